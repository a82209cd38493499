"""The animals of a clone table: whether those of one day agree, and a bootstrap of them."""

import math
import operator
from collections.abc import Iterator, Sequence
from dataclasses import astuple, dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtrc, fdtrc

from cryptfate.calibration.experiments.clones.per_crypt import PerCrypt
from cryptfate.calibration.inference.problem import Replicates
from cryptfate.calibration.inference.statistics import GoodnessOfFit
from cryptfate.calibration.inference.variation import animal_weights
from cryptfate.calibration.reading.clones.table import CloneTable

_FEW_EXPECTED = 3  # in a bin, from an average animal
_STRICTER = 10


def _by_day(tables: Sequence[CloneTable]) -> Iterator[NDArray[np.int64]]:
    """[animal, bin] for each day of each table that names its animals."""
    for table in tables:
        for day in table.days if table.animals else ():
            yield np.array([sample.counts for sample in table.samples if sample.day == day])


class Animals:
    """How far those of one day are from each other: in their mean clone size, in which a difference
    shows most; in all their bins; and in their clones per crypt."""

    def __init__(self, tables: Sequence[CloneTable]) -> None:
        self._tables, self._days = tables, list(_by_day(tables))
        self._in_size, self._in_all, self._in_number = _Scatter(), _Scatter(), _Scatter()
        for counts in self._days:
            clones, shares = counts.sum(axis=1), counts.sum(axis=0) / counts.sum()
            sizes = np.arange(len(shares)) - np.arange(len(shares)) @ shares
            if np.count_nonzero(shares) > 1:
                statistic = np.sum((counts @ sizes) ** 2 / clones) / (shares @ sizes**2)
                self._in_size.add(statistic, clones)
            merged = _merged(counts)
            due = np.outer(clones, merged.sum(axis=0) / merged.sum())
            self._in_all.add(np.sum((merged - due) ** 2 / due), clones, merged.shape[1] - 1)
        for clones, crypts in _tallies_by_day(tables):
            if clones.any():
                due = crypts * (clones.sum() / crypts.sum())
                self._in_number.add(np.sum((clones - due) ** 2 / due), crypts)

    @property
    def replicates(self) -> Replicates:
        statistic, freedom, overall = self._in_size.statistic, self._in_size.freedom, self._in_all
        return Replicates(
            GoodnessOfFit(statistic, freedom, float(chdtrc(freedom, statistic)))
            if freedom
            else None,
            sum(len(counts) - 1 for counts in self._days),
            overall.statistic / overall.freedom if overall.freedom else 1.0,
        )

    def p_value(self, test: GoodnessOfFit, in_shape: float, fitted: int) -> float:
        """The deviance over what their scatter leads one to expect is about F (Satterthwaite).

        So many `fitted` values follow the days' mean sizes. Of the deviance, that `in_shape` is
        left if each day's mean size and its spread are matched.
        """
        left, shape = test.degrees_of_freedom, self._in_all.less(self._in_size)
        counted = [len({tally.day for tally in t.tallies}) - 1 for t in self._tables if t.tallies]
        left -= (numbers := min(sum(counted), left))
        days = sum(len(table.days) for table in self._tables)
        left -= (sizes := min(max(days - fitted, 1), left))
        parts = (numbers, self._in_number), (sizes, self._in_size), (left, shape)
        mean = sum(count * each.factor for count, each in parts)
        square = sum(count * each.factor**2 for count, each in parts)
        doubt = sum((count * e.factor) ** 2 / e.freedom for count, e in parts if e.freedom)
        overall = fdtrc(mean**2 / square, mean**2 / max(doubt, 1e-6), test.deviance / mean)
        # Mean sizes that scatter widely would hide a wrong shape, so that has a strict test too.
        if (left := left - days) < 1 or not shape.freedom:
            return float(overall)
        alone = fdtrc(left, shape.freedom, in_shape / left / max(shape.factor, 1))
        return float(min(overall, _STRICTER * alone))


@dataclass
class _Scatter:
    """Pearson's statistic between the animals of each day.

    Large animals weigh more in a pooled count than in that statistic. So it grows by `between`
    for each step in the variance of the animals, and that of the pooled counts by `pooled`.
    """

    statistic: float = 0.0
    freedom: int = 0
    between: float = 0.0
    pooled: float = 0.0

    def add(self, statistic: float, sizes: NDArray[np.int64], dimensions: int = 1) -> None:
        freedom, typical = dimensions * (len(sizes) - 1), float(sizes @ (sizes / sizes.sum()))
        self.statistic += float(statistic)
        self.freedom += freedom
        self.between += dimensions * (float(sizes.sum()) - typical)
        self.pooled += freedom * typical

    def less(self, part: "_Scatter") -> "_Scatter":
        rest = _Scatter(*map(operator.sub, astuple(self), astuple(part)))
        return rest if min(astuple(rest)) > 0 else self

    @property
    def factor(self) -> float:
        """The variance of the pooled counts, over that of counting alone."""
        if not self.freedom:
            return 1.0
        if (excess := self.statistic / self.freedom - 1) > 0:
            return 1 + excess * self.pooled / self.between
        # Animals that agree far better than chance allows, such as copies, are not believed.
        return 1 + max(excess, -2 * math.sqrt(2 / self.freedom), -0.5)


def _tallies_by_day(tables: Sequence[CloneTable]) -> Iterator[NDArray[np.int64]]:
    """The clones and the crypts of each animal, for each day of each table."""
    for table in tables:
        for day in sorted({tally.day for tally in table.tallies}):
            yield np.array([(t.clones, t.crypts) for t in table.tallies if t.day == day]).T


def reweighted(
    table: CloneTable, generator: np.random.Generator
) -> tuple[CloneTable, PerCrypt | None]:
    animals = dict.fromkeys([*table.animals, *(tally.animal for tally in table.tallies)])
    weights = dict(zip(animals, animal_weights(len(animals), generator), strict=True))
    counts: Any = np.zeros(table.counts.shape)
    for sample in table.samples:
        counts[np.searchsorted(table.days, sample.day)] += weights[sample.animal] * sample.counts
    return replace(table, counts=counts), PerCrypt.of(table, weights) if table.tallies else None


def _merged(counts: NDArray[np.int64]) -> NDArray[np.int64]:
    """Neighbouring bins are added up until none is sparse."""
    totals, least = counts.sum(axis=0), _FEW_EXPECTED * len(counts)
    starts = [0]
    for bin_ in range(1, len(totals)):
        if totals[starts[-1] : bin_].sum() >= least and totals[bin_:].sum() >= least:
            starts.append(bin_)
    return np.add.reduceat(counts, starts, axis=1)
