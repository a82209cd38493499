"""Intervals that allow for every stem-cell number: from the profile, and by bootstrap."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from cryptfate.calibration.clones.fitting import SIZES_TRIED, Fitted, Tick
from cryptfate.calibration.clones.likelihood import Likelihood
from cryptfate.calibration.fitting import FittedValue
from cryptfate.calibration.optimise import Bounds, Minimum, local_minima, minimise
from cryptfate.calibration.profile import DROP_95, Profile

FIXATION = "fixation_probability"

_MOST_OF_RANGE = 0.9  # an interval that spans this much of the range searched says nothing


class _Valley(NamedTuple):
    """A supported local minimum, and how far each parameter's support reaches around it."""

    n_sc: int
    bottom: Minimum
    ends: dict[str, tuple[float, float]]


def size_estimate(fitted: Fitted) -> FittedValue:
    if not fitted.size_is_free:
        return FittedValue(fitted.n_sc)
    supported = fitted.within(DROP_95)
    return FittedValue(
        fitted.n_sc,
        supported[0],
        supported[-1],
        at_bound=fitted.n_sc in (SIZES_TRIED[0], max(fitted.minima)),
        identifiable=supported[-1] < max(fitted.minima),
    )


def profile_estimates(fitted: Fitted, names: Sequence[str], tick: Tick) -> dict[str, FittedValue]:
    """95% profile intervals over all else that was fitted, the stem-cell number included.

    With a mutant, its fixation probability is added. That has an interval if at most one of the
    mutant's values is free, for then it is a function of that value and the stem-cell number.
    """
    valleys = [
        _Valley(n_sc, bottom, {name: _interval(fitted, n_sc, bottom, name, tick) for name in names})
        for n_sc, minima in fitted.minima.items()
        for bottom in minima
        if bottom.cost < fitted.cost + DROP_95 - 1e-6
    ]
    found = {name: _estimate(fitted, valleys, name) for name in names}
    if "mutant" in fitted.likelihood.tables:
        found[FIXATION] = _fixation_estimate(fitted, valleys)
    return found


def _interval(
    fitted: Fitted, n_sc: int, bottom: Minimum, name: str, tick: Tick
) -> tuple[float, float]:
    """The values around a minimum that are within the 95% drop of the best of all.

    A lesser minimum has used up part of that drop. Magnifying the likelihood makes the rest of
    the drop a whole one, which is what `Profile` looks for.
    """
    likelihood = fitted.likelihood
    factor = DROP_95 / (fitted.cost + DROP_95 - bottom.cost)
    estimate = Profile(
        lambda values: math.sqrt(factor) * likelihood.residuals(n_sc, values),
        likelihood.bounds(n_sc),
        [Minimum(bottom.values, factor * bottom.cost)],
        name,
    ).estimate()
    tick(1)
    assert estimate.low is not None
    assert estimate.high is not None
    return estimate.low, estimate.high


def _estimate(fitted: Fitted, valleys: list[_Valley], name: str) -> FittedValue:
    value, bounds = fitted.values[name], fitted.likelihood.bounds(fitted.n_sc)[name]
    low, high = (pick(pick(valley.ends[name]) for valley in valleys) for pick in (min, max))
    # The top of a rate's range is only where the search stops; that of a chance is real.
    unlimited = bounds.scale is not None and bounds.share_of(high) > 0.99
    # The rate that fits grows with the stem-cell number.
    unlimited |= name == "replacement_rate" and fitted.open_ended
    vague = bounds.share_of(high) - bounds.share_of(low) > _MOST_OF_RANGE
    best, *rivals = (valley for valley in valleys if valley.n_sc == fitted.n_sc)
    others = (rival.bottom.values[name] for rival in rivals)
    return FittedValue(
        value,
        low,
        high,
        at_bound=value in (bounds.low, bounds.high),
        identifiable=not (unlimited or vague),
        other_values=tuple(x for x in others if not best.ends[name][0] <= x <= best.ends[name][1]),
    )


def _fixation_estimate(fitted: Fitted, valleys: list[_Valley]) -> FittedValue:
    value, free = fitted.fixation_probability(fitted.n_sc, fitted.values), fitted.likelihood.free
    if len(free) > 1 or not (free or fitted.size_is_free):
        return FittedValue(value)

    def extreme(valley: _Valley, sign: int) -> float:
        """It may lie inside the interval: the probability is not monotonic in u or η."""
        bounds = {name: Bounds(*valley.ends[name]) for name in free}
        signed = minimise(lambda at: sign * fitted.fixation_probability(valley.n_sc, at), bounds)
        return sign * signed.cost

    reached = [value, *(extreme(valley, sign) for valley in valleys for sign in (1, -1))]
    low, high = min(reached), max(reached)
    return FittedValue(value, low, high, identifiable=high - low <= _MOST_OF_RANGE)


def bootstrap_intervals(
    fitted: Fitted, samples: int, generator: np.random.Generator, tick: Tick
) -> dict[str, tuple[float, float]]:
    """The middle 95% of the estimates from `samples` experiments simulated at the best fit."""
    likelihood = fitted.likelihood
    expected = list(likelihood.chances(fitted.n_sc, fitted.values))
    draws = []
    for _ in range(samples):
        tables = {
            role: replace(table, counts=generator.multinomial(table.counts.sum(axis=1), chances))
            for role, table, chances in expected
        }
        again = _refit(fitted, replace(likelihood, tables=tables))
        draw = again.values | ({"n_sc": again.n_sc} if fitted.size_is_free else {})
        if "mutant" in tables:
            draw[FIXATION] = again.fixation_probability(again.n_sc, again.values)
        draws.append(draw)
        tick(1)
    intervals = {}
    for name in draws[0]:
        # The nearest draw keeps a stem-cell number whole.
        low, high = np.quantile([draw[name] for draw in draws], [0.025, 0.975], method="nearest")
        intervals[name] = (low.item(), high.item())
    return intervals


def _refit(original: Fitted, likelihood: Likelihood) -> Fitted:
    """Begin with the stem-cell numbers that were supported, and go on beside the best."""
    minima: dict[int, list[Minimum]] = {}
    waiting = set(original.within(DROP_95))
    while waiting:
        for n_sc in sorted(waiting):
            guess = original.minima.get(n_sc, original.minima[original.n_sc])[0].values
            objective = partial(likelihood.residuals, n_sc)
            minima[n_sc] = local_minima(objective, likelihood.bounds(n_sc), [guess], starts=0)
        best = Fitted(likelihood, minima).n_sc
        beside = {best - 1, best + 1} if original.size_is_free else set()
        waiting = {n for n in beside - minima.keys() if n in SIZES_TRIED and likelihood.covers(n)}
    return Fitted(likelihood, minima)
