"""One pass over a section's saved points: its CSV, and the few arrays that the rest needs."""

import itertools
from collections import defaultdict, deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import numpy as np

from cryptfate.crypt.structures import structure_of
from cryptfate.moran.diagnostics import Diagnostic
from cryptfate.moran.exact.chain import Floats
from cryptfate.moran.outcome import DAY_FIELDS
from cryptfate.moran.parameters import ALL_NAMES
from cryptfate.moran.theory.phases import PHASES
from cryptfate.study.scenario.grid import Grid
from cryptfate.study.section import UNCLASSIFIED
from cryptfate.study.storage.journal import Journal
from cryptfate.study.storage.tables import Row, write_table
from cryptfate.study.sweep.notes import POINT_FAILED, Notes
from cryptfate.study.sweep.points import ANSWERS, BELT_ANSWERS, QUESTIONS

ROWS_KEPT = 250
KEPT = ("fixation_probability", "standard_error", "low", "high", *DAY_FIELDS)

_Saved = Callable[[int], Iterator[tuple[int, Row]]]  # a grid's rows, each after its point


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

    def place(self, index: int) -> str:
        start = f"start {self.start}" if len(self.grid.starts) > 1 else ""
        return ", ".join(filter(None, (self.grid.place(self.grid.coordinates(index)), start)))


@dataclass
class Collected:
    surfaces: list[Surface] = field(default_factory=list)
    first_rows: list[Row] = field(default_factory=list)
    rows: int = 0
    warnings: Notes = field(default_factory=Notes)
    errors: Notes = field(default_factory=Notes)


def columns_of(section: str, grids: Sequence[Grid]) -> list[str]:
    labels = [name for name in ("panel", "series") if any(getattr(grid, name) for grid in grids)]
    named = (name for grid in grids for name in (*grid.settings, *grid.coordinates(0)))
    free = [name for name in dict.fromkeys(named) if name not in ALL_NAMES]
    used = {name for grid in grids for name in structure_of(grid.structure).parameters.names()}
    parameters = [name for name in ALL_NAMES if name in used]
    asked, answers = [*labels, *free, *parameters, *QUESTIONS[section]], ANSWERS[section]
    if "columns" in used:
        answers += BELT_ANSWERS
    if any(grid.is_in_days for grid in grids):
        asked += [name for name in ("replacement_rate", "during") if name not in free]
        answers += DAY_FIELDS
    return [*asked, *answers, "warnings", "error"]


def collect(section: str, grids: Sequence[Grid], journal: Journal, path: Path) -> Collected:
    collected = Collected()
    columns = columns_of(section, [grid for grid in grids if grid.section == section])
    write_table(path, columns, _rows(section, grids, journal.rows, collected))
    return collected


def gather(section: str, grids: Sequence[Grid], saved: _Saved) -> Collected:
    """As `collect`, but nothing is written."""
    collected = Collected()
    deque(_rows(section, grids, saved, collected), maxlen=0)
    return collected


def _rows(section: str, grids: Sequence[Grid], saved: _Saved, into: Collected) -> Iterator[Row]:
    for number, grid in enumerate(grids):
        if grid.section == section:
            yield from _grid_rows(grid, saved(number), into)


def _grid_rows(grid: Grid, saved: Iterator[tuple[int, Row]], into: Collected) -> Iterator[Row]:
    blank = partial(np.full, grid.size, np.nan)
    surfaces = {start: Surface(grid, start, defaultdict(blank)) for start in grid.starts}
    into.surfaces += surfaces.values()
    for index, row in saved:
        row |= {"panel": grid.panel, "series": grid.series}
        surface = surfaces[row.get("start", "")]
        _keep(row, surface.arrays, index)
        place = partial(_place, surface, index)
        codes = row.get("codes") or itertools.repeat((UNCLASSIFIED, None))
        for text, (code, parameter) in zip(row.get("warnings", ()), codes, strict=False):
            into.warnings.add(Diagnostic(code, text, parameter), place)
        if "error" in row:
            into.errors.add(Diagnostic(POINT_FAILED, row["error"]), place)
        into.rows += 1
        if into.rows <= ROWS_KEPT:
            into.first_rows.append(row)
        yield row


def _keep(row: Row, arrays: dict[str, Floats], index: int) -> None:
    if "phase" in row:
        arrays["phase"][index] = PHASES.index(row["phase"])
    elif "value" in row:
        name = row["boundary"]
        while not np.isnan(arrays[name][index]):
            name += "+"
        arrays[name][index] = row["value"]
    else:
        for name in KEPT:
            if name in row:
                arrays[name][index] = row[name]


def _place(surface: Surface, index: int) -> str:
    grid = surface.grid
    way = f"{grid.method}, {grid.structure}" if grid.section == "fixation" else ""
    return ", ".join(filter(None, (surface.place(index), way)))
