"""What a series shows without any mechanism: a line for whole crypts, a level for partial ones."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from cryptfate.calibration.experiments.ages.problem import Ages
from cryptfate.calibration.experiments.ages.series import Series
from cryptfate.calibration.inference.labels import label_of
from cryptfate.calibration.inference.optimise import Bounds, Floats, Values
from cryptfate.calibration.inference.search import search
from cryptfate.calibration.inference.solution import FittedValue, Solution, solve
from cryptfate.calibration.parameters import PLATEAU, RATIO, SLOPE
from cryptfate.moran.days import YEAR

FIRST = "youngest"


@dataclass(frozen=True, kw_only=True)
class Trend(Ages):
    """The line begins at the youngest age. It rises by the slope, or by ratio × plateau, a year."""

    guess: Values

    def shares(self, group: int, values: Values, ages: Floats) -> Floats:
        line = {name: values[label] for name, label in self.group_labels[group].items()}
        plateau = line.get(PLATEAU, 0.0)
        slope = line.get(SLOPE, line.get(RATIO, 0.0) * plateau)
        since = ages - self.series.ages[self.series.age[self.series.group == group].min()]
        whole = np.maximum(line.get(FIRST, 0.0) + slope * since / YEAR, 0)
        return np.array([whole, np.full(len(ages), plateau)])

    def guesses(self, whole: Values) -> list[Values]:
        return [self.guess]


def trend_of(series: Series, by_ratio: bool = False) -> Trend:
    labels, bounds, guess = [], {}, {}
    for group, name in enumerate(series.named_groups):
        rough = dict(rough_values(series, group))
        if by_ratio and {SLOPE, PLATEAU} <= rough.keys():
            rough[RATIO] = rough.pop(SLOPE) / rough[PLATEAU]
        labels.append({n: label_of(n, name) for n in rough})
        for n, value in rough.items():
            bounds[labels[-1][n]], guess[labels[-1][n]] = Bounds(0, 1e4 * value, value / 10), value
    return Trend(series=series, group_labels=tuple(labels), bounds=bounds, guess=guess)


def rough_values(series: Series, group: int) -> Iterator[tuple[str, float]]:
    """Above 0, for those that the group's data can show at all."""
    least = 0.1 / series.crypts.sum()
    if (whole := series.chosen(group, "whole")).any():
        years, mean = series.ages[series.age[whole]] / YEAR, series.mean(group, "whole") + least
        yield FIRST, mean * max(years.min() / (years.mean() or 1), 0.1)
        if np.ptp(years):
            yield SLOPE, mean / years.mean()
    if series.chosen(group, "partial").any():
        yield PLATEAU, series.mean(group, "partial") + least


def solve_trend(series: Series) -> Solution:
    """Its estimates are the slope, the plateau and their ratio for each group."""
    problem, other = trend_of(series), trend_of(series, by_ratio=True)
    fit = solve(search(problem), [n for n in problem.bounds if not n.startswith(FIRST)])
    ratios = [label for label in other.bounds if label.startswith(RATIO)]
    estimates: dict[str, FittedValue] = fit.estimates | solve(search(other), ratios).estimates
    order = (
        label_of(name, group) for group in series.named_groups for name in (SLOPE, PLATEAU, RATIO)
    )
    return replace(
        fit, estimates={label: estimates[label] for label in order if label in estimates}
    )
