"""Clone tables with a day and a size column: a row for each clone, or for each count."""

import difflib
from collections import Counter

from cryptfate.calibration.reading.cells.days import parse_day, read_days
from cryptfate.calibration.reading.cells.extents import extent_in
from cryptfate.calibration.reading.clones.counts import (
    Options,
    Owner,
    Reading,
    check_total,
    is_padding,
    is_zero,
    label_columns,
    note_zeros,
    read_count,
    read_owners,
)
from cryptfate.calibration.reading.clones.crypts import (
    CRYPTS,
    clones_by_owner,
    crypts_column,
    read_crypts_column,
)
from cryptfate.calibration.reading.clones.shares import count_samples
from cryptfate.calibration.reading.clones.sizes import read_size_column
from cryptfate.calibration.reading.headers.names import names_animal
from cryptfate.calibration.reading.numerals import is_number
from cryptfate.calibration.reading.sheet import Cell, Row, as_text
from cryptfate.calibration.reading.summaries import note_left_out
from cryptfate.calibration.reading.table import Table, cells_in, column_flag, first_rows
from cryptfate.calibration.reading.words import is_total

_REPLICATE_WORDS = {"mouse", "animal", "replicate", "sample", "crypt", "clone", "id", "slide"}
_BEYOND_CHANCE = 6  # rows in a perfect pattern

_Pair = tuple[float, Cell]  # a day, and a size as written


def read_rows(table: Table, time: int | None, size: int, options: Options) -> Reading:
    """Without a column of times, the table is of the one day that the user gave."""
    if len(table.having("count")) > 1 and (beside := crypts_column(table)) is not None:
        table.assign(beside, CRYPTS)
    count = table.find("count")
    rows, totals = _split_totals(table, time, size, count)
    rows = _surviving(table, rows, size, count)
    days = list(options.days or ()) * len(rows) if time is None else read_days(table, rows, time)
    sizes = read_size_column(table, rows, size, options.bins, options.unit)
    owners = read_owners(table, rows, days, options)
    pairs = list(zip(days, cells_in(rows, size), strict=True))
    shares = _counted_shares(table, rows, owners, count)
    counts = None if count is None or shares is not None else _read_counts(table, rows, count)
    crypts = {}
    if shares is None and (column := crypts_column(table, count)) is not None:
        found = clones_by_owner(owners, counts)
        crypts = read_crypts_column(table, column, zip(owners, rows, strict=True), found)
    others = table.having(None, "total", "share")
    labels = label_columns(table, options)
    named = [column for column in others if not names_animal(table.header.cells[column])]
    labels += [column for column in named if table.headings[column].words & _REPLICATE_WORDS]
    if shares is not None:
        counts, totals = [int(cell) for cell in cells_in(rows, shares)], []
    elif counts is None:
        if options.layout != "clones":
            _refuse_missing_count(table, rows, pairs, others, labels)
        return Reading(owners, sizes, None, "a row for each clone", crypts)

    if sizes.scale != "measured":  # two measurements may be equal
        keys = zip(_keys(rows, pairs, labels), rows, strict=True)
        table.refuse_repeats("day and size", ((key, row, time or 0) for key, row in keys))
    sums: Counter[object] = Counter()
    for owner, clones in zip(owners, counts, strict=True) if totals else ():
        group, _, day, _ = owner
        sums.update(dict.fromkeys([(), day, (group,), (group, day), owner], clones))
    for row in totals:
        check_total(table, row, count or 0, set(sums.values()))
    if sizes.origin == "seen" and (0 in counts or _is_full_grid(pairs)):
        sizes = sizes._replace(origin="listed")
    layout = f"a row for each {'count' if shares is None else 'share'}"
    return Reading(owners, sizes, counts, layout, crypts)


def _counted_shares(
    table: Table, rows: list[Row], owners: list[Owner], count: int | None
) -> int | None:
    """The column of shares, once it holds counts. The totals may be called n, as counts are."""
    shares, totals = table.having("share"), table.having("total") or table.having("count")
    if not shares or not totals or (count is not None and totals != [count]):
        return None
    samples: dict[Owner, list[Row]] = {}
    for owner, row in zip(owners, rows, strict=True):
        samples.setdefault(owner, []).append(row)
    if count_samples(table, list(samples.values()), shares[0], totals[0]):
        table.use(totals[0], "total")
        return table.use(shares[0], "share")
    if count is None:
        fault = "does not add up to 100% for each day, with one total beside it."
        raise table.error(table.header, shares[0], fault)
    return None


def _split_totals(
    table: Table, time: int | None, size: int, count: int | None
) -> tuple[list[Row], list[Row]]:
    """The word may also describe a clone that fills its crypt, and that clone must not be lost."""
    words = set(filter(is_total, {cell for row in table.rows for cell in row.cells}))

    def sums_up(row: Row) -> bool:
        if words.isdisjoint(row.cells):
            return False
        if time is not None and parse_day(row.cells[time]) is None:
            return True
        if count is not None and not (is_number(row.cells[size]) or extent_in(row.cells[size])):
            return True  # and its count is checked
        return row is table.rows[-1] and size != 0 and is_total(row.cells[0])

    rows = [row for row in table.rows if not sums_up(row)] if words else table.rows
    return (rows, list(filter(sums_up, table.rows))) if words and rows else (table.rows, [])


def _surviving(table: Table, rows: list[Row], size: int, count: int | None) -> list[Row]:
    """Without the stray sizes of 0, and the padding that reshaping a ragged table leaves."""
    different = set(cells_in(rows, size))
    zero = set(filter(is_zero, different))
    blank = set(filter(is_padding, different)) if count is None else set()
    unsized = zero | blank
    if not unsized or unsized == different:
        return rows
    kept = [row for row in rows if row.cells[size] not in unsized]

    def clones(rows: list[Row]) -> int:
        return len(rows) if count is None else sum(read_count(table, row, count) for row in rows)

    if lost := clones(zeros := [row for row in rows if row.cells[size] in zero]):
        note_zeros(table, (zeros[0], size), lost, clones(kept), lost)
    if blanks := [row for row in rows if row.cells[size] in blank]:
        note_left_out(table, blanks, table.where(blanks[0], size), "a size")
    return kept


def _read_counts(table: Table, rows: list[Row], column: int) -> list[int]:
    if table.headings[column].in_percent:
        raise table.error(table.header, column, "is not a count; give the numbers of clones.")
    read = {cell: read_count(table, row, column) for cell, row in first_rows(rows, column).items()}
    counts = [read[row.cells[column]] for row in rows]
    if len(counts) >= _BEYOND_CHANCE and counts == list(range(1, len(counts) + 1)):
        raise table.error(table.header, column, "numbers the rows, and counts no clones.")
    return counts


def _keys(rows: list[Row], pairs: list[_Pair], columns: list[int]) -> list[tuple[object, ...]]:
    return list(zip(pairs, *(cells_in(rows, column) for column in columns), strict=True))


def _is_full_grid(pairs: list[_Pair]) -> bool:
    days, sizes = {day for day, _ in pairs}, {size for _, size in pairs}
    return min(len(days), len(sizes)) > 1 and len(set(pairs)) == len(days) * len(sizes)


def _refuse_missing_count(
    table: Table, rows: list[Row], pairs: list[_Pair], others: list[int], labels: list[int]
) -> None:
    """Without its count column, a long table would pass for one clone of each day and size."""
    for column in others:
        name = table.headings[column].name
        alike = "count" in name or difflib.get_close_matches(name, ["count", "frequency"], 1, 0.7)
        if not name or (column in labels and not alike):
            continue
        if not all(as_text(cell).isdigit() for cell in set(cells_in(rows, column))):
            continue
        shared = [c for c in labels if len(set(cells_in(rows, c))) < len(rows)]
        if alike or len(set(_keys(rows, pairs, shared))) == len(rows):
            flag = column_flag("count", table.columns[column].title)
            raise table.error(table.header, column, f"may count clones; if so, give {flag}.")
    if len(set(pairs)) == len(rows) >= _BEYOND_CHANCE and _is_full_grid(pairs):
        raise table.lacks_columns(
            "it lists each size once for each day, but has no counts.", "count"
        )
