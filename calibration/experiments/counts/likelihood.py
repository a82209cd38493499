"""How likely observations are: binomial for counts out of a total, Poisson for clones in
crypts, and Gaussian for estimates."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import gammaln, kl_div

from cryptfate.calibration.inference.optimise import Floats
from cryptfate.calibration.inference.profile import Z_95
from cryptfate.calibration.inference.statistics import GoodnessOfFit, sparse_p_value
from cryptfate.calibration.reading.counts.table import Observation
from cryptfate.moran.errors import InputError

FEW_EXPECTED = 5  # below this many fixed or lost clones, χ² is a rough guide

_BARE_SCALE = 1e-3  # only sets the minimiser's precision


@dataclass(frozen=True)
class Data:
    """Observed probabilities as arrays. A row has a `total` or an `error`, and 0 for the other.

    Bare values have neither, and so no likelihood: their residuals are plain differences.
    `bounded` is 0 where the total is of crypts, which can hold any number of clones, and else 1.
    """

    observed: Floats
    total: Floats
    error: Floats
    bounded: Floats

    @classmethod
    def of(cls, observations: Sequence[Observation]) -> Self:
        data = cls(*np.array([_numbers(observation) for observation in observations]).T)
        bare = data.total + data.error == 0
        if bare.any() and not bare.all():
            raise InputError(
                f"{observations[int(bare.argmax())].place}: the value has no uncertainty, so it "
                "cannot be weighed against the rows that have; add its standard_error, or low and "
                "high, or remove the row."
            )
        too_fine = (data.error > 0) & (data.error < np.maximum(1e-9 * data.observed, 1e-100))
        if too_fine.any():
            row = int(too_fine.argmax())
            raise InputError(
                f"{observations[row].place}: a standard error of {data.error[row]:g} is finer than "
                "a fit can resolve; give a larger one, or none to have the value matched exactly."
            )
        return data

    @property
    def bare(self) -> bool:
        return not (self.total.any() or self.error.any())

    def rows(self, chosen: ArrayLike) -> Self:
        index = np.asarray(chosen)
        return type(self)(*(column[index] for column in vars(self).values()))

    def residuals(self, predicted: Floats) -> Floats:
        """Signed roots of each row's deviance. An impossible count has an infinite one."""
        scale = np.where(self.error > 0, self.error, _BARE_SCALE)
        counted = count_deviance(self.observed, np.maximum(self.total, 1), predicted, self.bounded)
        gap = predicted - self.observed
        return np.where(self.total > 0, np.copysign(np.sqrt(counted), gap), gap / scale)

    def variances(self, predicted: Floats) -> Floats:
        counted = predicted * (1 - predicted * self.bounded) / np.maximum(self.total, 1)
        return np.where(self.total > 0, counted, 1.0 if self.bare else self.error**2)

    def log_likelihood(self, predicted: Floats) -> float:
        """With its constants, so that it is the number that other programs report."""
        seen, bounded = np.round(self.observed * self.total), self.bounded == 1

        def remainder(count: Floats) -> float:
            return float(np.sum(gammaln(count + 1) - count * np.log(np.maximum(count, 1)) + count))

        saturated = remainder(self.total[bounded]) - remainder((self.total - seen)[bounded])
        saturated -= remainder(seen)
        saturated -= float(np.log(self.error[self.error > 0] * np.sqrt(2 * np.pi)).sum())
        return saturated - 0.5 * float(np.sum(self.residuals(predicted) ** 2))

    def redrawn(self, predicted: Floats, generator: np.random.Generator) -> Self:
        """The same experiment again, in a world where `predicted` is true."""
        fixed = generator.binomial(self.total.astype(np.int64), predicted * self.bounded)
        estimates = generator.normal(predicted, self.error)
        fixed += generator.poisson(self.total * predicted * (1 - self.bounded))
        shares = fixed / np.maximum(self.total, 1)
        return replace(self, observed=np.where(self.total > 0, shares, estimates))

    def fewest_expected(self, predicted: Floats) -> float:
        """The smallest expected number of fixed or of lost clones, in rows left to chance."""
        expected = self.total * self.rarer(predicted)
        return float(expected[expected > 0].min(initial=np.inf))

    def rarer(self, predicted: Floats) -> Floats:
        return np.where(self.bounded, np.minimum(predicted, 1 - predicted), predicted)

    def pooled(self, groups: NDArray[np.intp]) -> tuple[Self, NDArray[np.intp]]:
        """The counts of each group added up, and the first row behind each new one."""
        keys = np.where(self.total > 0, groups, -1 - np.arange(len(groups)))
        _, first, pool = np.unique(keys, return_index=True, return_inverse=True)
        weights = np.maximum(self.total, 1)
        observed = np.bincount(pool, self.observed * weights) / np.bincount(pool, weights)
        total = np.bincount(pool, self.total).astype(float)
        return type(self)(observed, total, self.error[first], self.bounded[first]), first

    def reweighted(self, weights: Floats) -> Self:
        return replace(self, total=self.total * weights, error=self.error / np.sqrt(weights))

    def agreement(self, groups: NDArray[np.intp]) -> GoodnessOfFit | None:
        """The test that the rows of each group are replicates, whatever the model."""
        repeated = np.bincount(groups)[groups] > 1
        if not repeated.any():
            return None
        data, groups = self.rows(repeated), np.unique(groups[repeated], return_inverse=True)[1]
        # The weights of counts are right up to a factor, which matters only beside estimates.
        weights = 1 / data.variances(np.full(len(groups), data.observed.mean().clip(0.01, 0.99)))
        means = (np.bincount(groups, weights * data.observed) / np.bincount(groups, weights))[
            groups
        ]
        return data.goodness(means, len(set(groups[data.variances(means) > 0])))

    def goodness(self, predicted: Floats, fitted: int) -> GoodnessOfFit | None:
        """None if the fitted values use up all the data."""
        rows = int(np.count_nonzero(self.variances(predicted)))
        if rows <= fitted:
            return None
        deviance = float(np.sum(self.residuals(predicted) ** 2))
        rarer = self.rarer(predicted)
        sparse = (self.total * rarer > 0) & (self.total * rarer < FEW_EXPECTED)
        split = np.where(self.bounded, 1, 1e6)  # a Poisson count is a binomial one of many trials
        moments = _moments((self.total * split)[sparse], (rarer / split)[sparse])
        mean, variance = moments + np.array([1, 2]) * (rows - sparse.sum())
        if mean < fitted + 0.5:
            mean, variance = rows, 2 * rows
        return GoodnessOfFit(
            deviance, rows - fitted, sparse_p_value(deviance, mean, variance, fitted)
        )


def _moments(totals: Floats, chances: Floats) -> Floats:
    """The mean and the variance of the deviance of counts that are expected to be small."""
    counts = np.arange(40)[:, None]
    from scipy.stats import binom  # late, as in `even_points`

    weights = binom.pmf(counts, totals.round(), chances)
    deviances = count_deviance(np.minimum(counts / totals, 1), totals, chances)
    means = np.sum(weights * deviances, axis=0)
    return np.array([means.sum(), np.sum(weights * (deviances - means) ** 2)])


def count_deviance(
    share: ArrayLike, total: ArrayLike, chance: ArrayLike, bounded: ArrayLike = 1
) -> Floats:
    """Twice the fall in log L from `share` of `total` to the true `chance`."""
    share, chance = np.asarray(share, float), np.asarray(chance, float)
    gap, rest = share - chance, 1 - chance * bounded
    divergence = np.maximum(kl_div(share, chance) + kl_div(1 - share * bounded, rest), 0)
    with np.errstate(all="ignore"):
        spread = chance * rest
        # Near the observed share the logarithms cancel, which would roughen the residual's zero.
        if (is_near := np.abs(gap) < 1e-4 * spread).any():
            series = gap**2 / (2 * spread) * (1 - gap * (2 * rest - 1) / (3 * spread))
            divergence = np.where(is_near, series, divergence)
    return 2 * np.asarray(total) * divergence


def _numbers(row: Observation) -> tuple[float, float, float, float]:
    if (counts := row.counts) is not None:
        return counts[0] / counts[1], counts[1], 0.0, row.crypts is None
    assert row.fixation_probability is not None
    if row.low is not None and row.high is not None:
        return row.fixation_probability, 0.0, (row.high - row.low) / (2 * Z_95), 1
    return row.fixation_probability, 0.0, row.standard_error or 0.0, 1
