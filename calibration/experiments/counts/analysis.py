"""Fitting counts, and matching values that come without an uncertainty."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from cryptfate.calibration.experiments.counts.inversion import Curve
from cryptfate.calibration.experiments.counts.problem import Counts
from cryptfate.calibration.experiments.counts.reach import OutOfReachError, out_of_reach, reach
from cryptfate.calibration.inference.bootstrap import with_bootstrap
from cryptfate.calibration.inference.optimise import Minimum, Values, cost_of
from cryptfate.calibration.inference.ridges import confounded, slopes
from cryptfate.calibration.inference.scatter import Scatter
from cryptfate.calibration.inference.search import Landscape, search
from cryptfate.calibration.inference.solution import FittedValue, Solution, rival_values, solve
from cryptfate.moran.errors import InputError


class Part(NamedTuple):
    """Rows that share their free parameters, and their fit."""

    problem: Counts
    fit: Solution


def fit_parts(problem: Counts, bootstrap: int = 0) -> list[Part]:
    problem.check_model()
    generator = np.random.default_rng(problem.forward.settings.seed)
    parts = []
    for part in problem.parts():
        fit = _match(part) if part.data.bare else solve(_search(part), whole=problem)
        fit = with_bootstrap(fit, bootstrap, generator)
        if problem.noisy and fit.estimates and not (fit.ridge or fit.traded):
            for label, error in monte_carlo_errors(part, fit.found.values).items():
                fit.estimates[label] = replace(fit.estimates[label], monte_carlo_error=float(error))
        parts.append(Part(part, fit))
    return parts


def best_fit(problem: Counts, parts: Sequence[Part] | None = None) -> Landscape:
    """The maximum-likelihood values of the whole problem, from its `parts` if they are fitted."""
    problem.check_model()
    found = map(search, problem.parts()) if parts is None else (fit.found for _, fit in parts)
    values = {label: value for each in found for label, value in each.values.items()}
    return _at(problem, values)


def whole_fit(problem: Counts, parts: Sequence[Part]) -> Solution:
    """The fits of `parts` as one, of a problem that has just their rows."""
    found, fits = best_fit(problem, parts), [part.fit for part in parts]
    estimates = {label: each for fit in fits for label, each in fit.estimates.items()}
    return Solution(
        found,
        {label: estimates[label] for label in problem.labels},
        ridge=[label for fit in fits for label in fit.ridge],
        rank=sum(fit.rank for fit in fits),
        scatter=None if problem.data.bare else Scatter(found),
        drops={label: drop for fit in fits for label, drop in fit.drops.items()},
    )


def _at(problem: Counts, values: Values) -> Landscape:
    setting = tuple(int(values[label]) for label in problem.wholes)
    real = {label: values[label] for label in problem.bounds}
    return Landscape(problem, {setting: [Minimum(real, cost_of(problem.residuals(values)))]})


def _search(problem: Counts) -> Landscape:
    if (found := search(problem)).possible:
        return found
    if np.isnan(problem.predict(found.values)).any():
        raise problem.forward.no_answer()
    middle = {label: bounds.value_at(0.5) for label, bounds in problem.bounds.items()}
    tried = [problem.residuals(found.values | values) for values in ({}, problem.guess, middle)]
    row = int(np.isinf(tried).sum(axis=0).argmax())
    raise out_of_reach(problem, row, reach(problem, row))


def _match(problem: Counts) -> Solution:
    """Values without uncertainty are matched, and get no interval."""
    if len(problem.bounds) == len(problem.observations) == 1:
        return _invert(problem)
    found = _search(problem)
    ridge, rank = confounded(problem, values := found.values)
    if values:
        _check_within_reach(problem, values, rank)
    rivals = [] if ridge else rival_values(found, drop=1e-6)
    estimates = {
        label: FittedValue(
            values[label],
            at_bound=values[label] in (bounds.low, bounds.high),
            identifiable=label not in ridge,
            other_values=tuple(rival[label] for rival in rivals),
        )
        for label, bounds in problem.bounds.items()
    }
    return Solution(found, estimates, ridge, rank)


def _check_within_reach(problem: Counts, values: Values, rank: int) -> None:
    """With values enough to meet every row, none may be missed. Nor may all be out of reach."""
    missed, rows = problem.missed_rows(values), len(problem.observations)
    if not missed or (rows > rank and len(missed) < rows):
        return
    ranges = {problem.case(row): row for row in missed}
    reaches = {case: reach(problem, row) for case, row in ranges.items()}
    beyond = [
        row
        for row in missed
        if (seen := problem.data.observed[row]) != np.clip(seen, *reaches[problem.case(row)])
    ]
    if beyond and (rows <= rank or len(beyond) == rows):
        raise out_of_reach(problem, beyond[0], reaches[problem.case(beyond[0])])
    if rows <= rank:
        raise InputError(
            f"No values of {' and '.join(values)} were found that give all the observed values at "
            f"once: {problem.observations[missed[0]].place} is missed. Give their uncertainty, so "
            "that they can be weighed against each other."
        )


def _invert(problem: Counts) -> Solution:
    ((label, bounds),) = problem.bounds.items()
    target = float(problem.data.observed[0])
    curve = Curve(problem.forward, problem.cases[0], problem.bounds)
    solutions = curve.solutions(target)
    if not solutions:
        low, high = curve.reach()
        if low < target < high:
            raise OutOfReachError(
                f"No value of {label} gives the observed {target:g}: the model's fixation "
                f"probability ranges from {low:.4g} to {high:.4g}, but jumps over it. Use another "
                "method.",
                (low, high),
            )
        raise out_of_reach(problem, 0, (low, high))
    level = [pair for pair in pairwise(solutions) if curve.is_level(*pair, target)]
    # A simulator's noise can cross the target several times within a short stretch.
    stretch = 0.1 if problem.noisy else 1e-3
    flat = sum(bounds.share_of(right) - bounds.share_of(left) for left, right in level) > stretch
    value, *others = (found for found in solutions if found not in [pair[1] for pair in level])
    estimate = FittedValue(
        value,
        at_bound=value in (bounds.low, bounds.high),
        identifiable=not flat,
        other_values=tuple(others),
    )
    return Solution(_at(problem, {label: value}), {label: estimate}, [label] * flat, int(not flat))


def monte_carlo_errors(problem: Counts, values: Values) -> Values:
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
