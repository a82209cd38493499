"""Bounded minimisation of a negative log-likelihood with lmfit, from several fixed starts.

An objective maps parameter values to −log L, or to residuals whose squares sum to −2 log L, either
up to a constant. Residuals need far fewer evaluations. Infinity marks values under which the data
are impossible.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import lmfit
import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Values = dict[str, float]
Objective = Callable[[Values], float | Floats]

SMOOTH = 1e-7  # the finite-difference step for an objective without noise, as a share of the range

_HUGE = 1e8  # stands in for infinity, which the minimisers cannot step back from
_NEAR_BOUND = 1e-3
_SAME_PLACE = 0.02
_MOST_POLISHES = 20
_POLISHED = 1e-6  # the fall in deviance that a further step promises; more in a hopeless fit
_STRETCH = 50  # L-BFGS-B first assumes a curvature of 1; stretched, a likelihood's is about that


@dataclass(frozen=True)
class Bounds:
    """The finite range of a parameter.

    The search treats the range as linear up to `scale` above `low`, and logarithmic beyond. Give a
    typical value as `scale` when the range is much wider than that.
    """

    low: float
    high: float
    scale: float | None = None

    def value_at(self, share: float) -> float:
        """The value that lies `share` of the way through the range. The ends are met exactly."""
        if not 1e-14 < share < 1 - 1e-14:
            return float(self.low if share < 0.5 else self.high)
        width = self.high - self.low
        if self.scale is None:
            return float(self.low + share * width)
        return self.low + self.scale * math.expm1(share * math.log1p(width / self.scale))

    def share_of(self, value: float) -> float:
        """The inverse of `value_at`. A value outside the range counts as the nearer end."""
        width = self.high - self.low
        above = min(max(value - self.low, 0), width)
        if self.scale is None:
            return above / width
        return math.log1p(above / self.scale) / math.log1p(width / self.scale)


@dataclass(frozen=True)
class Minimum:
    """`cost` is −log L at `values`, and infinite if no value tried makes the data possible."""

    values: Values
    cost: float


def cost_of(output: float | Floats) -> float:
    """−log L from what an objective returns."""
    cost = float(output) if np.ndim(output) == 0 else 0.5 * float(np.dot(output, output))
    return math.inf if math.isnan(cost) else cost


def minimise(
    objective: Objective,
    bounds: Mapping[str, Bounds],
    guesses: Sequence[Mapping[str, float]] = (),
    *,
    starts: int = 3,
    step: float = SMOOTH,
) -> Minimum:
    """The best of `local_minima`."""
    return local_minima(objective, bounds, guesses, starts=starts, step=step)[0]


def local_minima(
    objective: Objective,
    bounds: Mapping[str, Bounds],
    guesses: Sequence[Mapping[str, float]] = (),
    *,
    starts: int = 3,
    step: float = SMOOTH,
) -> list[Minimum]:
    """The distinct minima found, best first.

    Descents begin at each of `guesses`, and at up to `starts` promising points of a fixed design
    that covers the ranges. With one guess and `starts=0` this is a quick refit. A noisy objective
    needs a `step` wide enough to see its slope through the noise.
    """
    surface = _Surface(objective, bounds)
    if not bounds:
        return [surface.minimum(np.empty(0))]
    points = [
        np.array([bounds[name].share_of(guess[name]) for name in bounds]) for guess in guesses
    ]
    possible = [point for point in points if surface.cost(point) < math.inf]
    if starts or not possible:
        possible += _promising_points(surface, max(starts, 1))
    ends = sorted(
        (_descend(surface, point, step, not starts) for point in possible), key=surface.cost
    )
    distinct: list[Floats] = []
    for end in ends:
        if all(np.abs(end - other).max() > _SAME_PLACE for other in distinct):
            distinct.append(end)
    return [surface.minimum(end) for end in distinct]


class _Surface:
    """The objective on the unit cube, evaluated once at each point."""

    def __init__(self, objective: Objective, bounds: Mapping[str, Bounds]) -> None:
        self.objective, self.bounds = objective, bounds
        self._outputs: dict[bytes, float | Floats] = {}

    def values(self, point: Floats) -> Values:
        pairs = zip(self.bounds.items(), point.tolist(), strict=True)
        return {name: bounds.value_at(share) for (name, bounds), share in pairs}

    def output(self, point: Floats) -> float | Floats:
        key = point.round(15).tobytes()
        if key not in self._outputs:
            self._outputs[key] = self.objective(self.values(point))
        return self._outputs[key]

    def cost(self, point: Floats) -> float:
        return cost_of(self.output(point))

    def minimum(self, point: Floats) -> Minimum:
        return Minimum(self.values(point), self.cost(point))


def _promising_points(surface: _Surface, count: int) -> list[Floats]:
    """The best points of the design, preferring those that beat their nearest neighbours."""
    size = len(surface.bounds)
    design = np.linspace(0, 1, 9)[:, None] if size == 1 else _even_points(16 * size, size)
    costs = np.array([surface.cost(point) for point in design])
    distances = np.linalg.norm(design[:, None] - design, axis=2)
    if size == 1:
        neighbours = distances < 1.5 * distances[0, 1]
    else:
        neighbours = distances <= np.sort(distances)[:, [2 * size]]
    beaten = (neighbours & (costs < costs[:, None])).any(axis=1)
    order = np.lexsort((costs, beaten))
    # On a line, a point that a neighbour beats lies in that neighbour's valley.
    useful = [i for i in order if costs[i] < math.inf and not (size == 1 and beaten[i])]
    return list(design[useful[:count] or [0]])


def _even_points(count: int, size: int) -> Floats:
    """A low-discrepancy sequence: steps by powers of the generalised golden ratio."""
    ratio = 2.0
    for _ in range(30):
        ratio = (1 + ratio) ** (1 / (size + 1))
    strides = ratio ** -np.arange(1.0, size + 1)
    return np.asarray((0.5 + np.outer(np.arange(count), strides)) % 1, dtype=float)


def _descend(surface: _Surface, start: Floats, step: float, is_close: bool) -> Floats:
    if surface.cost(start) == math.inf:
        return start
    if np.ndim(surface.output(start)) == 0:
        point = _quasi_newton(surface, start, step)
    else:
        point, converged = (
            _polish(surface, start) if is_close and step <= SMOOTH else (start, False)
        )
        point = point if converged else _least_squares(surface, point, step)
    point = min(point, start, key=surface.cost)
    # A minimiser may stop just short of a bound, which would hide that the fit rests on it.
    for axis in np.flatnonzero(np.minimum(point, 1 - point) < max(_NEAR_BOUND, step)):
        on_bound = point.copy()
        on_bound[axis] = round(point[axis])
        if surface.cost(on_bound) <= surface.cost(point) + 1e-10:
            point = on_bound
    return point


def _polish(surface: _Surface, point: Floats) -> tuple[Floats, bool]:
    """Gauss-Newton steps from a close guess, and whether they converged.

    A profile makes hundreds of such refits, in which lmfit's set-up would take most of the time.
    """
    for _ in range(_MOST_POLISHES):
        here = np.asarray(surface.output(point))
        steps = np.where(point < 0.5, SMOOTH, -SMOOTH)
        with np.errstate(invalid="ignore"):
            slopes = (
                np.transpose([surface.output(point + s) - here for s in np.diag(steps)]) / steps
            )
        if not np.isfinite(slopes).all():
            break
        downhill = -here @ slopes
        free = np.where(downhill > 0, point < 1, point > 0)
        move = np.zeros(len(point))
        move[free] = np.linalg.lstsq(slopes[:, free], -here, rcond=1e-6)[0]
        trials = ((point + share * move).clip(0, 1) for share in (1, 0.5, 0.2))
        better = next(
            (trial for trial in trials if surface.cost(trial) < surface.cost(point)), None
        )
        if downhill @ move < _POLISHED * min(cost := surface.cost(point), max(1, (cost / 50) ** 2)):
            return point if better is None else better, True
        if better is None:
            break
        point = better
    return point, False


def _least_squares(surface: _Surface, start: Floats, step: float) -> Floats:
    def residuals(shifted: Floats) -> Floats:
        output = np.nan_to_num(surface.output(shifted - 1), nan=_HUGE)
        return np.clip(output, -_HUGE, _HUGE)

    # The first trust region is as wide as the start is far from 0, so a start on a bound at 0
    # would never move. Hence the shift by 1.
    end, _ = _run_lmfit(
        residuals,
        start + 1,
        {"min": 1, "max": 2},
        method="least_squares",
        jac="2-point" if step <= SMOOTH else "3-point",
        diff_step=step,
        xtol=step / 100,
        ftol=1e-9,
        gtol=1e-9,
    )
    return end - 1


def _quasi_newton(surface: _Surface, start: Floats, step: float) -> Floats:
    def excess(stretched: Floats) -> float:
        """Cost above the start's, flattened so that the line search copes with a cliff."""
        rise = min(surface.cost(stretched / _STRETCH) - level, _HUGE)
        return math.log1p(rise) if rise > 0 else rise

    for _ in range(4):
        level = surface.cost(start)
        # lmfit's own bounds have no slope at either end, so SciPy's are passed through instead.
        end, converged = _run_lmfit(
            excess,
            start * _STRETCH,
            {},
            method="lbfgsb",
            bounds=[(0, _STRETCH)] * len(start),
            options={"eps": step * _STRETCH, "ftol": 1e-11, "gtol": 1e-5, "maxls": 12},
        )
        start = min(end / _STRETCH, start, key=surface.cost)
        if converged or surface.cost(start) > level - 1e-6:
            break
    return start


def _run_lmfit(
    function: Callable[[Floats], float | Floats],
    start: Floats,
    limits: Mapping[str, float],
    **options: object,
) -> tuple[Floats, bool]:
    """The end point, and whether the minimiser converged."""

    def point_of(parameters: lmfit.Parameters) -> Floats:
        return np.array([parameter.value for parameter in parameters.values()])

    parameters = lmfit.Parameters()
    for axis, value in enumerate(start):
        parameters.add(f"x{axis}", value, **limits)
    with np.errstate(all="ignore"):  # lmfit's covariance, which is not used, may be singular
        found = lmfit.minimize(
            lambda trial: function(point_of(trial)), parameters, calc_covar=False, **options
        )
    return point_of(found.params), bool(found.success)
