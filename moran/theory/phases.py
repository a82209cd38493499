"""Fixed points of the replicator equations, the phase they make, and the phase boundaries."""

import math
from dataclasses import dataclass
from typing import Literal, get_args

from cryptfate.moran.errors import InputError
from cryptfate.moran.parameters import CHANCES, MAX_RATE, Parameters
from cryptfate.moran.process import Process
from cryptfate.moran.rule import count_rule, total_division_rate
from cryptfate.moran.theory.replicator import ROUNDING, Field, Floats, difference

PhaseName = Literal["lost", "takes over", "coexists", "bistable", "neutral"]
PHASES: tuple[PhaseName, ...] = get_args(PhaseName)
Stability = Literal["stable", "marginal", "saddle", "unstable"]


@dataclass(frozen=True)
class FixedPoint:
    """Mutant shares that do not change. `eigenvalues` are per generation, the leading one first."""

    sc_share: float
    dc_share: float
    stability: Stability
    eigenvalues: tuple[float, float]


def classify(process: Process) -> PhaseName:
    """Where a very large crypt ends up from a mixture of both genotypes in both compartments."""
    if not process.is_published:
        raise InputError(
            f"Phases are known for 'well-mixed' with 'birth-death', not for {process.structure!r} "
            f"with {process.update!r}."
        )
    points = fixed_points(process.parameters)
    stable = [point for point in points if point.stability == "stable"]
    if len(stable) > 1:
        return "bistable"
    # On a phase boundary the attractor is marginal. Several marginal points end a line of them.
    attractors = stable or [point for point in points if point.stability == "marginal"]
    if len(attractors) != 1:
        return "neutral"
    corners: dict[tuple[float, float], PhaseName] = {(0, 0): "lost", (1, 1): "takes over"}
    return corners.get((attractors[0].sc_share, attractors[0].dc_share), "coexists")


def fixed_points(parameters: Parameters) -> list[FixedPoint]:
    """Every isolated fixed point, and the ends of any line of them."""
    field, rule = Field.of(parameters), count_rule(Process(parameters))
    points: list[FixedPoint] = []
    for x, y in _on_the_border(field) + _inside(field):
        if all(math.dist((x, y), (known.sc_share, known.dc_share)) > 1e-9 for known in points):
            division = total_division_rate(rule, x * rule.n_sc, y * rule.n_dc)
            speed = parameters.cells / division if division else 1.0
            leading, other = (value * speed for value in _eigenvalues(field.jacobian(x, y)))
            points.append(FixedPoint(x, y, _stability(leading, other), (leading, other)))
    return sorted(points, key=lambda point: (point.sc_share, point.dc_share))


def boundary(parameters: Parameters, vary: str, share: float) -> tuple[float, ...]:
    """The values of the rate `vary` at which the corner (share, share) changes stability.

    The Jacobian is linear in any one rate, so its determinant is a quadratic. Only the roots at
    which the *leading* eigenvalue vanishes count.
    """
    at_0, at_1 = (
        Field.of(parameters.replace(**{vary: value})).jacobian(share, share) for value in (0, 1)
    )
    (p, q), (r, s) = at_0.tolist()
    (dp, dq), (dr, ds) = (at_1 - at_0).tolist()
    determinant = (
        difference(dp * ds, dq * dr),
        difference(p * ds + dp * s, q * dr + dq * r),
        difference(p * s, q * r),
    )
    roots = _real_roots(*determinant) if any(determinant) else _real_roots(0, dp + ds, p + s)
    highest = 1.0 if vary in CHANCES else MAX_RATE
    return tuple(
        min(max(0.0, value), highest)
        for value in roots
        if -ROUNDING <= value <= highest + ROUNDING and difference(p + s, -value * (dp + ds)) <= 0
    )


def _on_the_border(field: Field) -> list[tuple[float, float]]:
    """One genotype can hold a whole compartment only if the other does not flow into it."""
    alpha, beta, g, h, c, d = field
    points = [(0.0, 0.0), (1.0, 1.0)]
    if g == 0:
        points += [(0.0, 1 - rest) for rest in _solve_share(beta, d)]
    if h == 0:
        points += [(1.0, y) for y in _solve_share(-beta, c)]
    if c == 0:
        points += [(1 - rest, 0.0) for rest in _solve_share(alpha, h)]
    if d == 0:
        points += [(x, 1.0) for x in _solve_share(-alpha, g)]
    return points


def _solve_share(slope: float, value: float) -> list[float]:
    """The share with slope × share = value, if there is one."""
    if value == 0:
        return [0.0]
    return [value / slope] if value <= slope else []


def _inside(field: Field) -> list[tuple[float, float]]:
    """With t = y/x and s = (1 − y)/(1 − x), the equations are α + gt = hs and β + c/t = d/s."""
    alpha, beta, g, h, c, d = field
    if h > 0:
        ratios = _real_roots(beta * g, difference(alpha * beta + c * g, d * h), alpha * c)
        pairs = [(t, (alpha + g * t) / h) for t in ratios]
    elif g > 0 and (inflow := difference(beta * alpha, c * g)) != 0:
        pairs = [(-alpha / g, d * alpha / inflow)]
    else:
        pairs = []
    shares = [((1 - s) / (t - s), t) for t, s in pairs if t > 0 and s > 0 and difference(t, s)]
    return [(x, t * x) for x, t in shares if 0 < x < 1]


def _eigenvalues(jacobian: Floats) -> tuple[float, float]:
    """Real, as the off-diagonal entries are not negative. One within rounding of 0 is 0."""
    (p, q), (r, s) = jacobian.tolist()
    middle, radius = (p + s) / 2, math.hypot((p - s) / 2, math.sqrt(q * r))
    far = middle + math.copysign(radius, middle)
    near = difference(p * s, q * r) / far + 0.0 if far else 0.0
    return max(far, near), min(far, near)


def _stability(leading: float, other: float) -> Stability:
    if leading > 0:
        return "saddle" if other < 0 else "unstable"
    return "stable" if leading < 0 else "marginal"


def _real_roots(a: float, b: float, c: float) -> list[float]:
    if a == 0:
        return [-c / b] if b else []
    discriminant = difference(b * b, 4 * a * c)
    if discriminant <= 0:
        return [-b / (2 * a)] if discriminant == 0 else []
    far = -(b + math.copysign(math.sqrt(discriminant), b)) / 2
    return sorted([far / a, c / far])
