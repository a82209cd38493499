"""The crypt that the viewer opens with: that of a scenario, of a fit, or of the values given."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from cryptfate.api.asked_crypt import RATE, AskedCrypt
from cryptfate.crypt.agents.model import check_agents_fit
from cryptfate.crypt.structures import DEFAULT_SPATIAL, SPATIAL_STRUCTURES
from cryptfate.display import command_line
from cryptfate.moran.diagnostics import listed
from cryptfate.moran.errors import InputError
from cryptfate.moran.injury import check_during
from cryptfate.moran.inputs import Inputs
from cryptfate.moran.parameters import ALL_NAMES
from cryptfate.moran.process import start_label
from cryptfate.results.predicted import origin
from cryptfate.study.scenario.fit_sections import FILE_KEYS
from cryptfate.study.scenario.loading import Scenario, load_scenario
from cryptfate.study.scenario.values import Table
from cryptfate.viewer.server import UNTITLED


class Opening(NamedTuple):
    """`notes` say where the `settings` come from."""

    title: str
    settings: dict[str, Any]
    notes: list[str]
    warnings: list[str]


def choose_opening(name_or_path: str | None, options: dict[str, Any]) -> Opening:
    """Values among the `options` replace those of the scenario or the fit."""
    scenario = Opening(UNTITLED, {}, [], [])
    if name_or_path is not None:
        for name in sorted(options.keys() & {"fit", "p_replace"}):
            raise InputError(f"A scenario and {name} both describe the crypt; give one of them.")
        scenario = _of_scenario(name_or_path)
    title, options = scenario.title, scenario.settings | options
    start = options.pop("start", "sc")
    parameters = {name: value for name, value in options.items() if name in ALL_NAMES}
    asked = AskedCrypt.choose(Inputs(options), parameters, DEFAULT_SPATIAL)
    process, fields = asked.process(), asked.result_fields()
    check_agents_fit(process.parameters)
    notes = [*scenario.notes, *origin(fields.get("fit"), fields["one_ring"])]
    if asked.fitted:
        title = f"The fitted crypt{asked.fitted.group and f' of {asked.fitted.group}'}"
        notes.insert(0, "The page opens at the fit's best values, and shows none of its doubt.")
    warnings = [each.text for each in asked.diagnostics()]
    return Opening(title, process.keywords() | {"start": start}, notes, warnings)


def _of_scenario(name_or_path: str) -> Opening:
    scenario = load_scenario(name_or_path)
    crypt, sections = scenario.parameters, scenario.document.single_sections()
    structure = next(name for name in SPATIAL_STRUCTURES if name in crypt.structures)
    settings = crypt.to_dict() | {"structure": structure}
    for grid in scenario.grids[:1]:
        first = grid.coordinates(0)
        process = grid.process(first)
        settings |= process.timing() | {"update": grid.update}
        if grid.starts[0]:
            settings["start"] = start_label(grid.start(grid.starts[0], first, process.parameters))
    for section in sections.values():
        settings = _of_section(scenario, section) | settings
    if settings.get("update") not in crypt.updates:
        settings.pop("update", None)
    return Opening(scenario.title, settings, list(_left_out(scenario, name_or_path)), [])


def _of_section(scenario: Scenario, section: Table) -> dict[str, Any]:
    given = section.given() | scenario.timing(section)
    settings: dict[str, Any] = {name: given[name] for name in ("update", "start") if name in given}
    if rate := given.get(RATE):
        injuries = check_during(given.get("during"), bare=True)
        settings |= {RATE: rate, "during": tuple(str(each) for each in injuries if each.changes)}
    return settings


def _left_out(scenario: Scenario, name_or_path: str) -> Iterator[str]:
    sections = scenario.document.single_sections()
    if sections.keys() & FILE_KEYS.keys():
        shown = scenario.parameters.to_dict()
        is_neutral = all(shown[n] == shown[n.replace("_mut", "_wt")] for n in shown)
        missing = ["the fitted values"]
        if (fit := scenario.document.fit) and (fit.table or fit.during):
            missing.append("any injury that is fitted or that the table gives")
        yield (
            f"The scenario's fit is not run here, so the page leaves out {listed(missing)}."
            f"{' The mutant shown is neutral.' * is_neutral} For the fitted crypt, run "
            f"{command_line('run', name_or_path, '--out', 'DIR')}, then "
            f"{command_line('view', '--fit', 'DIR')}."
        )
    for name, section in sections.items():
        for key in sorted(section.given().keys() & {"fit", "p_replace"}):
            yield f"The page leaves out {key} = {section.given()[key]} of [{name}]."
        if name not in FILE_KEYS and "table" in section.given():
            yield f"The page shows one crypt, and leaves out the mutants in the table of [{name}]."
    top = scenario.document.parameters
    varied = (
        name
        for grid in scenario.grids
        for name in grid.names
        if name in (axis.name for axis in grid.axes) or grid.settings[name] != top.get(name)
    )
    of_series = (name for each in scenario.document.series for name in each.model_extra or ())
    if names := list(dict.fromkeys([*varied, *of_series])):
        yield f"The scenario has other values of {listed(names)}, which the page leaves out."
