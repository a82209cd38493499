"""The exact median time to conversion, among the runs in which it happens.

The chain is uniformised as in `flow`, and held where it first converts. One pass gives the share
that has converted after each tick, and the share on any day is a Poisson mixture of those.
"""

import math

import numpy as np
from numpy.typing import NDArray

from cryptfate.moran.exact.chain import Floats
from cryptfate.moran.exact.flow import Chains, Period, periods, propagate
from cryptfate.moran.process import Process, Start
from cryptfate.moran.runtime.compiling import kernel

_MOST_WORK, _MOST_TICKS = 1e10, 1e7  # work is transitions × ticks
_WORK_PER_CALL = 1e8
_VANISHED = 1e-280
_HALVINGS = 45


def median_conversion(
    process: Process, chains: Chains, start: Start, chance: float, mean: float
) -> float | None:
    """From the `chance` of conversion and its `mean` day. None if it would take too long."""
    if not mean:
        return 0.0
    mass = None
    for period in periods(process, chains, [2.001 * mean], math.inf):  # by Markov's inequality
        chain = period.chain
        mass = chain.start_mass(start) if mass is None else mass
        converted = chain.mutant_sc == chain.mutant_sc[-1]
        if mass[converted].sum() >= chance / 2:
            return period.end - period.days
        rates = period.step_rates * ~converted
        tick_rate = max(float((chain.chances.sum(axis=1) * rates).max()), 1 / period.days)
        if tick_rate * min(period.days, mean) > min(_MOST_TICKS, _MOST_WORK / chain.chances.size):
            return None
        shares, last = _shares_by_tick(period, mass, rates / tick_rate, tick_rate, chance)
        if (ticks := _half_converted(shares, last)) is not None:
            return period.end - period.days + ticks / tick_rate
        mass = propagate(period, mass[None], rates, np.empty((0, len(mass))))[0]
    return None


def _reach(ticks: float) -> int:
    """How far from its mean a Poisson number of ticks can matter."""
    return math.ceil(7 * math.sqrt(ticks)) + 25


def _shares_by_tick(
    period: Period, mass: Floats, steps: Floats, tick_rate: float, chance: float
) -> tuple[Floats, float]:
    """The share of the `chance` that has converted; and the last mean number of ticks that it
    serves, which is the period's end unless half convert well before."""
    chain, parts, done = period.chain, [], 0
    converted = np.flatnonzero(chain.mutant_sc == chain.mutant_sc[-1])
    staying, mass = 1 - chain.chances.sum(axis=1) * steps, mass.copy()
    last = tick_rate * period.days
    while done < last + _reach(last):
        count = max(1, min(_reach(done), int(_WORK_PER_CALL / chain.chances.size)))
        parts.append(_tick(chain.targets, chain.chances, steps, staying, converted, mass, count))
        done += count
        if parts[-1][-1] >= chance / 2:
            last = min(last, done + _reach(done))
    return np.concatenate(parts) / chance, last


def _half_converted(shares: Floats, most: float) -> float | None:
    """The mean number of ticks at which the mixture of `shares` is ½, if it is within `most`."""

    def mixture(mean: float) -> float:
        ticks = np.arange(max(0, int(mean) - _reach(mean)), len(shares))[: 2 * _reach(mean)]
        logs = np.cumsum(np.log(mean / np.maximum(ticks, 1)))
        weights = np.exp(logs - logs.max())
        return float(weights @ shares[ticks] / weights.sum())

    low, high = 0.0, most
    if mixture(high) < 0.5:
        return None
    for _ in range(_HALVINGS):  # by hand, as importing SciPy's search takes longer than all this
        middle = (low + high) / 2
        low, high = (middle, high) if mixture(middle) < 0.5 else (low, middle)
    return high


@kernel(work=lambda targets, *others: 2 * targets.size * others[-1])
def _tick(
    targets: NDArray[np.int32],
    chances: Floats,
    steps: Floats,
    staying: Floats,
    watched: NDArray[np.intp],
    mass: Floats,
    ticks: int,
) -> Floats:
    """Moves `mass` on in place, and returns that in the `watched` states before each tick."""
    seen, following = np.zeros(ticks), np.empty_like(mass)
    for tick in range(ticks):
        for state in watched:
            seen[tick] += mass[state]
        following.fill(0.0)
        for state in range(len(mass)):
            if mass[state] > _VANISHED:
                following[state] += mass[state] * staying[state]
                moving = mass[state] * steps[state]
                for move in range(targets.shape[1]):
                    following[targets[state, move]] += moving * chances[state, move]
        for state in range(len(mass)):
            mass[state] = following[state]
    return seen
