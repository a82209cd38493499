"""One pass over a section's saved points: its CSV, and the few arrays that the rest needs."""

import itertools
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from cryptfate.crypt.structures import structure_of
from cryptfate.display import counted
from cryptfate.moran.diagnostics import Diagnostic
from cryptfate.moran.exact.chain import Floats
from cryptfate.moran.outcome import DAY_FIELDS, MEDIAN_FIELDS
from cryptfate.moran.parameters import ALL_NAMES
from cryptfate.moran.theory.phases import PHASES
from cryptfate.study.scenario.grid import Grid
from cryptfate.study.scenario.links import joined
from cryptfate.study.section import UNCLASSIFIED
from cryptfate.study.storage.tables import Row
from cryptfate.study.sweep.points import ANSWERS, QUESTIONS

_POINT_FAILED = "point_failed"
_MOST_KINDS = 8
_NUMBER = re.compile(r"\d+([,.]\d+)*(e[+-]?\d+)?")
_ROWS_KEPT = 250
KEPT = ("fixation_probability", "standard_error", "low", "high", *DAY_FIELDS)


@dataclass(frozen=True)
class Surface:
    """The answers over one grid from one start, by name and point; NaN where there is none.

    A phase is its place in `PHASES`. Boundaries are "invasion" and "takeover", with a "+" added
    for each earlier value at the same point.
    """

    grid: Grid
    start: str
    arrays: dict[str, Floats]

    @property
    def probability(self) -> Floats:
        return self.arrays["fixation_probability"]

    def place(self, index: int, *, with_engine: bool = False) -> str:
        grid = self.grid
        start = f"start {self.start}" if len(grid.starts) > 1 else ""
        engine = (grid.method, grid.structure) if with_engine else ()
        return joined(grid.place(grid.coordinates(index)), start, *engine)

    def keep(self, index: int, row: Row) -> None:
        if "phase" in row:
            self.arrays["phase"][index] = PHASES.index(row["phase"])
        elif "value" in row:
            name = row["boundary"]
            while not np.isnan(self.arrays[name][index]):
                name += "+"
            self.arrays[name][index] = row["value"]
        else:
            for name in KEPT:
                if name in row:
                    self.arrays[name][index] = row[name]


@dataclass
class Notes:
    """The diagnostics of many points, told once for each code and parameter.

    Where the code does not tell the cause, the texts must also be the same but for their numbers.
    """

    counts: Counter[Diagnostic] = field(default_factory=Counter)
    _firsts: dict[Diagnostic, tuple[str, str]] = field(default_factory=dict)

    def add(self, diagnostic: Diagnostic, place: Callable[[], str]) -> None:
        is_vague = diagnostic.code in (_POINT_FAILED, UNCLASSIFIED)
        kind = replace(diagnostic, text=_NUMBER.sub("#", diagnostic.text) if is_vague else "")
        self.counts[kind] += 1
        if kind not in self._firsts:
            self._firsts[kind] = (diagnostic.text, place())

    def summary(self, total: int, lead: str) -> list[Diagnostic]:
        """`lead` goes before the count of points, as in "No answer at"."""
        notes = []
        for kind, count in self.counts.most_common(_MOST_KINDS):
            text, place = self._firsts[kind]
            which = f" ({'the first: ' if count > 1 else ''}{place})" if place else ""
            share = f"{count:,} of {counted(total, 'point')}"
            notes.append(replace(kind, text=f"{lead} {share}{which}: {text}"))
        if (others := len(self.counts) - _MOST_KINDS) > 0:
            text = f"The table of points has {counted(others, 'more kind')} of message."
            notes.append(Diagnostic("more_messages", text))
        return notes


@dataclass
class Collected:
    surfaces: list[Surface] = field(default_factory=list)
    first_rows: list[Row] = field(default_factory=list)
    rows: int = 0
    warnings: Notes = field(default_factory=Notes)
    errors: Notes = field(default_factory=Notes)

    def read(self, grid: Grid, saved: Iterable[tuple[int, Row]]) -> Iterator[Row]:
        """Take in a grid's rows, each after the number of its point, and pass them on."""
        blank = partial(np.full, grid.size, np.nan)
        surfaces = {start: Surface(grid, start, defaultdict(blank)) for start in grid.starts}
        self.surfaces += surfaces.values()
        for index, row in saved:
            row |= {"panel": grid.panel, "series": grid.series}
            surface = surfaces[row.get("start", "")]
            surface.keep(index, row)
            place = partial(surface.place, index, with_engine=grid.section == "fixation")
            codes = row.get("codes") or itertools.repeat((UNCLASSIFIED, None))
            for text, (code, parameter) in zip(row.get("warnings", ()), codes, strict=False):
                self.warnings.add(Diagnostic(code, text, parameter), place)
            if "error" in row:
                self.errors.add(Diagnostic(_POINT_FAILED, row["error"]), place)
            self.rows += 1
            if self.rows <= _ROWS_KEPT:
                self.first_rows.append(row)
            yield row


def columns_of(section: str, grids: Sequence[Grid]) -> list[str]:
    labels = [name for name in ("panel", "series") if any(getattr(grid, name) for grid in grids)]
    named = (name for grid in grids for name in grid.names)
    free = [name for name in dict.fromkeys(named) if name not in ALL_NAMES]
    structures = [structure_of(grid.structure) for grid in grids]
    used = {name for each in structures for name in each.parameters.names()}
    parameters = [name for name in ALL_NAMES if name in used]
    asked, answers = [*labels, *free, *parameters, *QUESTIONS[section]], ANSWERS[section]
    answers += tuple(dict.fromkeys(name for each in structures for name in each.summaries))
    if any(grid.is_in_days for grid in grids):
        asked += [name for name in ("replacement_rate", "during") if name not in free]
        answers += tuple(name for name in DAY_FIELDS if name not in MEDIAN_FIELDS)
    return [*asked, *answers, "warnings", "error"]
