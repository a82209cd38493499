"""One group's patches: each individual's mean score, and what a rate predicts of it.

Pooled sizes and loss bend the mean score, so that it matters how the individuals' rates are spread.
They are first taken to be log-normal, and then each individual's own patches correct that form.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy.special import softmax

from cryptfate.calibration.experiments.patches.scores import Scoring
from cryptfate.calibration.inference.optimise import Bounds, Floats, Values, minimise
from cryptfate.calibration.models.fission import class_shares, growth_of
from cryptfate.calibration.reading.patches.table import Sample, overlap

USUAL_VARIATION = 0.65  # as a share of the mean: 95% of individuals then span a tenfold range
LEAST_VARIATION, MOST_VARIATION = 0.01, 3.0

_FINE = np.linspace(-5, 5, 250)  # standard deviations from the median
_COARSE = 25  # of the factors that a prediction sums over


class Rates(NamedTuple):
    """Per day. Without a `loss`, each individual loses crypts as fast as they split."""

    fission: float
    loss: float | None

    def growth(self, ages: Floats, factors: Floats) -> Floats:
        """[age, factor]: in individuals whose crypts split so many times as fast."""
        fission = self.fission * factors
        return growth_of(fission, fission if self.loss is None else self.loss, ages[:, None])


class Spread(NamedTuple):
    """The individuals' rates as `factors` on their mean, with the share that has each."""

    factors: Floats
    shares: Floats

    @classmethod
    def log_normal(cls, variation: float) -> "Spread":
        deviation = math.sqrt(math.log1p(variation**2))
        return cls(np.exp(deviation * _FINE - deviation**2 / 2), softmax(-(_FINE**2) / 2))

    def coarse(self) -> "Spread":
        """With neighbours merged, and a mean of exactly 1."""
        shares = self.shares.reshape(_COARSE, -1).sum(axis=1)
        sums = (self.factors * self.shares).reshape(_COARSE, -1).sum(axis=1)
        return Spread(sums[shares > 0] / shares[shares > 0] / sums.sum(), shares[shares > 0])

    @property
    def variation(self) -> float:
        return math.sqrt((self.factors - 1) ** 2 @ self.shares)


@dataclass(frozen=True, eq=False)
class Group:
    """The arrays have an entry for each of the `samples`. `individual` numbers them across groups.

    A `score` is weighed as a count of `worth` times as much, which is negative binomial with that
    `shape`. Those two give it its true variance at the rates at which it was `weighed`.
    `variation` is that of the log-normal form, and `spread` the form that predicts.
    """

    name: str
    samples: tuple[Sample, ...]
    scoring: Scoring
    individual: NDArray[np.intp]
    score: Floats
    worth: Floats
    shape: Floats
    variation: float
    spread: Spread

    @cached_property
    def ages(self) -> Floats:
        return np.array([each.age for each in self.samples])

    @cached_property
    def patches(self) -> Floats:
        return np.array([sum(each.counts.values()) for each in self.samples], float)

    @property
    def individuals(self) -> int:
        return len(np.unique(self.individual))

    @property
    def rough_rate(self) -> float:
        """Above 0, even if no patch has grown."""
        return float(2 * (self.patches @ self.score + 0.5) / (self.patches @ self.ages))

    def due(self, rates: Rates) -> Floats:
        return self.scoring.mean(rates.growth(self.ages, self.spread.factors)) @ self.spread.shares

    def variances(self, due: Floats) -> Floats:
        return due / self.worth + due**2 / self.shape

    def weighed(self, rates: Rates, variation: float) -> Self:
        """With log-normal rates."""
        rates = rates._replace(fission=max(rates.fission, self.rough_rate / 10))
        factors, shares = spread = Spread.log_normal(variation).coarse()
        means = self.scoring.mean(growth := rates.growth(self.ages, factors))
        due = means @ shares
        within = np.maximum((self.scoring.mean_square(growth) - means**2) @ shares, 1e-6 * due)
        between = np.maximum((means - due[:, None]) ** 2 @ shares, 1e-14 * due**2)
        worth, shape = self.patches * due / within, due**2 / between
        return replace(self, worth=worth, shape=shape, variation=variation, spread=spread)

    def measured(self, rates: Rates) -> Self:
        """Weighed, and spread, as its individuals scatter around these rates."""
        group = self.weighed(rates, self._measured_variation(rates))
        factors, own = zip(*group.own_spreads(rates), strict=True)
        return replace(group, spread=Spread(factors[0], np.mean(own, axis=0)).coarse())

    def own_spreads(self, rates: Rates) -> Iterator[Spread]:
        """What each sample's patches say of its own factor, beside the log-normal form."""
        factors, shares = Spread.log_normal(self.variation)
        for sample, growth in zip(self.samples, rates.growth(self.ages, factors), strict=True):
            chances = np.maximum(class_shares(growth, list(sample.counts)), 1e-300)
            log_likelihood = np.log(chances) @ [*sample.counts.values()]
            yield Spread(factors, softmax(log_likelihood + np.log(shares)))

    def _measured_variation(self, rates: Rates) -> float:
        """That at which the misses are as large as they should be."""
        due = np.maximum(self.due(rates), 1e-100)

        def excess(values: Values) -> Floats:
            spread = self.weighed(rates, values["variation"]).variances(due)
            return np.log([np.sum((self.score - due) ** 2 / spread) / (len(due) - 1) + 1e-300])

        bounds = {"variation": Bounds(LEAST_VARIATION, MOST_VARIATION, USUAL_VARIATION)}
        best = minimise(excess, bounds, [{"variation": self.variation}], starts=0)
        return best.values["variation"]


def groups_of(samples: Sequence[Sample], variation: float) -> Iterator[Group]:
    """Sizes that are pooled in one group are pooled in all, unless another tells them apart."""
    numbers = {name: n for n, name in enumerate(dict.fromkeys(s.individual for s in samples))}
    is_alike = not overlap(sizes for each in samples for sizes in each.counts)
    for name in dict.fromkeys(each.group for each in samples):
        own = tuple(each for each in samples if each.group == name)
        classes = {sizes for each in (samples if is_alike else own) for sizes in each.counts}
        scoring = Scoring(tuple(sorted(each for each in classes if each.low < each.high)))
        scores = {sizes: scoring.of(sizes) for sizes in classes}
        score = np.array(
            [np.average([*map(scores.get, s.counts)], weights=[*s.counts.values()]) for s in own]
        )
        individual, ones = np.array([numbers[each.individual] for each in own]), np.ones(len(own))
        group = Group(
            name, own, scoring, individual, score, ones, ones, variation, Spread(ones, ones)
        )
        yield group.weighed(Rates(group.rough_rate, 0.0), variation)
