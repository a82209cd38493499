"""The test of fit: whether the sizes have the right shape, and the rate is the same at all ages."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.special import chdtrc

from cryptfate.calibration.experiments.patches.group import Group, Rates
from cryptfate.calibration.inference.optimise import Floats
from cryptfate.calibration.inference.statistics import GoodnessOfFit
from cryptfate.calibration.models.fission import class_shares
from cryptfate.calibration.reading.cells.patches import Sizes

_FEWEST = 6  # individuals in a group that is tested


def goodness_of(fitted: Sequence[tuple[Group, Rates]]) -> GoodnessOfFit | None:
    """Each kind of miss is summed by individual, and held against how those sums scatter."""
    individuals = max(int(group.individual.max()) for group, _ in fitted) + 1
    sums = [
        np.bincount(group.individual, misses, individuals)
        for group, rates in fitted
        if group.individuals >= _FEWEST and rates.fission
        for misses in _misses(group, rates)
    ]
    if not sums:
        return None
    scores = np.transpose(sums)
    # The least-squares fit of a column of ones gives total · (scoresᵀ scores)⁻¹ · total.
    solution, _, freedom, _ = np.linalg.lstsq(scores, np.ones(individuals), rcond=1e-9)
    statistic = float(np.sum(scores @ solution))
    return GoodnessOfFit(statistic, int(freedom), float(chdtrc(freedom, statistic)))


def expected_counts(group: Group, rates: Rates, classes: Sequence[Sizes]) -> Floats:
    """[sample, class], at each individual's own rate as far as its patches tell that."""
    expected = [
        shares @ class_shares(rates.growth(age, factors)[0], classes)
        for age, (factors, shares) in zip(
            group.ages[:, None], group.own_spreads(rates), strict=True
        )
    ]
    return np.array(expected) * group.patches[:, None]


def _misses(group: Group, rates: Rates) -> Iterator[Floats]:
    due, pooled = group.due(rates), group.scoring.pooled
    weights = due**2 / group.variances(due)
    if np.ptp(ages := np.log(group.ages)) > 0.1:
        yield weights * (group.score / due - 1) * (ages - np.average(ages, weights=weights))
    first = next((each for each in pooled if each.low == 1), Sizes(1, 1))
    if Sizes(int(first.high) + 1, np.inf) not in pooled:  # two classes fit any rate
        seen = np.array([each.counts.get(first, 0) for each in group.samples])
        yield (seen - expected_counts(group, rates, [first])[:, 0]) / np.sqrt(group.patches)
