"""The viewer's settings: their names in plain words, and the question that they make."""

import math
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from cryptfate.crypt.agents.model import MAX_AGENTS
from cryptfate.crypt.structures import (
    DEFAULT_SPATIAL,
    PARAMETER_DEFAULTS,
    STRUCTURES,
    make_process,
    structure_of,
)
from cryptfate.moran.checks import YEAR, read_number
from cryptfate.moran.errors import InputError
from cryptfate.moran.parameters import CHANCES, Parameters
from cryptfate.moran.process import (
    UPDATES,
    Process,
    Start,
    check_replacement_rate,
    read_start,
    row_start,
    start_row,
)
from cryptfate.moran.simulation.sampling import MAX_SEED, choose_seed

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
    "row": "one cell in a row",
    "several": "several cells",
}
START_FIELDS = {"row": ("start_row",), "several": ("start_stem", "start_other")}
CHOICES = {"structure": STRUCTURES, "update": UPDATES, "start": tuple(STARTS)}
LABELS = {
    "structure": "Structure",
    "update": "Order of events",
    **SIZES,
    **{f"{t}_{g}": f"{TRAITS[t]}, {GENOTYPES[g]}" for t in TRAITS for g in GENOTYPES},
    "start": "The mutant starts as",
    "start_row": "Row (base: 0)",
    "start_stem": "Stem",
    "start_other": "Other",
    "replacement_rate": "Stem-cell replacements a day",
    "during": "Injury",
    "seed": "Seed",
}
DEFAULTS: dict[str, Any] = {
    **PARAMETER_DEFAULTS,
    **{"structure": DEFAULT_SPATIAL, "update": UPDATES[0], "replacement_rate": None, "during": ()},
    **{"start": "sc", "start_row": 0, "start_stem": 2, "start_other": 0, "seed": None},
}

_PARAMETER = re.compile(rf"\b(?:{'|'.join([*PARAMETER_DEFAULTS, 'replacement_rate'])})\b")
# A sentence, or what follows a semicolon, about an option that only the commands have.
_ABOUT_OPTIONS = re.compile(r"(?:;|(?<=\.) )(?:(?!\. )[^;])*(?:--\w|max_steps|\bmethod\b).*")


class Question(NamedTuple):
    process: Process
    start: Start
    seed: int


class SettingError(InputError):
    """In the page's words. `fields` are the settings to mark."""

    def __init__(self, text: str, *fields: str) -> None:
        super().__init__(text)
        self.fields = fields


def opening(values: Mapping[str, Any]) -> Settings:
    """Every setting of every structure: its default, unless `values` has it as a keyword."""
    given = DEFAULTS | {"seed": choose_seed(None) % 10**6} | dict(values)
    start = read_start(given["start"])
    if isinstance(start, tuple):
        given |= {"start": "several", "start_stem": start[0], "start_other": start[1]}
    elif (row := start_row(start)) is not None:
        given |= {"start": "row", "start_row": row}
    rate = given["replacement_rate"]
    if rate and float(f"{rate:.6g}") != rate == float(f"{rate * YEAR:.6g}") / YEAR:
        given["replacement_rate"] = f"{rate * YEAR:.6g}/year"  # as it was given
    return {name: as_typed(value) for name, value in given.items()}


def in_use(settings: Settings) -> tuple[str, ...]:
    """The settings that the chosen structure and start have."""
    parameters = structure_of(settings["structure"]).parameters
    rule = ("structure", *["update"] * (len(parameters.updates) > 1))
    start = ("start", *START_FIELDS.get(settings["start"], ()))
    return (*rule, *parameters.names(), "replacement_rate", "during", *start, "seed")


def read(settings: Settings) -> Question:
    """Bad settings raise `SettingError`."""
    used = in_use(settings)
    values = {name: _parameter(settings, name) for name in used if name in PARAMETER_DEFAULTS}
    if values["n_sc"] + values["n_dc"] > MAX_AGENTS:
        text = f"The page shows up to {MAX_AGENTS:,} cells in all; give a smaller crypt."
        raise SettingError(text, "n_sc", "n_dc")
    update: Any = settings["update"] if "update" in used else UPDATES[0]
    rate, during = _rate(settings), [text for text in settings["during"].split(";") if text.strip()]
    if during and rate is None:
        text = f"An injury is given in days, so fill in “{LABELS['replacement_rate']}” too."
        raise SettingError(text, "replacement_rate")
    try:
        process = make_process(values, settings["structure"], update, rate, during)
    except InputError as error:
        if (text := str(error)).startswith("during = "):  # it names parameters as they are typed
            raise SettingError(text.replace("during =", LABELS["during"], 1), "during") from None
        raise SettingError(in_page_words(text), *_PARAMETER.findall(text)) from None
    start = _start(settings, process.parameters)
    return Question(process, start, _number(settings, "seed", 0, MAX_SEED, is_whole=True))


def in_page_words(text: str) -> str:
    """A message with the page's names for parameters, and no advice that it cannot follow."""
    text = _ABOUT_OPTIONS.sub("", text).removesuffix(".")
    return _PARAMETER.sub(lambda name: f"“{LABELS[name[0]]}”", text) + "."


def as_typed(value: Any) -> str:
    if isinstance(value, list | tuple):
        return "; ".join(value)
    return "" if value is None else str(value).removesuffix(".0")


def _parameter(settings: Settings, name: str) -> Any:
    if name in SIZES:
        return _number(settings, name, 1, MAX_AGENTS, is_whole=True)
    if PARAMETER_DEFAULTS[name] is None and not settings[name].strip():
        return None
    return _number(settings, name, 0, 1 if name in CHANCES else math.inf)


def _number(settings: Settings, name: str, low: int, high: float, *, is_whole: bool = False) -> Any:
    value = read_number(settings[name])
    if not isinstance(value, str) and low <= value <= high and not (is_whole and value % 1):
        return int(value) if is_whole else value
    span = f"of at least {low}" if high == math.inf else f"from {low} to {high:,}"
    wanted = f"a whole number {span}" if is_whole else f"a number {span}"
    if "," in settings[name]:
        wanted += ", with no comma" if is_whole else ", with a point for decimals, as in 0.5"
    raise SettingError(f"“{LABELS[name]}” needs {wanted}.", name)


def _rate(settings: Settings) -> float | None:
    text = settings[name := "replacement_rate"].strip()
    try:
        return check_replacement_rate(name, text) if text else None
    except InputError:
        wanted = "a rate such as 0.1 or 1.3/year; leave it blank for time in generations"
        raise SettingError(f"“{LABELS[name]}” needs {wanted}.", name) from None


def _start(settings: Settings, crypt: Parameters) -> Start:
    if settings["start"] == "several":
        stem = _number(settings, "start_stem", 0, crypt.n_sc, is_whole=True)
        return stem, _number(settings, "start_other", 0, crypt.n_dc, is_whole=True)
    if settings["start"] != "row":
        return read_start(settings["start"])
    if not crypt.rows:
        raise SettingError(
            "This structure has no rows; choose how else the mutant starts.", "start"
        )
    return row_start(_number(settings, "start_row", 0, crypt.rows - 1, is_whole=True))
