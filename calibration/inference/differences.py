"""Is it different? A value in one group minus that in another, with an interval and a test."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations

from cryptfate.calibration.inference.labels import group_of, name_of
from cryptfate.calibration.inference.optimise import Bounds, Floats, Minimum, Values
from cryptfate.calibration.inference.profile import Profile
from cryptfate.calibration.inference.search import Slice, search
from cryptfate.calibration.inference.solution import Solution

HEALTHY = "no injury"  # the reference of a value during an injury
_MOST_FOR_ALL_PAIRS = 5


@dataclass(frozen=True)
class Difference:
    """A `parameter` in one `group` minus that in the `reference`, with its 95% interval.

    `p_value` tests that they are equal, and `adjusted_p_value` allows for the other differences in
    the same parameter (Holm's method).
    """

    parameter: str
    group: str
    reference: str
    value: float
    low: float
    high: float
    p_value: float
    adjusted_p_value: float = math.nan


def between_groups(fit: Solution, values: Mapping[str, str | float]) -> Iterator[Difference]:
    """`values` has each group's label. The first may have a value that is known in its place."""
    for group, reference in pairs(list(values)):
        yield difference(fit, str(values[group]), values[reference], (group, reference))


def by_injury(fit: Solution, label: str, healthy: str | float) -> Difference:
    """A value during the injury, against its own before and after."""
    injury = "the injury" + f" of {group_of(label)}" * bool(group_of(label))
    change = difference(fit, label, healthy, (injury, HEALTHY))
    return replace(change, parameter=change.parameter.partition(".")[2])


def pairs(groups: Sequence[str]) -> list[tuple[str, str]]:
    """(group, reference): every pair of a few groups, or each of many against the first."""
    if len(groups) > _MOST_FOR_ALL_PAIRS:
        return [(group, groups[0]) for group in groups[1:]]
    return [(later, earlier) for earlier, later in combinations(groups, 2)]


def difference(
    fit: Solution, label: str, other: str | float, groups: tuple[str, str]
) -> Difference:
    """`other` is the reference's label, or its value if that is known."""
    optima, own, scatter = fit.optima, fit.estimates[label], fit.scatter
    assert scatter is not None
    if isinstance(other, str):
        inflation = scatter.of({label: 1.0, other: -1.0})
        value = own.value - optima.values[other]
        if label in optima.bounds:
            low, high = _profile(fit, label, other, inflation.drop)
        else:
            near = map(optima.values_at, optima.within(inflation.drop))
            low, *_, high = sorted([value, *(at[label] - at[other] for at in near)])
        null = search(optima.problem, ties={label: other}, near=optima, starts=fit.starts)
    else:
        inflation = scatter.of(label)
        value, low, high = ((end or 0) - other for end in (own.value, own.low, own.high))
        null = search(optima.problem, {label: other}, near=optima, starts=fit.starts)
    p_value = inflation.p_value(2 * (null.cost - optima.cost))
    if other == 0 and own.p_value_zero is not None:
        p_value = own.p_value_zero
    return Difference(name_of(label), *groups, value, low, high, p_value)


def adjusted(differences: Sequence[Difference]) -> tuple[Difference, ...]:
    def family(one: Difference) -> list[float]:
        return [each.p_value for each in differences if each.parameter == one.parameter]

    return tuple(replace(d, adjusted_p_value=holm(d.p_value, family(d))) for d in differences)


def holm(p_value: float, family: Sequence[float]) -> float:
    steps = ((len(family) - k) * p for k, p in enumerate(sorted(family)) if p <= p_value)
    return min(max(steps), 1.0)


def _profile(fit: Solution, label: str, other: str, drop: float) -> tuple[float, float]:
    optima = fit.optima
    ends: list[float] = []
    for setting, left in fit.settings.items():
        part = optima.slice(setting, [label, other])
        shifted = _Shifted(part, label, other)
        minima = [shifted.translated(each) for each in optima.minima[setting]]
        bounds = part.bounds | {label: _room(fit, label, other, minima[0]), other: Bounds(0, 1)}
        ends += Profile(
            shifted, bounds, minima, label, step=part.problem.step, drop=left * drop
        ).ends()
    return min(ends), max(ends)


def _room(fit: Solution, label: str, other: str, best: Minimum) -> Bounds:
    """Where to seek the difference: well past what the two values' own intervals allow."""
    own, theirs = fit.optima.bounds[label], fit.optima.bounds[other]
    known = [fit.estimates[each] for each in (label, other) if each in fit.estimates]
    reach = 10 * max((each.high or 0) - (each.low or 0) for each in known) + 1e-12
    low, high, value = own.low - theirs.high, own.high - theirs.low, best.values[label]
    return Bounds(max(value - reach, low), min(value + reach, high))


@dataclass(frozen=True)
class _Shifted:
    """An objective in which `label` stands for its difference from `other`, and `other` for its
    share of the range that this difference leaves it."""

    part: Slice
    label: str
    other: str

    def __call__(self, values: Values) -> Floats:
        gap, own = values[self.label], self.part.bounds[self.label]
        other = self._range(gap).value_at(values[self.other])
        mine = min(max(other + gap, own.low), own.high)
        return self.part(values | {self.label: mine, self.other: other})

    def translated(self, minimum: Minimum) -> Minimum:
        gap = minimum.values[self.label] - minimum.values[self.other]
        room = self._range(gap)
        share = room.share_of(minimum.values[self.other]) if room.low < room.high else 0.5
        return Minimum(minimum.values | {self.label: gap, self.other: share}, minimum.cost)

    def _range(self, gap: float) -> Bounds:
        own, theirs = self.part.bounds[self.label], self.part.bounds[self.other]
        low = min(max(theirs.low, own.low - gap), theirs.high)
        return Bounds(low, max(min(theirs.high, own.high - gap), low), theirs.scale)
