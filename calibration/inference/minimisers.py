"""lmfit's minimisers, on the unit cube. Every estimate that is printed comes from one of them."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Residuals = Callable[[Floats], Floats]
Cost = Callable[[Floats], float]

SMOOTH = 1e-7  # the finite-difference step for an objective without noise, as a share of the range

_HUGE = 1e8  # stands in for infinity, which the minimisers cannot step back from
_STRETCH = 50  # the scalar methods first assume a curvature of 1; stretched, a likelihood's is that
_REFITTED = 5e-7  # the fall in deviance that a further step may promise; more in a hopeless fit
_MOST_STEPS = 20


def least_squares(residuals: Residuals, start: Floats, step: float) -> Floats:
    """By a trust region that keeps within the cube."""
    # The first trust region is as wide as the start is far from 0, so a start on a bound at 0
    # would never move. Hence the shift by 1.
    end, _ = _run(
        lambda shifted: _finite(residuals(shifted - 1)),
        start + 1,
        (1, 2),
        method="least_squares",
        jac="2-point" if step <= SMOOTH else "3-point",
        diff_step=step,
        xtol=step / 100,
        ftol=1e-9,
        gtol=1e-9,
    )
    return end - 1


def refit(residuals: Residuals, cost: Cost, start: Floats) -> Floats:
    """From a close guess, by Levenberg and Marquardt's method, which is several times quicker.

    Within lmfit's bounds it would see no slope at either end. So a value on a bound is held there,
    and is let go if the cost then falls inwards.
    """
    point, moving = start, (start > 0) & (start < 1)
    for _ in range(3):
        point, converged = _marquardt(residuals, point, moving, cost(point))
        if not converged:
            break
        moving, inside = (point > 0) & (point < 1), point.clip(10 * SMOOTH, 1 - 10 * SMOOTH)
        axes = np.arange(len(point))
        let_go = [
            axis
            for axis in axes[~moving]
            if cost(np.where(axes == axis, inside, point)) < cost(point) - 1e-12
        ]
        if not let_go:
            return point
        point, moving[let_go] = np.where(np.isin(axes, let_go), inside, point), True
    return least_squares(residuals, min(point, start, key=cost), SMOOTH)


def quasi_newton(cost: Cost, start: Floats, step: float) -> Floats:
    def excess(stretched: Floats) -> float:
        """Cost above the start's, flattened so that the line search copes with a cliff."""
        rise = min(cost(stretched / _STRETCH) - level, _HUGE)
        return math.log1p(rise) if rise > 0 else rise

    for _ in range(4):
        level = cost(start)
        options = {"eps": step * _STRETCH, "ftol": 1e-11, "gtol": 1e-5, "maxls": 12}
        end, converged = _run_scalar(excess, start, method="lbfgsb", options=options)
        start = min(end, start, key=cost)
        if converged or cost(start) > level - 1e-6:
            break
    return start


def constrained(cost: Cost, room: Cost, start: Floats) -> Floats | None:
    """The least `cost` where `room` is not negative, or None if the search fails."""
    end, converged = _run_scalar(
        lambda stretched: cost(stretched / _STRETCH),
        start,
        method="slsqp",
        constraints={"type": "ineq", "fun": lambda stretched: room(stretched / _STRETCH)},
        options={"eps": SMOOTH * _STRETCH, "ftol": 1e-7, "maxiter": 200},
    )
    return end if converged else None


def _marquardt(
    residuals: Residuals, start: Floats, moving: NDArray[np.bool_], cost: float
) -> tuple[Floats, bool]:
    if not (count := int(moving.sum())):
        return start, True

    def placed(shifted: Floats) -> Floats:
        inside = np.minimum(np.maximum(shifted - 1, 0), 1)
        if count == len(start):
            return inside
        point = start.copy()
        point[moving] = inside
        return point

    def padded(shifted: Floats) -> Floats:  # it refuses fewer residuals than values
        found = _finite(residuals(placed(shifted)))
        return found if len(found) >= count else np.append(found, np.zeros(count))

    end, converged = _run(
        padded,
        start[moving] + 1,  # its steps are in proportion to each value
        method="leastsq",
        epsfcn=(SMOOTH / 2) ** 2,
        ftol=_REFITTED * min(1, max(1, (cost / 50) ** 2) / (cost or 1)),
        xtol=1e-5 if len(residuals(start)) == 1 else 1e-8,  # towards a root, each step is far finer
        factor=0.2,
        diag=np.ones(count),
        max_nfev=_MOST_STEPS * (count + 1),
    )
    return placed(end), converged


def _finite(residuals: Floats) -> Floats:
    return np.fmax(np.fmin(residuals, _HUGE), -_HUGE)


def _run_scalar(function: Cost, start: Floats, **options: Any) -> tuple[Floats, bool]:
    """lmfit's own bounds have no slope at either end, so SciPy's are passed through instead."""
    bounds = [(0, _STRETCH)] * len(start)
    end, converged = _run(function, start * _STRETCH, bounds=bounds, **options)
    return (end / _STRETCH).clip(0, 1), converged


def _run(
    function: Residuals | Cost,
    start: Floats,
    limits: tuple[float, float] = (-math.inf, math.inf),
    **options: Any,
) -> tuple[Floats, bool]:
    from cryptfate.calibration.inference.lmfit_calls import run

    return run(function, start, limits, **options)
