"""What a fit to ages has to show."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from cryptfate.calibration.experiments.ages.marking import Marking
from cryptfate.calibration.experiments.ages.problem import ages_of
from cryptfate.calibration.experiments.ages.series import KINDS
from cryptfate.calibration.experiments.group_size import GroupSize
from cryptfate.calibration.inference.optimise import Floats
from cryptfate.calibration.inference.solution import FittedValue, Solution
from cryptfate.calibration.models.one_ring import OneRing
from cryptfate.calibration.parameters import P_REPLACE
from cryptfate.calibration.reading.ages.table import AgeRow

_AGES_IN_A_CURVE = 41


@dataclass(frozen=True)
class FittedCount:
    """The share of one individual's crypts that is wholly or partly marked. `age` is in days."""

    group: str
    kind: str
    age: float
    observed: float
    fitted: float


@dataclass(frozen=True)
class Curve:
    """The fitted share of one group and kind, with its 95% band."""

    group: str
    kind: str
    ages: Floats
    fitted: Floats
    low: Floats
    high: Floats


def with_held(fit: Solution) -> dict[str, FittedValue]:
    """The estimates with the values that are held, in the order of the groups."""
    if not isinstance(problem := fit.optima.problem, Marking):
        return fit.estimates
    estimates = {}
    for labels, cohort in zip(problem.group_labels, problem.cohorts, strict=True):
        for name, label in labels.items():
            if label in fit.estimates or name in cohort.held:
                estimates[label] = fit.estimates.get(label) or FittedValue(cohort.held[name])
    mark = max(problem.cohorts, key=lambda each: each.is_mutant)
    if isinstance(mark.model, OneRing) and P_REPLACE in mark.held:
        estimates[P_REPLACE] = FittedValue(mark.held[P_REPLACE])
    return estimates | fit.estimates


def fitted_counts(fit: Solution) -> Iterator[FittedCount]:
    problem = ages_of(fit.optima)
    series, due = problem.series, problem.due(fit.optima.values)
    columns = series.group, series.kind, series.ages[series.age], series.share, due
    for group, kind, *numbers in zip(*(column.tolist() for column in columns), strict=True):
        yield FittedCount(series.groups[group], KINDS[kind], *numbers)


def group_sizes(rows: Sequence[AgeRow]) -> Iterator[GroupSize]:
    """Whole and partial crypts in rows of their own were sought among the same crypts."""
    scored: dict[str, dict[object, list[float]]] = {}
    for number, row in enumerate(rows):
        kinds = scored.setdefault(row.group or "", {}).setdefault(row.individual or number, [0, 0])
        for kind, count in enumerate((row.whole, row.partial)):
            kinds[kind] += 0 if count is None else row.crypts or 0
    for name, people in scored.items():
        yield GroupSize(name, len(people), crypts=round(sum(map(max, people.values()))))


def curves(fit: Solution) -> list[Curve]:
    problem = ages_of(fit.optima)
    series, is_trend = problem.series, not isinstance(problem, Marking)
    ages = np.linspace(series.ages[0] * is_trend, series.ages[-1], _AGES_IN_A_CURVE)
    best = problem.curves(fit.optima.values, ages)
    band = fit.band(lambda values: problem.curves(values, ages))
    lines = np.reshape([best, *band], (3, len(series.groups), len(KINDS), -1))
    return [
        Curve(series.groups[group], KINDS[kind], ages, *lines[:, group, kind])
        for group, kind in np.ndindex(len(series.groups), len(KINDS))
        if series.chosen(group, KINDS[kind]).any()
    ]
