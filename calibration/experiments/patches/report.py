"""What a fit to patches has to show."""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np

from cryptfate.calibration.experiments.patches.goodness import expected_counts
from cryptfate.calibration.experiments.patches.group import Group
from cryptfate.calibration.experiments.patches.problem import patches_of
from cryptfate.calibration.inference.optimise import Floats, Values
from cryptfate.calibration.inference.solution import Solution
from cryptfate.calibration.models.fission import class_shares
from cryptfate.calibration.reading.cells.patches import Sizes

_AGES_IN_A_CURVE = 41
_SIZES_SHOWN = 10  # before the last, which is open


@dataclass(frozen=True)
class GroupOfPatches:
    """`variation` is the standard deviation of its individuals' rates, as a share of their mean.
    `oldest` is an age in days."""

    name: str
    individuals: int
    patches: int
    oldest: float
    variation: float
    variation_is_measured: bool

    @classmethod
    def of(cls, group: Group, is_measured: bool) -> Self:
        individuals, patches = group.individuals, int(group.patches.sum())
        variation = group.spread.variation if is_measured else group.variation
        return cls(
            group.name, individuals, patches, float(group.ages.max()), variation, is_measured
        )


@dataclass(frozen=True)
class Picture:
    """One group's patches by their `sizes`; and the share that has `grown` beyond the first size,
    in each individual and as a `curve` of [age, fit, low, high]. Ages are in days."""

    group: str
    sizes: list[str]
    observed: Floats
    expected: Floats
    ages: Floats
    grown: Floats
    patches: Floats
    curve: Floats


def pictures(fit: Solution) -> list[Picture]:
    return [_picture(fit, number) for number in range(len(patches_of(fit.optima).groups))]


def _picture(fit: Solution, number: int) -> Picture:
    problem = patches_of(fit.optima)
    group, rates = problem.rates(fit.optima.values)[number]
    classes, ages = _classes(group), np.linspace(0, group.ages.max(), _AGES_IN_A_CURVE)

    def grown(values: Values) -> Floats:
        growth = problem.rates(values)[number][1].growth(ages, group.spread.factors)
        return np.asarray(1 - class_shares(growth, classes[:1])[..., 0] @ group.spread.shares)

    counts = np.zeros((len(group.samples), len(classes)))
    for row, sample in zip(counts, group.samples, strict=True):
        places = np.searchsorted([each.high for each in classes], [s.low for s in sample.counts])
        np.add.at(row, places, [*sample.counts.values()])
    return Picture(
        group.name,
        [*map(str, classes)],
        counts.sum(axis=0),
        expected_counts(group, rates, classes).sum(axis=0),
        group.ages,
        1 - counts[:, 0] / group.patches,
        group.patches,
        np.array([ages, grown(fit.optima.values), *fit.band(grown)]),
    )


def _classes(group: Group) -> list[Sizes]:
    """The small sizes and then an open one, without cutting a class of the table."""
    largest = max(sizes.low for each in group.samples for sizes, n in each.counts.items() if n)
    firsts = [
        size
        for size in range(1, min(largest, _SIZES_SHOWN) + 2)
        if not any(low < size <= high for low, high in group.scoring.pooled)
    ]
    closed = [Sizes(low, beyond - 1) for low, beyond in pairwise(firsts)]
    return [*closed, Sizes(firsts[-1], math.inf)]
