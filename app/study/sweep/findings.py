"""What a sweep shows, in sentences and a table. Every number in them is read from its points."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from cryptfate.crypt.structures import STRUCTURES, WELL_MIXED
from cryptfate.display import (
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
from cryptfate.study.storage.tables import Row
from cryptfate.study.sweep.collect import Collected, Surface
from cryptfate.study.sweep.points import QUESTIONS

ENGINE_NAMES = {
    "exact": "the exact chain",
    "analytic": "the analytic formula",
    "simulate": "the simulator",
    "agents": "the Mesa model",
}
_PHASE_VERBS = {
    "lost": "is lost",
    "takes over": "takes over",
    "coexists": "coexists with the wild type",
    "bistable": "has a fate that depends on its start",
    "neutral": "is neutral",
}
_IN_DAYS: dict[str, Callable[[Row], str]] = {
    "conversion\nprobability": lambda row: with_error(
        row.get("conversion_probability"), row.get("conversion_error")
    ),
    "time to\nconversion": lambda row: duration(
        row.get("mean_conversion_days"), row.get("conversion_days_error")
    ),
    "time to\nfixation": lambda row: duration(
        row.get("mean_fixation_days"), row.get("fixation_days_error")
    ),
}
_ROWS_PRINTED = 24
_ROUNDING = 1e-8

_Pair = tuple[Surface, Surface]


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
    trusted = [(s, s.probability) for s in surfaces if s.grid.method == best]
    lowest, highest = _largest(trusted, np.negative), _largest(trusted, np.positive)
    if lowest and highest:
        surface, index, value = lowest
        span = f"runs from {_at(*lowest)} to {_at(*highest)}"
        if number(value) == number(highest[2]):
            error = surface.arrays["standard_error"][index]
            span = f"is {with_error(value, None if np.isnan(error) else error)}"
        scope = _scope([array for _, array in trusted], "that it answered")
        yield f"By {ENGINE_NAMES[best]}{scope and f', {scope}'}, the fixation probability {span}."
    yield from _times([surface for surface, _ in trusted])

    for structure in STRUCTURES[1:]:
        pairs = _pairs([s for s, _ in trusted], "structure", structure, WELL_MIXED.name)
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


def _times(surfaces: Sequence[Surface]) -> Iterator[str]:
    for what in ("conversion", "fixation"):
        name = f"mean_{what}_days"
        days = [(surface, surface.arrays[name]) for surface in surfaces if name in surface.arrays]
        lowest, highest = _largest(days, np.negative), _largest(days, np.positive)
        if lowest and highest:
            span = f"runs from {_at(*lowest, duration)} to {_at(*highest, duration)}"
            span = f"is {duration(lowest[2])}" if lowest[2] == highest[2] else span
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
    gaps = [(one, one.probability - other.probability) for one, other in pairs]
    found = _largest(gaps, np.abs)
    if found is None:
        return ""
    surface, index, gap = found
    scope = _scope([array for _, array in gaps], "where both have an answer")
    # Two tiny probabilities can be close, and yet differ many times over.
    apart = any((abs(a.probability - b.probability) > 1e-4 * b.probability).any() for a, b in pairs)
    if abs(gap) < _ROUNDING and not apart:
        rest = " The others cannot be compared." if scope else ""
        return f"agrees with {whom} to within {_ROUNDING:g} {scope or 'at every point'}.{rest}"
    other = next(other for one, other in pairs if one is surface)
    values = f"{number(surface.probability[index])} against {number(other.probability[index])}"
    place = surface.place(index)
    extent = f"{number(abs(gap), 2)} {scope}".strip()
    return f"differs from {whom} by up to {extent}: {values}{place and f' ({place})'}."


def _agreement(method: str, pairs: Sequence[_Pair]) -> Iterator[str]:
    held = compared = total = 0
    for sampled, exact in pairs:
        low, high, truth = sampled.arrays["low"], sampled.arrays["high"], exact.probability
        compared += int(np.isfinite(low + truth).sum())
        held += int(((low <= truth) & (truth <= high)).sum())
        total += truth.size
    if compared:
        rest = f"; {total - compared:,} more cannot be compared" if compared < total else ""
        yield (
            f"The 95% interval from {ENGINE_NAMES[method]} holds the exact value at {held:,} of "
            f"{counted(compared, 'point')}{rest}."
        )


def _phase(collected: Collected) -> Iterator[str]:
    counts: Counter[str] = Counter()
    for surface in collected.surfaces:
        for code, phase in enumerate(PHASES):
            counts[phase] += int(np.count_nonzero(surface.arrays["phase"] == code))
    told = [f"{_PHASE_VERBS[phase]} at {count:,}" for phase, count in (+counts).most_common()]
    if told:
        which = " with an answer" if counts.total() < collected.rows else ""
        points = counted(counts.total(), "point") + which
        yield f"Of {points} in a very large well-mixed crypt, the mutant {', '.join(told)}."


def _boundary(collected: Collected) -> Iterator[str]:
    surfaces = collected.surfaces
    answered = " at the points with an answer" if collected.errors.counts else ""
    for vary in dict.fromkeys(vars(surface.grid.asked)["vary"] for surface in surfaces):
        chosen = [s for s in surfaces if vars(s.grid.asked)["vary"] == vary]
        for boundary, whose in (("invasion", "mutant"), ("takeover", "wild type")):
            values = [(s, a) for s in chosen for n, a in s.arrays.items() if n.startswith(boundary)]
            lowest, highest = _largest(values, np.negative), _largest(values, np.positive)
            if not lowest or not highest:
                yield f"No value of {vary} lets a rare {whose} just hold its own{answered}."
                continue
            span = _at(*lowest) + ("" if lowest[2] == highest[2] else f" to {_at(*highest)}")
            scope = _scope([s.arrays[boundary] for s in chosen], "where such a value was found")
            yield f"A rare {whose} just holds its own at {vary} = {span}{scope and f', {scope}'}."


def _largest(
    arrays: Sequence[tuple[Surface, Floats]], measure: Callable[[Floats], Floats]
) -> tuple[Surface, int, float] | None:
    """The surface, point and value at which `measure` is largest."""
    found = []
    for surface, array in arrays:
        if not np.isnan(array).all():
            index = int(np.nanargmax(measure(array)))
            found.append((surface, index, float(array[index])))
    return max(found, key=lambda each: float(measure(np.array(each[2]))), default=None)


def _at(surface: Surface, index: int, value: float, show: Callable[[float], str] = number) -> str:
    place = surface.place(index)
    return f"{show(value)} ({place})" if place else show(value)


def _table(section: str, collected: Collected) -> list[Block]:
    """A column for what varies, and one line for what does not."""
    rows, grids = collected.first_rows, [surface.grid for surface in collected.surfaces]
    swept = dict.fromkeys(axis.name for grid in grids for axis in grid.axes)
    varied = [
        name
        for name in ("panel", "series", *swept, *QUESTIONS[section])
        if name in swept or len({row.get(name) for row in rows}) > 1
    ]
    answers: dict[str, Callable[[Row], str]] = {
        "fixation": {
            "fixation probability": lambda row: with_error(
                row.get("fixation_probability"), row.get("standard_error")
            )
        },
        "phase": {"phase": lambda row: _cell(row.get("phase"))},
        "phase_boundary": {
            "boundary": lambda row: _cell(row.get("boundary")),
            "value": lambda row: number(row.get("value")),
        },
    }[section]  # type: ignore[assignment]
    if any(row.get("replacement_rate") for row in rows) and section == "fixation":
        answers |= _IN_DAYS
    cells = [
        [*(_cell(row.get(name)) for name in varied), *(show(row) for show in answers.values())]
        for row in rows
    ]
    fixed = [rows[0][name] for name in QUESTIONS[section][:3] if name not in varied]
    if section == "fixation" and "start" not in varied and not grids[0].is_by_row:
        fixed.append(f"start {rows[0]['start']}")
    line = ", ".join(fixed) if section == "fixation" else ""
    return [Table([*varied, *answers], cells), "; ".join(filter(None, (line, _constant(grids))))]


def _constant(grids: Sequence[Grid]) -> str:
    """The parameters that are the same at every point."""
    processes = [grid.process(grid.values(corner)) for grid in grids for corner in grid.corners]
    ends = [process.parameters for process in processes]
    varied = [
        name
        for name in ALL_NAMES
        if len({end.value(name) for end in ends if name in end.names()}) > 1
    ]
    solved_for = [vars(grid.asked).get("vary", "") for grid in grids]
    rate, *other_rates = {process.replacement_rate for process in processes}
    during, *others = {process.during for process in processes}
    timing = timing_line(ends[0], None if other_rates else rate, () if others else during)
    return parameter_line(ends[0], without=varied + solved_for) + timing


def _cell(value: float | str | None) -> str:
    if value is None:
        return NOT_APPLICABLE
    return value if isinstance(value, str) else f"{value:.6g}"
