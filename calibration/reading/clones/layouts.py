"""What a clone table's columns can be, where its header is, and from that its layout."""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import partial

from cryptfate.calibration.reading.cells.days import names_time, parse_day, split_day
from cryptfate.calibration.reading.cells.extents import (
    EXTENTS,
    extent_in,
    extent_named,
    names_extent,
)
from cryptfate.calibration.reading.cells.sizes import names_size, unit_named
from cryptfate.calibration.reading.clones.columns import read_day_columns
from cryptfate.calibration.reading.clones.counts import Options, Reading, is_padding
from cryptfate.calibration.reading.clones.crypts import CRYPTS
from cryptfate.calibration.reading.clones.matrix import read_days_by_sizes, size_named
from cryptfate.calibration.reading.clones.rows import read_rows
from cryptfate.calibration.reading.clones.sizes import MAX_BINS
from cryptfate.calibration.reading.headers.roles import TableKind
from cryptfate.calibration.reading.numerals import is_number
from cryptfate.calibration.reading.sheet import Cell, Row, Sheet, as_text
from cryptfate.calibration.reading.table import NO_HEADER, Table
from cryptfate.calibration.reading.treatments import CRYPT, INJURY
from cryptfate.calibration.reading.words import heading, is_total

_COUNT_NAMES = {"count", "counts", "n", "clones", "number", "frequency", "freq", "crypts"}
_COUNT_NAMES |= {"n_clones", "clone_count", "number_of_clones", "n_crypts", "number_of_crypts"}


def clone_kind(days: Sequence[float] | None, extra_parameters: Collection[str]) -> TableKind:
    """`days` are those that the user gave."""
    values = ("size", "count", *EXTENTS)
    return TableKind(
        command="fit-clones",
        roles=("day", *values, "share", "total", CRYPTS),
        values=values,
        counts=values[1:],
        settings=(
            *INJURY,
            *CRYPT,
            "lag",
            "p_replace",
            "premarked",
            "rate_spread",
            *extra_parameters,
        ),
        role_of=_role_of,
        score=partial(_header_score, days_given=days),
        header_at=partial(_header_at, days=days),
    )


def read_layout(table: Table, options: Options) -> Reading:
    _find_shares(table)
    time, size = table.find("day"), table.find("size")
    if size is None:
        size = _extent_column(table)
    if size is not None and (time is not None or _is_of_one_day(table, options)):
        reading = read_rows(table, time, size, options)
    elif time is not None:
        reading = read_days_by_sizes(table, time, options)
    elif size is None and table.having(*EXTENTS):
        missing = [role for role in ("day", *EXTENTS) if not table.having(role)]
        raise table.lacks_columns(
            "each day needs a pair of columns, partial and whole.", *missing or ["day"]
        )
    else:
        reading = read_day_columns(table, size, options)
    _check_options(table, reading, options)
    return reading


def _role_of(cell: Cell) -> str | None:
    name = heading(cell)
    if cell == "%":
        return "share"
    if names_time(name):
        return "day"
    if names_size(name):
        return "size"
    if name.name in _COUNT_NAMES and not extent_named(cell):
        return "count"
    return "total" if is_total(cell) else extent_named(cell)


def _header_score(cells: list[Cell], days_given: Sequence[float] | None) -> float:
    headings = [heading(cell) for cell in cells]
    filled = [cell for cell in cells if cell != ""]
    days = [cell for cell in filled if parse_day(cell) is not None]
    named = [cell for cell in filled if parse_day(cell) is None and split_day(cell)]
    time, size = any(map(names_time, headings)), any(map(names_size, headings))
    if time and (size or len(set(map(extent_named, cells)) - {None}) > 1):
        return 2 * MAX_BINS
    if time and any(map(names_extent, headings)):
        return MAX_BINS
    sizes = sorted(filter(None, map(size_named, filled)))
    if time and sizes[1:] and sizes == list(range(1, len(sizes) + 1)):
        return MAX_BINS
    # In a row of counts, a mouse called d or D1 must not pass for the name of a time.
    time = any(names_time(each) and len(each.name) > 1 for each in headings)
    worth = sum(1 if time or size or not is_number(day) else 0.01 for day in days)
    worth += size * MAX_BINS / 2
    if named and (size or len(named) > 1):  # one alone may be a title
        return 1 + len(named) + worth
    if days and (time or size or not all(map(is_number, days))):
        return 1 + worth
    if (time and len(filled) > 2) or (size and days_given):
        return 1.5
    if days_given and _is_data(cells) and len(cells) >= len(days_given):
        return 1
    # A row of data looks the same as a header of bare days, so the first such row is taken.
    return float(len(days) >= max(len(filled) - 1, 2)) or len(named) / 2


def _header_at(sheet: Sheet, position: int, days: Sequence[float] | None) -> tuple[Sheet, int]:
    """With the user's days, the row at `position` may be data, which gets a made-up header."""
    cells = sheet.rows[position].cells
    if not days or not _is_data(cells):
        return sheet, position
    numbers = [parse_day(cell) for cell in cells if cell != ""]
    above = sheet.rows[position - 1].cells if position else []
    unnamed = len(numbers) == len(days) and numbers == list(range(len(numbers)))  # by pandas
    if numbers == list(days) or (sheet.header_rows and not unnamed):
        return sheet, position
    if len(above) == len(cells) > 1 and not any(map(is_number, above)):
        return sheet, position - 1
    data = sheet.rows[position + unnamed :]
    filled = {c for row in data for c, cell in enumerate(row.cells) if cell != ""}
    names: list[Cell] = [f"V{c}" * (c in filled) for c in range(max(filled, default=0) + 1)]
    return replace(sheet, rows=[*sheet.rows[:position], Row(NO_HEADER, names), *data]), position


def _is_data(cells: list[Cell]) -> bool:
    return all(is_number(as_text(cell).rstrip("°º")) or is_padding(cell) for cell in cells)


def _find_shares(table: Table) -> None:
    """Beside a size and a number of clones, a percentage is of the clones, and is no size."""
    sizes, counts = table.having("size"), table.having("count")
    for columns, has_number in ((sizes, counts or table.having("total")), (counts, True)):
        shares = [c for c in columns if _is_share(table, c) and not table.columns[c].given]
        is_twin = len(shares) < len(columns) or (columns is counts and table.having("total"))
        for column in shares if has_number and is_twin else ():
            table.assign(column, "share")
    for extent in EXTENTS:
        shares = [column for column in table.having(extent) if table.headings[column].in_percent]
        for column in shares if len(shares) < len(table.having(extent)) else ():
            table.assign(column, "share")


def _is_share(table: Table, column: int) -> bool:
    name = table.headings[column]
    is_unit = any(unit_named(word).whole in (1, 100) for word in name.words)
    is_frequency = name.name.startswith("freq") and any(
        re.search(r"[.,]\d*[1-9]|%", as_text(row.cells[column])) for row in table.rows
    )
    return "size" not in name.words and (name.in_percent or is_unit or is_frequency)


def _extent_column(table: Table) -> int | None:
    """The column that calls each row partial or whole."""
    for column in table.having(None):
        is_extent = extent_in if names_extent(table.headings[column]) else extent_named
        if split_day(table.header.cells[column]) is None and is_extent(table.rows[0].cells[column]):
            return table.use(column, "size")
    return None


def _is_of_one_day(table: Table, options: Options) -> bool:
    """Sizes, perhaps with counts and labels, for the one day that the user gave."""
    unknown = [column for column in table.having(None) if table.headings[column].name]
    return len(options.days or ()) == 1 and not unknown


def _check_options(table: Table, reading: Reading, options: Options) -> None:
    if options.layout not in (None, "clones" if reading.clones is None else "counts"):
        raise table.fault(
            f"has {reading.layout}, which --layout {options.layout} contradicts; leave it out."
        )
    if options.days:
        days = {owner.day for owner in reading.owners}
        if table.header.number != NO_HEADER and days != set(options.days):
            listed = ", ".join(f"{day:g}" for day in sorted(days))
            raise table.fault(f"names the days {listed}, which --days contradicts; leave it out.")
