"""What a sweep shows, in sentences and a table. Every number in them is read from its points."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from cryptfate.crypt.structures import STRUCTURES, WELL_MIXED
from cryptfate.display import (
    METHOD_NAMES,
    NOT_APPLICABLE,
    Block,
    Table,
    counted,
    duration,
    number,
    parameter_line,
    timing_line,
    with_error,
)
from cryptfate.moran.exact.chain import Floats
from cryptfate.moran.parameters import ALL_NAMES
from cryptfate.moran.process import METHODS, SAMPLED_METHODS
from cryptfate.moran.theory.phases import PHASES
from cryptfate.study.scenario.grid import Grid
from cryptfate.study.scenario.links import joined
from cryptfate.study.sweep.collect import Collected, Surface
from cryptfate.study.sweep.points import QUESTIONS

_PHASE_VERBS = {
    "lost": "is lost",
    "takes over": "takes over",
    "coexists": "coexists with the wild type",
    "bistable": "has a fate that depends on its start",
    "neutral": "is neutral",
}
# Each column of the printed table: how it is shown, and the names in a row that it shows.
_Columns = dict[str, tuple[Callable[..., str], *tuple[str, ...]]]
_ANSWERS: dict[str, _Columns] = {
    "fixation": {"fixation probability": (with_error, "fixation_probability", "standard_error")},
    "phase": {"phase": (lambda phase: phase or NOT_APPLICABLE, "phase")},
    "phase_boundary": {
        "boundary": (lambda boundary: boundary or NOT_APPLICABLE, "boundary"),
        "value": (number, "value"),
    },
}
_IN_DAYS: _Columns = {
    "conversion\nprobability": (with_error, "conversion_probability", "conversion_error"),
    "time to\nconversion": (duration, "mean_conversion_days", "conversion_days_error"),
    "time to\nfixation": (duration, "mean_fixation_days", "fixation_days_error"),
}
_ROWS_PRINTED = 24
_ROUNDING = 1e-8
_VALUE = attrgetter("value")

_Pair = tuple[Surface, Surface]


class _Point(NamedTuple):
    value: float
    surface: Surface
    position: int

    def with_place(self, show: Callable[[float], str] = number) -> str:
        place = self.surface.place(self.position)
        return f"{show(self.value)} ({place})" if place else show(self.value)


def findings(section: str, collected: Collected) -> tuple[list[Block], list[Block]]:
    """The blocks that lead, and those for the report's tables."""
    tell = {"fixation": _fixation, "phase": _phase, "phase_boundary": _boundary}[section]
    lead: list[Block] = ["No point has an answer."]
    if collected.errors.counts.total() < collected.rows:
        lead = list(tell(collected)) or lead
    table = _table(section, collected)
    if collected.rows == 1:  # the sentence has said it
        return lead + table[-1:], table
    if collected.rows <= _ROWS_PRINTED:
        return lead + table, []
    if collected.rows > len(collected.first_rows):
        table.insert(0, f"The first {len(collected.first_rows)} of {collected.rows:,} rows.")
    return lead, table


def _fixation(collected: Collected) -> Iterator[str]:
    surfaces = collected.surfaces
    answered = {s.grid.method for s in surfaces if not np.isnan(s.probability).all()}
    methods = [method for method in METHODS if method in answered]
    best = next((method for method in methods if method != "analytic"), "analytic")
    trusted = [surface for surface in surfaces if surface.grid.method == best]
    yield from _ranges(best, trusted)
    for structure in STRUCTURES[1:]:
        pairs = _pairs(trusted, "structure", structure, WELL_MIXED.name)
        if gap := _gap(pairs, "the well-mixed one"):
            noise = " Sampling error is part of that." if best in SAMPLED_METHODS else ""
            yield f"The {structure} crypt {gap}{noise}"
    for method in methods:
        pairs = _pairs(surfaces, "method", method, "exact") if method != "exact" else []
        if method in SAMPLED_METHODS:
            yield from _agreement(method, pairs)
        elif gap := _gap(pairs, "the exact chain"):
            yield f"The analytic formula {gap}"


def _scope(arrays: Sequence[Floats], which: str) -> str:
    """The words that confine a sentence to the points with a value, or none if all have one."""
    known = sum(int(np.isfinite(array).sum()) for array in arrays)
    total = sum(array.size for array in arrays)
    return "" if known == total else f"at the {known:,} of {counted(total, 'point')} {which}"


def _ranges(method: str, surfaces: Sequence[Surface]) -> Iterator[str]:
    if ends := _extremes([(surface, surface.probability) for surface in surfaces]):
        low, high = ends
        span = f"runs from {low.with_place()} to {high.with_place()}"
        if number(low.value) == number(high.value):
            error = low.surface.arrays["standard_error"][low.position]
            span = f"is {with_error(low.value, None if np.isnan(error) else error)}"
        scope = _scope([surface.probability for surface in surfaces], "that it answered")
        yield f"By the {joined(METHOD_NAMES[method], scope)}, the fixation probability {span}."
    for what in ("conversion", "fixation"):
        name = f"mean_{what}_days"
        if ends := _extremes([(s, s.arrays[name]) for s in surfaces if name in s.arrays]):
            low, high = ends
            span = f"runs from {low.with_place(duration)} to {high.with_place(duration)}"
            span = f"is {duration(low.value)}" if low.value == high.value else span
            yield f"The mean time to {what} {span}."


def _pairs(surfaces: Sequence[Surface], key: str, one: str, other: str) -> list[_Pair]:
    """Surfaces that differ only in `key`."""
    same = [name for name in ("panel", "series", "method", "structure", "update") if name != key]

    def by_rest(value: str) -> dict[tuple[str, ...], Surface]:
        chosen = (s for s in surfaces if getattr(s.grid, key) == value)
        return {(s.start, *(getattr(s.grid, name) for name in same)): s for s in chosen}

    others = by_rest(other)
    return [(surface, others[rest]) for rest, surface in by_rest(one).items() if rest in others]


def _gap(pairs: Sequence[_Pair], whom: str) -> str:
    """The rest of a sentence on the largest difference from `whom`."""
    gaps = [(one, abs(one.probability - other.probability)) for one, other in pairs]
    if not (ends := _extremes(gaps)):
        return ""
    gap, surface, index = ends[1]
    scope = _scope([array for _, array in gaps], "where both have an answer")
    # Two tiny probabilities can be close, and yet differ many times over.
    apart = any((abs(a.probability - b.probability) > 1e-4 * b.probability).any() for a, b in pairs)
    if gap < _ROUNDING and not apart:
        rest = " The others cannot be compared." if scope else ""
        return f"agrees with {whom} to within {_ROUNDING:g} {scope or 'at every point'}.{rest}"
    other = next(other for one, other in pairs if one is surface)
    values = f"{number(surface.probability[index])} against {number(other.probability[index])}"
    place = surface.place(index)
    extent = f"{number(gap, 2)} {scope}".strip()
    return f"differs from {whom} by up to {extent}: {values}{place and f' ({place})'}."


def _agreement(method: str, pairs: Sequence[_Pair]) -> Iterator[str]:
    covered = compared = total = 0
    for sampled, exact in pairs:
        low, high, truth = sampled.arrays["low"], sampled.arrays["high"], exact.probability
        compared += int(np.isfinite(low + truth).sum())
        covered += int(((low <= truth) & (truth <= high)).sum())
        total += truth.size
    if compared:
        rest = f"; {total - compared:,} more cannot be compared" if compared < total else ""
        yield (
            f"The 95% interval from the {METHOD_NAMES[method]} holds the exact value at "
            f"{covered:,} of {counted(compared, 'point')}{rest}."
        )


def _phase(collected: Collected) -> Iterator[str]:
    counts: Counter[str] = Counter()
    for surface in collected.surfaces:
        for code, phase in enumerate(PHASES):
            counts[phase] += int(np.count_nonzero(surface.arrays["phase"] == code))
    parts = [f"{_PHASE_VERBS[phase]} at {count:,}" for phase, count in (+counts).most_common()]
    if parts:
        which = " with an answer" if counts.total() < collected.rows else ""
        points = counted(counts.total(), "point") + which
        yield f"Of {points} in a very large well-mixed crypt, the mutant {', '.join(parts)}."


def _boundary(collected: Collected) -> Iterator[str]:
    surfaces = collected.surfaces
    answered = " at the points with an answer" if collected.errors.counts else ""
    for vary in dict.fromkeys(surface.grid.vary for surface in surfaces):
        chosen = [s for s in surfaces if s.grid.vary == vary]
        for boundary, whose in (("invasion", "mutant"), ("takeover", "wild type")):
            values = [(s, a) for s in chosen for n, a in s.arrays.items() if n.startswith(boundary)]
            if not (ends := _extremes(values)):
                yield f"No value of {vary} lets a rare {whose} just hold its own{answered}."
                continue
            low, high = ends
            span = low.with_place() + f" to {high.with_place()}" * (low.value != high.value)
            scope = _scope([s.arrays[boundary] for s in chosen], "where such a value was found")
            yield f"A rare {whose} just holds its own at {vary} = {joined(span, scope)}."


def _extremes(arrays: Sequence[tuple[Surface, Floats]]) -> tuple[_Point, _Point] | None:
    """The first points with the lowest and with the highest value, if any has a value."""
    points = [
        _Point(float(array[index]), surface, int(index))
        for surface, array in arrays
        if not np.isnan(array).all()
        for index in (np.nanargmin(array), np.nanargmax(array))
    ]
    return (min(points, key=_VALUE), max(points, key=_VALUE)) if points else None


def _table(section: str, collected: Collected) -> list[Block]:
    """A column for what varies, and one line for what does not."""
    rows, grids = collected.first_rows, [surface.grid for surface in collected.surfaces]
    swept = dict.fromkeys(axis.name for grid in grids for axis in grid.axes)
    varied = [
        name
        for name in ("panel", "series", *swept, *QUESTIONS[section])
        if name in swept or len({row.get(name) for row in rows}) > 1
    ]
    answers = _ANSWERS[section]
    if any(row.get("replacement_rate") for row in rows) and section == "fixation":
        answers = answers | _IN_DAYS
    cells = [
        [_cell(row.get(name)) for name in varied]
        + [show(*map(row.get, names)) for show, *names in answers.values()]
        for row in rows
    ]
    lines = [_constant(grids)]
    if section == "fixation":
        fixed = [rows[0][name] for name in ("method", "structure", "update") if name not in varied]
        has_one_start = "start" not in varied and not grids[0].is_by_row
        lines.insert(0, joined(*fixed, f"start {rows[0]['start']}" if has_one_start else ""))
    return [Table([*varied, *answers], cells), "; ".join(filter(None, lines))]


def _constant(grids: Sequence[Grid]) -> str:
    """The parameters that are the same at every point."""
    processes = [grid.process(corner) for grid in grids for corner in grid.corners]
    ends = [process.parameters for process in processes]
    varied = [
        name
        for name in ALL_NAMES
        if len({end.value(name) for end in ends if name in end.names()}) > 1
    ]
    solved_for = [grid.vary for grid in grids]
    rate, *other_rates = {process.replacement_rate for process in processes}
    during, *others = {process.during for process in processes}
    timing = timing_line(ends[0], None if other_rates else rate, () if others else during)
    return parameter_line(ends[0], without=varied + solved_for) + timing


def _cell(value: float | str | None) -> str:
    if value is None:
        return NOT_APPLICABLE
    return value if isinstance(value, str) else f"{value:.6g}"
