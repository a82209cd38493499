"""The mechanism: marks arise at any age, and their clones then drift or spread as any other."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial
from typing import Self

import numpy as np

from cryptfate.calibration.cohort import Cohort
from cryptfate.calibration.experiments.ages.problem import Ages
from cryptfate.calibration.experiments.ages.trend import rough_values
from cryptfate.calibration.inference.labels import label_of
from cryptfate.calibration.inference.optimise import Bounds, Floats, Values, cost_of
from cryptfate.calibration.inference.problem import Setting
from cryptfate.calibration.inference.solution import Derived
from cryptfate.calibration.parameters import (
    BACKGROUND,
    CONVERSION,
    FIXATION,
    MUTATION,
    PLATEAU,
    RATE,
    SLOPE,
)
from cryptfate.moran.days import YEAR

_USUAL_SIZE = 6
_LADDER = (0.1, 0.2, 0.35, 0.5, 0.7, 0.9)  # shares of the range of a mark's advantage


@dataclass(frozen=True, kw_only=True)
class Marking(Ages):
    """A group whose cohort is no mutant carries a neutral mark."""

    cohorts: tuple[Cohort, ...]

    @property
    def search_drop(self) -> float:
        return self.cohorts[0].model.search_drop

    def with_data_of(self, groups: Sequence[int]) -> Self:
        cohorts = tuple(self.cohorts[group] for group in groups)
        return replace(super().with_data_of(groups), cohorts=cohorts)

    def shares(self, group: int, values: Values, ages: Floats) -> Floats:
        cohort = self.cohorts[group]
        background = values.get(cohort.free.get(BACKGROUND, ""), cohort.held.get(BACKGROUND, 0.0))
        fitted = tuple((n, values[n]) for name, n in cohort.free.items() if name != BACKGROUND)
        return with_background(self._since_birth(cohort, fitted, ages.tobytes()), background)

    @cached_property
    def _since_birth(self) -> Callable[..., Floats]:
        """Most steps of a search leave most groups as they were."""
        return lru_cache(64 * (3 + len(self.cohorts)))(
            lambda cohort, fitted, ages: marked_shares(cohort, dict(fitted), np.frombuffer(ages))
        )

    def covers(self, held: Values) -> bool:
        values = {label: bounds.value_at(0.5) for label, bounds in self.bounds.items()} | held
        return all(cohort.can_grow(values) for cohort in self.cohorts)

    def first_settings(self) -> Iterable[Setting]:
        """The plateau is about μN(N − 1)/2."""
        first: dict[str, int] = {}
        for cohort, rough in reversed([*zip(self.cohorts, self._rough, strict=True)]):
            plateau, chance = rough.get(PLATEAU), cohort.held.get(MUTATION)
            first.setdefault(label := cohort.free["n_sc"], _USUAL_SIZE)
            if plateau and chance:
                first[label] = round(0.5 + math.sqrt(0.25 + 2 * plateau / chance))
        setting = {n: min(max(first[n], each[0]), each[-1]) for n, each in self.wholes.items()}
        smallest = {label: numbers[0] for label, numbers in self.wholes.items()}
        return [tuple((setting if self.covers(dict(setting)) else smallest).values())]

    def guesses(self, whole: Values) -> list[Values]:
        """For a neutral mark, the slope is about μλ."""
        guess = {label: bounds.value_at(0.2) for label, bounds in self.bounds.items()}
        for group in reversed(range(len(self.cohorts))):
            known, rough = self.cohorts[group].values(whole), self._rough[group]
            slope = rough.get(SLOPE, 0) / YEAR
            by_plateau = 2 * rough.get(PLATEAU, 0) / (known["n_sc"] * (known["n_sc"] - 1))
            chance = known.get(MUTATION) or by_plateau or slope / known.get(RATE, 0.1)
            likely = {MUTATION: chance, BACKGROUND: 0.05 * self.series.mean(group, "whole")}
            likely |= {RATE: slope / chance} if slope else {}
            guess |= {self.group_labels[group][name]: value for name, value in likely.items()}
        guess = {n: each.value_at(each.share_of(guess[n])) for n, each in self.bounds.items()}
        for cohort in self.cohorts:
            for label in [cohort.free[n] for n in cohort.model.mutant_names if n in cohort.free]:
                tried = (guess | {label: self.bounds[label].value_at(s)} for s in _LADDER)
                guess = min(tried, key=lambda each: cost_of(self.residuals(each | whole)))
        return [guess]

    def derived(self) -> Iterator[tuple[str, Derived]]:
        for group, cohort in zip(self.series.named_groups, self.cohorts, strict=True):
            crypt = [label for label in cohort.model_labels if label in self.bounds]
            rate = [cohort.free[RATE]] if RATE in cohort.free else []
            days = Derived(crypt + rate, partial(_conversion_days, cohort), Bounds(0, 1e300))
            yield label_of(CONVERSION, group), days
            if cohort.is_mutant:
                fixing = Derived(crypt, cohort.fixation_probability, Bounds(0, 1))
                yield label_of(FIXATION, group), fixing

    @cached_property
    def _rough(self) -> list[Values]:
        return [dict(rough_values(self.series, group)) for group in range(len(self.cohorts))]


def marked_shares(cohort: Cohort, fitted: Values, ages: Floats) -> Floats:
    """[kind, age], among crypts that were unmarked at birth."""
    values = cohort.values(fitted)
    sizes = cohort.growth(fitted, values[MUTATION]).sizes_on(ages, values[RATE], 0)
    return np.array([sizes[:, -1], sizes[:, 1:-1].sum(axis=1)])


def with_background(since_birth: Floats, background: float) -> Floats:
    return np.asarray((1 - background) * since_birth + np.array([[background], [0]]))


def _conversion_days(cohort: Cohort, values: Values) -> float:
    return cohort.model.conversion(cohort.question(values)) / cohort.values(values)[RATE]
