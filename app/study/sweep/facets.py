"""Cutting a sweep of any shape into panels of curves, or of maps."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from cryptfate.plots.facets import ERRORS, Axis, Facet, Slice, from_start
from cryptfate.study.scenario.grid import Grid
from cryptfate.study.scenario.links import describe, joined
from cryptfate.study.sweep.collect import Surface

MOST_FACETS = 12
_MOST_GROUPS = 7  # curves of one method that a panel can tell apart
_MOST_DASHED_GROUPS = 5
_MOST_CATEGORIES = 20
_TIMES = ("mean_conversion_days", "mean_fixation_days")
_QUANTITIES = {
    "fixation": ("fixation_probability",),
    "phase": ("phase",),
    "phase_boundary": ("invasion", "takeover"),
}


def facets_of(surfaces: Sequence[Surface]) -> tuple[list[Facet], bool]:
    """The first `MOST_FACETS` panels, and whether there were more."""
    by_panel = itertools.groupby(surfaces, lambda surface: surface.grid.panel)
    every = (facet for _, panel in by_panel for facet in _panel_facets(list(panel)))
    first = list(itertools.islice(every, MOST_FACETS + 1))
    return first[:MOST_FACETS], len(first) > MOST_FACETS


def _panel_facets(surfaces: list[Surface]) -> Iterator[Facet]:
    grid = surfaces[0].grid
    drawn = _drawn_axes(grid)
    varied = [
        name
        for name in ("method", "structure", "update")
        if len({getattr(surface.grid, name) for surface in surfaces}) > 1
    ]
    room = _groups_in_a_facet(len(drawn), varied)
    # Separate points of all starts share a panel; curves and maps have one for each start.
    for starts in [[start] for start in grid.starts] if drawn else [grid.starts]:
        groups: dict[str, list[Slice]] = {}
        for surface in surfaces:
            if surface.start in starts:
                ways = [getattr(surface.grid, name) for name in varied] if len(drawn) > 1 else []
                for piece in itertools.islice(_slices(surface, drawn), room * (MOST_FACETS + 1)):
                    groups.setdefault(joined(piece.group, *ways), []).append(piece)
        names = list(groups)
        for first in range(0, len(names), room):
            chosen = names[first : first + room]
            title = joined(grid.panel, chosen[0] if drawn and len(chosen) == 1 else "")
            slices = [piece for name in chosen for piece in groups[name]]
            for quantity in _quantities(grid):
                yield Facet(title, drawn, quantity, slices, grid.vary)


def _drawn_axes(grid: Grid) -> tuple[Axis, ...]:
    """None for separate points, one for curves and two for a map."""
    longest = sorted((a for a in grid.axes if len(a.values) > 1), key=lambda a: -len(a.values))
    is_map = len(longest) > 1 and (len(longest[1].values) > _MOST_GROUPS or grid.section == "phase")
    return tuple(sorted(longest[: 1 + is_map], key=grid.axes.index))


def _groups_in_a_facet(axes: int, varied: Sequence[str]) -> int:
    if not axes:
        return _MOST_CATEGORIES
    if axes > 1 or set(varied) - {"method"}:
        return 1  # the dashes are taken by the structures
    return _MOST_DASHED_GROUPS if varied else _MOST_GROUPS


def _quantities(grid: Grid) -> tuple[str, ...]:
    return _QUANTITIES[grid.section] + (_TIMES if grid.is_in_days else ())


def _slices(surface: Surface, drawn: tuple[Axis, ...]) -> Iterator[Slice]:
    grid, axes = surface.grid, surface.grid.axes
    names = dict.fromkeys((*surface.arrays, *_quantities(grid), *ERRORS.values()))
    whole = {name: surface.arrays[name].reshape([len(a.values) for a in axes]) for name in names}
    ascending = np.ix_(*(np.argsort(axis.values) for axis in drawn))
    choices: list[Sequence[int | slice]] = [
        [slice(None)] if axis in drawn else range(len(axis.values)) for axis in axes
    ]
    for index in itertools.product(*choices):
        held = {a.name: a.values[i] for a, i in zip(axes, index, strict=True) if isinstance(i, int)}
        start = from_start(surface.start) if len(grid.starts) > 1 and not drawn else ""
        group = joined(grid.series, describe(held), start)
        arrays = {name: np.asarray(array[index])[ascending] for name, array in whole.items()}
        yield Slice(group, grid.method, (grid.structure, grid.update), surface.start, arrays)
