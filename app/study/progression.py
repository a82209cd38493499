"""The section [progression], which is answered at every point of the sweep and for every series."""

from collections.abc import Iterator
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cryptfate.api.progression import progression
from cryptfate.display import Answer, Block, Table, counted, number
from cryptfate.moran.errors import InputError
from cryptfate.moran.parameters import ALL_NAMES
from cryptfate.moran.runtime.progress import progress
from cryptfate.plots.progression import plot_risks
from cryptfate.results.progression import Progression
from cryptfate.study.scenario.grid import Grid, grids_for, located
from cryptfate.study.scenario.links import describe, factors, joined
from cryptfate.study.scenario.loading import Scenario
from cryptfate.study.section import Draft, Drawing, Section
from cryptfate.study.sweep.collect import Notes

NAME = "progression"
_MOST_POINTS, _MOST_SHOWN = 2000, 30


class _Point(NamedTuple):
    """`structure` is empty unless several were asked for."""

    grid: Grid
    structure: str
    coordinates: dict[str, float]
    result: Progression

    @property
    def place(self) -> str:
        return joined(self.grid.place(self.coordinates), self.structure)


def answer_progression(scenario: Scenario, options: dict[str, Any]) -> Draft:
    points = list(_points(scenario, options))
    first, table = points[0].result, pd.concat(map(_rows, points), ignore_index=True)
    if not points[1:]:
        section = Section(name=NAME, finding=tuple(first._blocks()), diagnostics=first.diagnostics)
        return Draft(section, {NAME: table}, {NAME: first.plot})
    notes = Notes()
    for point in points:
        for diagnostic in point.result.diagnostics:
            notes.add(diagnostic, partial(str, point.place))
    section = Section(
        name=NAME,
        finding=tuple(_compared(points)),
        details=(f"In full, for {points[0].place}:", *first._blocks()),
        diagnostics=tuple(notes.summary(len(points), "At")),
    )
    return Draft(section, {NAME: table}, {NAME: _drawing(points)})


def _points(scenario: Scenario, options: dict[str, Any]) -> Iterator[_Point]:
    options = {name: value for name, value in options.items() if name not in ("seed", "workers")}
    structures, grids = options.pop("structure", [None]), grids_for(scenario.document, NAME)
    if (count := len(structures) * sum(grid.size for grid in grids)) > _MOST_POINTS:
        raise InputError(f"It has {count:,} points, past the limit of {_MOST_POINTS:,}; use fewer.")
    with progress("Progression", count) as advance:
        for grid, structure in product(grids, structures):
            idle = {*factors(grid.settings), *scenario.document.parameters}
            idle -= {*ALL_NAMES, "replacement_rate"}
            for coordinates in map(grid.coordinates, range(grid.size)):
                values = {n: v for n, v in grid.values(coordinates).items() if n not in idle}
                for name in values.keys() & options.keys():
                    raise InputError(f"{name} is given here and among the parameters; keep one.")
                with located(grid.place(coordinates)):
                    result = progression(**options, **values, structure=structure)
                yield _Point(grid, structure if structures[1:] else "", coordinates, result)
                advance(1)


def _rows(point: _Point) -> pd.DataFrame:
    table = point.result.to_frame()
    labels = {"panel": point.grid.panel, "series": point.grid.series, "structure": point.structure}
    asked = {name: label for name, label in labels.items() if label} | point.coordinates
    return pd.concat([pd.DataFrame(asked, index=table.index), table], axis=1)


def _compared(points: list[_Point]) -> Iterator[Block]:
    first = points[0].result
    least, *_, most = sorted(points, key=lambda point: point.result.risk[-1])
    yield Answer(
        f"In this model, by age {first.years[-1]:g} the chance that any crypt has {first._last} "
        f"ranges from {number(least.result.risk[-1], 3)} ({least.place}) to "
        f"{number(most.result.risk[-1], 3)} ({most.place}). This is a model's risk, and no "
        "forecast for a person."
    )
    if len(points) > _MOST_SHOWN:
        yield f"The table has all {counted(len(points), 'point')}."
        return
    rows = [
        (point.place, point.result._value("risk", -1), point.result._crypts(first._last, -1))
        for point in points
    ]
    yield Table((f"at age {first.years[-1]:g}", "risk", "expected crypts with every step"), rows)


def _drawing(points: list[_Point]) -> Drawing:
    """The last age's risk against the first swept value; without a sweep, the risk against age."""
    axis = next((point.grid.axes[0] for point in points if point.grid.axes), None)
    if axis is None or not all(axis.name in point.coordinates for point in points):
        curves = {p.place: (p.result._curves.years, p.result._curves.risk) for p in points}
        return partial(plot_risks, curves)
    lines: dict[str, list[_Point]] = {}
    for point in sorted(points, key=lambda point: point.coordinates[axis.name]):
        others = {name: value for name, value in point.coordinates.items() if name != axis.name}
        label = joined(point.grid.place({}), point.structure, describe(others))
        lines.setdefault(label, []).append(point)
    curves = {
        label: (
            np.array([point.coordinates[axis.name] for point in line]),
            np.transpose([point.result._curves.risk[:, -1] for point in line]),
        )
        for label, line in lines.items()
    }
    return partial(plot_risks, curves, axis, points[0].result.years[-1])
