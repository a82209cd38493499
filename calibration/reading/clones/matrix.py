"""Clone tables as a matrix of counts: sizes down and days across, or the other way round."""

import re
from collections.abc import Collection, Sequence

import numpy as np

from cryptfate.calibration.reading.cells.days import column_unit, parse_day, read_day, split_day
from cryptfate.calibration.reading.cells.extents import EXTENTS, extent_named
from cryptfate.calibration.reading.cells.numerals import is_number, parse_number
from cryptfate.calibration.reading.clones.counts import (
    Options,
    Owner,
    Reading,
    check_total,
    read_count,
)
from cryptfate.calibration.reading.clones.headers import Column
from cryptfate.calibration.reading.clones.sizes import (
    DEFAULT_BINS,
    MAX_BINS,
    Sizes,
    extents_as_sizes,
    read_size_column,
)
from cryptfate.calibration.reading.files.sheet import Cell, Row, as_text
from cryptfate.calibration.reading.labels import blocks_of, label_columns, words_of
from cryptfate.calibration.reading.table import Table, cells_in, is_total
from cryptfate.moran.errors import InputError

LABEL_IT = "add a first column called size, and a header such as size, Day 4, Day 7."


def read_sizes_by_days(
    table: Table, size: int | None, columns: list[Column], options: Options
) -> Reading:
    """Without a column of sizes, the row's position is the size."""
    for column in columns:
        if column.unit.whole:
            raise table.error(
                table.header, column.position, "is not a count; keep only the numbers of clones."
            )
    rows, totals = _split_totals(table, size)
    blocks = blocks_of(table, rows)
    owners: list[Owner] = []
    clones: list[int] = []
    entries: list[tuple[int, Row]] = []
    sums: dict[int, list[int]] = {column.position: [] for column in columns}
    for labels, block in blocks.items():
        # Each animal is scored on its own days, and has no cells on the others.
        scored = [
            column
            for column in columns
            if len(blocks) == 1 or not all(table.is_missing(r, column.position) for r in block)
        ]
        counts = _read_counts(table, block, [column.position for column in scored], size)
        if size is None:
            refuse_row_of_sums(table, block, counts)
        else:
            table.refuse_repeats("size", ((row.cells[size], row, size) for row in block))
        for column, down in zip(scored, zip(*counts, strict=True), strict=True):
            owners += [column.owner(*labels)] * len(block)
            entries += enumerate(block, 1)
            clones += down
            sums[column.position].append(sum(down))
    if not entries:
        raise table.fault("has no counts below its header; add the data.")
    _check_totals(table, totals, sums)
    each = "animal" if any(column.animal for column in columns) else "day"
    layout = f"counts with a row for each size and a column for each {each}"
    return Reading(owners, _sizes_down(table, entries, size, options), clones, layout)


def read_days_by_sizes(table: Table, time: int, options: Options) -> Reading:
    columns, unit = count_columns(table, [time, *label_columns(table)]), column_unit(table, time)
    columns, sizes = _sizes_across(table, columns, options)
    rows, totals = _split_totals(table, time)
    owners: list[Owner] = []
    counts: list[list[int]] = []
    sums: dict[int, list[int]] = {column: [] for column in columns}
    for (group, animal), block in blocks_of(table, rows).items():
        read = _read_counts(table, block, columns, time)
        days = [read_day(table, row, time, unit) for row in block]
        table.refuse_repeats("day", ((d, row, time) for d, row in zip(days, block, strict=True)))
        owners += [(group, animal, day) for day in days for _ in columns]
        counts += read
        for column, down in zip(columns, zip(*read, strict=True), strict=True):
            sums[column].append(sum(down))
    _check_totals(table, totals, sums)
    sizes = sizes._replace(of_rows=np.tile(sizes.of_rows, len(counts)))
    clones = [count for row in counts for count in row]
    return Reading(owners, sizes, clones, "counts with a column for each size")


def read_extents_by_days(table: Table, columns: list[Column], options: Options) -> Reading:
    """Columns such as Day 4 partial and Day 4 whole. Rows that have no names are animals."""
    for column in columns:
        if not column.extent or not any(
            other.owner() == column.owner() and other.extent != column.extent for other in columns
        ):
            raise table.error(
                table.header, column.position, "needs a pair of columns, one partial and one whole."
            )
    owners, of_rows, clones = [], [], []
    for (group, animal), block in blocks_of(table, _split_totals(table, None)[0]).items():
        for row in block:
            name = animal or (f"row {row.number}" if len(block) > 1 else None)
            filled = {c.owner() for c in columns if not table.is_missing(row, c.position)}
            for column in (column for column in columns if column.owner() in filled):
                unique = name if animal or not name else f"{name}, day {column.day:g}"
                owners.append(column.owner(group, unique))
                of_rows.append(1 + (column.extent == "whole"))
                clones.append(read_count(table, row, column.position))
    sizes = extents_as_sizes(table, of_rows, options.bins, options.unit)
    return Reading(owners, sizes, clones, "counts with two columns for each day")


def count_columns(table: Table, labels: Collection[int | None]) -> list[int]:
    """A matrix's columns, without its labels, totals, row numbers and remarks."""
    return [
        column
        for column, name in enumerate(table.header.cells)
        if column not in labels
        and table.headings[column].name
        and not is_total(name)
        and (parse_day(name) is not None or _holds_data(table, column))
    ]


def refuse_row_of_sums(table: Table, rows: list[Row], counts: Sequence[Sequence[float]]) -> None:
    """With no labels to go by, a row of totals would pass for data."""
    if len(rows) > 2 and any(counts[-1]) and np.array_equal(np.sum(counts[:-1], 0), counts[-1]):
        raise InputError(
            f"{table.where(rows[-1])} is the sum of the rows above; remove it, or {LABEL_IT}"
        )


def _holds_data(table: Table, column: int) -> bool:
    if any(is_number(row.cells[column]) for row in table.rows):
        return True
    dated = split_day(table.header.cells[column]) is not None
    return dated and not words_of(table.headings[column]) & {"note", "notes", "comment", "comments"}


def _sizes_down(
    table: Table, entries: list[tuple[int, Row]], size: int | None, options: Options
) -> Sizes:
    """`entries` are rows, each with its position among those of its animal."""
    positions, rows = zip(*entries, strict=True)
    if size is None:
        sizes = Sizes(np.array(positions), max(positions), "listed")
    else:
        usual = len(set(cells_in(rows, size)))
        sizes = read_size_column(table, rows, size, options.bins, options.unit, usual=usual)
    return _complete(table, sizes, options)


def _sizes_across(table: Table, columns: list[int], options: Options) -> tuple[list[int], Sizes]:
    """The columns that count clones, and the size of each."""
    extents = {c: extent for c in columns if (extent := extent_named(table.header.cells[c]))}
    if sorted(extents.values()) == sorted(EXTENTS):
        of_rows = [1 + EXTENTS.index(extent) for extent in extents.values()]
        for column in extents:
            if table.in_percent(column):
                raise table.error(table.header, column, "is not a count; give numbers of clones.")
        return list(extents), extents_as_sizes(table, of_rows, options.bins, options.unit)
    for size, column in enumerate(columns, 1):
        if size_named(table.header.cells[column]) != size:
            raise table.error(
                table.header,
                column,
                "is not a known column; beside the day, give a column called size, fraction or "
                "degrees, or one column for each size 1, 2, 3 and so on.",
            )
    if not columns:
        raise table.lacks_columns("beside the day, give a column called size, fraction or degrees.")
    for column in columns:
        parts = as_text(table.header.cells[column]).partition("/")[2]
        if parts not in ("", str(len(columns))):
            raise table.error(
                table.header, column, f"is one of {parts} sizes; give a column for each of them."
            )
    sizes = Sizes(np.arange(1, len(columns) + 1), len(columns), "listed")
    return columns, _complete(table, sizes, options)


def size_named(cell: Cell) -> float | None:
    """The number in a column's name such as 3, 3/8, Size 3, or R's X3."""
    try:
        return parse_number(re.sub(r"(?i)^(size|bin|x)[ _.]*|/\d+$", "", as_text(cell)))
    except ValueError:
        return None


def _split_totals(table: Table, labels: int | None) -> tuple[list[Row], list[Row]]:
    """The rows of data, and those of totals."""
    names = label_columns(table)

    def sums_up(row: Row) -> bool:
        labelled = labels is not None and parse_day(row.cells[labels]) is not None
        return any(map(is_total, [row.cells[c] for c in names] if labelled else row.cells))

    rows = [row for row in table.rows if not sums_up(row)]
    return (rows, list(filter(sums_up, table.rows))) if rows else (table.rows, [])


def _read_counts(
    table: Table, rows: list[Row], columns: list[int], labels: int | None
) -> list[list[int]]:
    """A column of totals is checked and left out."""
    counts = [[read_count(table, row, column) for column in columns] for row in rows]
    for column, name in enumerate(table.header.cells):
        for row, beside in zip(rows, counts, strict=True) if is_total(name) else ():
            check_total(table, row, column, _sums(beside, row.cells[labels or 0]))
    return counts


def _check_totals(table: Table, totals: list[Row], sums: dict[int, list[int]]) -> None:
    """`sums` has, for each column, that of each group and animal."""
    for row in totals:
        for column, parts in sums.items():
            check_total(table, row, column, [*parts, *_sums(parts, table.header.cells[column])])


def _sums(counts: Sequence[int], label: Cell) -> list[float]:
    """A spreadsheet's automatic sum takes in a label that is a bare number."""
    return [sum(counts), sum(counts) + (parse_day(label) or 0)]


def _complete(table: Table, sizes: Sizes, options: Options) -> Sizes:
    """A matrix lists every bin, unless its size column or the user says how many there are."""
    if sizes.scale == "partial-whole":
        return sizes
    if sizes.origin == "listed" and options.unit.whole:
        raise table.fault("counts clones in bins, so --unit cannot apply; leave it out.")
    bins = options.bins or options.unit.parts
    missing = set(range(1, sizes.bins + 1)) - set(sizes.of_rows.tolist())
    if missing and sizes.origin == "seen":
        raise table.fault(
            f"has no row for size {min(missing)}; add it with counts of 0, or give bins (usually "
            f"{DEFAULT_BINS})."
        )
    if sizes.bins > (bins or MAX_BINS):
        raise table.fault(
            f"has {sizes.bins:,} sizes, which is more than "
            + (f"bins = {bins}; leave bins out." if bins else f"the limit of {MAX_BINS:,} bins.")
        )
    if bins:
        return sizes._replace(bins=bins, origin="stated")
    return sizes._replace(origin="listed") if sizes.origin == "seen" else sizes
