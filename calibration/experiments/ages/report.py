"""What a fit to ages has to show."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from cryptfate.calibration.experiments.ages.analysis import AgeAnalysis, caveats
from cryptfate.calibration.experiments.ages.series import KINDS
from cryptfate.calibration.inference.optimise import Floats
from cryptfate.calibration.inference.ranking import MAIN, ranked_models
from cryptfate.calibration.inference.variation import variation_of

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


def report(analysis: AgeAnalysis) -> dict[str, Any]:
    """The fields of the result that come from fitting."""
    fit, series = analysis.fit, analysis.problem.series
    due = analysis.problem.due(fit.found.values)
    columns = series.group, series.kind, series.ages[series.age], series.share, due
    rows = zip(*(column.tolist() for column in columns), strict=True)
    comparison = ranked_models(fit, {MAIN: fit.found} | analysis.rivals) if analysis.rivals else ()
    return {
        "estimates": analysis.estimates,
        "trend": analysis.trend.estimates,
        "lacking": analysis.lacking or None,
        "scatter": series.variation,
        "scatter_is_measured": analysis.is_measured,
        "variation": variation_of(fit),
        "differences": analysis.differences,
        "goodness_of_fit": fit.goodness(),
        "log_likelihood": fit.found.log_likelihood,
        "aic": fit.found.aic,
        "comparison": comparison,
        "rows": tuple(FittedCount(series.groups[g], KINDS[k], *rest) for g, k, *rest in rows),
        "warnings": tuple(caveats(analysis)),
        "_analysis": analysis,
    }


def curves(analysis: AgeAnalysis) -> Iterator[Curve]:
    problem, series = analysis.problem, analysis.problem.series
    ages = np.linspace(series.ages[0] * bool(analysis.lacking), series.ages[-1], _AGES_IN_A_CURVE)
    best = problem.curves(analysis.fit.found.values, ages)
    band = analysis.fit.band(lambda values: problem.curves(values, ages))
    lines = np.reshape([best, *band], (3, len(series.groups), len(KINDS), -1))
    for group, kind in np.ndindex(len(series.groups), len(KINDS)):
        if series.chosen(group, KINDS[kind]).any():
            yield Curve(series.groups[group], KINDS[kind], ages, *lines[:, group, kind])
