"""What is asked: the process, where the mutant starts, and by which method to answer."""

import re
from dataclasses import dataclass
from typing import Any, Literal, NewType, get_args

from cryptfate.moran.checks import check_choice, check_number, check_whole, read_rate, suggest
from cryptfate.moran.errors import InputError
from cryptfate.moran.injury import Injury
from cryptfate.moran.parameters import Parameters

Structure = str  # a name; `crypt.structures` describes each
Update = Literal["birth-death", "death-birth"]
Method = Literal["exact", "analytic", "simulate", "agents"]
# A traced clone counts while it has any cell, or while it has a stem cell.
Scored = Literal["any", "niche"]
NamedStart = Literal["sc", "dc", "random"]
RowStart = NewType("RowStart", str)  # "row:K", where the cells lie in rows
Start = NamedStart | RowStart | tuple[int, int]

# Those in which an offspring replaces one cell. They share their parameters.
MORAN_STRUCTURES = Parameters.structures
UPDATES: tuple[Update, ...] = get_args(Update)
METHODS: tuple[Method, ...] = get_args(Method)
SCORED: tuple[Scored, ...] = get_args(Scored)
SAMPLED_METHODS: tuple[Method, ...] = ("simulate", "agents")
NAMED_STARTS: tuple[NamedStart, ...] = get_args(NamedStart)
PUBLISHED = ("well-mixed", "birth-death")
REPLACEMENT_RATES = (1e-9, 1e6)  # the lowest and the highest, per day


@dataclass(frozen=True)
class Process:
    """Everything that sets the chance of each step and, with `replacement_rate`, its day.

    `crypt.structures.make_process` makes one from a user's input, and checks its injuries.
    """

    parameters: Parameters
    structure: Structure = "well-mixed"
    update: Update = "birth-death"
    replacement_rate: float | None = None
    during: tuple[Injury, ...] = ()

    def __post_init__(self) -> None:
        _check_rule(self.parameters, self.structure, self.update)
        if self.replacement_rate is not None:
            object.__setattr__(self, "replacement_rate", _check_pace(self))
        elif self.during:
            raise InputError(
                f"during = '{self.during[0]}' is in days, and so needs replacement_rate: how often "
                "a stem cell replaces another, per day."
            )

    def in_steps(self) -> "Process":
        """The uninjured process, without its days."""
        return Process(self.parameters, self.structure, self.update)

    def timing(self) -> dict[str, Any]:
        """The keywords that put it in days, if it is."""
        if self.replacement_rate is None:
            return {}
        return {"replacement_rate": self.replacement_rate, "during": tuple(map(str, self.during))}

    def keywords(self) -> dict[str, Any]:
        """As the verbs and the Mesa model take it."""
        rule = {"structure": self.structure, "update": self.update}
        return self.parameters.to_dict() | rule | self.timing()

    @property
    def is_published(self) -> bool:
        """Whether this is the paper's own process, for which its formulas were derived."""
        return (self.structure, self.update) == PUBLISHED


def _check_rule(parameters: Parameters, structure: Structure, update: Update) -> None:
    if structure not in parameters.structures:
        advice = suggest(str(structure), parameters.structures)
        raise InputError(f"structure = {structure!r} is not available here. {advice}")
    if check_choice("update", update, UPDATES) not in parameters.updates:
        raise InputError(f"update = {update!r} has no meaning on a {structure}; leave it out.")


def check_replacement_rate(name: str, value: object) -> float:
    """Per day, from a number or from text such as "1.3/year"."""
    return check_number(name, read_rate(name, value), *REPLACEMENT_RATES)


def _check_pace(process: Process) -> float:
    rate = check_replacement_rate("replacement_rate", process.replacement_rate)
    crypt = process.parameters
    if process.update == "birth-death" and crypt.renewal_rate == 0:
        raise InputError(
            f"With r_wt = {crypt.r_wt:g} and u_wt = {crypt.u_wt:g} no wild-type stem cell replaces "
            "another, so there is no replacement rate; give r_wt above 0 and u_wt below 1."
        )
    return rate


def read_start(start: object) -> Start:
    """Accept "sc", "dc", "random", "row:K", or I mutant SCs and J mutant DCs as "I,J" or (I, J)."""
    if isinstance(start, str):
        if start in NAMED_STARTS:
            return check_choice("start", start, NAMED_STARTS)
        if match := re.fullmatch(r"\s*row\s*:\s*(-?\d{1,18})\s*", start):
            return row_start(check_whole("the row of start", int(match[1])))
        if match := re.fullmatch(r"\s*(-?\d{1,18})\s*,\s*(-?\d{1,18})\s*", start):
            start = (int(match[1]), int(match[2]))
    if not isinstance(start, tuple | list) or len(start) != 2:
        raise InputError(
            f"start = {start!r} is unknown; give sc, dc, random, the numbers of mutant stem and "
            "differentiated cells as I,J, or in a structure with rows row:K."
        )
    stem, differentiated = (check_whole("start", count) for count in start)
    return stem, differentiated


def check_start(start: object, parameters: Parameters) -> Start:
    """A start that `read_start` accepts, and that this crypt has room for."""
    start = read_start(start)
    if (row := start_row(start)) is not None:
        if not parameters.rows:
            raise InputError(
                f"start = {start} needs rows, and this structure has none; give one that has, or "
                "start from sc, dc or random."
            )
        if row >= parameters.rows:
            raise InputError(
                f"start = {start} is above the top of the crypt; give a row from 0, the base, to "
                f"{parameters.rows - 1}."
            )
    elif isinstance(start, tuple) and (start[0] > parameters.n_sc or start[1] > parameters.n_dc):
        raise InputError(
            f"start = {start_label(start)} is larger than the crypt, which has "
            f"n_sc = {parameters.n_sc} and n_dc = {parameters.n_dc}; give at most that many."
        )
    return start


def row_start(row: int) -> RowStart:
    return RowStart(f"row:{row}")


def start_row(start: Start | str) -> int | None:
    """K, if the start is "row:K"."""
    return int(start[4:]) if isinstance(start, str) and start.startswith("row:") else None


def start_label(start: Start) -> str:
    """The start as it is typed."""
    return start if isinstance(start, str) else f"{start[0]},{start[1]}"


def start_counts(start: Start, parameters: Parameters) -> dict[tuple[int, int], float]:
    """The chance of each pair of (mutant SCs, mutant DCs) at time 0."""
    if start == "random":
        cells = parameters.cells
        return {(1, 0): parameters.n_sc / cells, (0, 1): parameters.n_dc / cells}
    if isinstance(start, str):
        return {(1, 0) if start == "sc" else (0, 1): 1.0}
    return {start: 1.0}
