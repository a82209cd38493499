"""Intervals among many groups, without refitting every group at every step.

An interval of one group's value moves the other groups only through the values that they share
with it. So their residuals are taken as linear around the best fit, and their own values are
refitted by projection. The groups for which a trial shows that to be wrong stay as they are.
"""

from collections.abc import Callable, Collection, Iterator
from dataclasses import replace
from itertools import product

import numpy as np
from numpy.typing import NDArray

from cryptfate.calibration.inference.labels import group_of
from cryptfate.calibration.inference.optimise import (
    Floats,
    Values,
    cost_of,
    minimise,
    point_of,
    values_at,
)
from cryptfate.calibration.inference.problem import Problem
from cryptfate.calibration.inference.ridges import slopes

_REACH = 2.5  # standard errors of each shared value, at which the trial is made
_TOLERANCE = 0.02  # of the fall in log L there


class Condenser:
    """For a `problem` whose best `values` are these."""

    def __init__(self, problem: Problem, values: Values) -> None:
        self._problem, self._values = replace(problem, bounds=problem.bounds_at(values)), values
        self._labels = np.array(list(problem.bounds))
        self._point = point_of(self._problem.bounds, values)
        self._is_shared = np.array([not group_of(label) for label in problem.bounds])
        self._is_inside = (self._point > 0) & (self._point < 1)
        self._parts = [self._problem.of_groups([n]) for n in range(len(problem.labels_by_group()))]
        self._linear = [*map(self._linearised, self._parts)]
        self._exact = {owned: self._least_linear(owned) for owned in (False, True)}

    def around(self, focus: Collection[str]) -> tuple[Problem, Callable[[Values], Floats]]:
        """The groups that own a value in `focus`, or stay anyway; and the residuals of the rest."""
        owned = {label for label in focus if group_of(label)}
        kept = {n for n, part in enumerate(self._parts) if owned & {*part.labels}}
        kept |= self._exact[owned == {*focus}]
        part = self._problem.of_groups(sorted(kept))
        is_kept = np.isin(self._labels, list(part.bounds))
        rest = self._refitted(
            [each for n, each in enumerate(self._linear) if n not in kept], is_kept
        )

        def residuals(values: Values) -> Floats:
            return rest @ np.append(point_of(part.bounds, values) - self._point[is_kept], 1)

        return part, residuals

    def _linearised(self, part: Problem) -> Floats:
        """A few rows with the same sums of squares as a group's slopes beside its residuals."""
        here = part.residuals(self._values)
        moves = np.nan_to_num(slopes(part, self._values, part.residuals), posinf=0, neginf=0)
        few = np.linalg.qr(np.column_stack([moves.reshape(len(here), -1), here]), mode="r")
        rows = np.zeros((len(few), len(self._labels) + 1))
        rows[:, np.append(np.isin(self._labels, list(part.bounds)), True)] = few
        return rows

    def _refitted(self, linear: list[Floats], is_kept: NDArray[np.bool_]) -> Floats:
        """The same for several groups, in the values that are kept, with the others refitted."""
        rows = np.concatenate([np.zeros((1, len(self._labels) + 1)), *linear])
        moves, others = rows[:, :-1][:, is_kept], rows[:, :-1][:, ~is_kept & self._is_inside]
        moves -= others @ np.linalg.lstsq(others, moves, rcond=1e-8)[0]
        return np.asarray(np.linalg.qr(np.column_stack([moves, rows[:, -1]]), mode="r"))

    def _least_linear(self, is_owned: bool) -> set[int]:
        """The first group, and the worst of the others until the errors of the rest are small."""
        scatter = max(self._problem.replicates.dispersion, 1)
        trials = [*self._trial_points(_REACH * scatter**0.5, is_owned)]
        errors = np.array([[self._error(n, at) for at in trials] for n in range(len(self._parts))])
        errors, exact = np.nan_to_num(errors, nan=1e9, posinf=1e9), {0}
        errors[0] = 0
        while np.abs(errors.sum(axis=0)).max(initial=0) > _TOLERANCE * scatter * _REACH**2 / 2:
            exact.add(worst := int(np.argmax(errors @ errors.sum(axis=0))))
            errors[worst] = 0
        return exact

    def _trial_points(self, reach: float, is_owned: bool) -> Iterator[Floats]:
        """On either side of each shared value, with all others following.

        A value that `is_owned` by one group pulls a shared one only as far as the two correlate.
        """
        design = np.concatenate(self._linear)[:, :-1] * (self._is_inside | self._is_shared)
        covariance = np.linalg.inv(design.T @ design + np.eye(len(self._labels)))
        errors = np.diag(covariance) ** 0.5
        for axis, side in product(np.flatnonzero(self._is_shared), (-reach, reach)):
            move = covariance[axis] / errors[axis]
            pull = np.abs(move / errors)[~self._is_shared].max(initial=0) if is_owned else 1
            yield (self._point + side * pull * move).clip(0, 1)

    def _error(self, group: int, point: Floats) -> float:
        """How much worse a group fits at these shared values than its linear form says."""
        part, values = self._parts[group], self._values | values_at(self._problem.bounds, point)
        owned = {label: bounds for label, bounds in part.bounds.items() if group_of(label)}
        true = minimise(lambda trial: part.residuals(values | trial), owned, [values], starts=0)
        move = np.append((point - self._point)[self._is_shared], 1)
        return true.cost - cost_of(self._refitted([self._linear[group]], self._is_shared) @ move)
