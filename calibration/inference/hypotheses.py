"""The test that a value which cannot be negative is 0."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from cryptfate.calibration.inference.labels import name_of
from cryptfate.calibration.inference.optimise import Floats
from cryptfate.calibration.inference.scatter import Scatter
from cryptfate.calibration.inference.search import Optima, search

_BY_CHANCE = 3.5  # standard errors
_SHARES = (1e-4, 0.004, 0.015, 0.04, 0.1, 0.2, 0.3, 0.45, 0.6, 0.8, 1.0)


def p_value_of_zero(optima: Optima, scatter: Scatter, label: str, starts: int) -> float | None:
    """If the predictions can move only one way, half of all null data sets gain nothing from the
    value, so the usual tail is halved (Self and Liang, 1987)."""
    problem = optima.problem
    if name_of(label) not in problem.tested_at_zero or optima.bounds[label].low != 0:
        return None
    null = search(problem, {label: 0.0}, near=optima, starts=starts)
    if (statistic := 2 * (null.cost - optima.cost)) <= 1e-8:
        return 1.0
    p_value = scatter.of(label).p_value(statistic)
    return p_value if p_value == 0 or moves_both_ways(optima, scatter, label) else p_value / 2


def moves_both_ways(optima: Optima, scatter: Scatter, label: str, scale: float = 1) -> bool:
    """Whether two of its values pull the predictions apart, beyond what the others can mimic.

    The data are taken to be `scale` times as precise as they are.
    """
    problem, bounds = optima.problem, optima.bounds[label]
    shares = _SHARES[1::3] if problem.effort == "sparing" else _SHARES
    origin, *moved = (
        problem.predictions(optima.values | {label: bounds.value_at(s)}) for s in (0, *shares)
    )
    moves = scale * scatter.standardised(np.transpose(moved) - origin[:, None])
    least = 1.0 if problem.noisy else 1e-5 * np.linalg.norm(moves, axis=0).max()
    if others := [each for each in scatter.slopes if each not in (label, *scatter.confined)]:
        mimics = np.transpose([scatter.slopes[each] for each in others])
        moves -= mimics @ np.linalg.lstsq(mimics, moves, rcond=1e-8)[0]
        least = max(least, 0.6)  # less is what straight slopes leave of a bend, and rejects nothing
    near = np.transpose([*_within_chance(np.column_stack([0 * moves[:, 0], moves]).T)])
    near = near[:, np.linalg.norm(near, axis=0) > least]
    opposed = near.T @ near / np.linalg.norm(near, axis=0) < -least
    return bool((opposed & opposed.T).any())


def _within_chance(path: Floats) -> Iterator[Floats]:
    """The ends of each piece of a path that comes near enough to 0 for null data to choose it."""
    for start, end in pairwise(path):
        length = np.linalg.norm(step := end - start) or 1
        nearest, reach = np.clip(-(start @ step) / length**2, 0, 1), _BY_CHANCE / length
        if np.linalg.norm(start + nearest * step) < _BY_CHANCE:
            yield from (start + np.clip(nearest + side, 0, 1) * step for side in (-reach, reach))
