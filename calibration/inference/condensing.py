"""Intervals among many groups, without refitting every group at every step.

An interval of one group's value moves the other groups only through the values that they share
with it, and those move little. So the other groups' residuals are taken as linear around the best
fit, and their own values are refitted once and for all, by projection.
"""

from collections.abc import Callable, Collection
from dataclasses import replace

import numpy as np

from cryptfate.calibration.inference.labels import group_of
from cryptfate.calibration.inference.optimise import Floats, Values, point_of
from cryptfate.calibration.inference.problem import Problem
from cryptfate.calibration.inference.ridges import slopes


class Condenser:
    """For a `problem` whose best `values` are these."""

    def __init__(self, problem: Problem, values: Values) -> None:
        self._problem = replace(problem, bounds=problem.bounds_at(values))
        self._labels = np.array(list(problem.bounds))
        self._point = point_of(self._problem.bounds, values)
        self._groups = problem.labels_by_group()
        self._linear = [self._linearised(group, values) for group in range(len(self._groups))]

    def around(self, focus: Collection[str]) -> tuple[Problem, Callable[[Values], Floats]]:
        """The groups that own a value in `focus`, or own none; and the residuals of the rest."""
        owned = [{label for label in labels if group_of(label)} for labels in self._groups]
        kept = [group for group, own in enumerate(owned) if not own or own & {*focus}]
        part = self._problem.of_groups(kept or [0])
        others = [each for group, each in enumerate(self._linear) if group not in (kept or [0])]
        table = np.concatenate([np.zeros((1, len(self._labels) + 1)), *others])
        is_kept = np.isin(self._labels, list(part.bounds))
        refitted = table[:, :-1][:, ~is_kept & (self._point > 0) & (self._point < 1)]
        moves = table[:, :-1][:, is_kept]
        moves -= refitted @ np.linalg.lstsq(refitted, moves, rcond=1e-8)[0]
        rest = np.linalg.qr(np.column_stack([moves, table[:, -1]]), mode="r")

        def residuals(values: Values) -> Floats:
            return rest @ np.append(point_of(part.bounds, values) - self._point[is_kept], 1)

        return part, residuals

    def _linearised(self, group: int, values: Values) -> Floats:
        """A few rows with the same sums of squares as the group's slopes beside its residuals."""
        part = self._problem.of_groups([group])
        here = part.residuals(values)
        moves = np.nan_to_num(slopes(part, values, part.residuals), posinf=0, neginf=0)
        few = np.linalg.qr(np.column_stack([moves.reshape(len(here), -1), here]), mode="r")
        rows = np.zeros((len(few), len(self._labels) + 1))
        rows[:, np.append(np.isin(self._labels, list(part.bounds)), True)] = few
        return rows
