"""Marked crypts against age as a problem for inference, whatever predicts them."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import chdtrc

from cryptfate.calibration.evaluations import count_evaluation
from cryptfate.calibration.experiments.ages.series import KINDS, Series
from cryptfate.calibration.inference.optimise import Floats, Values, cost_of
from cryptfate.calibration.inference.problem import Cells, Effort, Problem
from cryptfate.calibration.inference.ridges import slopes
from cryptfate.calibration.inference.scatter import orthonormal
from cryptfate.calibration.inference.search import Optima
from cryptfate.calibration.inference.statistics import GoodnessOfFit
from cryptfate.calibration.inference.variation import animal_weights

_FEWEST_IN_A_SPAN = 5  # counts in a span of ages that is held against the fit
_MOST_SPANS = 3


@dataclass(frozen=True, kw_only=True)
class Ages(Problem):
    """`group_labels` has, for each group, the label of each of its values, fitted or held."""

    series: Series
    group_labels: tuple[dict[str, str], ...]

    remedy = "Hold a value that is known, or add both kinds of crypt at a wider range of ages."
    counts_only = False

    @abstractmethod
    def shares(self, group: int, values: Values, ages: Floats) -> Floats:
        """[kind, age]: the share of crypts that is marked."""

    @property
    def effort(self) -> Effort:
        return "guided"  # the plateau and the slope say where to look

    @property
    def varies_in(self) -> str:
        return "the number of marked crypts"

    def labels_by_group(self) -> list[set[str]]:
        return [{*labels.values()} & {*self.labels} for labels in self.group_labels]

    def with_data_of(self, groups: Sequence[int]) -> Self:
        labels = tuple(self.group_labels[group] for group in groups)
        return replace(self, series=self.series.of_groups(groups), group_labels=labels)

    def curves(self, values: Values, ages: Floats) -> Floats:
        """A flat [group, kind, age]."""
        groups = range(len(self.group_labels))
        return np.ravel([self.shares(group, values, ages) for group in groups])

    def predictions(self, values: Values) -> Floats:
        return self.curves(values, self.series.ages)

    def due(self, values: Values) -> Floats:
        return self.predictions(values)[self.series.place]

    def residuals(self, values: Values) -> Floats:
        count_evaluation()
        return self.series.residuals(self.due(values))

    def log_likelihood(self, values: Values) -> float:
        return self.series.log_likelihood(self.due(values))

    def cells(self, values: Values) -> Cells:
        series = self.series
        return Cells(
            series.share, series.place, series.variances(self.due(values)), series.individual
        )

    def tilt(self, values: Values) -> Floats:
        return self.predictions(values)

    def redrawn(self, values: Values, generator: np.random.Generator, by_animal: bool) -> Self:
        series = self.series
        if not by_animal:
            return replace(self, series=series.redrawn(self.due(values), generator))
        weights = animal_weights(series.individuals, generator)
        return replace(self, series=replace(series, weight=weights[series.individual]))

    def goodness(self, values: Values, fitted: int) -> GoodnessOfFit | None:
        """Whether the young, the middle-aged or the old lie to one side of the fit.

        Too few to show that are held against the variation that is assumed.
        """
        series, due = self.series, self.due(values)
        spans = self._spans()
        if not spans.size:
            deviance, left = (
                2 * cost_of(series.residuals(due)),
                len(due) - fitted - len(self.wholes),
            )
            return (
                GoodnessOfFit(deviance, left, float(chdtrc(left, deviance))) if left > 0 else None
            )
        weights = np.where(due > 0, np.maximum(series.variances(due), 1e-300) ** -0.5, 0)
        moves = slopes(self, values)[series.place].T if self.bounds else np.empty((0, len(due)))
        moves = moves[[each.low < values[label] < each.high for label, each in self.bounds.items()]]
        # A whole number of stem cells cannot meet every plateau, which is no fault of the model.
        for label in [label for label, numbers in self.wholes.items() if len(numbers) > 1]:
            groups = [n for n, labels in enumerate(self.labels_by_group()) if label in labels]
            moves = np.vstack([moves, due * np.isin(series.group, groups) * (series.kind == 1)])
        followed = orthonormal((moves * weights).T)
        tested = (spans * due * weights).T
        tested /= np.maximum(np.linalg.norm(tested, axis=0), 1e-300)
        tested = orthonormal(tested - followed @ (followed.T @ tested), 0.2, scaled=False)
        if not (freedom := tested.shape[1]):
            return None
        scores = np.zeros((series.individuals, freedom))
        np.add.at(scores, series.individual, tested * ((series.share - due) * weights)[:, None])
        total = scores.sum(axis=0)
        statistic = float(total @ np.linalg.pinv(scores.T @ scores) @ total)
        return GoodnessOfFit(statistic, freedom, float(chdtrc(freedom, statistic)))

    def _spans(self) -> Floats:
        """[span, count]: 1 for the counts of one group and kind in each span of ages."""
        series, spans = self.series, []
        for group, kind in np.ndindex(len(series.groups), len(KINDS)):
            own = series.chosen(group, KINDS[kind])
            if count := min(int(own.sum()) // _FEWEST_IN_A_SPAN, _MOST_SPANS):
                cuts = np.quantile(series.age[own], np.arange(1, count) / count)
                spans += [own & (np.searchsorted(cuts, series.age) == n) for n in range(count)]
        return np.array(spans, float)


def ages_of(optima: Optima) -> Ages:
    assert isinstance(optima.problem, Ages)
    return optima.problem
