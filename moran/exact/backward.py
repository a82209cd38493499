"""The exact chance of being in some set of states on a later day, by the backward equation.

The chain is uniformised as in `flow`, but the ticks are followed back from the set. That gives the
chance from every state after each number of ticks. So one pass serves every day, start and
replacement rate, and whatever an injury has left behind. No term is negative here either.
"""

import math

import numpy as np
from numpy.typing import NDArray

from cryptfate.moran.exact.chain import Chain, Floats
from cryptfate.moran.runtime.compiling import kernel

_MOST_KEPT = 3.2e7  # ticks × states, of which about half are ever filled
_VANISHED = 1e-280
_NEGLIGIBLE = 1e-16


class Prospects:
    """The chances of being in the `counted` states, with `step_rates` steps in a unit of time."""

    def __init__(self, chain: Chain, step_rates: Floats, counted: NDArray[np.bool_]) -> None:
        self.chain = chain
        self._tick_rate, self._tick = _uniformised(chain.targets, chain.chances, step_rates)
        # [ticks, state], and how many of its rows are filled. One attribute, for threads' sake.
        self._by_tick = counted[None].astype(float), 1

    def reaches(self, time: float) -> bool:
        """Whether the ticks up to that time are few enough to keep."""
        return _most_ticks(self._tick_rate * time) * self._by_tick[0].shape[1] <= _MOST_KEPT

    def after(self, mass: Floats, times: Floats) -> Floats:
        """The chance at each of the ascending `times`, from this distribution at time 0."""
        means, (by_tick, known) = self._tick_rate * times, self._by_tick
        if (room := _most_ticks(means[-1])) > len(by_tick):
            filled, by_tick = by_tick[:known], np.empty((room, len(mass)))
            by_tick[:known] = filled
        chances, known = _mixtures(*self._tick, by_tick, known, mass, means)
        self._by_tick = by_tick, known
        return chances


def _most_ticks(mean: float) -> int:
    """Beyond these a Poisson weight has vanished."""
    return int(mean + 36 * math.sqrt(mean)) + 220


@kernel
def _uniformised(
    targets: NDArray[np.int32], chances: Floats, step_rates: Floats
) -> tuple[float, tuple[NDArray[np.uint32], Floats, Floats]]:
    """The rate of ticks; and each [move, state]'s target and chance in a tick, and that to stay."""
    states, moves = targets.shape
    # Moves are taken in pairs, so an odd number gets one more that never happens.
    shape = (moves + moves % 2, states)
    ends, rates, leaving = np.zeros(shape, np.uint32), np.zeros(shape), np.zeros(states)
    fastest = _VANISHED
    for state in range(states):
        for move in range(moves):
            ends[move, state] = targets[state, move]
            rates[move, state] = chances[state, move] * step_rates[state]
            leaving[state] += rates[move, state]
        fastest = max(fastest, leaving[state])
    staying = np.empty(states)
    for state in range(states):
        staying[state] = 1 - leaving[state] / fastest
        for move in range(moves):
            rates[move, state] /= fastest
    return fastest, (ends, rates, staying)


@kernel
def _mixtures(
    ends: NDArray[np.uint32],
    chances: Floats,
    staying: Floats,
    by_tick: Floats,
    known: int,
    mass: Floats,
    means: Floats,
) -> tuple[Floats, int]:
    """The chance after a Poisson number of ticks with each mean. It fills `by_tick` as needed."""
    mixed, from_mass, seen = np.empty(len(means)), np.empty(len(by_tick)), 0
    for index, mean in enumerate(means):
        # The weights are relative to that of the mode, as exp(−mean) can underflow.
        ticks, weight = int(mean), 1.0
        while ticks and weight > _VANISHED:
            weight *= ticks / mean
            ticks -= 1
        total, all_weights = 0.0, 0.0
        # No chance is above 1, so the weight bounds what is still to come.
        while ticks < len(by_tick) and (ticks <= mean or weight > _VANISHED + _NEGLIGIBLE * total):
            while seen <= ticks:
                if seen == known:
                    _tick_back(ends, chances, staying, by_tick[known - 1], by_tick[known])
                    known += 1
                from_mass[seen] = _dot(mass, by_tick[seen])
                seen += 1
            total += weight * from_mass[ticks]
            all_weights += weight
            ticks += 1
            weight *= mean / ticks
        mixed[index] = total / all_weights
    return mixed, known


@kernel(fastmath={"contract"})
def _tick_back(
    ends: NDArray[np.uint32], chances: Floats, staying: Floats, later: Floats, earlier: Floats
) -> None:
    for state in range(len(later)):
        earlier[state] = later[state] * staying[state]
    for pair in range(len(ends) // 2):
        first, second = 2 * pair, 2 * pair + 1
        for state in range(len(later)):
            earlier[state] += (
                later[ends[first, state]] * chances[first, state]
                + later[ends[second, state]] * chances[second, state]
            )
    for state in range(len(later)):
        earlier[state] = earlier[state] if earlier[state] > _VANISHED else 0.0


@kernel(fastmath={"contract", "reassoc"})
def _dot(mass: Floats, chances: Floats) -> float:
    total = 0.0
    for state in range(len(mass)):
        total += mass[state] * chances[state]
    return total
