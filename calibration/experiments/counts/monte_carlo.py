"""How far the estimates would move with another seed, where the predictions are simulated."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cryptfate.calibration.experiments.counts.problem import Counts, counts_of
from cryptfate.calibration.inference.optimise import Floats, Values
from cryptfate.calibration.inference.ridges import slopes
from cryptfate.calibration.inference.solution import Solution


def with_monte_carlo_errors(fit: Solution) -> Solution:
    """Each is a standard deviation between seeds, by the delta method."""
    problem, values = counts_of(fit), fit.optima.values
    if not (fit.estimates and problem.bounds) or fit.ridge or fit.traded:
        return fit
    if not problem.noisy and not _table_errors(problem, values).any():
        return fit
    shifts = _shifts(problem, values, fit.scatter.confined if fit.scatter else [])
    changes = np.diag([each.slope_at(values[label]) for label, each in problem.bounds.items()])
    if derived := [each.function for each in fit.derived.values()]:
        of_derived = slopes(problem, values, lambda at: np.array([each(at) for each in derived]))
        changes = np.vstack([changes, of_derived])
    spreads = np.linalg.norm(changes @ shifts, axis=1)
    changed = {
        label: replace(fit.estimates[label], monte_carlo_error=spread)
        for label, spread in zip([*problem.bounds, *fit.derived], spreads, strict=True)
    }
    return replace(fit, estimates=fit.estimates | changed)


def _shifts(problem: Counts, values: Values, confined: Sequence[str]) -> Floats:
    """[value, source]: the effect of each independent source of error, in shares of the range."""
    variances = problem.data.variances(problem.predict(values))
    precisions = 1 / np.where(variances, variances, np.inf)
    weights = np.sqrt(np.bincount(problem.case_of_row, precisions))
    weighted = np.nan_to_num(slopes(problem, values)) * weights[:, None]
    weighted[:, np.isin(list(problem.bounds), confined)] = 0
    inverse = np.linalg.pinv(weighted)
    if problem.noisy:
        return inverse * weights * [problem.forward.noise(case, values) for case in problem.cases]

    def cost_errors(at: Values) -> Floats:
        misses = (problem.predict(at) - problem.data.observed) * precisions
        return np.asarray(_table_errors(problem, at) @ np.bincount(problem.case_of_row, misses))

    # A table's errors change with the values, and on a flat likelihood that moves the best most.
    return np.asarray(inverse @ inverse.T @ slopes(problem, values, cost_errors).T)


def _table_errors(problem: Counts, values: Values) -> Floats:
    """[batch, case]. They are 0 for a prediction that does not come from a table."""
    errors = [problem.forward.table_errors(case, values) for case in problem.cases]
    return np.transpose(np.broadcast_arrays(*([0.0] if each is None else each for each in errors)))
