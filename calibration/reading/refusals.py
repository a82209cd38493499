"""What no kind of table may hold, because it would be misread."""

import re
from bisect import bisect_left, bisect_right

from cryptfate.calibration.reading.headers.roles import TableKind
from cryptfate.calibration.reading.numerals import is_number
from cryptfate.calibration.reading.sheet import Formatted, Unreadable, as_text
from cryptfate.calibration.reading.table import Table, column_flag, ignore_flag
from cryptfate.calibration.reading.words import heading, is_total
from cryptfate.crypt.structures import STRUCTURES
from cryptfate.moran.errors import InputError
from cryptfate.moran.process import UPDATES

_OPTIONS = {"structure": STRUCTURES, "update": UPDATES}


def refuse_strays(table: Table) -> None:
    """Refuse what would be a second table, and numbers under no name. The first column needs none,
    because it may label the rows."""
    numeric = [row for row in table.above if sum(map(is_number, row.cells)) > 1]
    names = {name for name in table.headings if name.name}
    has_twin = any(len(names & set(map(heading, row.cells))) > 1 for row in table.above)
    if len(numeric) > 1 or (numeric and has_twin):
        raise InputError(
            f"{table.where(numeric[0])} has numbers above the header, which is in row "
            f"{table.header.number}; keep one table in each file or sheet, or give "
            f"{ignore_flag(f'rows 1-{table.above[-1].number}')}."
        )
    first = next(column for column in table.columns if column.position >= 0)
    for index, column in enumerate(table.columns):
        if not column.role and table.rows[0].cells[index] in _OPTIONS.get(
            table.headings[index].name, ()
        ):
            raise table.error(table.header, index, "cannot differ by row; give it as an option.")
        if column.shown or column.name != "" or column.role or column is first:
            continue
        for row in (row for row in table.rows if is_number(row.cells[index])):
            raise table.error(
                row,
                index,
                f"has no column name above it; give {column_flag('ROLE', column.title)} or "
                f"{ignore_flag(column.title)}. Where commas separate the cells, write decimals "
                "with a point.",
            )


def refuse_unreadable(table: Table) -> None:
    """In a column that has a role or a day. Call it before the table is read."""
    for index, column in enumerate(table.columns):
        rows = [table.header]
        if column.role or re.search(r"\d", as_text(column.name)):
            rows += [] if column.role == "total" else table.rows
        for row in (row for row in rows if isinstance(row.cells[index], Unreadable)):
            if not any(map(is_total, row.cells)):
                raise InputError(f"{table.where(row, index)}: {row.cells[index]}.")


def refuse_merged_values(table: Table, kind: TableKind) -> None:
    """A count that is merged over two rows would count twice. Across, one cell would be empty."""
    if not table.sheet.merges:
        return
    used = {
        each.position: column.role
        for column in table.columns
        for each in column.originals
        if column.used
    }
    positions, numbers = sorted(used), sorted({row.number for row in table.rows})
    # Where nothing counts the clones, each size is one.
    counts = kind.counts if {*kind.counts, "share"} & set(used.values()) else ("size",)
    cells_of = {row.number: row.cells for row in table.sheet.rows}
    for top, left, bottom, right in table.sheet.merges:
        rows = bisect_right(numbers, bottom) - bisect_left(numbers, top)
        columns = bisect_right(positions, right) - bisect_left(positions, left)
        cell = cells_of[top][left] if left < len(cells_of.get(top, ())) else ""
        is_value = rows and (is_number(cell) or isinstance(cell, Formatted))
        if is_value and (columns > 1 or (rows > 1 and used.get(left) in counts)):
            raise table.fault(
                f"has {as_text(cell)} merged over several cells, from row {top}, column "
                f"{left + 1}, so it is not clear which of them it counts; give each its own number."
            )
