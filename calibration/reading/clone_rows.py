"""Clone tables with a day and a size column: a row for each clone, or for each count."""

import difflib
from collections import Counter

from cryptfate.calibration.reading.clone_counts import Entry, check_total, read_count
from cryptfate.calibration.reading.clone_sizes import Sizes, read_sizes
from cryptfate.calibration.reading.days import column_unit, parse_day, read_day
from cryptfate.calibration.reading.numerals import is_number
from cryptfate.calibration.reading.sheet import Cell, Row, as_text
from cryptfate.calibration.reading.table import Table, is_total
from cryptfate.moran.errors import InputError

_COUNT_NAMES = {"count", "counts", "n", "clones", "number", "frequency", "freq", "crypts"}
_COUNT_NAMES |= {"n_clones", "clone_count", "number_of_clones", "n_crypts", "number_of_crypts"}
_GROUP_WORDS = {"genotype", "condition", "group", "treatment", "tissue", "strain", "mutation"}
_REPLICATE_WORDS = {"mouse", "animal", "replicate", "sample", "crypt", "clone", "id", "slide"}
_REMARK_WORDS = {"note", "notes", "comment", "comments", "remark", "remarks"}
_MOST_GROUPS = 4  # a column with more values than this is taken for a measurement or a label
_BEYOND_CHANCE = 6  # rows in a perfect pattern

_Pair = tuple[float, Cell]  # a day, and a size as written


def read_rows(table: Table, time: int, size: int, bins: int | None) -> tuple[list[Entry], Sizes]:
    count = table.only([c for c, h in enumerate(table.headings) if h.name in _COUNT_NAMES])
    others = [c for c in table.filled_columns() if c not in (time, size, count)]
    totals = _total_rows(table, time, size, count)
    rows = [row for row in table.rows if row.number not in totals] or table.rows
    unit = column_unit(table, time)
    first_rows = {row.cells[time]: row for row in reversed(rows)}
    in_order = sorted(first_rows.values(), key=lambda row: row.number)
    day_of = {row.cells[time]: read_day(table, row, time, unit) for row in in_order}
    days = [day_of[row.cells[time]] for row in rows]
    sizes = read_sizes(table, rows, size, bins)
    notes = [note for column in others for note in _check_pooling(table, rows, column)]
    sizes = sizes._replace(notes=(*sizes.notes, *notes))
    pairs = [(day, row.cells[size]) for day, row in zip(days, rows, strict=True)]
    replicates = [c for c in others if _words(table, c) & _REPLICATE_WORDS]

    if count is None:
        _refuse_missing_count(table, rows, pairs, others, replicates)
        counts = [1] * len(rows)
    else:
        counts = _read_counts(table, rows, count)
        keys = zip(_keys(rows, pairs, replicates), rows, strict=True)
        table.refuse_repeats("day and size", ((key, row, time) for key, row in keys))
        by_day: Counter[float] = Counter()
        for day, clones in zip(days, counts, strict=True):
            by_day[day] += clones
        for row in totals.values():
            check_total(table, row, count, {by_day.total(), *by_day.values()})
        if sizes.origin == "seen" and (0 in counts or _is_full_grid(pairs)):
            sizes = sizes._replace(origin="listed")
    return list(map(Entry, days, sizes.of_rows, counts)), sizes


def _total_rows(table: Table, time: int, size: int, count: int | None) -> dict[int, Row]:
    """The word may also describe a clone that fills its crypt, and that clone must not be lost."""

    def sums_up(row: Row) -> bool:
        if not any(map(is_total, row.cells)):
            return False
        if parse_day(row.cells[time]) is None:
            return True
        if count is not None and not is_number(row.cells[size]):
            return True  # and its count is checked
        return row is table.rows[-1] and size != 0 and is_total(row.cells[0])

    return {row.number: row for row in table.rows if sums_up(row)}


def _read_counts(table: Table, rows: list[Row], column: int) -> list[int]:
    if table.in_percent(column):
        raise table.error(table.header, column, "is not a count; give the numbers of clones.")
    counts = [read_count(table, row, column) for row in rows]
    if len(counts) >= _BEYOND_CHANCE and counts == list(range(1, len(counts) + 1)):
        raise table.error(
            table.header, column, "numbers the rows, and counts no clones; call it 'id'."
        )
    return counts


def _keys(rows: list[Row], pairs: list[_Pair], columns: list[int]) -> list[tuple[Cell, ...]]:
    return [
        (*pair, *(row.cells[c] for c in columns)) for pair, row in zip(pairs, rows, strict=True)
    ]


def _words(table: Table, column: int) -> set[str]:
    return set(table.headings[column].name.split("_"))


def _is_full_grid(pairs: list[_Pair]) -> bool:
    days, sizes = map(set, zip(*pairs, strict=True))
    return min(len(days), len(sizes)) > 1 and len(set(pairs)) == len(days) * len(sizes)


def _check_pooling(table: Table, rows: list[Row], column: int) -> list[str]:
    """Control and mutant clones in one table must not be added up unnoticed."""
    words, values = _words(table, column), {row.cells[column] for row in rows} - {""}
    harmless = words & (_REPLICATE_WORDS | _REMARK_WORDS) and not words & _GROUP_WORDS
    if len(values) < 2 or harmless:
        return []
    listed = ", ".join(sorted(map(as_text, values))[:_MOST_GROUPS])
    if words & _GROUP_WORDS:
        raise table.error(
            table.header, column, f"has several values ({listed}); give each a table of its own."
        )
    if len(values) > min(_MOST_GROUPS, len(rows) - 1):
        return []
    name = as_text(table.header.cells[column]) or column + 1
    return [f"{table.place}: clones that differ in column {name!r} ({listed}) were pooled."]


def _refuse_missing_count(
    table: Table, rows: list[Row], pairs: list[_Pair], others: list[int], replicates: list[int]
) -> None:
    """Without its count column, a long table would pass for one clone of each day and size."""
    shared = [c for c in replicates if len({row.cells[c] for row in rows}) < len(rows)]
    no_repeats = len(set(_keys(rows, pairs, shared))) == len(rows)
    for column in others:
        name = table.headings[column].name
        if not name or not all(as_text(row.cells[column]).isdigit() for row in rows):
            continue
        alike = "count" in name or difflib.get_close_matches(name, ["count", "frequency"], 1, 0.7)
        if alike or (no_repeats and column not in replicates):
            raise table.error(
                table.header,
                column,
                "may count clones; if so call it 'count', and if not remove it.",
            )
    if len(set(pairs)) == len(rows) >= _BEYOND_CHANCE and _is_full_grid(pairs):
        raise InputError(
            f"{table.place} lists each size once for each day, but has no counts; add a column "
            "called 'count'."
        )
