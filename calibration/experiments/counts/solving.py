"""Fitting counts, and matching values that come without an uncertainty."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from cryptfate.calibration.evaluations import expect
from cryptfate.calibration.experiments.counts.inversion import Curve
from cryptfate.calibration.experiments.counts.monte_carlo import with_monte_carlo_errors
from cryptfate.calibration.experiments.counts.problem import Counts
from cryptfate.calibration.experiments.counts.reach import OutOfReachError, out_of_reach, reach
from cryptfate.calibration.experiments.counts.summaries import solve_with_summaries, summaries_of
from cryptfate.calibration.inference.labels import name_of
from cryptfate.calibration.inference.optimise import Values
from cryptfate.calibration.inference.ridges import confounded
from cryptfate.calibration.inference.scatter import Scatter
from cryptfate.calibration.inference.search import Optima, expected_of, search
from cryptfate.calibration.inference.solution import (
    FittedValue,
    Solution,
    rival_values,
    solve,
)
from cryptfate.moran.errors import InputError


def solve_parts(problem: Counts, is_rival: bool = False) -> list[Solution]:
    """A fit for each set of rows that shares its free values. A rival's have no intervals."""
    problem.check_model()
    parts = problem.parts()
    expect(*((part, expected_of(part, len({c.cohort for c in part.cases}))) for part in parts))
    if is_rival:
        return [solve(search(part), ()) for part in parts]
    summaries = summaries_of(problem)
    fits = (
        _match(part) if part.data.bare else solve_with_summaries(_search(part), summaries, problem)
        for part in parts
    )
    return [*map(with_monte_carlo_errors, fits)]


def joined(problem: Counts, parts: Sequence[Solution]) -> Solution:
    """The fits of `parts` as one, of a problem that has just their rows."""
    if len(parts) == 1:
        return parts[0]
    optima = Optima.at(problem, {n: v for part in parts for n, v in part.optima.values.items()})
    estimates = {label: each for part in parts for label, each in part.estimates.items()}
    derived = {label: each for part in parts for label, each in part.derived.items()}
    labels = [*problem.labels, *sorted(derived, key=name_of)]
    return Solution(
        optima,
        {label: estimates[label] for label in labels if label in estimates},
        derived=derived,
        ridge=[label for part in parts for label in part.ridge],
        rank=sum(part.rank for part in parts),
        scatter=None
        if problem.data.bare or not optima.possible
        else Scatter(optima, problem.table),
        drops={label: drop for part in parts for label, drop in part.drops.items()},
    )


def _search(problem: Counts) -> Optima:
    if (optima := search(problem)).possible:
        return optima
    if np.isnan(problem.predict(optima.values)).any():
        raise problem.forward.no_answer()
    middle = {label: bounds.value_at(0.5) for label, bounds in problem.bounds.items()}
    tried = [problem.residuals(optima.values | values) for values in ({}, problem.guess, middle)]
    row = int(np.isinf(tried).sum(axis=0).argmax())
    raise out_of_reach(problem, row, reach(problem, row))


def _match(problem: Counts) -> Solution:
    """Values without uncertainty are matched, and get no interval."""
    if len(problem.bounds) == len(problem.observations) == 1:
        return _invert(problem)
    optima = _search(problem)
    ridge, rank = confounded(problem, values := optima.values)
    if values:
        _check_within_reach(problem, values, rank)
    rivals = [] if ridge else rival_values(optima, drop=1e-6)
    estimates = {
        label: FittedValue(
            values[label],
            at_bound=values[label] in (bounds.low, bounds.high),
            identifiable=label not in ridge,
            other_values=tuple(rival[label] for rival in rivals),
        )
        for label, bounds in problem.bounds.items()
    }
    return Solution(optima, estimates, ridge, rank)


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
    return Solution(
        Optima.at(problem, {label: value}), {label: estimate}, [label] * flat, int(not flat)
    )
