"""Clone tables with a day and a size column: a row for each clone, or for each count."""

import difflib
from collections import Counter

from cryptfate.calibration.reading.cells.days import column_unit, parse_day, read_day
from cryptfate.calibration.reading.cells.extents import extent_in
from cryptfate.calibration.reading.cells.numerals import is_number
from cryptfate.calibration.reading.clones.counts import (
    Options,
    Reading,
    check_total,
    is_padding,
    is_zero,
    note_zeros,
    read_count,
)
from cryptfate.calibration.reading.clones.sizes import read_size_column
from cryptfate.calibration.reading.files.sheet import Cell, Row, as_text
from cryptfate.calibration.reading.labels import (
    animal_column,
    group_columns,
    read_groups,
    read_labels,
    words_of,
)
from cryptfate.calibration.reading.table import Table, cells_in, first_rows, is_total

COUNT_NAMES = {"count", "counts", "n", "clones", "number", "frequency", "freq", "crypts"}
COUNT_NAMES |= {"n_clones", "clone_count", "number_of_clones", "n_crypts", "number_of_crypts"}
_REPLICATE_WORDS = {"mouse", "animal", "replicate", "sample", "crypt", "clone", "id", "slide"}
_REMARK_WORDS = {"note", "notes", "comment", "comments", "remark", "remarks"}
_MOST_GROUPS = 4  # a column with more values than this is taken for a measurement or a label
_BEYOND_CHANCE = 6  # rows in a perfect pattern

_Pair = tuple[float, Cell]  # a day, and a size as written


def read_rows(table: Table, time: int | None, size: int, options: Options) -> Reading:
    """Without a column of times, the table is of the one day that the user gave."""
    count = table.find(lambda name: name.name in COUNT_NAMES)
    animal, grouping = animal_column(table), group_columns(table)
    others = [c for c in table.filled_columns() if c not in (time, size, count, *grouping)]
    totals = _total_rows(table, time, size, count)
    rows = [row for row in table.rows if row.number not in totals] or table.rows
    rows, notes = _surviving(table, rows, size, count)
    days = _read_days(table, rows, time, options)
    sizes = read_size_column(table, rows, size, options.bins, options.unit)
    notes += [note for c in others if c != animal for note in _note_pooling(table, rows, c)]
    groups, animals = read_groups(table, rows, grouping), read_labels(rows, animal)
    owners = list(zip(groups, animals, days, strict=True))
    pairs = list(zip(days, cells_in(rows, size), strict=True))
    replicates = [
        c for c in others if c == animal or words_of(table.headings[c]) & _REPLICATE_WORDS
    ]
    if count is None:
        if options.layout != "clones":
            _refuse_missing_count(table, rows, pairs, others, replicates + grouping)
        return Reading(owners, sizes, None, "a row for each clone", tuple(notes))

    counts = _read_counts(table, rows, count)
    if sizes.scale != "measured":  # two measurements may be equal
        keys = zip(_keys(rows, pairs, replicates + grouping), rows, strict=True)
        table.refuse_repeats("day and size", ((key, row, time or 0) for key, row in keys))
    sums: Counter[object] = Counter()
    for (group, name, day), clones in zip(owners, counts, strict=True) if totals else ():
        sums.update(dict.fromkeys([(), day, (group,), (group, day), (group, name, day)], clones))
    for row in totals.values():
        check_total(table, row, count, set(sums.values()))
    if sizes.origin == "seen" and (0 in counts or _is_full_grid(pairs)):
        sizes = sizes._replace(origin="listed")
    return Reading(owners, sizes, counts, "a row for each count", tuple(notes))


def _read_days(table: Table, rows: list[Row], time: int | None, options: Options) -> list[float]:
    if time is None:
        return list(options.days or ()) * len(rows)
    unit = column_unit(table, time)
    day_of = {cell: read_day(table, r, time, unit) for cell, r in first_rows(rows, time).items()}
    return [day_of[row.cells[time]] for row in rows]


def _total_rows(table: Table, time: int | None, size: int, count: int | None) -> dict[int, Row]:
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

    return {row.number: row for row in table.rows if sums_up(row)} if words else {}


def _surviving(
    table: Table, rows: list[Row], size: int, count: int | None
) -> tuple[list[Row], list[str]]:
    """Without the stray sizes of 0, and the padding that reshaping a ragged table leaves."""
    different = set(cells_in(rows, size))
    zero = set(filter(is_zero, different))
    blank = set(filter(is_padding, different)) if count is None else set()
    unsized = zero | blank
    if not unsized or unsized == different:
        return rows, []
    kept = [row for row in rows if row.cells[size] not in unsized]

    def clones(rows: list[Row]) -> int:
        return len(rows) if count is None else sum(read_count(table, row, count) for row in rows)

    notes = []
    if lost := clones(zeros := [row for row in rows if row.cells[size] in zero]):
        notes.append(note_zeros(table, (zeros[0], size), lost, clones(kept), lost))
    if blanks := [row for row in rows if row.cells[size] in blank]:
        where = table.where(blanks[0], size)
        notes.append(f"{where}: rows without a size were left out, {len(blanks):,} in all.")
    return kept, notes


def _read_counts(table: Table, rows: list[Row], column: int) -> list[int]:
    if table.in_percent(column):
        raise table.error(table.header, column, "is not a count; give the numbers of clones.")
    read = {cell: read_count(table, row, column) for cell, row in first_rows(rows, column).items()}
    counts = [read[row.cells[column]] for row in rows]
    if len(counts) >= _BEYOND_CHANCE and counts == list(range(1, len(counts) + 1)):
        raise table.error(
            table.header, column, "numbers the rows, and counts no clones; call it 'id'."
        )
    return counts


def _keys(rows: list[Row], pairs: list[_Pair], columns: list[int]) -> list[tuple[object, ...]]:
    return list(zip(pairs, *(cells_in(rows, column) for column in columns), strict=True))


def _is_full_grid(pairs: list[_Pair]) -> bool:
    days, sizes = {day for day, _ in pairs}, {size for _, size in pairs}
    return min(len(days), len(sizes)) > 1 and len(set(pairs)) == len(days) * len(sizes)


def _note_pooling(table: Table, rows: list[Row], column: int) -> list[str]:
    """Control and mutant clones in one table must not be added up unnoticed."""
    if words_of(table.headings[column]) & (_REPLICATE_WORDS | _REMARK_WORDS):
        return []
    values = set(cells_in(rows, column)) - {""}
    name = as_text(table.header.cells[column]) or column + 1
    if _MOST_GROUPS < len(values) <= len(rows) / 5 and animal_column(table) is None:
        return [
            f"{table.place}: column {name!r} was not used. If it names the animals, call it mouse, "
            "so that the intervals can allow for them."
        ]
    if not 2 <= len(values) <= min(_MOST_GROUPS, len(rows) - 1):
        return []
    listed = ", ".join(sorted(map(as_text, values)))
    return [f"{table.place}: clones that differ in column {name!r} ({listed}) were pooled."]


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
            raise table.error(
                table.header,
                column,
                "may count clones; if so call it 'count', and if not give --layout clones.",
            )
    if len(set(pairs)) == len(rows) >= _BEYOND_CHANCE and _is_full_grid(pairs):
        raise table.fault(
            "lists each size once for each day, but has no counts; add a column called 'count'."
        )
