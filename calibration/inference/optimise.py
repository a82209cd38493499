"""Bounded minimisation of a negative log-likelihood with lmfit, from several fixed starts.

An objective maps parameter values to −log L, or to residuals whose squares sum to −2 log L, either
up to a constant. Residuals need far fewer evaluations. Infinity marks values under which the data
are impossible.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from cryptfate.calibration.inference import minimisers
from cryptfate.calibration.inference.minimisers import SMOOTH as SMOOTH
from cryptfate.calibration.inference.minimisers import Floats as Floats

Values = dict[str, float]
Objective = Callable[[Values], float | Floats]

_NEAR_BOUND = 1e-3
_SAME_PLACE = 0.02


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

    def slope_at(self, value: float) -> float:
        """The change in the value per share of the range."""
        width = self.high - self.low
        if self.scale is None:
            return width
        return (self.scale + max(value - self.low, 0)) * math.log1p(width / self.scale)


def values_at(bounds: Mapping[str, Bounds], point: Floats) -> Values:
    pairs = zip(bounds.items(), point.tolist(), strict=True)
    return {name: each.value_at(share) for (name, each), share in pairs}


def point_of(bounds: Mapping[str, Bounds], values: Mapping[str, float]) -> Floats:
    """Each value's share of its range."""
    return np.array([each.share_of(values[name]) for name, each in bounds.items()])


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
    points = [point_of(bounds, guess) for guess in guesses]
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

    def output(self, point: Floats) -> float | Floats:
        key = (point + 1).tobytes()  # the minimisers shift by 1, which rounds
        if key not in self._outputs:
            self._outputs[key] = self.objective(values_at(self.bounds, point))
        return self._outputs[key]

    def cost(self, point: Floats) -> float:
        return cost_of(self.output(point))

    def minimum(self, point: Floats) -> Minimum:
        return Minimum(values_at(self.bounds, point), self.cost(point))


def _promising_points(surface: _Surface, count: int) -> list[Floats]:
    """The best points of the design, preferring those that beat their nearest neighbours."""
    size = len(surface.bounds)
    design = np.linspace(0, 1, 9)[:, None] if size == 1 else even_points(16 * size, size)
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


def even_points(count: int, size: int) -> Floats:
    """[point, axis]: points that spread evenly over the unit cube, and are always the same."""
    from scipy.stats import qmc  # late, as it would double the time to load a saved fit

    return np.asarray(qmc.Halton(size, seed=0).random(count))


def _descend(surface: _Surface, start: Floats, step: float, is_close: bool) -> Floats:
    if surface.cost(start) == math.inf:
        return start
    residuals: Any = surface.output
    if np.ndim(residuals(start)) == 0:
        point = minimisers.quasi_newton(surface.cost, start, step)
    elif is_close and step <= SMOOTH:
        point = minimisers.refit(residuals, surface.cost, start)
    else:
        point = minimisers.least_squares(residuals, start, step)
    point = min(point, start, key=surface.cost)
    # A minimiser may stop just short of a bound, which would hide that the fit rests on it.
    for axis in np.flatnonzero(np.minimum(point, 1 - point) < max(_NEAR_BOUND, step)):
        on_bound = point.copy()
        on_bound[axis] = round(point[axis])
        if surface.cost(on_bound) <= surface.cost(point) + 1e-10:
            point = on_bound
    return point
