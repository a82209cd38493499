"""Solving a fitting problem: the best values, their uncertainty, and the test of fit."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import cycle, pairwise, product

import numpy as np

from cryptfate.calibration.inversion import Curve, OutOfReachError, describe_reach, reach
from cryptfate.calibration.likelihood import FEW_EXPECTED, GoodnessOfFit, p_value_at_bound
from cryptfate.calibration.optimise import Minimum, Values, cost_of, local_minima, minimise
from cryptfate.calibration.problem import Problem
from cryptfate.calibration.profile import DROP_95, Estimate, Profile
from cryptfate.calibration.uncertainty import bootstrap_intervals, confounded, monte_carlo_errors
from cryptfate.calibration.valleys import valleys
from cryptfate.moran.errors import InputError

_TESTED_AT_ZERO = ("eta_mut", "eta_wt")


@dataclass(frozen=True)
class FittedValue(Estimate):
    """An estimate with all that is known of it. A field that does not apply is None.

    Without `identifiable`, the value is one of many that fit. `other_values` fit as well, apart
    from this one. `p_value_zero` tests that a dedifferentiation chance is 0.
    """

    identifiable: bool = True
    other_values: tuple[float, ...] = ()
    p_value_zero: float | None = None
    bootstrap_low: float | None = None
    bootstrap_high: float | None = None
    monte_carlo_error: float | None = None


@dataclass(frozen=True)
class PartFit:
    """The fit of rows that share their free parameters.

    `ridge` lists the parameters that the predictions do not fix, and `rank` counts the
    combinations that they do.
    """

    problem: Problem
    estimates: dict[str, FittedValue]
    ridge: list[str]
    rank: int
    profiles: dict[str, Profile] = field(default_factory=dict)

    @property
    def values(self) -> Values:
        return {label: estimate.value for label, estimate in self.estimates.items()}


def fit_parts(problem: Problem, bootstrap: int = 0) -> list[PartFit]:
    problem.forward.check_repeatable(problem.cases[0], problem.guess)
    generator = np.random.default_rng(problem.forward.settings.seed)
    fits = []
    for part in problem.parts():
        fit = _fit_bare(part) if part.data.bare else _fit_likelihood(part, bootstrap, generator)
        if problem.forward.plugin.simulated and fit.estimates and not fit.ridge:
            for label, error in monte_carlo_errors(part, fit.values).items():
                fit.estimates[label] = replace(fit.estimates[label], monte_carlo_error=float(error))
        fits.append(fit)
    if problem.data.bare:
        _check_within_reach(fits)
    return fits


def best_values(problem: Problem) -> Values:
    """The maximum-likelihood values alone."""
    problem.forward.check_repeatable(problem.cases[0], problem.guess)
    found = (_minima(part)[0].values for part in problem.parts())
    return {label: value for values in found for label, value in values.items()}


def goodness_of_fit(problem: Problem, values: Values, rank: int) -> GoodnessOfFit | None:
    """A parameter on a bound cannot follow the data, so it takes no degree of freedom."""
    inside = sum(b.low < values[label] < b.high for label, b in problem.bounds.items())
    data, predicted = problem.data, problem.predict_leniently(values)
    if data.fewest_expected(predicted) < FEW_EXPECTED:  # the deviance of tiny counts is not χ²
        data, first = data.pooled(problem.case_of_row)
        predicted = predicted[first]
    return data.goodness(predicted, min(rank, inside))


def _minima(problem: Problem) -> list[Minimum]:
    if len(problem.bounds) == 1 and not problem.forward.plugin.simulated:
        ((label, bounds),) = problem.bounds.items()
        return valleys(problem.residuals, label, bounds, thorough=not problem.costly)
    guesses, starts = [problem.guess], 2
    if not problem.costly:
        guesses, starts = [*guesses, *_corners(problem)], 5
    return local_minima(
        problem.residuals, problem.bounds, guesses, starts=starts, step=problem.step
    )


def _corners(problem: Problem) -> Iterator[Values]:
    """Starts among small and large values, where valleys are too narrow for an even design."""
    size = len(problem.bounds)
    for corner in product((0.05, 0.9), repeat=min(size, 3)):
        shares = zip(problem.bounds.items(), cycle(corner))
        yield {label: bounds.value_at(share) for (label, bounds), share in shares}


def _fit_likelihood(problem: Problem, bootstrap: int, generator: np.random.Generator) -> PartFit:
    minima = _minima(problem)
    _check_possible(problem, minima[0])
    if not problem.bounds:
        return PartFit(problem, {}, [], 0)
    minima, profiles, intervals = _profile(problem, minima)
    best = minima[0]
    ridge, rank = confounded(problem, best.values)
    rivals = [] if ridge else _rivals(problem, minima)
    resampled = {}
    if bootstrap and not ridge:
        resampled = bootstrap_intervals(problem, [best, *rivals], bootstrap, generator)

    estimates = {}
    for label, bounds in problem.bounds.items():
        estimate, p_value = intervals[label], None
        if label.partition("[")[0] in _TESTED_AT_ZERO and bounds.low == 0:
            at_zero = profiles[label].at(0.0, starts=0 if problem.costly else 2)
            p_value = p_value_at_bound(2 * (at_zero.cost - best.cost))
            if p_value < 1 and len(problem.cases) == len(problem.bounds) == 1:
                p_value *= Curve(problem, problem.cases[0]).sides(0.0)
        unconstrained = (estimate.low, estimate.high) == (bounds.low, bounds.high) and not rivals
        low, high = resampled.get(label, (None, None))
        estimates[label] = FittedValue(
            **vars(estimate),
            identifiable=label not in ridge and not unconstrained,
            other_values=tuple(rival.values[label] for rival in rivals),
            p_value_zero=p_value,
            bootstrap_low=low,
            bootstrap_high=high,
        )
    return PartFit(problem, estimates, ridge, rank, profiles)


def _profile(
    problem: Problem, minima: list[Minimum]
) -> tuple[list[Minimum], dict[str, Profile], dict[str, Estimate]]:
    """Profile every parameter, and begin again whenever that turns up a better fit."""
    residuals, bounds, step = problem.residuals, problem.bounds, problem.step
    while True:
        profiles = {label: Profile(residuals, bounds, minima, label, step=step) for label in bounds}
        intervals = {label: profiles[label].estimate(int(not problem.costly)) for label in bounds}
        lowest = min((profile.lowest() for profile in profiles.values()), key=lambda m: m.cost)
        if lowest.cost > minima[0].cost - (0.2 if problem.forward.plugin.simulated else 1e-3):
            return minima, profiles, intervals
        minima = [minimise(residuals, bounds, [lowest.values], starts=0, step=step), *minima]


def _rivals(problem: Problem, minima: list[Minimum], drop: float = DROP_95) -> list[Minimum]:
    """Other minima within `drop` of the best, which a hill parts from every better one."""
    hill = 1.0 if problem.forward.plugin.simulated else 1e-6
    kept = minima[:1]
    for found in minima[1:]:
        halfway = (
            {label: (value + other.values[label]) / 2 for label, value in found.values.items()}
            for other in kept
        )
        if found.cost <= kept[0].cost + drop and all(
            cost_of(problem.residuals(point)) > found.cost + hill for point in halfway
        ):
            kept.append(found)
    return kept[1:]


def _check_possible(problem: Problem, best: Minimum) -> None:
    if best.cost < math.inf:
        return
    predicted = problem.predict(best.values)
    if np.isnan(predicted).any():
        raise problem.forward.no_answer()
    tried = [problem.residuals(values) for values in (best.values, problem.guess)]
    middle = {label: bounds.value_at(0.5) for label, bounds in problem.bounds.items()}
    row = int(np.isinf([*tried, problem.residuals(middle)]).sum(axis=0).argmax())
    raise _out_of_reach(problem, row, reach(problem, problem.case(row)))


def _fit_bare(problem: Problem) -> PartFit:
    """Values without uncertainty are matched, and get no interval."""
    if len(problem.bounds) == len(problem.observations) == 1:
        return _invert(problem)
    minima = _minima(problem)
    values = minima[0].values
    _check_possible(problem, minima[0])
    ridge, rank = confounded(problem, values) if values else ([], 0)
    if len(problem.observations) <= rank and (missed := missed_rows(problem, values)):
        for row in missed:
            low, high = reachable = reach(problem, problem.case(row))
            if not low <= problem.data.observed[row] <= high:
                raise _out_of_reach(problem, row, reachable)
        raise InputError(
            f"No values of {' and '.join(values)} were found that give all the observed values at "
            f"once: {problem.observations[missed[0]].place} is missed. Give their uncertainty, so "
            "that they can be weighed against each other."
        )
    rivals = [] if ridge else _rivals(problem, minima, drop=1e-6)
    estimates = {
        label: FittedValue(
            values[label],
            at_bound=values[label] in (bounds.low, bounds.high),
            identifiable=label not in ridge,
            other_values=tuple(rival.values[label] for rival in rivals),
        )
        for label, bounds in problem.bounds.items()
    }
    return PartFit(problem, estimates, ridge, rank)


def _invert(problem: Problem) -> PartFit:
    ((label, bounds),) = problem.bounds.items()
    target = float(problem.data.observed[0])
    curve = Curve(problem, problem.cases[0])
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
        raise _out_of_reach(problem, 0, (low, high))
    level = [pair for pair in pairwise(solutions) if curve.is_level(*pair, target)]
    # A simulator's noise can cross the target several times within a short stretch.
    stretch = 0.1 if problem.forward.plugin.simulated else 1e-3
    flat = sum(bounds.share_of(right) - bounds.share_of(left) for left, right in level) > stretch
    value, *others = (found for found in solutions if found not in [pair[1] for pair in level])
    estimate = FittedValue(
        value,
        at_bound=value in (bounds.low, bounds.high),
        identifiable=not flat,
        other_values=tuple(others),
    )
    return PartFit(problem, {label: estimate}, [label] * flat, int(not flat))


def missed_rows(problem: Problem, values: Values) -> list[int]:
    """The rows that the fit does not reproduce, the worst first."""
    predicted = problem.predict(values)
    noise = np.array([problem.forward.noise(case, values) for case in problem.cases])
    allowed = 1e-5 * problem.data.observed + 2 * noise[problem.case_of_row]
    missed = np.abs(predicted - problem.data.observed) > allowed
    order = np.argsort(-np.abs(problem.data.residuals(predicted)), kind="stable")
    return [int(row) for row in order if missed[row]]


def _check_within_reach(fits: list[PartFit]) -> None:
    """Least squares through bare values that are all out of reach is not a fit."""
    for fit in fits:
        part = fit.problem
        if not fit.estimates or len(missed_rows(part, fit.values)) < len(part.observations):
            continue
        ranges: dict[object, tuple[float, float]] = {}
        for row, observed in enumerate(part.data.observed):
            case = part.case(row)
            low, high = ranges[case] = ranges.get(case) or reach(part, case)
            if low <= observed <= high:
                break
        else:
            raise _out_of_reach(part, 0, ranges[part.case(0)])


def _out_of_reach(problem: Problem, row: int, reachable: tuple[float, float]) -> OutOfReachError:
    return OutOfReachError(
        f"{describe_reach(problem, row, reachable)} Change the parameters that are held, or free "
        "another.",
        reachable,
    )
