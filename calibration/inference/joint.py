"""Several problems as one: their likelihoods are multiplied, and a label in common is shared.

Each counts as much as its own animals allow. Otherwise an experiment with many clones from mice
that differ widely would overrule a smaller and sounder one.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from cryptfate.calibration.inference.optimise import Bounds, Floats, Values
from cryptfate.calibration.inference.problem import Cells, Effort, Problem, Replicates, Setting
from cryptfate.calibration.inference.scatter import Scatter
from cryptfate.calibration.inference.search import BEST_ONLY, Optima, search
from cryptfate.calibration.inference.statistics import SIGNIFICANT, GoodnessOfFit


@dataclass(frozen=True, kw_only=True)
class Part:
    """`labels` has the joint label of each of its own, and `alone` are its fits by itself.

    Its data say `inflation` times less than independent clones would. Unless it `has_animals`
    enough to measure their variation, its clones count as independent.
    """

    problem: Problem
    labels: dict[str, str]
    alone: tuple[Optima, ...]
    inflation: float
    has_animals: bool
    covers: Callable[[Values], bool]

    def own(self, values: Values) -> Values:
        return {own: values[label] for own, label in self.labels.items() if label in values}

    def best_alone(self, whole: Values) -> Values:
        """By joint label, at the whole numbers nearest to these."""
        best: Values = {}
        for optima in self.alone:
            wanted = [self.own(whole).get(n, optima.values[n]) for n in optima.problem.wholes]
            near = min(optima.within(np.inf), key=lambda s: np.abs(np.subtract(s, wanted)).sum())
            best |= optima.values_at(near)
        return {label: best[own] for own, label in self.labels.items() if own in best}


@dataclass(frozen=True, kw_only=True)
class Joint(Problem):
    """The search begins at the values of the parts alone, unless it is known to end `near` some."""

    parts: tuple[Part, ...]
    near: Values | None = None

    remedy = "Hold a parameter that is known, or join an experiment that measures it."

    @property
    def counts_only(self) -> bool:  # type: ignore[override]
        return all(part.problem.counts_only and part.inflation == 1 for part in self.parts)

    @property
    def varies_in(self) -> str:
        return ""

    @property
    def effort(self) -> Effort:
        return "guided"  # each part's own fit says where to look

    @property
    def whole_freedom(self) -> int:
        return max(part.problem.whole_freedom for part in self.parts)

    @property
    def search_drop(self) -> float:
        return min(6.0, *(part.problem.search_drop for part in self.parts))

    @property
    def tail_weight(self) -> float:
        return max(part.problem.tail_weight for part in self.parts)

    @property
    def noisy(self) -> bool:
        return any(part.problem.noisy for part in self.parts)

    def predictions(self, values: Values) -> Floats:
        return np.concatenate([part.problem.predictions(part.own(values)) for part in self.parts])

    def residuals(self, values: Values) -> Floats:
        return np.concatenate(
            [p.problem.residuals(p.own(values)) / p.inflation**0.5 for p in self.parts]
        )

    def log_likelihood(self, values: Values) -> float:
        return sum(p.problem.log_likelihood(p.own(values)) / p.inflation for p in self.parts)

    def tilt(self, values: Values) -> Floats:
        return np.concatenate([part.problem.tilt(part.own(values)) for part in self.parts])

    def tests(self, values: Values) -> Iterator[GoodnessOfFit | None]:
        """Each part's own test. It is charged for the values that it would fit by itself."""
        for part in self.parts:
            optima = Optima.at(part.problem, part.own(values))
            fitted = {label for alone in part.alone for label in alone.problem.bounds}
            yield Scatter(optima).adjusted(optima.goodness(len(fitted)))

    def goodness(self, values: Values, fitted: int) -> GoodnessOfFit | None:
        """That of the part which fits worst, adjusted for their number (Bonferroni)."""
        if not (tests := [*filter(None, self.tests(values))]):
            return None
        worst = min(tests, key=lambda test: test.p_value)
        return replace(worst, p_value=min(worst.p_value * len(tests), 1.0))

    def redrawn(self, values: Values, generator: np.random.Generator, by_animal: bool) -> Self:
        parts = (
            replace(p, problem=p.problem.redrawn(p.own(values), generator, p.has_animals))
            for p in self.parts
        )
        return replace(self, parts=tuple(parts))

    def cells(self, values: Values) -> Cells:
        rows, predictions, animals = [], 0, 0
        for part in self.parts:
            cells = part.problem.cells(own := part.own(values))
            animal = np.where(part.has_animals & (cells.animal >= 0), cells.animal + animals, -1)
            variance = cells.variance * part.inflation
            rows.append((cells.observed, cells.prediction + predictions, variance, animal))
            predictions += len(part.problem.predictions(own))
            animals = max(animals, animal.max() + 1)
        return Cells(*map(np.concatenate, zip(*rows, strict=True)))

    @cached_property
    def replicates(self) -> Replicates:
        """Their dispersion is in each part's inflation already."""
        return Replicates(
            None, sum(p.problem.replicates.repeats for p in self.parts if p.has_animals)
        )

    def labels_by_group(self) -> list[set[str]]:
        groups = ((part, own) for part in self.parts for own in part.problem.labels_by_group())
        return [{part.labels[label] for label in own} for part, own in groups]

    def with_data_of(self, groups: Sequence[int]) -> Self:
        parts, first = [], 0
        for part in self.parts:
            count = len(part.problem.labels_by_group())
            if own := [group - first for group in groups if 0 <= group - first < count]:
                parts.append(replace(part, problem=part.problem.of_groups(own)))
            first += count
        return replace(self, parts=tuple(parts))

    def covers(self, held: Values) -> bool:
        return all(p.covers(p.own(held)) and p.problem.covers(p.own(held)) for p in self.parts)

    def bounds_at(self, whole: Values) -> dict[str, Bounds]:
        bounds = dict(self.bounds)
        for part in self.parts:
            for own, narrowed in part.problem.bounds_at(part.own(whole)).items():
                if (label := part.labels[own]) in bounds and narrowed.high < bounds[label].high:
                    bounds[label] = narrowed
        return bounds

    def first_settings(self) -> Iterable[Setting]:
        usual = {label: numbers[0] for label, numbers in self.wholes.items()}
        settings = {
            tuple(int(min(max(each[n], ends[0]), ends[-1])) for n, ends in self.wholes.items())
            for each in (usual | start for start in self._starts({}))
        }
        return [s for s in settings if self.covers(self.named(s))] or [tuple(usual.values())]

    def guesses(self, whole: Values) -> list[Values]:
        usual = {label: bounds.value_at(0.2) for label, bounds in self.bounds.items()}
        starts = (usual | start for start in self._starts(whole))
        distinct = {tuple(start[label] for label in self.bounds): start for start in starts}
        for part in self.parts:  # one that could fit no model by itself
            if not part.labels.keys() & {n for alone in part.alone for n in alone.problem.labels}:
                own = part.problem.guesses(part.own(whole))[0]
                guess = {part.labels[label]: value for label, value in own.items()}
                return [guess | start for start in self._starts(whole)]
        return list(distinct.values())

    def _starts(self, whole: Values) -> list[Values]:
        """Where parts fit the same value, each has a start with its own."""
        if self.near is not None:
            return [self.near]
        alone = [part.best_alone(whole) for part in self.parts]
        merged = {label: value for each in alone for label, value in each.items()}
        return [merged | each for each in alone]


def joint_of(optima: Optima) -> Joint:
    assert isinstance(optima.problem, Joint)
    return optima.problem


class Agreement(NamedTuple):
    """The p-value that the parts have one value, and their `own`, by part, in the `freer` fit."""

    p_value: float
    own: dict[int, float]
    freer: Optima


def agreements(optima: Optima, labels: Sequence[str]) -> dict[str, Agreement]:
    """One value that differs pulls the others apart too, so they are tested with it set free."""
    tests = {label: _agreement(optima, label) for label in labels}
    disputed = [label for label in labels if tests[label].p_value * len(labels) < SIGNIFICANT]
    if not (disputed and labels[1:]):
        return tests
    worst = min(disputed, key=lambda label: tests[label].freer.cost)
    freer, wholes = tests[worst].freer, optima.problem.wholes
    wholes = {label: wholes.get(label, own) for label, own in freer.problem.wholes.items()}
    parted = search(replace(joint_of(freer), wholes=wholes, near=freer.values), drop=BEST_ONLY)
    return tests | agreements(parted, [label for label in labels if label != worst])


def _agreement(optima: Optima, label: str) -> Agreement:
    """Other whole numbers stay at their best."""
    problem, best = joint_of(optima), optima.values
    own = {
        n: f"{label} {n}" for n, part in enumerate(problem.parts) if label in part.labels.values()
    }
    parts = list(problem.parts)
    for number, apart in own.items():
        labels = parts[number].labels
        parts[number] = replace(
            parts[number], labels={n: apart if j == label else j for n, j in labels.items()}
        )
    bounds = {n: each for n, each in problem.bounds.items() if n != label}
    wholes = {n: range(int(best[n]), int(best[n]) + 1) for n in problem.wholes if n != label}
    near = best | dict.fromkeys(own.values(), best[label])
    for number, apart in own.items():
        if label in problem.bounds:
            bounds[apart] = problem.bounds[label]
        else:
            alone = parts[number].best_alone(near).get(apart, best[label])
            least, most = sorted([alone, best[label]])
            numbers = [n for n in problem.wholes[label] if least - 1 <= n <= most + 1]
            wholes[apart] = range(numbers[0], numbers[-1] + 1)
    split = replace(problem, parts=tuple(parts), bounds=bounds, wholes=wholes, near=near)
    freer = search(split, drop=BEST_ONLY)
    first, *others = own.values()
    inflation = Scatter(freer).of(*({first: 1.0, other: -1.0} for other in others))
    p_value = inflation.p_value(2 * (optima.cost - freer.cost), len(others))
    return Agreement(p_value, {n: freer.values[apart] for n, apart in own.items()}, freer)
