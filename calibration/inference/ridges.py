"""What the data cannot tell: values that can change without changing any prediction."""

from collections.abc import Callable

import numpy as np

from cryptfate.calibration.inference.optimise import Floats, Values
from cryptfate.calibration.inference.problem import Problem

_NO_EFFECT = 1e-5  # a relative change in a prediction, over a parameter's whole range
_PARALLEL = 1e-4  # the angle below which the effects of parameters are the same


def confounded(problem: Problem, values: Values) -> tuple[list[str], int]:
    """Those values, and how many independent combinations of all values the predictions do fix."""
    labels = list(problem.bounds)
    if not labels or problem.effort == "guided":  # its profiles show a ridge, and these can be slow
        return [], len(labels)
    # Central differences need room, and a slope can vanish at one point by chance. So the fit is
    # moved off its bounds, and a lack of rank there is confirmed at two ordinary points.
    fitted = np.clip([problem.bounds[name].share_of(values[name]) for name in labels], 0.01, 0.99)
    scatter = 0.1 * (0.618 * np.arange(len(labels)) % 1)
    rank, involved = 0, labels
    for shares in (fitted, 0.17 + scatter, 0.41 + scatter):
        moved = zip(problem.bounds.items(), shares, strict=True)
        point = values | {label: bounds.value_at(share) for (label, bounds), share in moved}
        relative = slopes(problem, point) / np.maximum(problem.predictions(point), 1e-300)[:, None]
        relative = np.nan_to_num(relative, posinf=0, neginf=0).clip(-1e9, 1e9)
        effects = np.linalg.norm(relative, axis=0)
        relative /= np.where(effects > _NO_EFFECT, effects, np.inf)
        _, sizes, directions = np.linalg.svd(relative, full_matrices=len(relative) < len(labels))
        found = int(np.sum(sizes > _PARALLEL))
        if found >= rank:
            idle = np.linalg.norm(directions[found:], axis=0)
            rank, involved = found, [labels[index] for index in np.flatnonzero(idle > 1e-2)]
        if rank == len(labels):
            break
    return involved, rank


def slopes(
    problem: Problem, values: Values, of: Callable[[Values], Floats] | None = None
) -> Floats:
    """For each prediction, or each `of`, the change per share of each real value's range."""
    of = of or problem.predictions
    step = 2 * problem.step if problem.noisy else 1e-4
    columns = []
    for label, bounds in problem.bounds_at(values).items():
        share = bounds.share_of(values[label])
        ends = max(share - step, 0), min(share + step, 1)
        below, above = (of(values | {label: bounds.value_at(e)}) for e in ends)
        columns.append((above - below) / (ends[1] - ends[0]))
    return np.transpose(columns)
