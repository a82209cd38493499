"""The rule of the conveyor belt, from which its closed form, chain, kernels and agents follow.

A cylinder has `columns` cells in each row, and row 0 is the base. A cell divides, or starts a swap.

- Its copy enters at its row, in its own column or the next. That column moves up by one from there,
  and sheds its top cell.
- It swaps with the cell above or below, and inwards from the first and the last row.

Places are numbered row by row from the base, so the SCs come first.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cryptfate.crypt.belt.parameters import BeltParameters
from cryptfate.moran.exact.chain import Floats
from cryptfate.moran.rule import COMPARTMENTS, GENOTYPES, division_rate, swap_rate

# Where a copy enters, in columns from its parent, and the chance of each.
SIDES, SIDE_CHANCES = (0, -1, 1), (0.5, 0.25, 0.25)
# A change of a column, bit by bit: the bits that stay, that come from the row below, that come from
# the row above, and that take the genotype of the cell that acts.
STAYS, RISES, SINKS, ENTERS = range(4)
WORD = 64


def chance_of_swapping_up(row: int, rows: int) -> float:
    return 1.0 if row == 0 else 0.0 if row == rows - 1 else 0.5


class Events(NamedTuple):
    """All that can happen to one column, by [row of the cell that acts, kind].

    The kinds are a division from each of `SIDES`, a swap upwards and a swap downwards. `change` is
    k for a copy that enters at row k, and `rows` + k for a swap of rows k and k + 1.
    """

    side: NDArray[np.int64]
    change: NDArray[np.int64]
    rates: Floats  # [row, kind, genotype]


def events(belt: BeltParameters) -> Events:
    rows, row = belt.rows, np.arange(belt.rows)
    by_compartment = [[division_rate(belt, g, c) for g in GENOTYPES] for c in COMPARTMENTS]
    dividing = np.repeat(by_compartment, [belt.stem_rows, rows - belt.stem_rows], axis=0)
    swapping = [swap_rate(belt, g) for g in GENOTYPES]
    up = np.array([chance_of_swapping_up(each, rows) for each in range(rows)])
    rates = [chance * dividing for chance in SIDE_CHANCES]
    rates += [np.outer(up, swapping), np.outer(1 - up, swapping)]
    # The two swaps that would leave the belt have the rate 0, and are given a change that exists.
    changes = [row] * len(SIDES) + [rows + (row - below).clip(0, rows - 2) for below in (0, 1)]
    return Events(np.tile([*SIDES, 0, 0], (rows, 1)), np.stack(changes, 1), np.stack(rates, 1))


@lru_cache(maxsize=4)
def change_masks(rows: int) -> NDArray[np.uint64]:
    """[change, word, STAYS to ENTERS], for a column in which bit k is set if row k is mutant."""
    whole = (1 << rows) - 1
    masks = [((1 << k) - 1, whole & -(2 << k), 0, 1 << k) for k in range(rows)]
    masks += [(whole ^ (3 << k), 2 << k, 1 << k, 0) for k in range(rows - 1)]
    split = np.array([[words(mask, rows) for mask in change] for change in masks])
    return np.ascontiguousarray(split.transpose(0, 2, 1))


def words(bits: int, rows: int) -> NDArray[np.uint64]:
    """A column's bits in machine words, lowest first."""
    return np.array([(bits >> k) % 2**WORD for k in range(0, rows, WORD)], np.uint64)
