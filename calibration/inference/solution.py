"""Estimates with their intervals and tests, from a search."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from cryptfate.calibration.inference.optimise import Bounds, Values, cost_of, minimise
from cryptfate.calibration.inference.problem import Setting
from cryptfate.calibration.inference.profile import DROP_95, Profile
from cryptfate.calibration.inference.ridges import confounded
from cryptfate.calibration.inference.search import Landscape, Slice, search
from cryptfate.calibration.inference.statistics import p_value_at_bound
from cryptfate.calibration.inference.unknowns import name_of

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


class Derived(NamedTuple):
    """A function of the whole numbers and of the real values in `labels`, and its range."""

    labels: Sequence[str]
    function: Callable[[Values], float]
    bounds: Bounds


@dataclass(frozen=True)
class Solution:
    """`ridge` lists the values that the predictions do not fix, and `rank` counts the combinations
    that they do. `profiles` are those at the best whole numbers."""

    found: Landscape
    estimates: dict[str, FittedValue]
    ridge: list[str] = field(default_factory=list)
    rank: int = 0
    profiles: dict[str, Profile] = field(default_factory=dict)
    derived: Mapping[str, Derived] = field(default_factory=dict)


def solve(
    found: Landscape,
    labels: Sequence[str] | None = None,
    derived: Mapping[str, Derived] | None = None,
) -> Solution:
    """95% profile intervals of `labels`, by default all, over everything else that is fitted."""
    if not found.possible:
        return Solution(found, {})
    problem = found.problem
    labels = [*problem.wholes, *problem.bounds] if labels is None else labels
    real = [label for label in labels if label in problem.bounds]
    found, profiles, ends = _profile(found, real)
    ridge, rank = confounded(problem, found.values)
    spans = {
        n: [pick(pick(each[n]) for each in ends.values()) for pick in (min, max)] for n in real
    }
    vague = [label for label in real if problem.says_nothing(found.bounds[label], *spans[label])]
    # A guided search looks for no ridge, but a vague interval is the sign of one.
    rivals = [] if ridge or (vague and problem.effort == "guided") else rival_values(found)
    estimates = {label: _whole(found, label) for label in labels if label in problem.wholes}
    for label in real:
        value, bounds = found.values[label], found.bounds[label]
        low, high = spans[label]
        estimates[label] = FittedValue(
            value,
            low,
            high,
            at_bound=value in (bounds.low, bounds.high),
            identifiable=label not in ridge and (bool(rivals) or label not in vague),
            other_values=tuple(rival[label] for rival in rivals),
            p_value_zero=_test_zero(found, label),
        )
    estimates |= {name: _derive(found, ends, each) for name, each in (derived or {}).items()}
    return Solution(found, estimates, ridge, rank, profiles, derived or {})


def rival_values(found: Landscape, drop: float = DROP_95) -> list[Values]:
    """Other minima within `drop` of the best, which a hill parts from every better one."""
    problem, (best, *others) = found.problem, found.minima[found.setting]
    part = Slice(problem, problem.named(found.setting))
    hill = 1.0 if problem.noisy or problem.effort == "guided" else 1e-6
    kept = [best.values]
    for other in others:
        halfway = ({label: (other.values[label] + at[label]) / 2 for label in at} for at in kept)
        if other.cost <= best.cost + drop and all(
            cost_of(part(point)) > other.cost + hill for point in halfway
        ):
            kept.append(other.values)
    return kept[1:]


def _profile(found: Landscape, labels: list[str]) -> tuple[Landscape, dict[str, Profile], _Ends]:
    """Profile at each supported setting, and begin again whenever that turns up a better fit."""
    problem = found.problem
    profiles: dict[Setting, dict[str, Profile]] = {}
    ends: _Ends = {}
    for setting in found.within(DROP_95 - 1e-6):
        part, minima = Slice(problem, problem.named(setting)), found.minima[setting]
        left = found.cost + DROP_95 - minima[0].cost  # a lesser setting has used part of the drop
        profiles[setting] = own = {
            label: Profile(part, part.bounds, minima, label, step=problem.step, drop=left)
            for label in labels
        }
        ends[setting] = {label: own[label].ends(problem.effort == "thorough") for label in own}
        lowest = min((minima[0], *(each.lowest() for each in own.values())), key=lambda m: m.cost)
        if lowest.cost < minima[0].cost - (0.2 if problem.noisy else 1e-3):
            better = found.minima | {setting: part.descend([lowest.values]) + minima}
            return _profile(replace(found, minima=better), labels)
    return found, profiles[found.setting], ends


def _whole(found: Landscape, label: str) -> FittedValue:
    value, numbers = found.values[label], found.problem.wholes[label]
    if len(numbers) == 1:
        return FittedValue(value)
    supported = [found.values_at(setting)[label] for setting in found.within()]
    most = max(found.values_at(setting)[label] for setting in found.minima)
    return FittedValue(
        value,
        min(supported),
        max(supported),
        at_bound=value in (numbers[0], most),
        identifiable=max(supported) < most,
    )


def _test_zero(found: Landscape, label: str) -> float | None:
    problem = found.problem
    if name_of(label) not in problem.tested_at_zero or found.bounds[label].low != 0:
        return None
    null = search(problem, {label: 0.0}, near=found, starts=2 * (problem.effort == "thorough"))
    return p_value_at_bound(2 * (null.cost - found.cost), problem.sides(label))


def _derive(found: Landscape, ends: _Ends, derived: Derived) -> FittedValue:
    """It has an interval if it rests on one real value at most."""
    value = derived.function(found.values)
    if len(derived.labels) > 1 or not (derived.labels or found.free_wholes):
        return FittedValue(value)

    def extreme(setting: Setting, sign: int) -> float:
        """It may lie inside the value's interval."""
        bounds = {label: Bounds(*ends[setting][label]) for label in derived.labels}
        others = found.values_at(setting)
        return sign * minimise(lambda at: sign * derived.function(others | at), bounds).cost

    reached = [value, *(extreme(setting, sign) for setting in ends for sign in (1, -1))]
    low, high = min(reached), max(reached)
    vague = found.problem.says_nothing(derived.bounds, low, high)
    return FittedValue(value, low, high, identifiable=not vague)
