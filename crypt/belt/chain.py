"""The finite chain of a small conveyor belt, whose states are arrangements merged by symmetry.

An arrangement is a pattern of bits, column after column.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from cryptfate.crypt.belt.parameters import as_belt
from cryptfate.crypt.belt.rule import ENTERS, RISES, SINKS, STAYS, change_masks, events
from cryptfate.crypt.rings.orbits import Integers, Orbits, find_orbits
from cryptfate.moran.days import step_weights
from cryptfate.moran.errors import InputError
from cryptfate.moran.exact.chain import Chain, Floats
from cryptfate.moran.parameters import Parameters
from cryptfate.moran.process import Process
from cryptfate.moran.runtime.compiling import kernel

MAX_STATES = 1_500_000
_MAX_CELLS = 24


def belt_chain_fits(parameters: Parameters) -> bool:
    belt = as_belt(parameters)
    symmetries = 2 * belt.columns if belt.columns > 2 else belt.columns
    return belt.cells <= _MAX_CELLS and 2**belt.cells / symmetries <= MAX_STATES


def belt_chain(process: Process) -> Chain:
    """The chain. Each state's moves are in order of their targets."""
    belt = as_belt(process.parameters)
    rows, columns = belt.rows, belt.columns
    if not belt_chain_fits(belt):
        raise InputError(
            f"A belt of {rows:,} rows of {columns:,} is past the exact method's limit, which is "
            "any belt of up to 20 cells and some of up to 24; use method 'simulate'. At any size "
            "it gives only the fixation probability, if no cell swaps or if the mutant has the "
            "wild type's r, r_dc and swap."
        )
    orbits, state_of = _orbits(rows, columns)
    # A column can become at most rows + 1 others by a division, and rows − 1 by a swap.
    targets = np.empty((len(orbits.patterns), 2 * belt.cells), np.int32)
    chances = np.zeros(targets.shape)
    rule = (columns, *events(belt), change_masks(rows)[:, 0].astype(np.int64))
    for part in orbits.in_parts():
        _fill_moves(*rule, state_of, orbits.patterns[part], targets[part], chances[part])
    # Stem cells divide, so whichever genotype is in the base can take every cell: none persists.
    chain = orbits.chain(belt, targets, chances)
    chances /= step_weights(process, chain.mutant_sc, chain.mutant_dc)[:, None]
    return chain


@lru_cache(maxsize=1)
def _orbits(rows: int, columns: int) -> tuple[Orbits, Integers]:
    """Under the turns and reflections of the cylinder."""
    row, column = divmod(np.arange(rows * columns), columns)
    turned = (column + np.arange(columns)[:, None]) % columns
    return find_orbits(np.vstack([turned, -turned % columns]) * rows + row)


@kernel
def _fill_moves(
    columns: int,
    sides: NDArray[np.int64],
    changes: NDArray[np.int64],
    rates: Floats,
    masks: NDArray[np.int64],
    state_of: Integers,
    patterns: Integers,
    targets: Integers,
    weights: Floats,
) -> None:
    rows, kinds = sides.shape
    for k, pattern in enumerate(patterns):
        state, count = state_of[pattern], 0
        for column in range(columns):
            old = (pattern >> column * rows) & ((1 << rows) - 1)
            for row in range(rows):
                for kind in range(kinds):
                    source = (column + sides[row, kind]) % columns
                    genotype, change = (pattern >> (source * rows + row)) & 1, changes[row, kind]
                    new = old & masks[change, STAYS] | -genotype & masks[change, ENTERS]
                    new |= old << 1 & masks[change, RISES] | old >> 1 & masks[change, SINKS]
                    target = state_of[pattern ^ (old ^ new) << column * rows]
                    if target != state and rates[row, kind, genotype] > 0:
                        count = _add(targets, weights, k, count, target, rates[row, kind, genotype])
        for move in range(count, targets.shape[1]):
            targets[k, move] = state


@kernel(forceinline=True)
def _add(targets: Integers, weights: Floats, k: int, count: int, target: int, rate: float) -> int:
    """Add to row k's `count` sorted moves, and return how many it then has."""
    position = count
    while position and targets[k, position - 1] >= target:
        position -= 1
    if position < count and targets[k, position] == target:
        weights[k, position] += rate
        return count
    for move in range(count, position, -1):
        targets[k, move], weights[k, move] = targets[k, move - 1], weights[k, move - 1]
    targets[k, position], weights[k, position] = target, rate
    return count + 1
