"""The points of a scenario, as grids that are never written out in full."""

import itertools
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TypeVar

from cryptfate.crypt.structures import ROW_STRUCTURES, make_process, structure_of
from cryptfate.moran.checks import check_whole, suggest
from cryptfate.moran.errors import InputError
from cryptfate.moran.parameters import ALL_NAMES, Parameters, check_parameter
from cryptfate.moran.process import (
    PUBLISHED,
    Method,
    Process,
    Start,
    Structure,
    Update,
    check_start,
    row_start,
)
from cryptfate.plots.facets import Axis
from cryptfate.study.scenario import schema
from cryptfate.study.scenario.links import (
    ROW,
    TIMING_NAMES,
    Settings,
    describe,
    factors,
    joined,
    parameter_values,
    resolve,
    timing_of,
)
from cryptfate.study.scenario.schema import SWEPT_SECTIONS, Link
from cryptfate.study.scenario.values import (
    MAX_POINTS,
    Range,
    Table,
    Values,
    count,
    repeated,
    spread,
)

Name = TypeVar("Name", bound=str)


@dataclass(frozen=True)
class Grid:
    """One series of one panel, answered in one way. Its points are numbered, last axis fastest."""

    section: str
    panel: str
    series: str
    settings: Settings
    axes: tuple[Axis, ...]
    asked: Table
    method: Method
    structure: Structure
    update: Update

    @property
    def size(self) -> int:
        return math.prod(len(axis.values) for axis in self.axes)

    @property
    def starts(self) -> Sequence[str]:
        """A point has a row for each."""
        if not isinstance(self.asked, schema.Fixation):
            return ("",)
        return (ROW,) if self.is_by_row else self.asked.starts

    @property
    def vary(self) -> str:
        """The rate that it solves for, if it asks for phase boundaries."""
        return getattr(self.asked, "vary", "")

    @property
    def is_by_row(self) -> bool:
        """Whether each point says in which row its mutant starts."""
        return structure_of(self.structure).has_rows and ROW in self.names

    @property
    def names(self) -> list[str]:
        """All that it sets or sweeps."""
        return [*self.settings, *(axis.name for axis in self.axes)]

    def start(self, label: str, coordinates: dict[str, float], parameters: Parameters) -> Start:
        """The checked start that one of `starts` stands for at a point."""
        if label == ROW:
            label = row_start(check_whole(ROW, self.values(coordinates)[ROW]))
        return check_start(label, parameters)

    @property
    def is_in_days(self) -> bool:
        return self.process(self.corners[0]).replacement_rate is not None

    def coordinates(self, index: int) -> dict[str, float]:
        last_first = {}
        for axis in reversed(self.axes):
            index, place = divmod(index, len(axis.values))
            last_first[axis.name] = axis.values[place]
        return dict(reversed(last_first.items()))

    @property
    def corners(self) -> list[dict[str, float]]:
        """Links multiply values of at least 0, so every parameter is extreme at these corners."""
        return [{axis.name: end(axis.values) for axis in self.axes} for end in (min, max)]

    def values(self, coordinates: dict[str, float]) -> dict[str, float]:
        return resolve({**self.settings, **coordinates})

    def process(self, coordinates: dict[str, float]) -> Process:
        values = self.values(coordinates)
        timing = timing_of(self.asked, values)
        return make_process(parameter_values(values), self.structure, self.update, **timing)

    def place(self, coordinates: dict[str, float]) -> str:
        """Words that lead a reader to a point."""
        panel = self.panel and f"panel '{self.panel}'"
        return joined(panel, self.series, describe(coordinates))


@contextmanager
def located(place: str) -> Iterator[None]:
    """Put `place` before the message of bad input."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}" if place else str(error)) from None


def grids_of(document: schema.Document) -> tuple[Grid, ...]:
    """Every grid of a scenario, checked. A sweep past the limit is refused."""
    _check_names(document)
    grids: list[Grid] = []
    rows = 0
    for title, panel in _panels(document):
        with located(title):
            for grid in _panel_grids(document, panel, title, _questions(document, panel)):
                _check_grid(grid)
                grids.append(grid)
                rows += grid.size * len(grid.starts)
                _check_size(rows)
    return tuple(grids)


def grids_for(document: schema.Document, section: str) -> list[Grid]:
    """For a section that follows the sweep, but answers its points by itself."""
    asked = document.sections([section])
    panels = _panels(document)
    return [grid for title, panel in panels for grid in _panel_grids(document, panel, title, asked)]


def engines(
    methods: Sequence[Name], structures: Sequence[Structure], updates: Sequence[Update]
) -> list[tuple[Name, Structure, Update]]:
    """Every combination, except that the formula is for the paper's own process alone."""
    chosen = [
        (method, structure, update)
        for update, structure, method in itertools.product(updates, structures, methods)
        if method != "analytic" or (structure, update) == PUBLISHED
    ]
    if "analytic" in methods and not any(method == "analytic" for method, _, _ in chosen):
        raise InputError(
            "The method 'analytic' is for the structure 'well-mixed' with the update "
            "'birth-death'; add those, or take the method out."
        )
    return chosen


def _panels(document: schema.Document) -> Iterator[tuple[str, schema.Panel]]:
    titles = [panel.title or f"Panel {n}" for n, panel in enumerate(document.panels, 1)]
    _check_distinct("panels", "title", titles)
    return zip(titles or [""], document.panels or [schema.Panel()], strict=True)


def _panel_grids(
    document: schema.Document, panel: schema.Panel, title: str, questions: dict[str, Table]
) -> Iterator[Grid]:
    sweep = panel.sweep if "sweep" in panel.model_fields_set else document.sweep
    series = panel.series if "series" in panel.model_fields_set else document.series
    _check_size(math.prod(map(count, sweep.values())) * max(1, len(series)))
    for name in panel.parameters:
        if name in sweep or (series and all(name in (one.model_extra or {}) for one in series)):
            raise InputError(
                f"{name} is in this panel's parameters, but its sweep or its series set it too; "
                "take it out, or give the panel a sweep or series of its own."
            )
    with located("[sweep]"):
        axes = tuple(_axis(name, values) for name, values in sweep.items())
    curves = _curves(document.parameters | panel.parameters, series, axes)
    for section, asked in questions.items():
        ways: list[tuple[Method, Structure, Update]] = [("exact", "well-mixed", "birth-death")]
        if isinstance(asked, schema.Fixation):
            with located("[fixation]"):
                ways = engines(asked.methods, asked.structures, asked.updates)
        for (label, settings), way in itertools.product(curves, ways):
            yield Grid(section, title, label, settings, axes, asked, *way)


def _axis(name: str, given: Values) -> Axis:
    values = spread(given)
    if name in ALL_NAMES:
        values = tuple(check_parameter(name, value) for value in values)
    return Axis(name, values, isinstance(given, Range) and given.scale == "log")


def _curves(
    common: Settings, series: Sequence[schema.Series], axes: Sequence[Axis]
) -> list[tuple[str, Settings]]:
    curves: list[tuple[str, Settings]] = []
    for number, one in enumerate(series, 1):
        settings = one.model_extra or {}
        if clash := [axis.name for axis in axes if axis.name in settings]:
            raise InputError(f"{clash[0]} is in both [sweep] and [[series]]; keep it in one.")
        plain = {name: value for name, value in settings.items() if not isinstance(value, Link)}
        curves.append((one.label or describe(plain) or f"Series {number}", {**common, **settings}))
    _check_distinct("series", "label", [label for label, _ in curves])
    curves = curves or [("", common)]
    used = {name for _, settings in curves for name in factors(settings)}
    for axis in axes:
        if isinstance(common.get(axis.name), Link):
            raise InputError(f"{axis.name} is both linked and swept; sweep one of its factors.")
        if axis.name not in (*ALL_NAMES, *TIMING_NAMES, ROW, *used):
            raise InputError(f"{axis.name} is swept, but no link here uses it; take it out.")
    return curves


def _questions(document: schema.Document, panel: schema.Panel) -> dict[str, Table]:
    """A panel asks what it names, else what the top level names, else the fixation probability."""
    singles = document.single_sections()
    common = document.sections([name for name in SWEPT_SECTIONS if name not in singles])
    if of_panel := panel.sections(SWEPT_SECTIONS):
        return {
            name: common.get(name, table).model_copy(update=table.given())
            for name, table in of_panel.items()
        }
    has_points = document.sweep or document.series or document.panels
    if common or document.progression or (not has_points and singles):
        return common
    return {"fixation": schema.Fixation()}


def _check_grid(grid: Grid) -> None:
    for corner in grid.corners:
        with located(joined(grid.series, describe(corner))):
            grid.process(corner)
    if grid.is_by_row and "starts" in grid.asked.model_fields_set:
        raise InputError(
            f"[fixation]: starts and {ROW} both say where the mutant starts; keep one."
        )
    if not grid.is_by_row and ROW in grid.names and ROW not in factors(grid.settings):
        with_rows = " or ".join(ROW_STRUCTURES)
        raise InputError(
            f"{ROW} is the starting row on a {with_rows}; give [fixation] that structure alone."
        )
    if vary := grid.vary:
        tied = [*factors(grid.settings), *(axis.name for axis in grid.axes)]
        if vary in tied or isinstance(grid.settings.get(vary), Link):
            raise InputError(
                f"[phase_boundary]: {vary} is solved for, so it cannot be swept or be part of a "
                "link; change vary, or free it."
            )


def _check_names(document: schema.Document) -> None:
    """A name is a parameter, or a free one that some link uses."""
    tables: list[tuple[str, Settings]] = []
    for part in (document, *document.panels):
        tables += [("[parameters]", part.parameters), ("[sweep]", part.sweep)]
        tables += [("[[series]]", series.model_extra or {}) for series in part.series]
    used = (name for _, table in tables for name in factors(table))
    valid = list(dict.fromkeys((*ALL_NAMES, *used)))
    for place, table in tables:
        for name, value in table.items():
            with located(place):
                if name not in (*valid, *TIMING_NAMES, ROW):
                    near = TIMING_NAMES if name.startswith(("during", "replace")) else valid
                    raise InputError(f"Unknown key {name!r}. {suggest(name, near)}")
                if name in ALL_NAMES and isinstance(value, int | float):
                    check_parameter(name, value)


def _check_distinct(table: str, key: str, labels: list[str]) -> None:
    if twice := repeated(labels):
        raise InputError(f"Two [[{table}]] have the {key} {twice[0]!r}; give each its own.")


def _check_size(rows: int) -> None:
    if rows > MAX_POINTS:
        raise InputError(
            f"The sweep has at least {rows:,} points, past the limit of {MAX_POINTS:,} (each "
            "series, method, structure, update and start counts); use fewer, or split the study."
        )
