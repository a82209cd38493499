"""Every minimum of a likelihood with one parameter.

A few starts miss a narrow minimum, and the more clones were counted the narrower it is. But the
residuals are smooth where their sum of squares is sharp. So the range is cut up until they are
straight, in every stretch that could hold a fit.
"""

import heapq
import math
from collections.abc import Callable
from itertools import pairwise

import numpy as np

from cryptfate.calibration.inference.optimise import (
    Bounds,
    Floats,
    Minimum,
    Values,
    cost_of,
    minimise,
)
from cryptfate.calibration.inference.profile import DROP_95

_STRAIGHT = 0.01  # in standard errors
_NARROWEST = 1e-13
_FLAT = 1e-6
_MOST_MINIMA = 8


def scan(
    residuals: Callable[[Values], Floats], name: str, bounds: Bounds, *, thorough: bool = True
) -> list[Minimum]:
    """The minima that the data may support, best first. `residuals` must be free of noise."""
    line = _Line(lambda share: residuals({name: bounds.value_at(share)}))
    # A chance next to 0 or 1 can nearly cut the compartments, where the model changes fast.
    edges = [1e-6, 1e-3, 1 - 1e-3, 1 - 1e-6] * thorough
    line.explore(
        sorted([*np.linspace(0, 1, 17 if thorough else 5), *edges]), 600 if thorough else 40
    )
    found = []
    for left, lowest, right in line.dips()[:_MOST_MINIMA]:
        bracket = Bounds(bounds.value_at(left), bounds.value_at(right))
        guess = {name: bounds.value_at(lowest)}
        if bracket.low < bracket.high:
            found.append(minimise(residuals, {name: bracket}, [guess], starts=0, step=1e-5))
        else:
            found.append(Minimum(guess, cost_of(residuals(guess))))
    return sorted(found, key=lambda minimum: minimum.cost)


class _Line:
    """Residuals at shares of the range, each computed once."""

    def __init__(self, residuals: Callable[[float], Floats]) -> None:
        self._residuals = residuals
        self._known: dict[float, Floats] = {}
        self._best = math.inf

    def explore(self, shares: list[float], most_points: int) -> None:
        """Halve the most promising stretch, until none is left that bends."""
        stretches = sorted(self._survey(*ends) for ends in pairwise(shares))
        while stretches and len(self._known) < most_points:
            least, bend, left, right, nearest = heapq.heappop(stretches)
            if least == math.inf or least > self._best + DROP_95:
                break
            if bend < _STRAIGHT or right - left < _NARROWEST:
                self._at(nearest)
            else:
                for ends in pairwise((left, (left + right) / 2, right)):
                    heapq.heappush(stretches, self._survey(*ends))

    def dips(self) -> list[tuple[float, float, float]]:
        """Each point that is lower than its neighbours, between them, and the lowest first."""
        shares = sorted(self._known)
        costs = [cost_of(self._known[share]) for share in shares]
        kept: list[int] = []
        for index in np.argsort(costs, kind="stable").tolist():
            parted = (max(costs[min(index, k) : max(index, k) + 1]) for k in kept)
            if all(hill > costs[index] + _FLAT for hill in parted):
                kept.append(index)
        last = len(shares) - 1
        return [(shares[max(k - 1, 0)], shares[k], shares[min(k + 1, last)]) for k in kept]

    def _at(self, share: float) -> Floats:
        if share not in self._known:
            self._known[share] = self._residuals(share)
            self._best = min(self._best, cost_of(self._known[share]))
        return self._known[share]

    def _survey(self, left: float, right: float) -> tuple[float, float, float, float, float]:
        """A floor for the cost in a stretch, its bend, its ends, and where its best fit may be."""
        shares = left, (left + right) / 2, right
        first, middle, last = map(self._at, shares)
        if not np.isfinite(middle).all():
            hopeless = min(cost_of(first), cost_of(last)) == math.inf
            return math.inf if hopeless else 0.0, math.inf, left, right, shares[1]
        first, last = _finite(first, middle, last), _finite(last, middle, first)
        bend = float(np.linalg.norm(middle - (first + last) / 2))
        options = []
        for end, share in ((first, left), (last, right)):
            chord = end - middle
            along = float(np.clip(-(middle @ chord) / (chord @ chord or 1), 0, 1))
            distance = float(np.linalg.norm(middle + along * chord))
            options.append((distance, shares[1] + along * (share - shares[1])))
        distance, nearest = min(options)
        return max(distance - bend, 0) ** 2 / 2, bend, left, right, nearest


def _finite(end: Floats, middle: Floats, other: Floats) -> Floats:
    """Stand-ins for the residuals of an end at which the data are impossible.

    One that only grows towards that end hides no fit, so it is continued in a straight line. One
    that changes its sign on the way does, so it is made to bend.
    """
    straight = 2 * middle - np.where(np.isfinite(other), other, middle)
    crossing = np.sign(end) * np.sign(middle) < 0
    return np.where(np.isfinite(end), end, np.where(crossing, -1e3 * middle, straight))
