"""A comparison in words: what a spatial crypt does to a mutant, and to selection."""

import math
from functools import partial
from typing import Literal, NamedTuple

from cryptfate.crypt.contrast import (
    ACCURACY,
    Difference,
    Solved,
    compared_times,
    difference,
    well_mixed_twin,
)
from cryptfate.crypt.structures import structure_of
from cryptfate.display import duration, interval, number, start_in_words, with_error
from cryptfate.moran.fate import can_take_over
from cryptfate.moran.outcome import Outcome
from cryptfate.moran.process import Process, Start
from cryptfate.moran.rule import count_rule
from cryptfate.moran.simulation.tally import Z_95

Effect = Literal["amplifies", "suppresses", "reverses", "none", "unresolved"]
_Time = tuple[float, float | None]  # a mean and its standard error

_PLURALS = {
    "amplifies": "amplify",
    "suppresses": "suppress",
    "reverses": "reverse",
    "barely changes": "barely change",
}
# Changes of the probability, as shares of it, below which they are called these.
_BARELY, _SLIGHTLY = 0.01, 0.1


class _Change(NamedTuple):
    """`size` is the least |log ratio| that the runs allow, and `clause` has no capital or stop."""

    size: float
    clause: str


def largest_first(process: Process, solved: Solved, start: Start) -> str:
    mixed, *_, spatial = (each[start] for each in solved.values())
    changes, missing = [_chance(spatial, mixed)], []
    for what, name in compared_times(process).items():
        in_space, if_mixed = (
            (getattr(each, f"mean_{name}"), getattr(each, f"{name}_error"))
            for each in (spatial, mixed)
        )
        if in_space[0] and if_mixed[0]:
            changes.append(_time(process, what, in_space, if_mixed))
        elif in_space[0] is None and if_mixed[0] and spatial.fixation_probability:
            missing.append(what)
    first, *others = (each.clause for each in sorted(changes, key=lambda each: -each.size))
    place = structure_of(process.structure).called
    lead = f"For {start_in_words(start)} on {place}, against a well-mixed crypt, {first}."
    unknown = [f"The time to {' or '.join(missing)} could not be found there."] * bool(missing)
    if not compared_times(process):
        unknown.append("With replacement_rate, their times are compared too.")
    return " ".join([lead, *(f"{each[0].upper()}{each[1:]}." for each in others), *unknown])


def _shown(process: Process, time: float, error: float | None) -> str:
    if process.replacement_rate is not None:
        return duration(time, error, 3)
    cells = process.parameters.cells
    return f"{with_error(time / cells, error and error / cells, 3)} generations"


def _probability(outcome: Outcome) -> str:
    return with_error(outcome.fixation_probability, outcome.standard_error)


def _chance(spatial: Outcome, mixed: Outcome) -> _Change:
    what, gap = "the fixation probability", difference(spatial, mixed)
    both = f"{_probability(spatial)} against {_probability(mixed)}"
    if gap.value is None or mixed.fixation_probability is None:
        return _Change(-1.0, f"{what} is unknown, as no run finished")
    if not gap.is_resolved:
        span = interval(gap.low, gap.high, 2)
        return _Change(0.0, f"{what} is not shown to differ: {both} (95%: {span})")
    if not gap.value:
        return _Change(0.0, f"{what} is the same, {_probability(spatial)}")
    if not mixed.fixation_probability or not spatial.fixation_probability:
        side = "higher" if gap.value > 0 else "lower"
        return _Change(math.inf, f"{what} is {side}: {both}")
    ratio = spatial.fixation_probability / mixed.fixation_probability
    change = _in_words(ratio, "higher", "lower", "as high")
    size = _least_size(gap, mixed.fixation_probability, ratio)
    return _Change(size, f"{what} is {change}: {both}")


def _time(process: Process, what: str, in_space: _Time, if_mixed: _Time) -> _Change:
    show = partial(_shown, process)
    value, margin = in_space[0] - if_mixed[0], Z_95 * math.hypot(in_space[1] or 0, if_mixed[1] or 0)
    both = f"{show(*in_space)} against {show(*if_mixed)}"
    if not margin and math.isclose(in_space[0], if_mixed[0], rel_tol=ACCURACY):
        return _Change(0.0, f"{what} takes as long, {show(*in_space)}")
    if abs(value) <= margin:
        return _Change(0.0, f"the time to {what} is not shown to differ: {both}")
    ratio = in_space[0] / if_mixed[0]
    size = _least_size(Difference(value, value - margin, value + margin), if_mixed[0], ratio)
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


def selection(process: Process, solved: Solved) -> tuple[Effect, str]:
    """Judged on a mutant at a random place: a neutral one has the chance 1/N in every structure."""
    mixed, *controls, spatial = (each["random"] for each in solved.values())
    total, place = difference(spatial, mixed), structure_of(process.structure).called
    if total.value is None or not total.is_resolved:
        span = "" if total.value is None else f" ({interval(total.low, total.high, 2)})"
        return "unresolved", (
            f"For a mutant at a random place, these runs cannot tell {place} from well-mixed: "
            f"the 95% interval of the difference{span} includes 0."
        )
    if total.value == 0:
        return "none", (
            "Selection is neither amplified nor suppressed: a mutant at a random place fixes as "
            "often as in the well-mixed crypt."
        )
    effect, verdict = _verdict(process, mixed, spatial, total.value)
    parts = (_parts(total, difference(each, mixed), difference(spatial, each)) for each in controls)
    return effect, " ".join([verdict, *parts]).strip()


def _verdict(process: Process, mixed: Outcome, spatial: Outcome, gap: float) -> tuple[Effect, str]:
    neutral = Outcome(fixation_probability=1 / process.parameters.cells)
    place = structure_of(process.structure).called
    both = f"{_probability(spatial)} against {_probability(mixed)}"
    chances = f"mutant at a random place fixes with probability {both}"
    advantage, in_space = difference(mixed, neutral), difference(spatial, neutral)
    if not _wild_type_is_connected(process) or not advantage.is_resolved or not advantage.value:
        return "unresolved", (
            f"A {chances}. It is not known to be favoured or disfavoured over a neutral one, so "
            f"{place} cannot be said to amplify or suppress selection."
        )
    effect: Effect = "amplifies" if gap * advantage.value > 0 else "suppresses"
    if in_space.is_resolved and (in_space.value or 0) * advantage.value < 0:
        effect = "reverses"
    share = abs(gap) / (mixed.fixation_probability or abs(gap))
    verb = "barely changes" if share < _BARELY else str(effect)
    if place.endswith("s"):
        verb = _PLURALS[verb]
    degree = " slightly" if _BARELY <= share < _SLIGHTLY else ""
    return effect, (
        f"{place.capitalize()} {verb} selection{degree}: a {chances}, where a neutral one has "
        f"{number(neutral.fixation_probability)}."
    )


def _wild_type_is_connected(process: Process) -> bool:
    """If not, several neutral lineages last for ever, and 1/N is not the neutral chance."""
    n_sc, n_dc, wild, _ = count_rule(well_mixed_twin(process))
    return bool(can_take_over(wild, 1, 0, n_sc, n_dc) or can_take_over(wild, 0, 1, n_sc, n_dc))


def _parts(total: Difference, self_replacement: Difference, geometry: Difference) -> str:
    if not total.value or self_replacement.value is None or geometry.value is None:
        return ""

    def signed(part: Difference) -> str:
        span = "" if part.low is None else f" ({interval(part.low, part.high, 2)})"
        return f"{part.value:+.3g}{span}" if part.value else f"0{span}"

    share = self_replacement.value / total.value
    if share < 0:
        weight = "which works against it"
    elif share > 1:
        weight = "more than all of it"
    else:
        weight = f"{share:.0%} of it"
    return (
        f"Of that difference of {signed(total)}, barring self-replacement alone gives "
        f"{signed(self_replacement)}, {weight}, and the geometry gives {signed(geometry)}."
    )
