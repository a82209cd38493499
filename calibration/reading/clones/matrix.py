"""Clone tables as a matrix of counts: sizes down and days across, or the other way round."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from itertools import compress

import numpy as np

from cryptfate.calibration.reading.cells.days import parse_day, read_days, split_day
from cryptfate.calibration.reading.cells.extents import EXTENTS
from cryptfate.calibration.reading.clones.counts import (
    Options,
    Owner,
    Reading,
    check_total,
    label_columns,
    read_count,
    rows_by_owner,
)
from cryptfate.calibration.reading.clones.crypts import (
    CRYPTS,
    are_more,
    clones_by_owner,
    crypts_column,
    names_crypts,
    read_crypts_column,
)
from cryptfate.calibration.reading.clones.headers import DayColumn
from cryptfate.calibration.reading.clones.shares import count_across, count_down, names_total
from cryptfate.calibration.reading.clones.sizes import (
    DEFAULT_BINS,
    MAX_BINS,
    Sizes,
    check_bins,
    extents_as_sizes,
    read_size_column,
)
from cryptfate.calibration.reading.headers.roles import REMARK_WORDS
from cryptfate.calibration.reading.numerals import is_number, parse_number
from cryptfate.calibration.reading.sheet import Cell, Row
from cryptfate.calibration.reading.summaries import without_sums
from cryptfate.calibration.reading.table import MADE_UP, Table, cells_in
from cryptfate.calibration.reading.words import is_margin, is_total, with_unit
from cryptfate.moran.errors import InputError

LABEL_IT = "add a first column called size, and a header such as size, Day 4, Day 7."
_NO_TOTAL = "and there is no {} called n with the number of clones of which it is a share."


def read_sizes_by_days(
    table: Table, size: int | None, columns: list[DayColumn], options: Options
) -> Reading:
    """Without a column of sizes, the row's position is the size."""
    rows, totals = _split_totals(table, size)
    last = [max(column.day for column in columns)] * len(rows)
    blocks, labels = rows_by_owner(table, rows, last, options), label_columns(table, options)
    totals_of: dict[tuple[Cell, ...], list[Row]] = {}
    for row in totals:
        totals_of.setdefault(tuple(row.cells[c] for c in labels if len(blocks) > 1), []).append(row)
    owners: list[Owner] = []
    clones: list[int] = []
    entries: list[tuple[int, Row]] = []
    has_shares = False
    stated: list[tuple[Owner, Row, int]] = []  # the cells that may hold the crypts scored
    for owner, block in blocks.items():
        # Each animal is scored on its own days, and has no cells on the others.
        scored = [
            column
            for column in columns
            if not (len(blocks) > 1 or column.animal)
            or not all(table.is_missing(row, column.position) for row in block)
        ]
        positions = [table.use(column.position, "count") for column in scored]
        own = totals_of.get(tuple(block[0].cells[c] for c in labels if len(blocks) > 1), [])
        if count_down(table, block, own, positions):
            has_shares = True
        elif shares := [column.position for column in scored if column.unit.whole]:
            raise table.error(table.header, shares[0], f"is not a count, {_NO_TOTAL.format('row')}")
        counts = _read_counts(
            table, block, positions, [] if has_shares else _total_columns(table), size
        )
        if size is None:
            refuse_row_of_sums(table, block, counts)
        else:
            table.refuse_repeats("size", ((row.cells[size], row, size) for row in block))
        for column, down in zip(scored, zip(*counts, strict=True), strict=True):
            owners += [column.owner(owner)] * len(block)
            entries += enumerate(block, 1)
            clones += down
            below = (row for row in own if size is not None and names_crypts(row.cells[size]))
            stated += [(column.owner(owner), row, column.position) for row in below]
    if not entries:
        raise table.fault("has no counts below its header; add the data.")
    crypts = {o: read_count(table, row, c) for o, row, c in stated if is_number(row.cells[c])}
    if has_shares or not are_more(crypts, clones_by_owner(owners, clones)):
        crypts, stated = {}, []
    totals = [row for row in totals if all(row is not own for _, own, _ in stated)]
    _check_totals(table, rows, [] if has_shares else totals, [c.position for c in columns])
    each = "animal" if any(column.animal for column in columns) else "day"
    layout = f"{_cells_are(has_shares)} with a row for each size and a column for each {each}"
    return Reading(owners, _sizes_down(table, entries, size, options), clones, layout, crypts)


def read_days_by_sizes(table: Table, time: int, options: Options) -> Reading:
    columns = count_columns(table, [time, *label_columns(table, options)])
    columns, sizes = _sizes_across(table, columns, options)
    is_in_header = table.columns[time].position == MADE_UP
    rows, totals = _split_totals(table, None if is_in_header else time)
    rows, sums = without_sums(table, rows, columns), _total_columns(table)
    has_shares = count_across(table, rows, sums, columns)
    for column in columns:
        if table.headings[column].in_percent and not has_shares:
            raise table.error(table.header, column, f"is not a count, {_NO_TOTAL.format('column')}")
    owners: list[Owner] = []
    counts: list[list[int]] = []
    ordered: list[Row] = []
    for owner, block in rows_by_owner(table, rows, read_days(table, rows, time), options).items():
        if is_in_header and len(block) > 1 and not owner.animal:
            # Under a day, rows that have no names are animals.
            owners += [owner._replace(animal=f"row {r.number}, day {owner.day:g}") for r in block]
        else:
            table.refuse_repeats("day", ((None, row, time) for row in block))
            owners.append(owner)
        counts += _read_counts(table, block, columns, [] if has_shares else sums, time)
        ordered += block
    crypts = {}
    # Tables of marks that arise with age have partial, whole and crypts too, so the user must say.
    is_of_ages = sizes.scale == "partial-whole" and not table.having(CRYPTS)
    if (scored := crypts_column(table, *columns)) is not None and not (has_shares or is_of_ages):
        found = clones_by_owner(owners, [*map(sum, counts)])
        crypts = read_crypts_column(table, scored, zip(owners, ordered, strict=True), found)
    _check_totals(table, rows, [] if has_shares else totals, columns)
    return Reading(
        [owner for owner in owners for _ in columns],
        sizes._replace(of_rows=np.tile(sizes.of_rows, len(counts))),
        [count for row in counts for count in row],
        f"{_cells_are(has_shares)} with a column for each size",
        crypts,
    )


def count_columns(table: Table, labels: Collection[int | None]) -> list[int]:
    """A matrix's columns, without its labels, totals, row numbers and remarks."""
    return [
        column
        for column, name in enumerate(table.header.cells)
        if column not in labels
        and table.headings[column].name
        and table.columns[column].role not in ("share", CRYPTS)
        and not _is_total_column(table, column)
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
    return dated and not table.headings[column].words & REMARK_WORDS


def _sizes_down(
    table: Table, entries: list[tuple[int, Row]], size: int | None, options: Options
) -> Sizes:
    """`entries` are rows, each with its position among those of its animal."""
    positions, rows = zip(*entries, strict=True)
    if size is None:
        sizes = Sizes(np.array(positions), max(positions), "listed")
    else:
        usual = len(set(cells_in(rows, size)))
        sizes = read_size_column(
            table, rows, table.use(size, "size"), options.bins, options.unit, usual=usual
        )
    return _complete(table, sizes, options)


def _sizes_across(table: Table, columns: list[int], options: Options) -> tuple[list[int], Sizes]:
    """The columns that count clones, and the size of each."""
    if all(map(table.having, EXTENTS)):
        found = [column for extent in EXTENTS if (column := table.find(extent)) is not None]
        return found, extents_as_sizes(table, [1, 2], options.bins, options.unit)
    named = {column: size_named(table.header.cells[column]) or 0 for column in columns}
    columns = sorted(columns, key=named.__getitem__)
    if not any(named.values()):
        raise table.lacks_columns(
            "beside the day, a clone table needs a size, or partial and whole, or a column for "
            "each size 1, 2, 3 and so on.",
            *(
                [extent for extent in EXTENTS if not table.having(extent)]
                if table.having(*EXTENTS)
                else ["size"]
            ),
        )
    is_stated = False
    for size, column in enumerate(columns, 1):
        if named[column] != size:
            raise table.error(
                table.header,
                column,
                "is not a known column; beside the day, give a column called size, fraction or "
                "degrees, or one column for each size 1, 2, 3 and so on.",
            )
        parts = with_unit(table.header.cells[table.use(column, "count")], "").partition("/")[2]
        if parts not in ("", str(len(columns))):
            raise table.error(
                table.header, column, f"is one of {parts} sizes; give a column for each of them."
            )
        if parts:
            check_bins(
                table, table.header, column, len(columns), options.bins or options.unit.parts
            )
            is_stated = True
    sizes = _complete(table, Sizes(np.arange(1, len(columns) + 1), len(columns), "listed"), options)
    return columns, sizes._replace(origin="stated") if is_stated else sizes


def size_named(cell: Cell) -> float | None:
    """The number in a column's name such as 3, 3/8, Size 3, or R's X3."""
    try:
        return parse_number(re.sub(r"(?i)^(size|bin|x)[ _.]*|/\d+$", "", with_unit(cell, "")))
    except ValueError:
        return None


def _cells_are(has_shares: bool) -> str:
    return "shares and their totals," if has_shares else "counts"


def _is_total_column(table: Table, column: int) -> bool:
    return table.columns[column].role == "total" or names_total(table.header.cells[column])


def _total_columns(table: Table) -> list[int]:
    """Beside partial and whole, a number of crypts may be of all that were scored."""
    columns = [c for c in range(len(table.columns)) if _is_total_column(table, c)]
    return [
        table.use(column, "total")
        for column in columns
        if table.columns[column].role == "total" or "crypts" not in table.headings[column].words
    ]


def _split_totals(table: Table, labels: int | None) -> tuple[list[Row], list[Row]]:
    """The rows of data, and those of totals."""
    names = [c for c in table.having("group", "animal") if table.columns[c].position != MADE_UP]

    def sums_up(row: Row) -> bool:
        if labels is not None and parse_day(row.cells[labels]) is not None:
            return any(is_total(row.cells[column]) for column in names)
        is_unlabelled = labels is not None and row.cells[labels] == ""
        return any(map(is_margin if is_unlabelled else is_total, row.cells)) or (
            labels is not None and names_total(row.cells[labels])
        )

    rows = [row for row in table.rows if not sums_up(row)]
    return (rows, list(filter(sums_up, table.rows))) if rows else (table.rows, [])


def _read_counts(
    table: Table, rows: list[Row], columns: list[int], totals: list[int], labels: int | None
) -> list[list[int]]:
    """The columns of `totals` are checked. One may be that of a single group's columns."""
    counts = [[read_count(table, row, column) for column in columns] for row in rows]
    for total in totals:
        own = set(table.columns[total].labels)
        is_own = [own <= set(table.columns[column].labels) for column in columns]
        for row, beside in zip(rows, counts, strict=True):
            if table.columns[total].role == "total" and is_total(table.header.cells[total]):
                sums = [sum(compress(beside, is_own)), *_sums(beside, row.cells[labels or 0])]
                check_total(table, row, total, sums)
            elif is_number(row.cells[total]) and table.number(row, total) != sum(beside):
                table.columns[total].used = False  # it counts something else
    return counts


def _check_totals(table: Table, rows: list[Row], totals: list[Row], columns: list[int]) -> None:
    """A total may be of all rows, of one group or animal, or of one of the tables side by side."""
    labels = table.having("group", "animal")
    for column in columns if totals else ():
        parts: Counter[object] = Counter()
        for row in (row for row in rows if not table.is_missing(row, column)):
            keys = (row.block, tuple(row.cells[label] for label in labels), None)
            parts.update(dict.fromkeys(keys, read_count(table, row, column)))
        sums = {*parts.values(), *_sums([parts[None]], table.header.cells[column])}
        for row in totals:
            check_total(table, row, column, sums)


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
