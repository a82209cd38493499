"""Estimates with their intervals and tests, from a search."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri, softmax

from cryptfate.calibration.inference.hypotheses import p_value_of_zero
from cryptfate.calibration.inference.labels import name_of
from cryptfate.calibration.inference.optimise import (
    Bounds,
    Floats,
    Minimum,
    Values,
    cost_of,
    minimise,
)
from cryptfate.calibration.inference.problem import Problem, Setting
from cryptfate.calibration.inference.profile import DROP_95, Profile
from cryptfate.calibration.inference.region import least_within
from cryptfate.calibration.inference.ridges import confounded, slopes
from cryptfate.calibration.inference.scatter import Scatter
from cryptfate.calibration.inference.search import Optima, Slice, search
from cryptfate.calibration.inference.statistics import GoodnessOfFit

_Ends = dict[Setting, dict[str, tuple[float, float]]]


@dataclass(frozen=True)
class FittedValue:
    """An estimate and its 95% interval. A field that does not apply is None.

    `at_bound` says that the value is an end of the range searched. Without `identifiable`, it is
    one of many that fit. `other_values` fit as well, apart from this one. `p_value_zero` tests that
    the value is 0.
    """

    value: float
    low: float | None = None
    high: float | None = None
    at_bound: bool = False
    identifiable: bool = True
    other_values: tuple[float, ...] = ()
    p_value_zero: float | None = None
    bootstrap_low: float | None = None
    bootstrap_high: float | None = None
    monte_carlo_error: float | None = None

    def __post_init__(self) -> None:
        for name, number in vars(self).items():
            if isinstance(number, np.generic):  # which would print as np.float64(…)
                object.__setattr__(self, name, number.item())


class Derived(NamedTuple):
    """A function of the whole numbers and of the real values in `labels`, and its range."""

    labels: Sequence[str]
    function: Callable[[Values], float]
    bounds: Bounds


@dataclass(frozen=True)
class Solution:
    """`ridge` lists the values that the predictions do not fix, and `rank` counts the combinations
    that they do. Values that only trade off against an assumed one are `traded` instead.
    `profiles` are those at the best whole numbers, and `drops` the fall in log L that
    bounds each interval."""

    optima: Optima
    estimates: dict[str, FittedValue]
    ridge: list[str] = field(default_factory=list)
    rank: int = 0
    profiles: dict[str, Profile] = field(default_factory=dict)
    derived: Mapping[str, Derived] = field(default_factory=dict)
    scatter: Scatter | None = None
    drops: dict[str, float] = field(default_factory=dict)
    traded: list[str] = field(default_factory=list)

    @property
    def starts(self) -> int:
        """The fresh starts that a refit can afford."""
        return 2 * (self.optima.problem.effort == "thorough")

    @cached_property
    def whole_drop(self) -> float:
        drop = self.scatter.of(*self.optima.free_wholes).drop if self.scatter else DROP_95
        return drop * float(chdtri(self.optima.problem.whole_freedom, 0.05) / chdtri(1, 0.05))

    @property
    def settings(self) -> dict[Setting, float]:
        """The whole numbers within the 95% support, each with the share of it that they leave."""
        optima, drop = self.optima, self.whole_drop
        return {s: 1 - (optima.cost_at(s) - optima.cost) / drop for s in optima.within(drop - 1e-6)}

    @cached_property
    def weights(self) -> dict[Setting, float]:
        """Each setting's share of the likelihood of all that were tried."""
        optima, temper = self.optima, DROP_95 / self.whole_drop
        shares = softmax([-temper * optima.cost_at(setting) for setting in optima.minima])
        return dict(zip(optima.minima, shares.tolist(), strict=True))

    @property
    def inflation(self) -> float:
        """How many times less the data say than independent clones would, over all estimates."""
        assumed = self.optima.problem.assumed
        drops = [drop for label, drop in self.drops.items() if name_of(label) not in assumed]
        least = self.scatter.of().drop if self.scatter else DROP_95
        return float(np.mean(drops or least)) / DROP_95

    @property
    def overdispersion(self) -> float:
        """The deviance over its degrees of freedom, if the intervals were widened by it; else 1."""
        return self.scatter.misfit.factor if self.scatter and self.scatter.misfit else 1.0

    def band(self, curve: Callable[[Values], Floats]) -> tuple[Floats, Floats]:
        """Around positive values that the fit implies: 95% for each, from their local slopes."""
        optima, margins = self.optima, np.zeros(1)
        if self.scatter and optima.bounds:
            margins = self.scatter.margins(slopes(optima.problem, optima.values, curve))
        curves = np.array([curve(optima.values_at(setting)) for setting in self.settings])
        reach = np.sqrt([*self.settings.values()])[:, None] * margins
        return (curves - reach).min(axis=0).clip(0), (curves + reach).max(axis=0)

    @cached_property
    def goodness(self) -> GoodnessOfFit | None:
        if not self.optima.possible or self.scatter is None:
            return None
        return self.scatter.adjusted(self.optima.goodness(self.rank))


def solve(
    optima: Optima,
    labels: Sequence[str] | None = None,
    derived: Mapping[str, Derived] | None = None,
    whole: Problem | None = None,
) -> Solution:
    """95% profile intervals of `labels`, by default all, over everything else that is fitted.

    If the problem is a part of another, that is `whole`.
    """
    if not optima.possible:
        return Solution(optima, {})
    problem = optima.problem
    labels = problem.labels if labels is None else labels
    fit, ends = _profile(optima, [label for label in labels if label in problem.bounds], whole)
    ridge, rank = confounded(problem, fit.optima.values)
    fit = replace(fit, ridge=ridge, rank=rank, derived=derived or {})
    if ridge and problem.assumed:
        own = {n: each for n, each in problem.bounds.items() if name_of(n) not in problem.assumed}
        left, _ = confounded(replace(problem, bounds=own), fit.optima.values)
        fit = replace(fit, ridge=left, traded=[label for label in ridge if label not in left])
    fit.estimates.update({label: _whole(fit, label) for label in labels if label in problem.wholes})
    fit.estimates.update(_real(fit, ends))
    fit.estimates.update({name: _derive(fit, ends, each) for name, each in fit.derived.items()})
    return fit


def rival_values(optima: Optima, drop: float = DROP_95) -> list[Values]:
    """Other minima within `drop` of the best, which a hill parts from every better one."""
    problem, (best, *others) = optima.problem, optima.minima[optima.setting]
    part = Slice(problem, problem.named(optima.setting))
    hill = 1.0 if problem.noisy or problem.effort == "guided" else 1e-6
    kept = [best.values]
    for other in others:
        halfway = ({label: (other.values[label] + at[label]) / 2 for label in at} for at in kept)
        if other.cost <= best.cost + drop and all(
            cost_of(part(point)) > other.cost + hill for point in halfway
        ):
            kept.append(other.values)
    return kept[1:]


def _profile(optima: Optima, labels: list[str], whole: Problem | None) -> tuple[Solution, _Ends]:
    """Profile at each supported setting, and begin again whenever that turns up a better fit."""
    problem, scatter = optima.problem, Scatter(optima, whole)
    fit = Solution(optima, {}, scatter=scatter, drops={n: scatter.of(n).drop for n in labels})
    if fit.whole_drop > problem.search_drop:  # animals differ so much that the search fell short
        wider = search(problem, near=optima, drop=fit.whole_drop + 1)
        optima = Optima(problem, wider.minima | optima.minima, wider.unsolved or optima.unsolved)
        fit = replace(fit, optima=optima)
    ends: _Ends = {}
    profiled = {optima.setting, *problem.profiled(list(fit.settings))}
    for setting, left in ((s, left) for s, left in fit.settings.items() if s in profiled):
        minima, profiles = optima.minima[setting], {}
        for label, drop in fit.drops.items():
            part = optima.slice(setting, [label])
            profiles[label] = Profile(
                part, part.bounds, minima, label, step=problem.step, drop=left * drop
            )
        ends[setting] = {n: each.ends(problem.effort == "thorough") for n, each in profiles.items()}
        if better := _better_minima(optima, setting, profiles.values()):
            improved = replace(optima, minima=optima.minima | {setting: better + minima})
            return _profile(improved, labels, whole)
        if setting == optima.setting:
            fit.profiles.update(profiles)
    return fit, ends


def _better_minima(optima: Optima, setting: Setting, profiles: Iterable[Profile]) -> list[Minimum]:
    problem, best = optima.problem, optima.minima[setting][0]
    lowest = min((best, *(each.lowest() for each in profiles)), key=lambda each: each.cost)
    if lowest.cost >= (needed := best.cost - (0.2 if problem.noisy else 1e-3)):
        return []
    minima = Slice(problem, problem.named(setting)).descend([best.values | lowest.values])
    return minima if minima[0].cost < needed else []


def _whole(fit: Solution, label: str) -> FittedValue:
    optima = fit.optima
    value, numbers = optima.values[label], optima.problem.wholes[label]
    if len(numbers) == 1:
        return FittedValue(value)
    supported = [optima.values_at(setting)[label] for setting in fit.settings]
    most = max(optima.values_at(setting)[label] for setting in optima.minima)
    return FittedValue(
        value,
        min(supported),
        max(supported),
        at_bound=value in (numbers[0], most),
        identifiable=max(supported) < most,
    )


def _real(fit: Solution, ends: _Ends) -> Iterator[tuple[str, FittedValue]]:
    optima, problem = fit.optima, fit.optima.problem
    assert fit.scatter is not None
    spans = {
        label: [pick(pick(each[label]) for each in ends.values()) for pick in (min, max)]
        for label in fit.drops
    }
    vague = [n for n in spans if problem.says_nothing(n, optima.bounds[n], *spans[n])]
    # A guided search looks for no ridge, but a vague interval is the sign of one.
    is_flat = fit.ridge or fit.traded or (vague and problem.effort == "guided")
    rivals = [] if is_flat else rival_values(optima, DROP_95 * fit.inflation)
    for label, (low, high) in spans.items():
        value, bounds = optima.values[label], optima.bounds[label]
        estimate = FittedValue(
            value,
            low,
            high,
            at_bound=value in (bounds.low, bounds.high),
            identifiable=label not in fit.ridge and (bool(rivals) or label not in vague),
            other_values=tuple(rival[label] for rival in rivals),
            p_value_zero=p_value_of_zero(optima, fit.scatter, label, fit.starts),
        )
        yield label, estimate


def _derive(fit: Solution, ends: _Ends, derived: Derived) -> FittedValue:
    """Its interval is its range over all values whose log L is within the drop."""
    optima = fit.optima
    value = derived.function(optima.values)
    if not (derived.labels or optima.free_wholes):
        return FittedValue(value)
    is_single = not derived.labels[1:] and {*derived.labels} <= {*fit.drops}
    ends_of = _own_ends(optima, ends, derived) if is_single else _joint_ends(fit, derived)
    reached = [value, *ends_of]
    if np.isnan(reached).any():
        return FittedValue(value)
    low, high = min(reached), max(reached)
    vague = optima.problem.says_nothing("", derived.bounds, low, high)
    return FittedValue(value, low, high, identifiable=not vague)


def _own_ends(optima: Optima, ends: _Ends, derived: Derived) -> Iterator[float]:
    """For one real value at most. An extreme may lie inside that value's interval."""

    def extreme(setting: Setting, sign: int) -> float:
        bounds = {label: Bounds(*ends[setting][label]) for label in derived.labels}
        others = optima.values_at(setting)
        tried = [{n: b.value_at(s) for n, b in bounds.items()} for s in np.linspace(0, 1, 5)]
        heights = [sign * derived.function(others | at) for at in tried]
        if heights in (sorted(heights), sorted(heights, reverse=True)):
            return sign * min(heights)
        return sign * minimise(lambda at: sign * derived.function(others | at), bounds).cost

    return (extreme(setting, sign) for setting in ends for sign in (1, -1))


def _joint_ends(fit: Solution, derived: Derived) -> Iterator[float]:
    """NaN unless the region is one well-formed piece, as a local search needs."""
    optima, problem = fit.optima, fit.optima.problem
    profiled = {*derived.labels} & {*fit.drops}
    parts = [fit.estimates[n] for n in profiled if name_of(n) not in problem.assumed]
    if problem.noisy or any(part.other_values or not part.identifiable for part in parts):
        yield np.nan
        return
    assert fit.scatter is not None
    (change,) = slopes(optima.problem, optima.values, lambda at: np.array([derived.function(at)]))
    drop = fit.scatter.along(change).drop
    for setting, left in fit.settings.items():
        part, best = optima.slice(setting, derived.labels), optima.minima[setting][0]
        yield least_within(part, best, left * drop, derived.function)
        yield -least_within(part, best, left * drop, lambda at: -derived.function(at))
