"""The probability against one parameter, and the values of it that give a chosen one."""

import math
from collections.abc import Mapping
from itertools import pairwise

import numpy as np

from cryptfate.calibration.experiments.counts.cases import Case
from cryptfate.calibration.experiments.counts.forward import Forward
from cryptfate.calibration.inference.optimise import SMOOTH, Bounds, Floats, Values, minimise

_SAME = 1e-9  # the relative difference within which solved probabilities are equal


class Curve:
    """The prediction for one case against its only free parameter."""

    def __init__(self, forward: Forward, case: Case, ranges: Mapping[str, Bounds]) -> None:
        self._forward, self._case = forward, case
        (self._label,) = case.labels
        bounds = ranges[self._label]
        costly = forward.is_costly(case, {self._label: bounds.low})
        # The points next to the ends show a turn that would hide in the first or last interval.
        near = np.array([0.004] if costly else [1e-6, 1e-4, 1e-3, 0.004])
        shares = sorted([*np.linspace(0, 1, 9 if costly else 65), *near, *(1 - near)])
        grid = [value for value in map(bounds.value_at, shares) if not math.isnan(self.at(value))]
        if not grid:
            raise forward.no_answer()
        self._knots = grid
        self._unrefined = list(zip(grid, grid[1:], grid[2:], strict=False))

    def at(self, value: float) -> float:
        return self._forward.prediction(self._case, {self._label: value})

    def reach(self) -> tuple[float, float]:
        self._refine()
        heights = [self.at(value) for value in self._knots]
        return min(heights), max(heights)

    def sides(self, value: float) -> int:
        """2 if the curve goes both above and below its height at `value`, and otherwise 1.

        A test of `value` can then reject in either direction, even though it is a bound.
        """
        (low, high), height, blur = self.reach(), self.at(value), 2 * self._blur(value)
        return 1 + (low + blur < height < high - blur)

    def solutions(self, target: float) -> list[float]:
        """Every value that gives `target`, in order. Of a flat stretch only the ends are given."""
        self._refine(target)
        sides = [
            0 if math.isclose(self.at(value), target, rel_tol=_SAME) else self.at(value) - target
            for value in self._knots
        ]
        found = [
            value
            for index, value in enumerate(self._knots)
            if sides[index] == 0
            and (index in (0, len(sides) - 1) or sides[index - 1] or sides[index + 1])
        ]
        for (left, before), (right, after) in pairwise(zip(self._knots, sides, strict=True)):
            if min(before, after) < 0 < max(before, after):
                found += self._crossing(left, right, target)
        return sorted(found)

    def is_level(self, left: float, right: float, target: float) -> bool:
        """Whether the curve stays at `target`, as far as its noise shows, between two values."""
        between = [(left + right) / 2, *(value for value in self._knots if left < value < right)]
        return all(abs(self.at(value) - target) <= self._blur(value) for value in between)

    def _blur(self, value: float) -> float:
        noise = self._forward.noise(self._case, {self._label: value})
        return 3 * noise + _SAME * self.at(value)

    def _refine(self, target: float | None = None) -> None:
        """Add a knot at each turn, so that the curve is monotone between them.

        A peak that is already above `target`, or a trough below it, hides no crossing of it.
        """

        def matters(left: float, middle: float, _: float) -> bool:
            if target is None or math.isclose(self.at(middle), target, rel_tol=_SAME):
                return True
            return (self.at(middle) > self.at(left)) != (self.at(middle) > target)

        chosen = [three for three in self._unrefined if matters(*three)]
        self._unrefined = [three for three in self._unrefined if three not in chosen]
        self._knots = sorted({*self._knots, *(self._turn(*three) for three in chosen)})

    def _turn(self, left: float, middle: float, right: float) -> float:
        """The peak or trough that these three values enclose, if they enclose one."""
        rises = self.at(middle) - self.at(left), self.at(middle) - self.at(right)
        if min(rises) < 0 < max(rises) or max(map(abs, rises)) <= self._blur(middle):
            return middle
        if 0 in rises or self._forward.model.simulated:
            return middle
        scale = -max(rises, key=abs)
        found = minimise(
            lambda trial: (self.at(trial["x"]) - self.at(middle)) / scale,
            {"x": Bounds(left, right)},
            [{"x": middle}],
            starts=0,
            step=1e-5,
        )
        return found.values["x"]

    def _crossing(self, left: float, right: float, target: float) -> list[float]:
        """The value between two that gives `target`, or none if the curve jumps over it."""

        def miss(trial: Values) -> Floats:  # relative, for the sake of tiny probabilities
            return 100 * np.log([max(self.at(trial["x"]), 1e-300) / max(target, 1e-300)])

        for _ in range(12):
            share = (target - self.at(left)) / (self.at(right) - self.at(left))
            value = minimise(
                miss,
                {"x": Bounds(left, right)},
                [{"x": left + share * (right - left)}],
                starts=0,
                step=0.2 if self._forward.model.simulated else SMOOTH,
            ).values["x"]
            if abs(self.at(value) - target) <= max(self._blur(value) / 3, 1e-6 * target):
                return [value]
            for _ in range(4):  # too steep or too rough: narrow the bracket and try again
                middle = (left + right) / 2
                same_side = (self.at(middle) < target) == (self.at(left) < target)
                left, right = (middle, right) if same_side else (left, middle)
        return []
