"""A header and the rows below it, with messages that name the file, the row and the column."""

import math
import re
import unicodedata
from collections.abc import Callable, Collection, Hashable, Iterable, Sequence
from functools import cached_property
from typing import NamedTuple

from cryptfate.calibration.reading.cells.numerals import (
    decimal_mark,
    is_number,
    parse_number,
    simple_number,
)
from cryptfate.calibration.reading.files.sheet import Cell, Row, Sheet, as_text, check_cells
from cryptfate.moran.errors import InputError

NO_HEADER = -1  # the row number of names that were made up for a table without any

_MISSING = {"", "na", "n/a", "nan", "<na>", "#n/a"}
_TOTAL = re.compile(r"(?i)\W*(?:(?:grand[ _.])?totals?|sum)\W*(?:\(.*\))?")


class Heading(NamedTuple):
    """A column's name in lower case with underscores, and the unit that followed it in brackets."""

    name: str
    unit: str


def heading(cell: Cell) -> Heading:
    """
    >>> heading("Fixation probability (%)")
    Heading(name='fixation_probability', unit='%')
    """
    text = unicodedata.normalize("NFKC", as_text(cell)).casefold()
    text = re.sub(r"^unnamed: \d+$|^\.\.\.\d+$", "", text)  # what pandas and R call no name
    parts = re.fullmatch(r"(.+?)(?:[(\[]([^()\[\]]*)[)\]]|(%))", text)
    name, unit = (parts[1], parts[3] or parts[2].strip()) if parts else (text, "")
    return Heading("_".join(re.findall(r"[^\W_]+", name)), unit)


def is_missing(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.casefold() in _MISSING


def cells_in(rows: Iterable[Row], column: int) -> list[Cell]:
    return [row.cells[column] for row in rows]


def first_rows(rows: Sequence[Row], column: int) -> dict[Cell, Row]:
    """Each different cell of a column, in order, with the row where it first occurs."""
    cells = cells_in(rows, column)
    first = dict(zip(reversed(cells), reversed(rows), strict=True))
    return {cell: first[cell] for cell in dict.fromkeys(cells)}


def is_total(cell: Cell) -> bool:
    return isinstance(cell, str) and bool(_TOTAL.fullmatch(cell))


class Table:
    """Rows are as wide as the header. A column is given by its position."""

    def __init__(self, sheet: Sheet, header_index: int) -> None:
        self.place = sheet.place
        self.labelled = sheet.labelled
        self._usual_mark = sheet.decimal_mark
        header, *rows = sheet.rows[header_index:]
        rows = [row for row in rows if len(row.cells) > 1 or not _is_comment(row)]
        if not rows:
            raise InputError(f"{self.place} has no rows below its header; add the data.")
        width = len(header.cells)
        check_cells(self.place, width * len(rows))
        self.header = header
        self.headings = [heading(cell) for cell in header.cells]
        self.rows = [
            row if len(row.cells) == width else Row(row.number, (row.cells + [""] * width)[:width])
            for row in rows
        ]
        self.above = sheet.rows[:header_index]
        self._labels: Collection[int] = ()
        self._overhang = [
            row for row in rows if len(row.cells) > width and any(map(is_number, row.cells[width:]))
        ]

    def filled_columns(self) -> list[int]:
        """The columns that have a name or a value."""
        rows = [self.header, *self.rows]
        return [c for c in range(len(self.headings)) if any(row.cells[c] != "" for row in rows)]

    def check_shape(self) -> None:
        """Refuse numbers that would be passed over: in a table above the header, or under no
        name. The first column needs none, because it may label the rows."""
        numeric = [row for row in self.above if sum(map(is_number, row.cells)) > 1]
        if len(numeric) > 1 or (numeric and self._has_twin_header()):
            raise InputError(
                f"{self.where(numeric[0])} has numbers above the header, which is in row "
                f"{self.header.number}; keep one table in each file or sheet."
            )
        stray = [
            (row, column)
            for column in self.filled_columns()[1:]
            if self.header.cells[column] == ""
            for row in self.rows
            if is_number(row.cells[column])
        ]
        stray += [(row, len(row.cells) - 1) for row in self._overhang]
        if stray:
            row, column = stray[0]
            raise InputError(
                f"{self.place}, row {row.number}, column {column + 1}: "
                f"{as_text(row.cells[column])!r} has no column name above it; name the column or "
                "remove it. Where commas separate the cells, write decimals with a point."
            )

    def find(self, is_wanted: Callable[[Heading], bool]) -> int | None:
        """The one column with such a name, if there is any."""
        return self.only([c for c, name in enumerate(self.headings) if is_wanted(name)])

    def only(self, columns: Sequence[int]) -> int | None:
        """The one of `columns`, if there is any."""
        if len(columns) > 1:
            other = as_text(self.header.cells[columns[0]])
            raise self.error(self.header, columns[1], f"says the same as {other!r}; keep only one.")
        return columns[0] if columns else None

    def refuse_repeats(self, what: str, found: Iterable[tuple[Hashable, Row, int]]) -> None:
        """`found` are keys that must all differ, each with its cell's row and column."""
        seen: dict[Hashable, str] = {}
        for key, row, column in found:
            if key in seen:
                remedy = "correct it, or add the counts up."
                raise self.error(row, column, f"repeats the {what} of {seen[key]}; {remedy}")
            seen[key] = f"column {column + 1}" if row is self.header else f"row {row.number}"

    def mark_as_labels(self, columns: Collection[int]) -> None:
        """Call it before reading a number: a label such as 1,0 says nothing of the decimal mark."""
        self._labels = columns

    def fault(self, fault: str) -> InputError:
        """`fault` continues a sentence that begins with the table's place."""
        return InputError(f"{self.place} {fault}")

    def lacks_columns(self, needed: str) -> InputError:
        found = ", ".join(as_text(cell) for cell in self.header.cells if cell != "")
        return InputError(f"{self.where(self.header)}: the columns are {found[:200]}; {needed}")

    def where(self, row: Row, column: int | None = None) -> str:
        place = f"{self.place}, row {row.number}" if row.number > 0 else f"{self.place}, header"
        if column is None:
            return place
        unnamed = row is self.header or self.header.number == NO_HEADER
        name = "" if unnamed else as_text(self.header.cells[column])
        return f"{place}, column {repr(name) if name else column + 1}"

    def error(self, row: Row, column: int, fault: str) -> InputError:
        """`fault` continues a sentence that begins with the cell's content."""
        text = as_text(row.cells[column])
        shown = repr(text if len(text) <= 80 else text[:77] + "...") if text else "an empty cell"
        return InputError(f"{self.where(row, column)}: {shown} {fault}")

    def in_percent(self, column: int) -> bool:
        return self.headings[column].unit in ("%", "percent", "in %", "in percent")

    def is_missing(self, row: Row, column: int) -> bool:
        return is_missing(row.cells[column])

    def number(
        self,
        row: Row,
        column: int,
        *,
        whole: bool = False,
        strip: Callable[[str], str] | None = None,
    ) -> float:
        """The cell as a finite number. `strip` takes a unit off its text first."""
        cell = row.cells[column]
        if isinstance(cell, str) and (simple := simple_number(cell)) is not None:
            cell = simple
        elif isinstance(cell, str):
            try:
                cell = parse_number(strip(cell) if strip else cell, self._mark, whole=whole)
            except ValueError as fault:
                raise self.error(row, column, f"{fault}.") from None
        if not math.isfinite(cell):
            raise self.error(row, column, "is not a finite number; correct it.")
        return cell

    def share(self, row: Row, column: int) -> float:
        """Like `number`, but a % in the column's name holds for its cells."""
        value = self.number(row, column)
        if self.in_percent(column) and "%" not in as_text(row.cells[column]):
            return parse_number(f"{value:.15e}%")
        return value

    def count(self, row: Row, column: int) -> int:
        if row.cells[column] == "":
            raise self.error(row, column, "is not a count; give one, or 0 if there were none.")
        value = self.number(row, column, whole=True)
        if value < 0:
            raise self.error(row, column, "is negative; give a count of 0 or more.")
        if not value.is_integer() or "%" in as_text(row.cells[column]):
            raise self.error(row, column, "is not a whole number; give the count, not a share.")
        return int(value)

    @cached_property
    def _mark(self) -> str | None:
        columns = [c for c in range(len(self.headings)) if c not in self._labels]
        cells = {row.cells[column] for row in self.rows for column in columns}
        return decimal_mark(cell for cell in cells if isinstance(cell, str)) or self._usual_mark

    def _has_twin_header(self) -> bool:
        names = {name for name in self.headings if name.name}
        return any(len(names & set(map(heading, row.cells))) > 1 for row in self.above)


def _is_comment(row: Row) -> bool:
    return len(row.cells) == 1 and as_text(row.cells[0]).startswith("# ")
