"""The score of a patch, whose mean over patches measures the fission rate.

A patch of n crypts scores 1 + 1/2 + … + 1/(n − 1). In a log-series the mean score is exactly L / 2,
which without loss is half the fission rate times the age. That is linear in the rate. So scores
estimate the mean rate of the individuals however they differ and however few patches each has,
whereas the pooled likelihood of the sizes is led by the fastest of them.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import digamma, roots_legendre, spence

from cryptfate.calibration.inference.optimise import Floats
from cryptfate.calibration.models.fission import size_shares
from cryptfate.calibration.reading.cells.patches import Sizes

_POINTS, _WEIGHTS = roots_legendre(6)


@dataclass(frozen=True)
class Scoring:
    """`pooled` are the classes of several sizes, in order. All other sizes are told apart."""

    pooled: tuple[Sizes, ...] = ()

    @staticmethod
    def of(sizes: Sizes) -> float:
        """A class scores as a typical size in it. The prediction scores it alike."""
        return float(_harmonic(2 * sizes.low if sizes.high == math.inf else sum(sizes) / 2))

    def mean(self, growth: Floats) -> Floats:
        return self._moment(growth, 1, growth / 2)

    def mean_square(self, growth: Floats) -> Floats:
        """A patch that has grown by a has scores of mean a and variance Li₂(1 − exp(−a))."""
        variance = spence(np.exp(-growth[..., None] * (_POINTS + 1) / 2)) @ _WEIGHTS / 2
        return self._moment(growth, 2, growth**2 / 3 + variance)

    def _moment(self, growth: Floats, power: int, unpooled: Floats) -> Floats:
        if not self.pooled:
            return unpooled
        sizes, scores = self._listed
        shares = size_shares(growth, sizes)
        if (last := self.pooled[-1]).high == math.inf:
            rest = np.maximum(1 - shares.sum(axis=-1), 0)
            return np.asarray(shares @ scores**power + rest * self.of(last) ** power)
        return np.asarray(unpooled + shares @ (scores**power - _harmonic(sizes) ** power))

    @cached_property
    def _listed(self) -> tuple[Floats, Floats]:
        """The sizes up to the end of the last closed class, and their scores."""
        low, high = self.pooled[-1]
        sizes = np.arange(1.0, low if high == math.inf else high + 1)
        scores = _harmonic(sizes)
        for each in self.pooled:
            scores[(each.low <= sizes) & (sizes <= each.high)] = self.of(each)
        return sizes, scores


def _harmonic(size: Floats | float) -> Floats:
    return np.asarray(digamma(size) - digamma(1))
