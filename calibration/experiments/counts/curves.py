"""What the figure of a fit to counts draws, as plain numbers."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cryptfate.calibration.evaluations import showing_evaluations
from cryptfate.calibration.experiments.counts.cases import Case
from cryptfate.calibration.experiments.counts.problem import counts_of
from cryptfate.calibration.inference.labels import name_of
from cryptfate.calibration.inference.optimise import Floats
from cryptfate.calibration.inference.profile import DROP_95, Z_95
from cryptfate.calibration.inference.solution import FittedValue, Solution
from cryptfate.calibration.parameters import LABELLED
from cryptfate.calibration.reading.counts.observation import Observation
from cryptfate.moran.injury import Injury
from cryptfate.moran.process import start_label

_MOST_PROFILES, _MOST_RIDGES = 8, 2


class Axis(NamedTuple):
    """Values of one label. A `typical` value is there if its range is searched in logarithms."""

    label: str
    values: Floats
    typical: float | None


class Response(NamedTuple):
    """The one prediction against the one value, with a simulator's 95% `errors`."""

    axis: Axis
    heights: Floats
    errors: Floats | None


class ProfileCurve(NamedTuple):
    axis: Axis
    falls: Floats
    limit: float
    estimate: FittedValue


class Ridge(NamedTuple):
    """[across, up]: the `falls` in log L, and a `level` that is 0 along the equal fits."""

    across: Axis
    up: Axis
    falls: Floats | None
    limit: float
    level: Floats | None
    best: tuple[float, float]
    has_others: bool


class Course(NamedTuple):
    """The prediction on each of `days` for the `rows` that follow one curve."""

    rows: list[Observation]
    start: str
    injuries: tuple[Injury, ...]
    measure: str
    days: list[float]
    fitted: list[float]


class Curves(NamedTuple):
    courses: list[Course]
    response: Response | None
    ridges: list[Ridge]
    profiles: list[ProfileCurve]


def curves_of(parts: Sequence[Solution]) -> Curves:
    table = counts_of(parts[0]).table
    fitted = len(parts[0].estimates) - len(parts[0].derived)
    is_single = len(table.observations) == fitted == 1 and not table.cases[0].days
    ridges = [fit for fit in parts if len(_ridge_pair(fit)) == 2]
    profiled = [(fit, n) for fit in parts for n in fit.profiles if name_of(n) != LABELLED]
    with showing_evaluations("Drawing"):
        return Curves(
            [course for fit in parts for course in _courses(fit)],
            _response(parts[0]) if is_single else None,
            [*map(_ridge, ridges[:_MOST_RIDGES])],
            [_profile(*each) for each in profiled[:_MOST_PROFILES]],
        )


def _courses(fit: Solution) -> Iterator[Course]:
    problem, series = counts_of(fit), dict[tuple[Case, str | None], list[Observation]]()
    for index, row in enumerate(problem.observations):
        if problem.case(index).days:
            series.setdefault((replace(problem.case(index), day=None), row.condition), []).append(
                row
            )
    last = max((day for case in problem.table.cases for day in case.days), default=0) or 1
    for (case, _), rows in series.items():
        settings = case.cohort.settings
        edges = [day for each in settings.during for day in (each.begin, each.end) if day < last]
        days = np.unique([*np.linspace(0, 1, 61) ** 1.5 * last, *edges]).tolist()
        fitted = problem.forward.course(case, fit.optima.values, days)
        yield Course(rows, start_label(settings.start), settings.during, case.measure, days, fitted)


def _response(fit: Solution) -> Response:
    (label, estimate), problem = next(iter(fit.estimates.items())), counts_of(fit)
    axis = _axis(fit, label, (81, 9), [estimate.value, *estimate.other_values])
    points = [{label: value} for value in axis.values]
    errors = np.array([Z_95 * problem.forward.noise(problem.cases[0], at) for at in points])
    heights = np.array([problem.predict(at)[0] for at in points])
    return Response(axis, heights, errors if problem.noisy else None)


def _profile(fit: Solution, label: str) -> ProfileCurve:
    estimate, profile = fit.estimates[label], fit.profiles[label]
    ends = estimate.low or 0.0, estimate.high or 0.0
    axis = _axis(fit, label, (31, 7), [*ends, estimate.value, *estimate.other_values], ends)
    # Outwards from the best fit, so that each refit starts next to the last.
    outwards = sorted(axis.values, key=lambda value: abs(value - estimate.value))
    costs = {value: profile.at(value).cost for value in outwards}
    falls = np.minimum([costs[value] - costs[estimate.value] for value in axis.values], 1e3)
    return ProfileCurve(axis, falls, profile.drop, estimate)


def _ridge(fit: Solution) -> Ridge:
    """Predictions are smooth where the likelihood is sharp, so it is they that are interpolated."""
    from scipy.interpolate import RegularGridInterpolator  # late, as in `even_points`

    problem, values, (across, up) = counts_of(fit), fit.optima.values, _ridge_pair(fit)
    coarse = [_axis(fit, label, (31, 7)).values for label in (across, up)]
    predicted = [
        [problem.predictions(values | {across: x, up: y}) for y in coarse[1]] for x in coarse[0]
    ]
    fine = [_axis(fit, label, (121, 121)) for label in (across, up)]
    grid = tuple(np.meshgrid(*(axis.values for axis in fine), indexing="ij"))
    surface = RegularGridInterpolator(coarse, np.nan_to_num(predicted))(grid)
    surface = surface.clip(0, [1 if case.labelled is None else np.inf for case in problem.cases])
    best, falls, level = problem.predictions(values), None, None
    if not problem.data.bare:
        data, first = problem.data.pooled(problem.case_of_row)
        cases = problem.case_of_row[first]
        cost = 0.5 * np.sum(data.residuals(surface[..., cases]) ** 2, axis=-1)
        falls = np.minimum(cost - 0.5 * np.sum(data.residuals(best[cases]) ** 2), 1e3)
    if len(fit.ridge) > 1:  # every prediction is constant along it, and the most sensitive shows it
        case = np.ptp(surface, axis=(0, 1)).argmax()
        level = surface[..., case] - best[case]
    point, limit = (values[across], values[up]), DROP_95 * fit.inflation
    return Ridge(fine[0], fine[1], falls, limit, level, point, len(problem.labels) > 2)


def _ridge_pair(fit: Solution) -> list[str]:
    """The two parameters to draw against each other, if any is not identifiable."""
    problem = fit.optima.problem
    vague = [label for label in problem.bounds if not fit.estimates[label].identifiable]
    vague = [label for label in vague if name_of(label) not in problem.assumed]
    ordered = dict.fromkeys([*fit.ridge, *fit.traded, *vague, *problem.bounds])
    return list(ordered)[:2] if vague or fit.traded else []


def _axis(
    fit: Solution,
    label: str,
    counts: tuple[int, int],
    marks: Sequence[float] = (),
    around: tuple[float, float] | None = None,
) -> Axis:
    """Over the whole range, or `around` an interval. A costly model gets the second of `counts`."""
    bounds, low, high = fit.optima.bounds[label], 0.0, 1.0
    if around:
        low, high = map(bounds.share_of, around)
        margin = max(0.35 * (high - low), 1e-6)
        low, high = max(low - margin, 0), min(high + margin, 1)
    shares = np.linspace(low, high, counts[fit.optima.problem.effort != "thorough"])
    return Axis(label, np.unique([*map(bounds.value_at, shares), *marks]), bounds.scale)
