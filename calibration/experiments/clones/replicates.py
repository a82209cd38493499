"""The animals of a clone table: whether those of one day agree, and a bootstrap of them."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtrc

from cryptfate.calibration.inference.problem import Replicates
from cryptfate.calibration.inference.statistics import GoodnessOfFit
from cryptfate.calibration.inference.variation import animal_weights
from cryptfate.calibration.reading.clones.table import CloneTable

_FEW_EXPECTED = 3  # in a bin, from an average animal


def _by_day(tables: Sequence[CloneTable]) -> Iterator[NDArray[np.int64]]:
    """[animal, bin] for each day of each table that names its animals."""
    for table in tables:
        for day in table.days if table.animals else ():
            yield np.array([sample.counts for sample in table.samples if sample.day == day])


def compared(tables: Sequence[CloneTable]) -> Replicates:
    """Animals are tested on their mean clone size, in which a difference shows most."""
    in_size, in_shape = np.zeros(2), np.zeros(2)  # each a statistic and its degrees of freedom
    days = list(_by_day(tables))
    for counts in days:
        clones, shares = counts.sum(axis=1), counts.sum(axis=0) / counts.sum()
        sizes = np.arange(len(shares)) - np.arange(len(shares)) @ shares
        if np.count_nonzero(shares) > 1:
            in_size += np.sum((counts @ sizes) ** 2 / clones) / (shares @ sizes**2), len(clones) - 1
        merged = _merged(counts)
        expected = np.outer(clones, merged.sum(axis=0) / merged.sum())
        in_shape += (
            np.sum((merged - expected) ** 2 / expected),
            math.prod(np.array(merged.shape) - 1),
        )
    statistic, freedom = float(in_size[0]), int(in_size[1])
    return Replicates(
        GoodnessOfFit(statistic, freedom, float(chdtrc(freedom, statistic))) if freedom else None,
        sum(len(counts) - 1 for counts in days),
        float(in_shape[0] / in_shape[1]) if in_shape[1] else 1.0,
    )


def reweighted(table: CloneTable, generator: np.random.Generator) -> CloneTable:
    weights = dict(zip(table.animals, animal_weights(len(table.animals), generator), strict=True))
    counts = np.zeros(table.counts.shape)
    for sample in table.samples:
        counts[np.searchsorted(table.days, sample.day)] += (
            weights[str(sample.animal)] * sample.counts
        )
    return replace(table, counts=counts)  # type: ignore[arg-type]


def _merged(counts: NDArray[np.int64]) -> NDArray[np.int64]:
    """Neighbouring bins are added up until none is sparse."""
    totals, least = counts.sum(axis=0), _FEW_EXPECTED * len(counts)
    starts = [0]
    for bin_ in range(1, len(totals)):
        if totals[starts[-1] : bin_].sum() >= least and totals[bin_:].sum() >= least:
            starts.append(bin_)
    return np.add.reduceat(counts, starts, axis=1)
