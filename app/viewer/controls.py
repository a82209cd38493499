"""The viewer's settings: their names in plain words, and the question that they make."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from cryptfate.crypt.agents.model import check_agents_fit
from cryptfate.crypt.structures import (
    DEFAULT_SPATIAL,
    PARAMETER_DEFAULTS,
    make_process,
    structure_of,
)
from cryptfate.moran.checks import read_number
from cryptfate.moran.process import UPDATES, Process, Start, check_start
from cryptfate.moran.simulation.sampling import choose_seed

Settings = dict[str, str]  # each as it is typed

SIZES = {"n_sc": "Stem cells", "n_dc": "Differentiated cells", "columns": "Cells in a row"}
# Each has a value for the wild type, NAME_wt, and one for the mutant, NAME_mut.
TRAITS = {
    "eta": "Dedifferentiation chance, η",
    "swap": "Swap rate",
    "r": "Division of stem cells",
    "r_dc": "Division of differentiated cells",
    "u": "Differentiation chance",
}
GENOTYPES = {"wt": "wild type", "mut": "mutant"}
STARTS = {
    "sc": "one stem cell",
    "dc": "one differentiated cell",
    "random": "one cell anywhere",
    "row:0": "one cell in a row",
    "2,0": "several cells",
}


class Question(NamedTuple):
    process: Process
    start: Start
    seed: int


def opening(values: Mapping[str, Any]) -> Settings:
    """Every setting of every structure: its default, unless `values` has it as a keyword."""
    defaults: dict[str, Any] = {"structure": DEFAULT_SPATIAL, "update": UPDATES[0], "start": "sc"}
    defaults |= {"replacement_rate": None, "during": (), "seed": choose_seed(None) % 10**6}
    defaults |= PARAMETER_DEFAULTS
    return {name: _typed(value) for name, value in (defaults | dict(values)).items()}


def in_use(settings: Settings) -> tuple[str, ...]:
    """The parameters of the chosen structure, and `update` if it has a choice of them."""
    parameters = structure_of(settings["structure"]).parameters
    return parameters.names() + ("update",) * (len(parameters.updates) > 1)


def read(settings: Settings) -> Question:
    """Bad settings raise `InputError`."""
    given: dict[str, Any] = {
        name: read_number(text) if text.strip() else None for name, text in settings.items()
    }
    values = {name: given[name] for name in in_use(settings)}
    update = values.pop("update", UPDATES[0])
    during = [text for text in settings["during"].split(";") if text.strip()]
    process = make_process(values, given["structure"], update, given["replacement_rate"], during)
    start = check_start(settings["start"], check_agents_fit(process.parameters))
    return Question(process, start, choose_seed(given["seed"] or 0))


def _typed(value: Any) -> str:
    if isinstance(value, list | tuple):
        return "; ".join(value)
    return "" if value is None else str(value).removesuffix(".0")
