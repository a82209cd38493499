"""Clone tables as a matrix of counts: sizes down and days across, or the other way round."""

import re
from collections.abc import Sequence

import numpy as np

from cryptfate.calibration.reading.clone_counts import Entry, check_total, read_count
from cryptfate.calibration.reading.clone_sizes import DEFAULT_BINS, MAX_BINS, Sizes, read_sizes
from cryptfate.calibration.reading.days import column_unit, parse_day, read_day
from cryptfate.calibration.reading.numerals import is_number, parse_number
from cryptfate.calibration.reading.sheet import Cell, Row, as_text
from cryptfate.calibration.reading.table import Table, is_total
from cryptfate.moran.errors import InputError

_LABEL_IT = "add a first column called size, and a header such as size, Day 4, Day 7."


def read_sizes_by_days(
    table: Table, size: int | None, bins: int | None
) -> tuple[list[Entry], Sizes]:
    """Without a column of sizes, the row's position is the size."""
    header, first = table.header, table.filled_columns()[0]
    if all(parse_day(cell) is None for cell in header.cells):
        raise table.lacks_columns(
            "a clone table needs a size column with either a day column or one column for each "
            "day, such as Day 4."
        )
    named = size is not None
    if not named and parse_day(header.cells[first]) is None:
        size = first
    columns = _count_columns(table, size)
    days = [read_day(table, header, column) for column in columns]
    _refuse_repeated_days(table, columns, days)
    rows, counts = _read_counts(table, size, columns)
    bare_days = all(is_number(header.cells[column]) for column in columns)
    if bare_days and not named and len(days) > 2 and days == list(range(1, len(days) + 1)):
        raise InputError(
            f"{table.where(header)}: 1 to {len(days)} could be days or sizes; call the first "
            "column size if it holds the sizes, or day if it holds the days."
        )
    if size is None:
        _check_bare_matrix(table, rows, days, counts, bare_days)
        sizes = _by_position(len(rows))
    else:
        sizes = read_sizes(table, rows, size, bins, usual=len(rows))
        table.refuse_repeats("size", ((row.cells[size], row, size) for row in rows))
    entries = [
        Entry(day, bin_, count)
        for bin_, row in zip(sizes.of_rows, counts, strict=True)
        for day, count in zip(days, row, strict=True)
    ]
    return entries, _complete(table, sizes, bins)


def read_days_by_sizes(table: Table, time: int, bins: int | None) -> tuple[list[Entry], Sizes]:
    columns, unit = _count_columns(table, time), column_unit(table, time)
    for size, column in enumerate(columns, 1):
        if _size_named(table.header.cells[column]) != size:
            raise table.error(
                table.header,
                column,
                "is not a known column; beside the day, give a column called size, fraction or "
                "degrees, or one column for each size 1, 2, 3 and so on.",
            )
    rows, counts = _read_counts(table, time, columns)
    days = [read_day(table, row, time, unit) for row in rows]
    table.refuse_repeats("day", ((day, row, time) for day, row in zip(days, rows, strict=True)))
    entries = [
        Entry(day, size, count)
        for day, row in zip(days, counts, strict=True)
        for size, count in enumerate(row, 1)
    ]
    return entries, _complete(table, _by_position(len(columns)), bins)


def _size_named(cell: Cell) -> float | None:
    """The number in a column's name such as 3, Size 3, or R's X3."""
    try:
        return parse_number(re.sub(r"(?i)^(size|bin|x)[ _.]*", "", as_text(cell)))
    except ValueError:
        return None


def _by_position(bins: int) -> Sizes:
    return Sizes(list(range(1, bins + 1)), bins, "listed")


def _count_columns(table: Table, labels: int | None) -> list[int]:
    """A matrix's columns, without its labels, totals, row numbers and remarks."""
    return [
        column
        for column, name in enumerate(table.header.cells)
        if column != labels
        and table.headings[column].name
        and not is_total(name)
        and (parse_day(name) is not None or any(is_number(row.cells[column]) for row in table.rows))
    ]


def _read_counts(
    table: Table, labels: int | None, columns: list[int]
) -> tuple[list[Row], list[list[int]]]:
    """The rows of data and their counts. A row or a column of totals is checked and left out."""

    def sums_up(row: Row) -> bool:
        labelled = labels is not None and parse_day(row.cells[labels]) is not None
        return not labelled and any(map(is_total, row.cells))

    rows = [row for row in table.rows if not sums_up(row)] or table.rows
    counts = [[read_count(table, row, column) for column in columns] for row in rows]
    for row in filter(sums_up, table.rows):
        for column, above in zip(columns, zip(*counts, strict=True), strict=True):
            check_total(table, row, column, _sums(above, table.header.cells[column]))
    for column, name in enumerate(table.header.cells):
        for row, beside in zip(rows, counts, strict=True) if is_total(name) else ():
            check_total(table, row, column, _sums(beside, row.cells[labels or 0]))
    return rows, counts


def _sums(counts: Sequence[int], label: Cell) -> list[float]:
    """A spreadsheet's automatic sum takes in a label that is a bare number."""
    return [sum(counts), sum(counts) + (parse_day(label) or 0)]


def _refuse_repeated_days(table: Table, columns: list[int], days: list[float]) -> None:
    """pandas and R rename the second column called 4 to 4.1."""
    names = [as_text(cell) for cell in table.header.cells]
    first_of = {f"{names[column]}.1": day for column, day in zip(columns, days, strict=True)}
    keys = (
        (first_of.get(names[column], day), table.header, column)
        for column, day in zip(columns, days, strict=True)
    )
    table.refuse_repeats("day", keys)


def _check_bare_matrix(
    table: Table, rows: list[Row], days: list[float], counts: list[list[int]], bare_days: bool
) -> None:
    """With no labels to go by, a missing header or a row of totals would pass for data."""
    if bare_days and not table.labelled:
        numbered = [days[0], *(row[0] for row in counts)] == list(range(1, len(rows) + 2))
        if numbered or days != sorted(days):
            raise InputError(f"{table.where(table.header)} does not look like days; {_LABEL_IT}")
    if len(rows) > 2 and any(counts[-1]) and np.sum(counts[:-1], axis=0).tolist() == counts[-1]:
        raise InputError(
            f"{table.where(rows[-1])} is the sum of the rows above; remove it, or {_LABEL_IT}"
        )


def _complete(table: Table, sizes: Sizes, bins: int | None) -> Sizes:
    """A matrix lists every bin, unless its size column or the user says how many there are."""
    missing = set(range(1, sizes.bins + 1)) - set(sizes.of_rows)
    if missing and sizes.origin == "seen":
        raise InputError(
            f"{table.place} has no row for size {min(missing)}; add it with counts of 0, or give "
            f"bins (usually {DEFAULT_BINS})."
        )
    if sizes.bins > (bins or MAX_BINS):
        raise InputError(
            f"{table.place} has {sizes.bins:,} sizes, which is more than "
            + (f"bins = {bins}; leave bins out." if bins else f"the limit of {MAX_BINS:,} bins.")
        )
    if bins:
        return sizes._replace(bins=bins, origin="stated")
    return sizes._replace(origin="listed") if sizes.origin == "seen" else sizes
