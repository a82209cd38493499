"""What the data cannot tell, how far a fit would move with other data, and with another seed."""

from dataclasses import replace

import numpy as np

from cryptfate.calibration.optimise import Floats, Minimum, Values, minimise
from cryptfate.calibration.problem import Problem

_NO_EFFECT = 1e-5  # a relative change in probability, over a parameter's whole range
_PARALLEL = 1e-4  # the angle below which the effects of parameters are the same


def confounded(problem: Problem, values: Values) -> tuple[list[str], int]:
    """The parameters that can change without changing any prediction, and how many independent
    combinations of all parameters the predictions do fix."""
    labels = list(problem.bounds)
    # Central differences need room, and a slope can vanish at one point by chance. So the fit is
    # moved off its bounds, and a lack of rank there is confirmed at two ordinary points.
    fitted = np.clip([problem.bounds[name].share_of(values[name]) for name in labels], 0.01, 0.99)
    scatter = 0.1 * (0.618 * np.arange(len(labels)) % 1)
    rank, involved = 0, labels
    for shares in (fitted, 0.17 + scatter, 0.41 + scatter):
        point = {n: problem.bounds[n].value_at(s) for n, s in zip(labels, shares, strict=True)}
        relative = (
            slopes(problem, point) / np.maximum(problem.predict_cases(point), 1e-300)[:, None]
        )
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


def slopes(problem: Problem, values: Values) -> Floats:
    """For each case and parameter, the change in probability per share of the parameter's range."""
    step = 2 * problem.step if problem.forward.plugin.simulated else 1e-4
    table = np.empty((len(problem.cases), len(problem.bounds)))
    for column, (label, bounds) in enumerate(problem.bounds.items()):
        share = bounds.share_of(values[label])
        ends = max(share - step, 0), min(share + step, 1)
        below, above = (problem.predict_cases(values | {label: bounds.value_at(e)}) for e in ends)
        table[:, column] = (above - below) / (ends[1] - ends[0])
    return table


def monte_carlo_errors(problem: Problem, values: Values) -> Values:
    """The standard deviation of each estimate between seeds, by the delta method."""
    variances = problem.data.variances(problem.predict(values))
    weights = np.sqrt(np.bincount(problem.case_of_row, 1 / variances))
    noise = np.array([problem.forward.noise(case, values) for case in problem.cases])
    weighted = np.nan_to_num(slopes(problem, values)) * weights[:, None]
    shifts = np.linalg.pinv(weighted) * (weights * noise)
    errors = {}
    for (label, bounds), spread in zip(
        problem.bounds.items(), np.linalg.norm(shifts, axis=1), strict=True
    ):
        share = min(bounds.share_of(values[label]), 0.999)
        errors[label] = (bounds.value_at(share + 1e-3) - bounds.value_at(share)) * 1e3 * spread
    return errors


def bootstrap_intervals(
    problem: Problem, minima: list[Minimum], samples: int, generator: np.random.Generator
) -> dict[str, tuple[float, float]]:
    """The middle 95% of the estimates from `samples` experiments simulated at the best fit."""
    predicted = problem.predict(minima[0].values)
    guesses = [found.values for found in minima]
    refits: dict[bytes, list[float]] = {}  # counts repeat, and a refit can be slow
    estimates = []
    for _ in range(samples):
        again = replace(problem, data=problem.data.redrawn(predicted, generator))
        if (key := again.data.observed.tobytes()) not in refits:
            found = minimise(again.residuals, again.bounds, guesses, starts=0, step=again.step)
            refits[key] = [found.values[label] for label in problem.bounds]
        estimates.append(refits[key])
    lows, highs = np.quantile(estimates, [0.025, 0.975], axis=0).tolist()
    return dict(zip(problem.bounds, zip(lows, highs, strict=True), strict=True))
