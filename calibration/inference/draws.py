"""Equally likely sets of all fitted values, on which a prediction can be evaluated.

Each setting of the whole numbers gets its share of the likelihood. Around its best fit the real
values are normal, with each side of each axis stretched to follow the likelihood (Geweke,
Econometrica 57:1317, 1989). That takes a few evaluations, and agrees with the profile intervals.
A ridge, a prior or a second solution has no such shape, and takes draws from the posterior.
"""

import math
from collections.abc import Mapping
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from cryptfate.calibration.inference.optimise import (
    Floats,
    Values,
    cost_of,
    even_points,
    point_of,
    values_at,
)
from cryptfate.calibration.inference.posterior import Posterior, posterior_of
from cryptfate.calibration.inference.problem import MANY_VALUES, Setting
from cryptfate.calibration.inference.profile import Z_95, Profile
from cryptfate.calibration.inference.ridges import slopes
from cryptfate.calibration.inference.scatter import Tempering
from cryptfate.calibration.inference.solution import Solution

DRAWS = 2000
_MOST_SAMPLED = 10  # real values, beyond which the sampler does not converge
_WIDEST = 0.5  # standard deviation, as a share of a range
_MOST_STRETCH, _MOST_WIDENING = 5.0, 1.5


def draws_of(
    fit: Solution, generator: np.random.Generator, known: Posterior | None = None
) -> dict[str, Floats]:
    """By label; none without a likelihood. A posterior that is `known` is not sampled again."""
    labels = fit.optima.problem.free_labels
    if fit.scatter is None or not labels:
        return {}
    if _needs_sampling(fit):
        if known is None or not {*labels} <= known.draws.keys():
            known = posterior_of([fit], generator)
        return {label: known.draws[label][:DRAWS] for label in labels}
    settings, weights = zip(*fit.weights.items(), strict=True)
    counts = np.diff(np.rint(np.cumsum([0, *weights]) * DRAWS)).astype(int)
    tempering, rows = fit.scatter.tempering(), list[Values]()
    best = _Neighbourhood(fit, fit.optima.setting, tempering)
    widening = best.shortfall(fit.profiles)
    for setting, count in zip(settings, counts.tolist(), strict=True):
        if count:
            near = (
                best if setting == fit.optima.setting else _Neighbourhood(fit, setting, tempering)
            )
            rows += near.draw(count, widening)
    order = generator.permutation(DRAWS)
    return {label: np.array([row[label] for row in rows])[order] for label in labels}


def _needs_sampling(fit: Solution) -> bool:
    problem = fit.optima.problem
    real = [estimate for label, estimate in fit.estimates.items() if label in problem.bounds]
    is_irregular = any(each.other_values or not each.identifiable for each in real)
    is_affordable = not problem.noisy and len(problem.bounds) <= _MOST_SAMPLED
    return is_affordable and bool(is_irregular or fit.ridge or problem.assumed)


class _Neighbourhood:
    """The real values near the best fit at one setting, as shares of their ranges."""

    def __init__(self, fit: Solution, setting: Setting, tempering: Tempering) -> None:
        self._problem, self._tempering = fit.optima.problem, tempering
        self._best, self._cost = fit.optima.values_at(setting), fit.optima.cost_at(setting)
        self._bounds = self._problem.bounds_at(self._problem.named(setting))
        self._centre = point_of(self._bounds, self._best)

    def draw(self, count: int, widening: float) -> list[Values]:
        points = self._points(count, widening)
        return [self._best | values_at(self._bounds, point) for point in points]

    def shortfall(self, profiles: Mapping[str, Profile]) -> float:
        """By what factor all draws must widen, for no profile interval to be wider than theirs.

        A valley that bends reaches further than any straight axis.
        """
        if not 0 < len(profiles) <= MANY_VALUES:
            return 1.0
        spans = np.diff(np.quantile(self._points(DRAWS // 2, 1), [0.025, 0.975], axis=0), axis=0)
        ratios = (
            np.ptp([*map(bounds.share_of, profiles[label].ends())]) / max(span, 1e-12)
            for (label, bounds), span in zip(self._bounds.items(), spans[0], strict=True)
            if label in profiles
        )
        return float(np.clip(max(ratios), 1, _MOST_WIDENING))

    def _points(self, count: int, widening: float) -> Floats:
        if not self._bounds:
            return np.empty((count, 0))
        axes, below, above = self._axes
        normal = widening * ndtri(even_points(count, len(axes)))
        moves = normal * np.where(normal < 0, below, above) @ axes.T
        return np.array([self._within_ranges(self._centre + move) for move in moves])

    @cached_property
    def _axes(self) -> tuple[Floats, Floats, Floats]:
        """As columns, and the stretch of each one below and above the best fit."""
        variances, directions = np.linalg.eigh(self._covariance)
        axes = directions * np.sqrt(variances.clip(0, _WIDEST**2))
        if len(axes) > MANY_VALUES:
            return axes, np.ones(len(axes)), np.ones(len(axes))
        below, above = ([self._stretch(side * axis) for axis in axes.T] for side in (-1, 1))
        return axes, np.array(below), np.array(above)

    @cached_property
    def _slopes(self) -> Floats:
        return self._tempering.scatter.standardised(slopes(self._problem, self._best))

    @cached_property
    def _covariance(self) -> Floats:
        """The sandwich of the animals' scatter. The ranges limit a value that nothing else does."""
        tempering, ranges = self._tempering, np.eye(len(self._centre)) / _WIDEST**2
        information, along = self._slopes.T @ self._slopes, self._slopes.T @ tempering.axes
        scatter = along * tempering.factors @ along.T + ranges
        scatter += (information - along @ along.T) * tempering.span[1]
        inverse = np.linalg.inv(information + ranges)
        return np.asarray(inverse @ scatter @ inverse)

    def _stretch(self, axis: Floats) -> float:
        """How many times further than a normal one the 95% support reaches along `axis`."""
        stretch = 1.0
        for _ in range(2):
            point = self._within_ranges(self._centre + Z_95 * stretch * axis)
            values, move = self._best | values_at(self._bounds, point), point - self._centre
            if np.linalg.norm(move) <= 0.5 * stretch * np.linalg.norm(axis):  # at a bound
                break
            fall = max(cost_of(self._problem.residuals(values)) - self._cost, 0)
            normal_fall, ranges = cost_of(self._slopes @ move), cost_of(move / _WIDEST)
            ratio = math.sqrt((normal_fall + ranges) / (fall + ranges)) if fall < math.inf else 0.5
            stretch = min(max(ratio, 1 / _MOST_STRETCH), _MOST_STRETCH)
        return stretch

    def _within_ranges(self, point: Floats) -> Floats:
        """A value that lies beyond an end stops there, and the others follow, as in a refit."""
        stopped, moved, covariance = np.zeros(len(point), bool), point, self._covariance
        while (beyond := ~stopped & ((moved < 0) | (moved > 1))).any():
            stopped |= beyond
            gap = moved.clip(0, 1)[stopped] - point[stopped]
            pull = np.linalg.solve(covariance[np.ix_(stopped, stopped)], gap)
            moved = point + covariance[:, stopped] @ pull
        return moved.clip(0, 1)
