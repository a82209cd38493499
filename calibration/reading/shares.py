"""Counts from shares and the number of which they are shares."""

import re
from collections.abc import Sequence
from decimal import Decimal

import numpy as np

from cryptfate.calibration.reading.sheet import Row, as_text
from cryptfate.calibration.reading.table import Table

Place = tuple[Row, int]  # of a cell

_FINEST = 1e-6  # a share that a program wrote with all its digits is no more exact than this
_MOST_ROUNDING = 0.03  # by which shares that are all of a whole can miss it


def read_shares(table: Table, places: Sequence[Place]) -> tuple[list[float], float]:
    """The values, from 0 to 1 where they have a % sign, and the step to which they were rounded."""
    values = [table.share(*place) for place in places]
    digits = [-int(Decimal(f"{value:.12g}").normalize().as_tuple().exponent) for value in values]
    least = 2 if max(values) <= 1 else 0  # 0.4 stands for 40%
    return values, max(10.0 ** -max(least, *digits), _FINEST)


def is_percentage(table: Table, row: Row, column: int) -> bool:
    return table.headings[column].in_percent or bool(re.search("%", as_text(row.cells[column])))


def split_total(table: Table, places: Sequence[Place], total: int) -> list[int] | None:
    """The counts that add up to `total`, if the cells are shares that add up to 1 or to 100."""
    values, step = read_shares(table, places)
    whole = 1 if sum(values) < 2 else 100
    if abs(sum(values) - whole) > min(len(values) * step / 2 + 1e-9, _MOST_ROUNDING * whole):
        return None
    if min(values) < 0:
        return None
    exact = np.array(values) * total / sum(values)
    counts = np.floor(exact + 1e-9).astype(int)
    counts[np.argsort(counts - exact, kind="stable")[: total - counts.sum()]] += 1
    _note_rounding(table, np.array(values) / whole, counts, total, step / whole)
    return counts.tolist()


def count_of(table: Table, place: Place, total: int) -> int:
    """The count that is this share of `total`."""
    (share,), step = read_shares(table, [place])
    if not 0 <= share <= 1:
        raise table.error(*place, "is not a share from 0 to 100%; correct it.")
    count = round(share * total)
    _note_rounding(table, np.array([share]), np.array([count]), total, step)
    return count


def _note_rounding(
    table: Table, shares: np.ndarray, counts: np.ndarray, total: int, step: float
) -> None:
    misses = np.abs(shares * total - counts).max()
    if misses > total * step / 2 + 1e-6 or total * step > 1 + 1e-9:
        table.warn(
            "rounded_shares",
            f"{table.place} gives shares that do not fix the numbers of clones exactly, so the "
            "nearest whole numbers were used. Give the counts if you have them.",
        )
