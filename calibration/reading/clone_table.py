"""Tables of clone sizes by day: a matrix, long rows with a count, or a row for each clone."""

import difflib
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from cryptfate.calibration.reading.clone_sizes import (
    DEFAULT_BINS,
    MAX_BINS,
    Sizes,
    names_size,
    read_sizes,
)
from cryptfate.calibration.reading.days import column_unit, names_time, parse_day, read_day
from cryptfate.calibration.reading.numerals import is_number
from cryptfate.calibration.reading.sheet import Cell, Row, as_text
from cryptfate.calibration.reading.sources import Source, read_table
from cryptfate.calibration.reading.table import Heading, Table, heading, is_total
from cryptfate.moran.checks import check_whole
from cryptfate.moran.errors import InputError

MAX_DAYS = 200
MAX_CLONES = 10**9  # in one cell

_COUNT_NAMES = {"count", "counts", "n", "clones", "number", "frequency", "freq", "crypts"}
_COUNT_NAMES |= {"n_clones", "clone_count", "number_of_clones", "n_crypts", "number_of_crypts"}
_GROUP_WORDS = {"genotype", "condition", "group", "treatment", "tissue", "strain", "mutation"}
_REPLICATE_WORDS = {"mouse", "animal", "replicate", "sample", "crypt", "clone", "id", "slide"}
_REMARK_WORDS = {"note", "notes", "comment", "comments", "remark", "remarks"}

_Entry = tuple[float, int, int]  # day, bin, count


@dataclass(frozen=True, eq=False)
class CloneTable:
    """`counts[d, k]` clones were scored in bin k + 1 on `days[d]`. Days ascend, and none is empty.

    `bins_guessed` says that nothing but the largest size seen gives the number of bins.
    """

    place: str
    days: NDArray[np.float64]
    counts: NDArray[np.int64]
    bins_guessed: bool = False
    notes: tuple[str, ...] = ()

    @property
    def bins(self) -> int:
        return self.counts.shape[1]


def read_clone_tables(
    sources: Mapping[str, Source], *, bins: int | None = None
) -> dict[str, CloneTable]:
    """Tables from one experiment. One that does not give its number of bins takes the others'."""
    tables = {role: read_clone_table(source, bins=bins) for role, source in sources.items()}
    most = max(table.bins for table in tables.values())
    known = most == DEFAULT_BINS or any(
        table.bins == most and not table.bins_guessed for table in tables.values()
    )
    for role, table in tables.items():
        if table.bins_guessed:
            doubt = (
                f"{table.place} does not say into how many bins the crypt was divided. The "
                f"largest size seen, {most}, was taken for a whole crypt; if it is not, give bins."
            )
            counts = np.pad(table.counts, ((0, 0), (0, most - table.bins)))
            notes = table.notes if known else (*table.notes, doubt)
            tables[role] = replace(table, counts=counts, notes=notes)
    return tables


def read_clone_table(source: Source, *, bins: int | None = None) -> CloneTable:
    """Read a path, "FILE:SHEET_OR_OBJECT" or a DataFrame, in any of the layouts."""
    bins = None if bins is None else check_whole("bins", bins, 2, MAX_BINS)
    table = read_table(source, _header_score)
    table.check_shape()
    time, size = _only(table, _time_columns(table.headings)), _size_column(table)
    if time is not None and size is not None:
        entries, sizes = _read_rows(table, time, size, bins)
    elif time is not None:
        entries, sizes = _read_days_by_sizes(table, time, bins)
    else:
        entries, sizes = _read_sizes_by_days(table, size, bins)

    days = sorted({day for day, _, count in entries if count})
    if not days or days == [0]:
        raise InputError(f"{table.place} counts no clone after day 0; add the data.")
    if len(days) > MAX_DAYS:
        raise InputError(
            f"{table.place} has {len(days):,} different days, above the limit of {MAX_DAYS}; "
            "round them."
        )
    if sizes.bins < 2:
        raise InputError(f"{table.place} has one size only; add the others, or give bins.")
    position = {day: index for index, day in enumerate(days)}
    counts = np.zeros((len(days), sizes.bins), np.int64)
    for day, bin_, count in entries:
        if count:
            counts[position[day], bin_ - 1] += count
    return CloneTable(table.place, np.array(days), counts, sizes.guessed, sizes.notes)


def _header_score(cells: list[Cell]) -> float:
    headings = [heading(cell) for cell in cells]
    filled = [cell for cell in cells if cell != ""]
    days = [cell for cell in filled if parse_day(cell) is not None]
    time, size = bool(_time_columns(headings)), any(map(names_size, headings))
    if time and size:
        return 2 * MAX_BINS
    if days and (time or size or not all(map(is_number, days))):
        return 1 + len(days)
    # A row of data looks the same as a header of bare days, so the first such row is taken.
    return float(len(days) >= max(len(filled) - 1, 2))


def _time_columns(headings: list[Heading]) -> list[int]:
    return [column for column, name in enumerate(headings) if names_time(name)]


def _size_column(table: Table) -> int | None:
    return _only(table, [column for column, name in enumerate(table.headings) if names_size(name)])


def _only(table: Table, columns: list[int]) -> int | None:
    if len(columns) > 1:
        other = as_text(table.header.cells[columns[0]])
        raise table.error(table.header, columns[1], f"says the same as {other!r}; keep only one.")
    return columns[0] if columns else None


def _count(table: Table, row: Row, column: int) -> int:
    if (count := table.count(row, column)) > MAX_CLONES:
        raise table.error(row, column, f"is above the limit of {MAX_CLONES:,} clones; correct it.")
    return count


def _refuse_repeats(table: Table, what: str, found: Iterable[tuple[Hashable, Row, int]]) -> None:
    seen: dict[Hashable, tuple[Row, int]] = {}
    for key, row, column in found:
        if key in seen:
            first = (
                f"column {seen[key][1] + 1}" if row is table.header else f"row {seen[key][0][0]}"
            )
            raise table.error(
                row, column, f"repeats the {what} of {first}; correct it, or add the counts up."
            )
        seen[key] = row, column


def _data_rows(table: Table) -> list[Row]:
    return [row for row in table.rows if not any(map(is_total, row.cells))] or table.rows


def _read_rows(table: Table, time: int, size: int, bins: int | None) -> tuple[list[_Entry], Sizes]:
    """A row for each clone, or for each day and size with its count."""
    rows = _data_rows(table)
    count = _only(table, [c for c, h in enumerate(table.headings) if h.name in _COUNT_NAMES])
    others = [c for c in table.filled_columns() if c not in (time, size, count)]
    unit = column_unit(table, time)
    first_rows = {row.cells[time]: row for row in reversed(rows)}
    day_of = {cell: read_day(table, row, time, unit) for cell, row in reversed(first_rows.items())}
    days = [day_of[row.cells[time]] for row in rows]
    sizes = read_sizes(table, rows, size, bins)
    notes = [note for column in others for note in _check_pooling(table, rows, column)]
    sizes = sizes._replace(notes=(*sizes.notes, *notes))
    pairs = [(day, row.cells[size]) for day, row in zip(days, rows, strict=True)]
    if count is None:
        for column in others:
            _refuse_misnamed_count(table, rows, column, len(set(pairs)) == len(pairs))
        return [(day, bin_, 1) for day, bin_ in zip(days, sizes.of_rows, strict=True)], sizes

    if table.headings[count].unit in ("%", "percent"):
        raise table.error(table.header, count, "is not a count; give the numbers of clones.")
    replicates = [c for c in others if _words(table, c) & _REPLICATE_WORDS]
    keys = (
        ((pair, *(row.cells[c] for c in replicates)), row, time)
        for pair, row in zip(pairs, rows, strict=True)
    )
    _refuse_repeats(table, "day and size", keys)
    counts = [_count(table, row, count) for row in rows]
    if 0 in counts:  # a table that lists empty bins lists them all
        sizes = sizes._replace(guessed=False)
    return list(zip(days, sizes.of_rows, counts, strict=True)), sizes


def _words(table: Table, column: int) -> set[str]:
    return set(table.headings[column].name.split("_"))


def _check_pooling(table: Table, rows: list[Row], column: int) -> list[str]:
    """Control and mutant clones in one table must not be added up unnoticed."""
    words, values = _words(table, column), {row.cells[column] for row in rows} - {""}
    harmless = words & (_REPLICATE_WORDS | _REMARK_WORDS) and not words & _GROUP_WORDS
    if len(values) < 2 or harmless:
        return []
    listed = ", ".join(sorted(map(as_text, values))[:4])
    if words & _GROUP_WORDS:
        raise table.error(
            table.header, column, f"has several values ({listed}); give each a table of its own."
        )
    if len(values) > 4 or any(map(is_number, values)):
        return []
    return [f"{table.where(table.header, column)}: the clones of {listed} were counted together."]


def _refuse_misnamed_count(table: Table, rows: list[Row], column: int, no_repeats: bool) -> None:
    """Without its count column, a long table would pass for one clone of each day and size."""
    name = table.headings[column].name
    if not name or not all(is_number(row.cells[column]) for row in rows):
        return
    alike = difflib.get_close_matches(name, ["count", "frequency"], cutoff=0.7) or "count" in name
    if alike or (no_repeats and not _words(table, column) & _REPLICATE_WORDS):
        raise table.error(
            table.header, column, "may count clones; if so call it 'count', and if not remove it."
        )


def _read_sizes_by_days(
    table: Table, size: int | None, bins: int | None
) -> tuple[list[_Entry], Sizes]:
    """The matrix. Without a column of sizes, the row's position is the size."""
    header, rows = table.header, _data_rows(table)
    filled = table.filled_columns()
    if all(parse_day(cell) is None for cell in header.cells):
        found = ", ".join(as_text(cell) for cell in header.cells if cell != "")
        raise InputError(
            f"{table.where(header)}: the columns are {found[:200]}; a clone table needs a size "
            "column with either a day column or one column for each day, such as Day 4."
        )
    if size is None and parse_day(header.cells[filled[0]]) is None:
        size = filled[0]
    columns = _count_columns(table, rows, size)
    days = [read_day(table, header, column) for column in columns]
    # pandas and R rename the second column called 4 to 4.1.
    names = [as_text(cell) for cell in header.cells]
    twins = [names.index(n[:-2]) if n.endswith(".1") and n[:-2] in names else None for n in names]
    keys = (
        (day if (twin := twins[column]) is None else parse_day(names[twin]), header, column)
        for day, column in zip(days, columns, strict=True)
    )
    _refuse_repeats(table, "day", keys)
    counts = [[_count(table, row, column) for column in columns] for row in rows]
    if size is None:
        _check_bare_matrix(table, rows, days, counts)
        sizes = Sizes(list(range(1, len(rows) + 1)), len(rows))
    else:
        sizes = read_sizes(table, rows, size, bins, usual=len(rows))
        _refuse_repeats(table, "size", ((row.cells[size], row, size) for row in rows))
    entries = [
        (day, bin_, count)
        for bin_, row in zip(sizes.of_rows, counts, strict=True)
        for day, count in zip(days, row, strict=True)
    ]
    return entries, _complete(table, sizes, bins)


def _read_days_by_sizes(table: Table, time: int, bins: int | None) -> tuple[list[_Entry], Sizes]:
    """The matrix on its side."""
    rows, unit = _data_rows(table), column_unit(table, time)
    columns = _count_columns(table, rows, time)
    for size, column in enumerate(columns, 1):
        if table.headings[column].name.removeprefix("size").strip("_x") != str(size):
            raise table.error(
                table.header,
                column,
                "is not a known column; beside the day, give a column called size, fraction or "
                "degrees, or one column for each size 1, 2, 3 and so on.",
            )
    days = [read_day(table, row, time, unit) for row in rows]
    _refuse_repeats(table, "day", ((day, row, time) for day, row in zip(days, rows, strict=True)))
    entries = [
        (day, size, _count(table, row, column))
        for day, row in zip(days, rows, strict=True)
        for size, column in enumerate(columns, 1)
    ]
    return entries, _complete(table, Sizes(list(range(1, len(columns) + 1)), len(columns)), bins)


def _count_columns(table: Table, rows: list[Row], labels: int | None) -> list[int]:
    """A matrix's columns, without its labels, totals, row numbers and remarks."""
    return [
        column
        for column, name in enumerate(table.header.cells)
        if column != labels
        and name != ""
        and table.headings[column].name
        and not is_total(name)
        and (parse_day(name) is not None or any(is_number(row.cells[column]) for row in rows))
    ]


def _check_bare_matrix(
    table: Table, rows: list[Row], days: list[float], counts: list[list[int]]
) -> None:
    """With no labels to go by, a missing header or a row of totals would pass for data."""
    advice = "add a first column called size, and a header such as size, Day 4, Day 7."
    if not table.labelled and all(is_number(c) for c in table.header.cells if c != ""):
        numbered = [days[0], *(row[0] for row in counts)] == list(range(1, len(rows) + 2))
        if numbered or days != sorted(days):
            raise InputError(f"{table.where(table.header)} does not look like days; {advice}")
    if len(rows) > 2 and any(counts[-1]) and np.sum(counts[:-1], axis=0).tolist() == counts[-1]:
        raise InputError(
            f"{table.where(rows[-1])} is the sum of the rows above; remove it, or {advice}"
        )


def _complete(table: Table, sizes: Sizes, bins: int | None) -> Sizes:
    """A matrix lists every bin, unless its size column or the user says how many there are."""
    missing = set(range(1, sizes.bins + 1)) - set(sizes.of_rows)
    if missing and sizes.guessed:
        raise InputError(
            f"{table.place} has no row for size {min(missing)}; add it with counts of 0, or give "
            f"bins (usually {DEFAULT_BINS})."
        )
    if sizes.bins > (bins or MAX_BINS):
        raise InputError(
            f"{table.place} has {sizes.bins:,} sizes, which is more than "
            + (f"bins = {bins}; leave bins out." if bins else f"the limit of {MAX_BINS:,} bins.")
        )
    return sizes._replace(bins=bins or sizes.bins, guessed=False)
