"""How much data it takes to reject a null value, or to reach a precision."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr, ndtri, stdtrit

from cryptfate.calibration.inference.hypotheses import moves_both_ways
from cryptfate.calibration.inference.optimise import Floats, Minimum, Values
from cryptfate.calibration.inference.problem import Problem
from cryptfate.calibration.inference.profile import Z_95
from cryptfate.calibration.inference.scatter import FEWEST_DEGREES, Scatter
from cryptfate.calibration.inference.search import Optima, search

MAX_SIZE = 10**9
_NEAR_DETECTION = 2.5  # standard errors from the null

# The chance of rejection, at each size of the experiment.
Power = Callable[[Floats], Floats]


@dataclass(frozen=True)
class Precision:
    """The variance of an estimate: from `counting` one clone in each of the `rows`, and from one
    of the `animals` in each, were they to vary by 1 in the logarithm."""

    counting: float
    animals: float
    rows: int
    fitted: int

    def clones_for(self, width: float) -> int | None:
        """In each row, for a 95% interval that wide."""
        needed = self.counting * (2 * Z_95 / width) ** 2
        return max(math.ceil(needed), 1) if needed <= MAX_SIZE else None

    def animals_for(self, clones: int, each: int, variation: float, tails: Sequence[float]) -> int:
        """In each row, with `each` clones, to do as well as that many independent `clones`.

        The variation is measured, so Student's t takes the place of the normal `tails`.
        """
        worth = each / (1 + each * variation**2 * self.animals / self.counting)
        count = max(math.ceil(clones / worth), 2)
        while True:
            # An estimate may rest on few of the rows, so only their animals are counted on.
            freedom = min(self.rows, max(2, self.fitted)) * (count - 1)
            loss = (stdtrit(freedom, tails).sum() / ndtri(tails).sum()) ** 2
            if freedom >= FEWEST_DEGREES and count * worth >= clones * loss:
                return count
            count += 1


@dataclass(frozen=True)
class Expected:
    """A `problem` with the data that `size` clones in each row expect at `values`, without noise.

    The `target` is tested against `null`, which is a value or another label. It is None if no value
    stands for no effect.
    """

    problem: Problem
    values: Values
    size: float
    row_of_cell: NDArray[np.intp]
    target: str
    null: float | str | None

    def power(self, significance: float) -> Power:
        """The deviance that the other values cannot absorb is the test's noncentrality."""
        if isinstance(self.null, str):
            null = search(self.problem, ties={self.target: self.null})
        else:
            null = search(self.problem, {self.target: self.null or 0.0})
        scale = _NEAR_DETECTION / math.sqrt(2 * null.cost or math.inf)
        sides = 1 + bool(
            self.is_inside or moves_both_ways(self._truth, Scatter(self._truth), self.target, scale)
        )
        return partial(_normal_power, 2 * null.cost / self.size, significance / sides)

    @property
    def is_inside(self) -> bool:
        """Whether the target can lie on either side of the null."""
        return self.null != self.problem.bounds[self.target].low

    @property
    def _truth(self) -> Optima:
        setting = tuple(numbers[0] for numbers in self.problem.wholes.values())
        return Optima(self.problem, {setting: [Minimum(self.values, 0)]})

    def precision(self, of_difference: bool = False) -> Precision:
        """Of the target, or of its difference from the null."""
        problem, scatter = self.problem, Scatter(self._truth)
        contrast = {self.target: 1.0}
        contrast |= {self.null: -1.0} if of_difference and isinstance(self.null, str) else {}
        weights, rows = scatter.influence(contrast), int(self.row_of_cell.max()) + 1
        if weights is None:
            return Precision(math.inf, 0, rows, len(problem.bounds))
        tilt = scatter.standardised(problem.tilt(self._truth.values))
        by_animal = np.bincount(self.row_of_cell, weights * tilt)
        counting = float(weights @ weights) * self.size
        return Precision(counting, float(by_animal @ by_animal), rows, len(problem.bounds))


def _normal_power(deviance: float, tail: float, sizes: Floats) -> Floats:
    return np.asarray(ndtr(np.sqrt(sizes * deviance) + ndtri(tail)))


def size_needed(power: Power, wanted: float) -> int | None:
    """The size from which on the power stays at `wanted`, or None if that is past the limit.

    The power of a count rises in a sawtooth, so a smaller size may touch it by luck.
    """
    sizes = np.unique(np.geomspace(1, MAX_SIZE, 4000).round())
    short = sizes[power(sizes) < wanted].max(initial=0)
    if short == MAX_SIZE:
        return None
    # The teeth are about √n wide, so look closely at the stretch after the last shortfall.
    sizes = np.arange(short + 1, 1.006 * short + 20 * math.sqrt(short) + 2, 1 + short // 10**6)
    return int(sizes[power(sizes) < wanted].max(initial=short)) + 1
