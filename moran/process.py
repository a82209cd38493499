"""What is asked: the process, where the mutant starts, and by which method to answer."""

import re
from dataclasses import dataclass
from typing import Any, Literal, get_args

from cryptfate.moran.checks import check_choice, check_number, check_whole
from cryptfate.moran.errors import InputError
from cryptfate.moran.injury import Injury
from cryptfate.moran.parameters import Parameters

Structure = Literal["well-mixed", "complete", "two-ring"]
Update = Literal["birth-death", "death-birth"]
Method = Literal["exact", "analytic", "simulate", "agents"]
NamedStart = Literal["sc", "dc", "random"]
Start = NamedStart | tuple[int, int]

STRUCTURES: tuple[Structure, ...] = get_args(Structure)
# Those in which an offspring replaces one cell. They share their parameters.
MORAN_STRUCTURES: tuple[Structure, ...] = ("well-mixed", "complete", "two-ring")
UPDATES: tuple[Update, ...] = get_args(Update)
METHODS: tuple[Method, ...] = get_args(Method)
SAMPLED_METHODS: tuple[Method, ...] = ("simulate", "agents")
NAMED_STARTS: tuple[NamedStart, ...] = get_args(NamedStart)
REPLACEMENT_RATES = (1e-9, 1e6)  # the lowest and the highest, per day


@dataclass(frozen=True)
class Process:
    """Everything that sets the chance of each step and, with `replacement_rate`, its day.

    `during` comes from `check_during`.
    """

    parameters: Parameters
    structure: Structure = "well-mixed"
    update: Update = "birth-death"
    replacement_rate: float | None = None
    during: tuple[Injury, ...] = ()

    def __post_init__(self) -> None:
        check_choice("structure", self.structure, STRUCTURES)
        check_choice("update", self.update, UPDATES)
        if self.replacement_rate is not None:
            object.__setattr__(self, "replacement_rate", _check_replacement_rate(self))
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
        return self.in_steps() == Process(self.parameters)


def _check_replacement_rate(process: Process) -> float:
    rate = check_number("replacement_rate", process.replacement_rate, *REPLACEMENT_RATES)
    r_wt, u_wt = process.parameters.r_wt, process.parameters.u_wt
    if process.update == "birth-death" and r_wt * (1 - u_wt) == 0:
        raise InputError(
            f"With r_wt = {r_wt:g} and u_wt = {u_wt:g} no wild-type stem cell replaces another, so "
            "there is no replacement_rate; give r_wt above 0 and u_wt below 1."
        )
    return rate


def check_start(start: object, parameters: Parameters) -> Start:
    """Accept "sc", "dc", "random", or I mutant SCs and J mutant DCs as "I,J" or (I, J)."""
    if isinstance(start, str):
        if start in NAMED_STARTS:
            return check_choice("start", start, NAMED_STARTS)
        if match := re.fullmatch(r"\s*(-?\d{1,18})\s*,\s*(-?\d{1,18})\s*", start):
            start = (int(match[1]), int(match[2]))
    if not isinstance(start, tuple | list) or len(start) != 2:
        raise InputError(
            f"start = {start!r} is unknown; give sc, dc, random, or the numbers of mutant stem "
            "and differentiated cells as I,J."
        )
    stem, differentiated = (check_whole("start", count) for count in start)
    if stem > parameters.n_sc or differentiated > parameters.n_dc:
        raise InputError(
            f"start = {stem},{differentiated} is larger than the crypt, which has "
            f"n_sc = {parameters.n_sc} and n_dc = {parameters.n_dc}; give at most that many."
        )
    return stem, differentiated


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
