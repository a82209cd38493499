"""The compiled passes over the ring chain that `crypt.iteration` is made of.

Write the equations' matrix as A = D − L − U: each state's chance of leaving, its losses of a mutant
and its gains. With pivots P, the product (P − L) P⁻¹ (P − U) is an incomplete factorisation of A.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cryptfate.moran.compiling import kernel

Floats = NDArray[np.float64]

EPSILON = float(np.finfo(float).eps)
# The share of the dropped fill-in that is put back on the pivots. With all of it the factorisation
# would be exact if only the number of mutants mattered; somewhat less converges fastest.
_RELAXATION = 0.85


class Equations(NamedTuple):
    """A chain's moves, of which the first `losses` in each row lose a mutant.

    Indices are unsigned, which spares every look-up a test for a negative one.
    """

    targets: NDArray[np.uint32]
    chances: Floats
    losses: NDArray[np.uint8]
    leaving: Floats
    moving: NDArray[np.bool_]
    inverse_pivots: Floats


@kernel(forceinline=True)
def _gather(equations: Equations, state: int, begin: int, end: int, values: Floats) -> float:
    total = 0.0
    for move in range(np.uint64(begin), np.uint64(end)):
        total += equations.chances[state, move] * values[equations.targets[state, move]]
    return total


@kernel
def factorise(equations: Equations, returning: Floats) -> None:
    """Fill in `inverse_pivots`, which stay 0 where the chain stops. `returning` starts as zeros."""
    targets, chances, losses, leaving, moving, inverse_pivots = equations
    for state in range(len(moving)):
        if moving[state]:
            dropped = _gather(equations, state, 0, losses[state], returning)
            inverse_pivots[state] = 1 / (leaving[state] - _RELAXATION * dropped)
            gaining = 0.0
            for move in range(losses[state], targets.shape[1]):
                gaining += chances[state, move] * moving[targets[state, move]]
            returning[state] = gaining * inverse_pivots[state]


@kernel
def relax(equations: Equations, source: Floats, values: Floats) -> None:
    """A Gauss–Seidel sweep down the states and one back up. They never subtract."""
    states, moves = equations.targets.shape
    for visit in range(2 * states):
        state = states - 1 - visit if visit < states else visit - states
        if equations.moving[state]:
            onward = _gather(equations, state, 0, moves, values)
            values[state] = (source[state] + onward) / equations.leaving[state]


@kernel
def solve_lower(equations: Equations, vector: Floats) -> None:
    """Replace `vector` by (P − L)⁻¹ vector."""
    for state in range(len(vector)):
        onward = _gather(equations, state, 0, equations.losses[state], vector)
        vector[state] = (vector[state] + onward) * equations.inverse_pivots[state]


@kernel
def solve_upper(equations: Equations, scale: Floats, vector: Floats, upper: Floats) -> None:
    """Set `upper` to (P − U)⁻¹ P (scale × vector)."""
    states, moves = equations.targets.shape
    for state in range(states - 1, -1, -1):
        onward = _gather(equations, state, equations.losses[state], moves, upper)
        upper[state] = scale[state] * vector[state] + onward * equations.inverse_pivots[state]


@kernel
def finish_product(
    equations: Equations, scale: Floats, vector: Floats, upper: Floats, lower: Floats, out: Floats
) -> None:
    """After `solve_upper`, set `out` to (P − L)⁻¹ A upper / scale without reading U again.

    This is Eisenstat's trick (1981): the preconditioned product costs no more than a plain one.
    """
    for state in range(len(vector)):
        onward = _gather(equations, state, 0, equations.losses[state], lower)
        onward += equations.leaving[state] * upper[state]
        rest = scale[state] * vector[state] - upper[state]
        total = rest + onward * equations.inverse_pivots[state]
        lower[state] = total - upper[state]
        out[state] = total / scale[state]


@kernel
def find_residual(
    equations: Equations, source: Floats, values: Floats, residual: Floats, doubt: Floats
) -> None:
    """Set `residual` to source − A values, and `doubt` to a bound on its size.

    The bound allows for rounding, here and in the chances. Taking differences first keeps it small.
    """
    states, moves = equations.targets.shape
    for state in range(states):
        total = size = source[state]
        if equations.moving[state]:
            for move in range(moves):
                step = values[equations.targets[state, move]] - values[state]
                total += equations.chances[state, move] * step
                size += equations.chances[state, move] * abs(step)
        residual[state] = total
        doubt[state] = abs(total) + 2 * moves * EPSILON * size


@kernel
def step_into(equations: Equations, values: Floats, out: Floats) -> None:
    """Set `out` to (L + U) values."""
    states, moves = equations.targets.shape
    for state in range(states):
        out[state] = _gather(equations, state, 0, moves, values)


@kernel
def descend(
    length: float, direction: Floats, image: Floats, solution: Floats, residual: Floats
) -> float:
    """Move `solution` along `direction`, and return the squared norm of the new `residual`."""
    norm = 0.0
    for state in range(len(solution)):
        solution[state] += length * direction[state]
        residual[state] -= length * image[state]
        norm += residual[state] ** 2
    return norm


@kernel
def turn(beta: float, omega: float, image: Floats, residual: Floats, direction: Floats) -> None:
    """BiCGSTAB's next direction."""
    for state in range(len(direction)):
        direction[state] = residual[state] + beta * (direction[state] - omega * image[state])
