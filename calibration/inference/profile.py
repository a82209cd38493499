"""95% profile-likelihood intervals.

lmfit's `conf_interval` needs two free parameters and a covariance, which a fit on a bound lacks.
"""

import math
from collections.abc import Mapping, Sequence

from scipy.optimize import brentq

from cryptfate.calibration.inference.optimise import (
    SMOOTH,
    Bounds,
    Minimum,
    Objective,
    Values,
    minimise,
    point_of,
    values_at,
)

Z_95 = 1.959963984540054
DROP_95 = Z_95**2 / 2  # the fall in log L at either end of a 95% interval

_CLOSE_ENOUGH = 3e-5  # to the end of an interval, in standard errors
_NEARLY = 0.02  # there, so that a kink in between can do little harm
_MOST_MINIMA = 3
_ONE_VALLEY = 0.15  # as a share of each range
_FURTHEST = 3.5  # that a line is followed, in the distance between its two points


class Profile:
    """The lowest −log L at each value of the parameter `name`, with the others refitted.

    `minima` are those of the whole objective, best first. Support ends `drop` above the best.
    """

    def __init__(
        self,
        objective: Objective,
        bounds: Mapping[str, Bounds],
        minima: Sequence[Minimum],
        name: str,
        *,
        step: float = SMOOTH,
        drop: float = DROP_95,
    ) -> None:
        self._objective, self._name, self._step = objective, name, step
        self._range = bounds[name]
        self._others = {other: bounds[other] for other in bounds if other != name}
        self._best, self.drop = minima[0], drop
        self._supported = [minimum for minimum in minima if minimum.cost <= self._limit]
        self._known = {minimum.values[name]: minimum for minimum in reversed(self._supported)}

    def at(self, value: float, starts: int = 0) -> Minimum:
        """Refit from the nearest supported point so far.

        With `starts`, also from that many fresh ones, and from every minimum that has support.
        """
        if starts or value not in self._known:
            inside = (at for at in self._known if self._known[at].cost <= self._limit)
            nearest = min(inside, key=lambda at: abs(at - value))
            held: Values = {self._name: value}
            rivals = self._supported[:_MOST_MINIMA] if starts and self._supported[1:] else []
            minimum = minimise(
                lambda others: self._objective(others | held),
                self._others,
                [self._guess(value, nearest), *(rival.values for rival in rivals)],
                starts=starts,
                step=self._step,
            )
            if value not in self._known or minimum.cost < self._known[value].cost:
                self._known[value] = Minimum(minimum.values | held, minimum.cost)
        return self._known[value]

    def ends(self, starts: int = 0) -> tuple[float, float]:
        """The interval spans every supported minimum, and stops at a bound that it reaches.

        With `starts`, each end is checked by a search of the other parameters' whole ranges.
        """
        return self._end(-1, starts), self._end(1, starts)

    def lowest(self) -> Minimum:
        """The best point met so far. If it beats the minima given, they are not global."""
        return min(self._known.values(), key=lambda minimum: minimum.cost)

    @property
    def _limit(self) -> float:
        return self._best.cost + self.drop

    def _guess(self, value: float, nearest: float) -> Values:
        """The other values at `nearest`, moved along the line to the next known point, if the two
        are close enough to lie in one valley. That saves a refit some steps."""
        here = self._known[nearest].values
        beside = [at for at in self._known if at != nearest and self._known[at].cost < math.inf]
        if not beside or self._step > SMOOTH or self._supported[1:]:
            return here
        second = min(beside, key=lambda at: abs(at - value))
        wanted, first, last = map(self._range.share_of, (value, nearest, second))
        if abs(wanted - first) >= _FURTHEST * abs(last - first):
            return here
        own, theirs = (point_of(self._others, each) for each in (here, self._known[second].values))
        line = own + (theirs - own) * (wanted - first) / (last - first)
        is_inside = ((line > 0) & (line < 1) | (line == own)).all()
        is_close = abs(theirs - own).max(initial=0) < _ONE_VALLEY
        return values_at(self._others, line) if is_inside and is_close else here

    def _end(self, direction: int, starts: int) -> float:
        outermost = direction * max(direction * m.values[self._name] for m in self._supported)
        end = self._walk(outermost, direction)
        for _ in range(5 if starts and self._others else 0):
            if self.at(end).cost - self.at(end, starts).cost < max(0.01, 10 * self._step):
                break
            # A better minimum was found, so what was computed beyond this point is too high.
            self._known = {at: m for at, m in self._known.items() if direction * (at - end) <= 0}
            end = self._walk(end, direction)
        return end

    def _walk(self, value: float, direction: int) -> float:
        """Step outwards from a supported value to where the support ends."""
        inner, stride = self._range.share_of(value), 0.02
        origin, seen = inner, dict[float, float]()

        def excess(share: float) -> float:
            """Close to linear in the parameter, so that few evaluations find its zero."""
            if self._others and share not in seen and _is_surely_zero(seen, share):
                return 0
            cost = self.at(value if share == origin else self._range.value_at(share)).cost
            beyond = Z_95 * min(math.sqrt(max(cost - self._best.cost, 0) / self.drop) - 1, 50)
            seen[share] = beyond
            return beyond if abs(beyond) > _CLOSE_ENOUGH else 0

        while inner != (direction > 0):
            outer = min(max(inner + direction * stride, 0), 1)
            if excess(outer) > 0:
                if excess(inner) >= 0:
                    break
                # It is `excess` that ends the search, unless noise or a cliff gets in the way.
                finest = self._step / 100 if self._others or self._step > SMOOTH else 1e-15
                return self._range.value_at(brentq(excess, inner, outer, xtol=finest, disp=False))
            # A little past where a straight profile would end, but no creeping along a flat one.
            gained = max(seen.get(outer, 0) / Z_95 + 1, 1e-9)
            rest = abs(outer - origin) * max(1.1 / gained - 1, 0.5)
            inner, stride = outer, min(3 * stride, 0.25, rest)
        return self._range.value_at(inner)


def _is_surely_zero(seen: Mapping[float, float], share: float) -> bool:
    """Whether the line and the parabola through the nearest points both say so, which saves the
    last refit."""
    if len(seen) < 3:
        return False
    a, b, c = sorted(seen, key=lambda at: abs(at - share))[:3]
    slope, next_slope = (seen[b] - seen[a]) / (b - a), (seen[c] - seen[b]) / (c - b)
    line = seen[a] + slope * (share - a)
    parabola = line + (next_slope - slope) / (c - a) * (share - a) * (share - b)
    return abs(seen[a]) < _NEARLY and max(abs(line), abs(parabola)) < _CLOSE_ENOUGH
