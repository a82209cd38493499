"""What the layouts of a clone table share: counts, and the totals that people put beside them."""

from collections.abc import Collection
from typing import NamedTuple

from cryptfate.calibration.reading.sheet import Row
from cryptfate.calibration.reading.table import Table

MAX_CLONES = 10**9  # in one cell


class Entry(NamedTuple):
    day: float
    bin: int  # from 1
    clones: int


def read_count(table: Table, row: Row, column: int) -> int:
    if (count := table.count(row, column)) > MAX_CLONES:
        raise table.error(row, column, f"is above the limit of {MAX_CLONES:,} clones; correct it.")
    return count


def check_total(table: Table, row: Row, column: int, sums: Collection[float]) -> None:
    """A "total" that is no sum may count the crypts that were labelled totally."""
    if not table.is_missing(row, column) and table.count(row, column) not in sums:
        raise table.error(
            row,
            column,
            "is called a total, but is not the sum of the counts; correct or remove it, or give "
            "it a size if it counts whole crypts.",
        )
