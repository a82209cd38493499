"""Clone tables that give shares of the clones, with a row or a column of their numbers."""

import re
from collections.abc import Sequence

from cryptfate.calibration.reading.numerals import is_number
from cryptfate.calibration.reading.shares import Place, is_percentage, split_total
from cryptfate.calibration.reading.sheet import Cell, Row, as_text
from cryptfate.calibration.reading.table import Table
from cryptfate.calibration.reading.words import heading, is_margin

_HOW_MANY = {"n", "total", "number", "no", "clones", "crypts", "count"}
_FILLERS = {"of", "counted", "scored", "all", "analysed", "analyzed"}
_MOST_ANIMALS = 25
_IN_NAME = re.compile(r"(?i)\bn ?= ?(\d+)(?! ?(mice|mouse|animals?|\d))")


def names_total(cell: Cell) -> bool:
    """Such as Total, n, or Clones counted."""
    words = set() if is_number(cell) else heading(cell).words - _FILLERS
    return is_margin(cell) or (bool(words) and words <= _HOW_MANY)


def count_down(table: Table, rows: list[Row], totals: list[Row], columns: Sequence[int]) -> bool:
    """Put counts in place of each column's shares, and say whether there were any."""
    cases = []
    for column in columns:
        stated = [(row, column) for row in totals if not table.is_missing(row, column)]
        in_name = _IN_NAME.search(table.source(rows[0], column).shown)
        places = [(row, column) for row in rows]
        cases.append((places, _total(table, stated) or (int(in_name[1]) if in_name else None)))
    return _count(table, cases)


def count_across(table: Table, rows: list[Row], totals: list[int], columns: Sequence[int]) -> bool:
    """The same for each row's shares."""
    cases = []
    for row in rows:
        places = [(row, column) for column in columns]
        stated = [(row, total) for total in totals if not table.is_missing(row, total)]
        cases.append((places, _total(table, stated)))
    return _count(table, cases)


def count_samples(table: Table, samples: Sequence[list[Row]], share: int, total: int) -> bool:
    """The same for long rows, where the rows of a sample repeat its total."""
    cases = []
    for rows in samples:
        totals = {table.count(row, total) for row in rows if not table.is_missing(row, total)}
        cases.append(([(row, share) for row in rows], totals.pop() if len(totals) == 1 else None))
    return _count(table, cases)


def _total(table: Table, stated: list[Place]) -> int | None:
    """Of the `stated` totals, the one that is a number of clones and no sum of shares."""
    counts = [place for place in stated if "%" not in as_text(place[0].cells[place[1]])]
    numbers = [(table.number(*place, whole=True), place) for place in counts]
    for number, (row, _) in numbers:
        is_sum = any(abs(number - whole) <= whole / 50 for whole in (1, 100))
        is_called_sum = any(map(is_margin, row.cells)) or len(numbers) > 1
        if number.is_integer() and number > 0 and not (is_sum and is_called_sum):
            return int(number)
    return 100 if len(numbers) > 1 and all(number == 100 for number, _ in numbers) else None


def _count(table: Table, cases: Sequence[tuple[list[Place], int | None]]) -> bool:
    """Whole numbers that add up to their totals are counts already."""
    if not cases or not all(total for _, total in cases):
        return False
    if not all(is_number(row.cells[c]) for places, _ in cases for row, c in places):
        return False
    # A hundred clones beside n = 4 are more likely those of four mice than percentages.
    is_plain = all(_may_be_counts(table, places) for places, _ in cases)
    sums = (sum(table.number(*place) for place in places) for places, _ in cases)
    totals = [total or 0 for _, total in cases]
    if is_plain and (max(totals) < _MOST_ANIMALS or list(sums) == totals):
        return False
    counted = [split_total(table, places, total or 0) for places, total in cases]
    if None in counted:
        return False
    for (places, _), counts in zip(cases, counted, strict=True):
        for (row, column), count in zip(places, counts or (), strict=True):
            row.cells[column] = float(count)
    return True


def _may_be_counts(table: Table, places: list[Place]) -> bool:
    return all(
        is_number(row.cells[column])
        and not is_percentage(table, row, column)
        and table.number(row, column).is_integer()
        for row, column in places
    )
