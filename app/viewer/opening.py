"""The crypt that the viewer opens with: that of a scenario, of a fit, or of the values given."""

from typing import Any, NamedTuple

from cryptfate.api.asked_crypt import AskedCrypt
from cryptfate.crypt.agents.model import check_agents_fit
from cryptfate.crypt.structures import DEFAULT_SPATIAL, SPATIAL_STRUCTURES
from cryptfate.moran.errors import InputError
from cryptfate.moran.inputs import Inputs
from cryptfate.moran.parameters import ALL_NAMES
from cryptfate.results.predicted import origin


class Opening(NamedTuple):
    """`notes` say where the `settings` come from."""

    title: str
    settings: dict[str, Any]
    notes: list[str]
    warnings: list[str]


def choose_opening(name_or_path: str | None, options: dict[str, Any]) -> Opening:
    """Values among the `options` replace those of the scenario or the fit."""
    title = "cryptfate"
    if name_or_path is not None:
        for name in sorted(options.keys() & {"fit", "p_replace"}):
            raise InputError(f"A scenario and {name} both describe the crypt; give one of them.")
        title, settings = _of_scenario(name_or_path)
        options = settings | options
    parameters = {name: value for name, value in options.items() if name in ALL_NAMES}
    asked = AskedCrypt.choose(Inputs(options), parameters, DEFAULT_SPATIAL)
    process, fields = asked.process(), asked.result_fields()
    check_agents_fit(process.parameters)
    notes = origin(fields.get("fit"), fields["one_ring"])
    if asked.fitted:
        title = f"The fitted crypt{asked.fitted.group and f' of {asked.fitted.group}'}"
        notes.insert(0, "The page opens at the fit's best values, and shows none of its doubt.")
    return Opening(title, process.keywords(), notes, [each.text for each in asked.diagnostics()])


def _of_scenario(name_or_path: str) -> tuple[str, dict[str, Any]]:
    from cryptfate.study.scenario.loading import load_scenario

    scenario = load_scenario(name_or_path)
    crypt = scenario.parameters
    structure = next(name for name in SPATIAL_STRUCTURES if name in crypt.structures)
    return scenario.title, crypt.to_dict() | {"structure": structure} | scenario.first_timing()
