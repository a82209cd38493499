"""Counts of clones that fixed or survived, as a problem for inference."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from cryptfate.calibration.experiments.counts.cases import Case
from cryptfate.calibration.experiments.counts.forward import Forward
from cryptfate.calibration.experiments.counts.likelihood import Data
from cryptfate.calibration.inference.optimise import Floats, Values
from cryptfate.calibration.inference.problem import MANY_VALUES, Cells, Effort, Problem, Replicates
from cryptfate.calibration.inference.scatter import FEWEST_DEGREES
from cryptfate.calibration.inference.solution import Solution
from cryptfate.calibration.inference.statistics import GoodnessOfFit
from cryptfate.calibration.inference.variation import animal_weights
from cryptfate.calibration.reading.counts.table import Observation


@dataclass(frozen=True, kw_only=True)
class Counts(Problem):
    """Row i of `data` and `observations` is predicted by `cases[case_of_row[i]]`."""

    forward: Forward
    observations: Sequence[Observation]
    data: Data
    cases: Sequence[Case]
    case_of_row: NDArray[np.intp]
    animal_of_row: NDArray[np.intp]
    guess: Values
    part_of: "Counts | None" = None

    remedy = "Hold a parameter that is known, or add rows with another start or crypt size."

    @property
    def varies_in(self) -> str:
        return "a clone's odds" if self.data.bounded.all() else "the number of clones"

    @property
    def noisy(self) -> bool:
        return self.forward.model.simulated

    @cached_property
    def effort(self) -> Effort:
        largest = self.guess | {label: numbers[-1] for label, numbers in self.wholes.items()}
        if self.forward.model.tabulates_survival and any(case.is_traced for case in self.cases):
            return "guided"
        is_costly = any(self.forward.is_costly(case, largest) for case in self.cases)
        return "sparing" if is_costly or len(self.bounds) > MANY_VALUES else "thorough"

    def guesses(self, whole: Values) -> list[Values]:
        return [self.guess]

    def check_model(self) -> None:
        """What a model refuses, it must refuse at once, and not at some value that is tried."""
        first = self.guess | {label: numbers[-1] for label, numbers in self.wholes.items()}
        self.forward.check_repeatable(self.cases[0], first)
        self.predictions(first)

    @property
    def table(self) -> "Counts":
        """The problem with every row."""
        return self.part_of or self

    def case(self, row: int) -> Case:
        return self.cases[self.case_of_row[row]]

    def predictions(self, values: Values) -> Floats:
        chances = np.array([self.forward.chance(case, values) for case in self.cases])
        if self.noisy:  # what no run showed is rare, not impossible
            least = 0.5 / (self.forward.runs + 1)
            chances = chances.clip(least, 1 - least)
        return chances * self._scales(values)

    def _scales(self, values: Values) -> Floats:
        return np.array([case.scale(values) for case in self.cases])

    def predict(self, values: Values) -> Floats:
        return self.predictions(values)[self.case_of_row]

    def predict_leniently(self, values: Values) -> Floats:
        """`predict`, less the part of each miss that a simulator's own noise accounts for.

        A case's distance from the mean of its rows shrinks so that, counted in the data's errors,
        it is what it would be in the data's and the simulator's errors together.
        """
        predicted, cases = self.predict(values), self.case_of_row
        if not self.noisy or self.data.bare:
            return predicted
        weights = 1 / self.data.variances(predicted)
        precision = np.bincount(cases, weights)[cases]
        mean = np.bincount(cases, weights * self.data.observed)[cases] / precision
        most = self._scales(values)[cases]
        noise = predicted * (most - predicted) / self.forward.runs
        return (mean + (predicted - mean) / np.sqrt(1 + noise * precision)).clip(0, most)

    def residuals(self, values: Values) -> Floats:
        return self.data.residuals(self.predict_leniently(values))

    def log_likelihood(self, values: Values) -> float:
        return self.data.log_likelihood(self.predict(values))

    def goodness(self, values: Values, fitted: int) -> GoodnessOfFit | None:
        """Replicates that are enough to measure their own scatter are pooled."""
        data, predicted = self.data, self.predict_leniently(values)
        if self.replicates.repeats >= FEWEST_DEGREES:
            data, first = data.pooled(self._alike)
            predicted = predicted[first]
        return data.goodness(predicted, fitted)

    def redrawn(self, values: Values, generator: np.random.Generator, by_animal: bool) -> Self:
        if by_animal:
            weights = animal_weights(int(self.animal_of_row.max()) + 1, generator)
            return replace(self, data=self.data.reweighted(weights[self.animal_of_row]))
        return replace(self, data=self.data.redrawn(self.predict(values), generator))

    def cells(self, values: Values) -> Cells:
        variances = self.data.variances(self.predict(values))
        return Cells(self.data.observed, self.case_of_row, variances, self.animal_of_row)

    def tilt(self, values: Values) -> Floats:
        predicted, bounded = self.predictions(values), [c.labelled is None for c in self.cases]
        return predicted * (1 - predicted * bounded)

    @cached_property
    def replicates(self) -> Replicates:
        if self.data.bare:
            return Replicates()
        repeats = len(set(zip(self._alike, self.animal_of_row, strict=True))) - len(
            set(self._alike)
        )
        test = self.data.agreement(self._alike)
        return Replicates(test, repeats, test.deviance / test.degrees_of_freedom if test else 1)

    @cached_property
    def _alike(self) -> NDArray[np.intp]:
        """Rows of one case and one condition have the same number."""
        return numbered(
            zip(self.case_of_row, (r.condition for r in self.observations), strict=True)
        )

    def missed_rows(self, values: Values) -> list[int]:
        """The rows that `values` do not reproduce, the worst first."""
        predicted = self.predict(values)
        noise = np.array([self.forward.noise(case, values) for case in self.cases])
        allowed = 1e-5 * self.data.observed + 2 * noise[self.case_of_row]
        missed = np.abs(predicted - self.data.observed) > allowed
        order = np.argsort(-np.abs(self.data.residuals(predicted)), kind="stable")
        return [int(row) for row in order if missed[row]]

    def parts(self) -> list[Self]:
        """Groups of rows that share no free parameter, and so can be fitted apart."""
        groups: list[tuple[set[str], list[int]]] = []
        for index, case in enumerate(self.cases):
            labels, members = set(case.labels), [index]
            for group in [g for g in groups if g[0] & labels or g[0] == labels]:
                groups.remove(group)
                labels, members = labels | group[0], group[1] + members
            groups.append((labels, sorted(members)))
        return [self.of_groups(members) for _, members in groups]

    def labels_by_group(self) -> list[set[str]]:
        return [set(case.labels) for case in self.cases]

    def with_data_of(self, groups: Sequence[int]) -> Self:
        rows = np.flatnonzero(np.isin(self.case_of_row, groups))
        animals = self.animal_of_row[rows]
        return replace(
            self,
            observations=[self.observations[row] for row in rows.tolist()],
            data=self.data.rows(rows),
            cases=[self.cases[index] for index in groups],
            case_of_row=np.searchsorted(groups, self.case_of_row[rows]),
            animal_of_row=np.unique(animals, return_inverse=True)[1] - (animals < 0),
            part_of=self.table,
        )


def counts_of(fit: Solution) -> Counts:
    assert isinstance(fit.optima.problem, Counts)
    return fit.optima.problem


def numbered(keys: Iterable[Hashable]) -> NDArray[np.intp]:
    """The same number for equal keys, in order of appearance."""
    numbers: dict[Hashable, int] = {}
    return np.array([numbers.setdefault(key, len(numbers)) for key in keys], np.intp)
