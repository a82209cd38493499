"""The compiled passes over the ring chain that `iteration.py` is made of.

Write the equations' matrix as A = D − L − U: each state's chance of leaving, its losses of a mutant
and its gains. With pivots P, the product (P − L) P⁻¹ (P − U) is an incomplete factorisation of A.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cryptfate.moran.exact.chain import Chain, Floats
from cryptfate.moran.runtime.compiling import kernel

_EPSILON = float(np.finfo(float).eps)
# The share of the dropped fill-in that is put back on the pivots. With all of it the factorisation
# would be exact if only the number of mutants mattered; somewhat less converges fastest.
_RELAXATION = 0.85
# The passes wait on memory, and run twice as fast on separate copies of L and U. Up to this many
# moves there is room for them.
_MAX_COPIED = 1e8


class Moves(NamedTuple):
    """L or U: state k has `counts[k]` moves, from position `begins[k]` on.

    Indices are unsigned, which spares every look-up a test for a negative one.
    """

    targets: NDArray[np.uint32]
    chances: Floats
    begins: NDArray[np.uint32]
    counts: NDArray[np.uint8]


class Equations(NamedTuple):
    """A and its pivots. `inverse_pivots` is 0 in the states where the chain stops."""

    losses: Moves
    gains: Moves
    leaving: Floats
    inverse_pivots: Floats


def ring_equations(chain: Chain, moving: NDArray[np.bool_]) -> Equations:
    states, width = chain.targets.shape
    lower = _count_lower(chain.targets)
    rows = np.arange(states, dtype=np.uint32) * np.uint32(width)
    flat = chain.targets.view(np.uint32).ravel(), chain.chances.ravel()
    losses, gains = Moves(*flat, rows, lower), Moves(*flat, rows + lower, width - lower)
    if chain.targets.size <= _MAX_COPIED:
        losses, gains = _copied(losses), _copied(gains)
    equations = Equations(losses, gains, np.einsum("ij->i", chain.chances), np.zeros(states))
    _factorise(equations, moving * 1.0, np.zeros(states))
    return equations


@kernel
def _count_lower(targets: NDArray[np.int32]) -> NDArray[np.uint8]:
    """Each state's moves to earlier states, which its row lists first."""
    counts = np.zeros(len(targets), np.uint8)
    for state in range(len(targets)):
        for move in range(targets.shape[1]):
            counts[state] += targets[state, move] < state
    return counts


def _copied(moves: Moves) -> Moves:
    ends = moves.counts.cumsum(dtype=np.uint32)
    copy = Moves(
        np.empty(ends[-1], np.uint32), np.empty(ends[-1]), ends - moves.counts, moves.counts
    )
    _copy(moves, copy)
    return copy


@kernel
def _copy(moves: Moves, copy: Moves) -> None:
    for state in range(len(moves.begins)):
        for move in range(moves.counts[state]):
            old, new = moves.begins[state] + move, copy.begins[state] + move
            copy.targets[new], copy.chances[new] = moves.targets[old], moves.chances[old]


@kernel(forceinline=True)
def _gather(moves: Moves, state: int, values: Floats) -> float:
    """One row of L or U, times `values`."""
    total, begin = 0.0, np.uint64(moves.begins[state])
    for move in range(begin, begin + moves.counts[state]):
        total += moves.chances[move] * values[moves.targets[move]]
    return total


@kernel
def _factorise(equations: Equations, moving: Floats, returning: Floats) -> None:
    losses, gains, leaving, inverse_pivots = equations
    for state in range(len(moving)):
        if moving[state]:
            dropped = _gather(losses, state, returning)
            inverse_pivots[state] = 1 / (leaving[state] - _RELAXATION * dropped)
            returning[state] = _gather(gains, state, moving) * inverse_pivots[state]


@kernel
def step_into(equations: Equations, values: Floats, out: Floats) -> None:
    """Set `out` to (L + U) values."""
    losses, gains, _, _ = equations
    for state in range(len(values)):
        out[state] = _gather(losses, state, values) + _gather(gains, state, values)


@kernel
def relax(equations: Equations, source: Floats, values: Floats) -> None:
    """A Gauss–Seidel sweep down the states and one back up. They never subtract."""
    losses, gains, leaving, inverse_pivots = equations
    states = len(values)
    for visit in range(2 * states):
        state = states - 1 - visit if visit < states else visit - states
        if inverse_pivots[state]:
            onward = _gather(losses, state, values) + _gather(gains, state, values)
            values[state] = (source[state] + onward) / leaving[state]


@kernel
def solve_lower(equations: Equations, vector: Floats) -> None:
    """Replace `vector` by (P − L)⁻¹ vector."""
    losses, _, _, inverse_pivots = equations
    for state in range(len(vector)):
        vector[state] = (vector[state] + _gather(losses, state, vector)) * inverse_pivots[state]


@kernel
def solve_upper(equations: Equations, scale: Floats, vector: Floats, upper: Floats) -> None:
    """Set `upper` to (P − U)⁻¹ P (scale × vector)."""
    _, gains, _, inverse_pivots = equations
    for state in range(len(vector) - 1, -1, -1):
        onward = _gather(gains, state, upper)
        upper[state] = scale[state] * vector[state] + onward * inverse_pivots[state]


@kernel
def finish_product(
    equations: Equations, scale: Floats, vector: Floats, upper: Floats, lower: Floats, out: Floats
) -> None:
    """After `solve_upper`, set `out` to (P − L)⁻¹ A upper / scale without reading U again.

    This is Eisenstat's trick (1981): the preconditioned product costs no more than a plain one.
    """
    losses, _, leaving, inverse_pivots = equations
    for state in range(len(vector)):
        onward = _gather(losses, state, lower) + leaving[state] * upper[state]
        total = scale[state] * vector[state] - upper[state] + onward * inverse_pivots[state]
        lower[state] = total - upper[state]
        out[state] = total / scale[state]


@kernel
def find_residual(
    equations: Equations, source: Floats, values: Floats, residual: Floats, doubt: Floats
) -> None:
    """Set `residual` to source − A values, and `doubt` to a bound on its size.

    The bound allows for rounding, here and in the chances. Taking differences first keeps it small.
    """
    losses, gains, _, inverse_pivots = equations
    rounding = 2 * _EPSILON * gains.counts[0]
    for state in range(len(values)):
        total = size = source[state]
        if inverse_pivots[state]:
            down, down_size = _drift(losses, state, values)
            up, up_size = _drift(gains, state, values)
            total, size = total + down + up, size + down_size + up_size
        residual[state] = total
        doubt[state] = abs(total) + rounding * size


@kernel(forceinline=True)
def _drift(moves: Moves, state: int, values: Floats) -> tuple[float, float]:
    """The expected change in `values` by these moves, and the expected size of that change."""
    total, size, begin = 0.0, 0.0, np.uint64(moves.begins[state])
    for move in range(begin, begin + moves.counts[state]):
        term = moves.chances[move] * (values[moves.targets[move]] - values[state])
        total += term
        size += abs(term)
    return total, size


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
