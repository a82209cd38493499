"""How a labelled clone's size is distributed over time."""

import math
from abc import ABC, abstractmethod
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse
from scipy.linalg import expm
from scipy.special import gammaln, pdtrc

Floats = NDArray[np.float64]

MAX_REPLACEMENTS = 2000  # of each stem cell, from the labelling to the last day

_DENSE_STATES = 150  # up to here a dense product is the quicker
_SQUARED_STATES = 40  # up to here it pays to leap ahead by powers of the tick
_BLOCK, _LONGEST_BLOCK = 32, 512
_VANISHED = 1e-200
_IN_OCTAVE, _SQUARED_FROM = 3, 8.0
# From 0.00006 to 8,000 replacements, in even steps of the logarithm.
LOG_SPACED = 2 ** (np.arange(-14 * _IN_OCTAVE, 13 * _IN_OCTAVE) / _IN_OCTAVE)


class Growth(ABC):
    n_sc: int

    @abstractmethod
    def sizes_on(self, days: Floats, rate: float, lag: float) -> Floats:
        """[day, size], size 0 included, at this replacement rate."""


class SteadyGrowth(Growth):
    """Its rules are the same on all days, so the rate only stretches time."""

    @abstractmethod
    def size_chances(self, times: Floats) -> Floats:
        """[time, size]. Times are in units of 1 / replacement rate."""

    def sizes_on(self, days: Floats, rate: float, lag: float) -> Floats:
        return self.size_chances(rate * np.maximum(days - lag, 0))

    @cached_property
    def log_spaced(self) -> Floats:
        """[time, size] at time 0, and then at the `LOG_SPACED` times."""
        return self._log_spaced()

    def _log_spaced(self) -> Floats:
        return self.size_chances(np.append(0, np.minimum(LOG_SPACED, MAX_REPLACEMENTS)))


class ChainGrowth(SteadyGrowth):
    """A chain in continuous time whose states each have a clone size, from 0 to `n_sc`.

    State k moves to `targets[k, m]` at `rates[k, m]` times the replacement rate. The chain is
    uniformised: the distribution at any time is a Poisson mixture of those after 0, 1, 2… ticks
    of a common clock. These are computed once and serve every replacement rate and lag. No term
    is negative, so a rare size keeps its relative accuracy, which its logarithm needs.
    """

    def __init__(self, targets: ArrayLike, rates: Floats, sizes: ArrayLike, start: Floats) -> None:
        states, moves = rates.shape
        leaving = rates.sum(axis=1)
        self._clock = float(leaving.max()) or 1.0
        chances = np.column_stack([rates, self._clock - leaving]) / self._clock
        ends = np.column_stack([targets, np.arange(states)])
        self._tick = _operator(chances.ravel(), ends.ravel(), moves + 1, states)
        self.n_sc = int(np.max(sizes))
        self._by_size = _operator(np.ones(states), np.asarray(sizes), 1, self.n_sc + 1)
        self._moving = leaving > 0
        self._mass = self._start = start
        self._after_ticks = (self._by_size @ start)[None, :]
        self._settled = False

    def size_chances(self, times: Floats) -> Floats:
        means = self._clock * times
        longest = float(means.max())
        # Beyond the Poisson tail, leave room for the fewest ticks that reach the largest size.
        needed = int(longest + 9 * math.sqrt(longest)) + self.n_sc + 12
        self._extend(needed)
        known = self._after_ticks[:needed]
        chances = _poisson(means.tobytes(), len(known)) @ known
        if len(known) < needed:
            chances += pdtrc(len(known) - 1, means)[:, None] * known[-1]
        return chances

    def _log_spaced(self) -> Floats:
        """Late times would take thousands of ticks, but each is twice an earlier one."""
        if len(self._start) > _DENSE_STATES:
            return super()._log_spaced()
        early, late = np.split(LOG_SPACED, [np.searchsorted(LOG_SPACED, _SQUARED_FROM)])
        rates = self._clock * (self._tick - np.eye(len(self._start)))
        leaps, masses = expm(late[:_IN_OCTAVE, None, None] * rates).clip(0), []
        for _ in range(len(late) // _IN_OCTAVE):
            masses.append(leaps @ self._start)
            leaps = leaps @ leaps
            leaps[leaps < _VANISHED**0.5] = 0  # smaller products are slow to compute
        sizes = np.concatenate(masses) @ self._by_size.T
        return np.concatenate([self.size_chances(np.append(0, early)), sizes])

    def _extend(self, needed: int) -> None:
        blocks = [self._after_ticks]
        have = len(self._after_ticks)
        while have < needed and not self._settled:
            block = self._next_masses(needed - have)
            blocks.append((self._by_size @ block.T).T)
            have += len(block)
            self._mass = np.where(block[-1] > _VANISHED, block[-1], 0)
            self._settled = not self._mass[self._moving].any()
        if len(blocks) > 1:
            self._after_ticks = np.concatenate(blocks)

    def _next_masses(self, wanted: int) -> Floats:
        """[tick, state] for some of the ticks that come next."""
        if len(self._mass) > _SQUARED_STATES:
            mass, block = self._mass, np.empty((min(_BLOCK, wanted), len(self._mass)))
            for row in block:
                mass = row[:] = self._tick @ mass
            return block
        block, leap = (self._tick @ self._mass)[None], self._tick.T
        while len(block) < min(wanted, _LONGEST_BLOCK):
            block, leap = np.concatenate([block, block @ leap]), leap @ leap
        return block


@lru_cache(8)
def _poisson(means: bytes, ticks: int) -> Floats:
    """[mean, count]. A search often changes the chain and leaves its clock as it was."""
    column, counts = np.frombuffer(means)[:, None], np.arange(ticks)
    with np.errstate(divide="ignore"):
        logs = np.maximum(np.log(column), -1e300) * counts
    return np.asarray(np.exp(logs - column - gammaln(counts + 1)))


def _operator(values: Floats, rows: NDArray[np.int_], each: int, height: int) -> Floats:
    """The matrix whose column k has the k-th run of `each` values, added into their `rows`."""
    width = len(values) // each
    if width > _DENSE_STATES:
        starts = np.arange(width + 1) * each
        matrix = sparse.csc_array((values, rows, starts), (height, width), copy=True)
        matrix.eliminate_zeros()  # most cells have no neighbour of the other genotype
        return matrix
    places = rows * width + np.arange(len(values)) // each
    return np.bincount(places, values, height * width).reshape(height, width).astype(float)


def fastest_rate(last_day: float) -> float:
    return MAX_REPLACEMENTS / (last_day or 1)
