"""What a spatial crypt does to a mutant's chance and its times, the largest effect first."""

import math
from collections.abc import Callable
from typing import NamedTuple

from cryptfate.crypt.contrast import ACCURACY, Difference, Solved, difference, times_compare
from cryptfate.crypt.structures import structure_of
from cryptfate.display import duration, interval, start_in_words, with_error
from cryptfate.moran.outcome import Outcome
from cryptfate.moran.process import Process, Start, Structure
from cryptfate.moran.simulation.tally import Z_95


class _Change(NamedTuple):
    """`size` is the least |log ratio| that the runs allow, and `clause` has no capital or stop."""

    size: float
    clause: str


def largest_first(process: Process, solved: dict[Structure, Solved], start: Start) -> str:
    mixed, *_, spatial = (each.outcomes[start] for each in solved.values())
    changes, missing = [_chance(spatial, mixed)], []
    for what, name, show in _times(process):
        own, other = (
            (getattr(each, f"mean_{name}"), getattr(each, f"{name}_error"))
            for each in (spatial, mixed)
        )
        if own[0] and other[0]:
            changes.append(_time(what, own, other, show))
        elif own[0] is None and other[0] and spatial.fixation_probability:
            missing.append(what)
    first, *others = (each.clause for each in sorted(changes, key=lambda each: -each.size))
    place = structure_of(process.structure).called
    lead = f"For {start_in_words(start)} on {place}, against a well-mixed crypt, {first}."
    unknown = [f"The time to {' or '.join(missing)} could not be found there."] * bool(missing)
    if not times_compare(process):
        unknown.append("With replacement_rate, their times are compared too.")
    return " ".join([lead, *(f"{each[0].upper()}{each[1:]}." for each in others), *unknown])


def _times(process: Process) -> list[tuple[str, str, Callable[[float, float | None], str]]]:
    """What is timed, the name of its fields, and how a value with its error is shown."""
    if process.replacement_rate is not None:
        return [
            (what, f"{what}_days", lambda days, error: duration(days, error, 3))
            for what in ("conversion", "fixation")
        ]

    def generations(steps: float, error: float | None) -> str:
        cells = process.parameters.cells
        return f"{with_error(steps / cells, error and error / cells, 3)} generations"

    return [("fixation", "fixation_steps", generations)] if times_compare(process) else []


def _chance(spatial: Outcome, mixed: Outcome) -> _Change:
    what, gap = "the fixation probability", difference(spatial, mixed)
    own, other = (with_error(o.fixation_probability, o.standard_error) for o in (spatial, mixed))
    if gap.value is None or mixed.fixation_probability is None:
        return _Change(-1.0, f"{what} is unknown, as no run finished")
    if not gap.is_resolved:
        span = interval(gap.low, gap.high, 2)
        return _Change(0.0, f"{what} is not shown to differ: {own} against {other} (95%: {span})")
    if not gap.value:
        return _Change(0.0, f"{what} is the same, {own}")
    if not mixed.fixation_probability or not spatial.fixation_probability:
        side = "higher" if gap.value > 0 else "lower"
        return _Change(math.inf, f"{what} is {side}: {own} against {other}")
    ratio = spatial.fixation_probability / mixed.fixation_probability
    change = _in_words(ratio, "higher", "lower", "as high")
    size = _least_size(gap, mixed.fixation_probability, ratio)
    return _Change(size, f"{what} is {change}: {own} against {other}")


def _time(
    what: str,
    own: tuple[float, float | None],
    other: tuple[float, float | None],
    show: Callable[[float, float | None], str],
) -> _Change:
    value, margin = own[0] - other[0], Z_95 * math.hypot(own[1] or 0, other[1] or 0)
    both = f"{show(*own)} against {show(*other)}"
    if not margin and math.isclose(own[0], other[0], rel_tol=ACCURACY):
        return _Change(0.0, f"{what} takes as long, {show(*own)}")
    if abs(value) <= margin:
        return _Change(0.0, f"the time to {what} is not shown to differ: {both}")
    ratio = own[0] / other[0]
    size = _least_size(Difference(value, value - margin, value + margin), other[0], ratio)
    change = _in_words(ratio, "longer", "less time", "as long")
    return _Change(size, f"{what} takes {change}: {both}")


def _least_size(gap: Difference, base: float, ratio: float) -> float:
    if gap.low is None or gap.high is None or gap.low == gap.high:
        return abs(math.log(ratio))
    return abs(math.log(max(ratio, 1 + gap.high / base) if ratio < 1 else 1 + gap.low / base))


def _in_words(ratio: float, more: str, less: str, times: str) -> str:
    if not 0.01 < ratio < 1.99:
        return f"{float(f'{ratio:.2g}'):,g} times {times}"
    return f"{100 * abs(ratio - 1):.2g}% {more if ratio > 1 else less}"
