"""Counts of clones that fixed or survived, as a problem for inference."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from cryptfate.calibration.experiments.counts.cases import Case
from cryptfate.calibration.experiments.counts.data import Data
from cryptfate.calibration.experiments.counts.forward import Forward
from cryptfate.calibration.inference.optimise import Floats, Values
from cryptfate.calibration.inference.problem import Cells, Effort, Problem, Replicates
from cryptfate.calibration.inference.scatter import FEWEST_DEGREES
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

    tested_at_zero: ClassVar[Mapping[str, str]] = dict.fromkeys(
        ("eta_mut", "eta_wt", "eta"), "dedifferentiation"
    ) | dict.fromkeys(("during.eta", "during.eta_mut"), "dedifferentiation during the injury")
    remedy = "Hold a parameter that is known, or add rows with another start or crypt size."

    @property
    def varies_in(self) -> str:
        return "a clone's odds" if self.data.bounded.all() else "the number of clones"

    @property
    def noisy(self) -> bool:
        return self.forward.plugin.simulated

    @cached_property
    def effort(self) -> Effort:
        largest = self.guess | {label: numbers[-1] for label, numbers in self.wholes.items()}
        if any(self.forward.is_tabulated(case) for case in self.cases):
            return "guided"
        is_costly = any(self.forward.is_costly(case, largest) for case in self.cases)
        return "sparing" if is_costly else "thorough"

    def guesses(self, whole: Values) -> list[Values]:
        return [self.guess]

    def check_model(self) -> None:
        """What a model refuses, it must refuse at once, and not at some value that is tried."""
        first = self.guess | {label: numbers[-1] for label, numbers in self.wholes.items()}
        self.forward.check_repeatable(self.cases[0], first)
        self.predictions(first)

    @property
    def labels(self) -> list[str]:
        return [*self.wholes, *self.bounds]

    def case(self, row: int) -> Case:
        return self.cases[self.case_of_row[row]]

    def predictions(self, values: Values) -> Floats:
        chances = np.array([self.forward.chance(case, values) for case in self.cases])
        if self.noisy:  # what no run showed is rare, not impossible
            least = 0.5 / (self.forward.settings.runs + 1)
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
        noise = predicted * (most - predicted) / self.forward.settings.runs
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
        return [self._part(labels, members) for labels, members in groups]

    def part(self, labels: set[str]) -> Self:
        """The rows to which any of `labels` is fitted."""
        return self._part(
            labels, [n for n, case in enumerate(self.cases) if labels & {*case.labels}]
        )

    def _part(self, labels: set[str], members: list[int]) -> Self:
        rows = np.flatnonzero(np.isin(self.case_of_row, members))
        animals = self.animal_of_row[rows]
        return replace(
            self,
            observations=[self.observations[row] for row in rows.tolist()],
            data=self.data.rows(rows),
            cases=[self.cases[index] for index in members],
            case_of_row=np.searchsorted(members, self.case_of_row[rows]),
            animal_of_row=np.unique(animals, return_inverse=True)[1] - (animals < 0),
            bounds={label: self.bounds[label] for label in self.bounds if label in labels},
            wholes={label: self.wholes[label] for label in self.wholes if label in labels},
            guess={label: self.guess[label] for label in self.guess if label in labels},
        )


def numbered(keys: Iterable[Hashable]) -> NDArray[np.intp]:
    """The same number for equal keys, in order of appearance."""
    numbers: dict[Hashable, int] = {}
    return np.array([numbers.setdefault(key, len(numbers)) for key in keys], np.intp)
