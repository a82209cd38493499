"""Named columns and their rows, with messages that name the file, the row and the column."""

import math
import shlex
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from cryptfate.calibration.reading.account import Account
from cryptfate.calibration.reading.numerals import decimal_mark, parse_number, simple_number
from cryptfate.calibration.reading.sheet import Cell, Formatted, Row, Sheet, as_text
from cryptfate.calibration.reading.words import Heading, heading, is_missing
from cryptfate.moran.errors import InputError

NO_HEADER = -1  # the row number of names that were made up for a table without any
MADE_UP = -1  # the position of a column that holds what the header said of its rows

_LABEL_ROLES = ("group", "animal", "sample", "start", "during")


class Label(NamedTuple):
    """What one row of the header says of a column, with its role where that is stated."""

    text: Cell
    role: str | None = None


@dataclass(eq=False)
class Column:
    """`name` says what the cells are, `labels` whose they are, and `shown` is the whole header.

    A `role` counts only once a reader has `used` it. Where tables stood side by side, `blocks` has
    the column that each of them contributed.
    """

    position: int
    name: Cell
    shown: str
    labels: tuple[Label, ...] = ()
    role: str | None = None
    given: bool = False  # by the user
    used: bool = False
    blocks: Sequence["Column | None"] = ()

    @property
    def title(self) -> str:
        """How a message and `--column` name it."""
        return self.shown or f"column {self.position + 1}"

    @property
    def originals(self) -> list["Column"]:
        """The columns of the file that it stands for."""
        return [each for each in self.blocks or [self] if each and each.position != MADE_UP]


def cells_in(rows: Iterable[Row], column: int) -> list[Cell]:
    return [row.cells[column] for row in rows]


def first_rows(rows: Sequence[Row], column: int) -> dict[Cell, Row]:
    """Each different cell of a column, in order, with the row where it first occurs."""
    cells = cells_in(rows, column)
    first = dict(zip(reversed(cells), reversed(rows), strict=True))
    return {cell: first[cell] for cell in dict.fromkeys(cells)}


def column_flag(role: str, name: str) -> str:
    return f"--column {shlex.quote(f'{role}={name}')}"


def ignore_flag(name: str) -> str:
    return f"--ignore {shlex.quote(name)}"


class Table:
    """Each row has a cell for each of `columns`, which the methods take by their index.

    `above` are the rows of the sheet that precede the header.
    """

    def __init__(
        self,
        sheet: Sheet,
        header_number: int,
        columns: list[Column],
        rows: list[Row],
        above: list[Row],
        account: Account,
    ) -> None:
        self.sheet, self.place = sheet, sheet.place
        self.columns, self.rows, self.above = columns, rows, above
        self.header = Row(header_number, [column.name for column in columns])
        self.headings = [heading(column.name) for column in columns]
        self.account = account
        self._by_role: dict[str | None, set[int]] = defaultdict(set)
        for index, column in enumerate(columns):
            self._by_role[column.role].add(index)

    def having(self, *roles: str | None) -> list[int]:
        return sorted(index for role in set(roles) for index in self._by_role[role])

    def assign(self, column: int, role: str | None) -> None:
        self._by_role[self.columns[column].role].remove(column)
        self._by_role[role].add(column)
        self.columns[column].role = role

    def find(self, role: str, is_like: Callable[[Heading], bool] | None = None) -> int | None:
        """The one column with this role, or else the one without a role whose name `is_like` it."""
        found = self.having(role)
        if not found and is_like:
            found = [column for column in self.having(None) if is_like(self.headings[column])]
        if len(found) > 1:
            raise self.error(
                self.header, found[1], f"says the same as {self.columns[found[0]].title!r}."
            )
        return self.use(found[0], role) if found else None

    def use(self, column: int, role: str) -> int:
        self.assign(column, role)
        self.columns[column].used = True
        return column

    def warn(self, code: str, text: str, parameter: str | None = None) -> None:
        self.account.warn(code, text, parameter)

    def refuse_repeats(self, what: str, found: Iterable[tuple[Hashable, Row, int]]) -> None:
        """`found` are keys that must all differ, each with its cell's row and column."""
        seen: dict[Hashable, Row] = {}
        for key, row, column in found:
            if (first := seen.setdefault(key, row)) is row:
                continue
            remedy = "correct it, or add the counts up."
            for other in self.having(None):
                if row.cells[other] != first.cells[other]:
                    name = self.columns[other].title
                    remedy = (
                        f"if {name!r} tells them apart, give {column_flag('group', name)} or "
                        f"{column_flag('animal', name)}."
                    )
            raise self.error(row, column, f"repeats the {what} of row {first.number}; {remedy}")

    def fault(self, fault: str) -> InputError:
        """`fault` continues a sentence that begins with the table's place."""
        return InputError(f"{self.place} {fault}")

    def lacks_columns(self, needed: str, *missing: str) -> InputError:
        """`needed` says what such a table has, and `missing` are the roles that would supply it."""
        originals = {(c.position, c.title): c for column in self.columns for c in column.originals}
        found = ", ".join(
            f"{column.title} (read as {column.role})" if column.role else column.title
            for column in sorted(originals.values(), key=lambda column: column.position)
        )
        flags = " ".join(f"--column {role}=NAME" for role in missing)
        return InputError(
            f"{self.where(self.header)}: the columns are {found[:400]}; {needed} To say which "
            f"column is which, give {flags}."
        )

    def source(self, row: Row, column: int) -> Column:
        """The column of the file from which the cell came."""
        blocks = self.columns[column].blocks
        return (blocks[row.block] if blocks else None) or self.columns[column]

    def place_of(self, row: Row) -> str:
        """The file or sheet from which it came."""
        return self.place

    def where(self, row: Row, column: int | None = None) -> str:
        place = self.place_of(row) + (f", row {row.number}" if row.number > 0 else ", header")
        if column is None:
            return place
        source = self.source(row, column)
        if source.position == MADE_UP:
            return place
        is_named = source.shown and row is not self.header
        return f"{place}, column {repr(source.shown) if is_named else source.position + 1}"

    def error(self, row: Row, column: int, fault: str) -> InputError:
        """`fault` continues a sentence that begins with the cell's content."""
        text = as_text(row.cells[column])
        if row is self.header and self.columns[column].position != MADE_UP:
            text = self.columns[column].shown
            fault += f" To leave the column out, give {ignore_flag(self.columns[column].title)}."
        shown = repr(text if len(text) <= 80 else text[:77] + "...") if text else "an empty cell"
        return InputError(f"{self.where(row, column)}: {shown} {fault}")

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
        """The cell as a finite number. `strip` takes a unit off its text first; without it, the
        words of a cell's format are mere decoration."""
        cell = row.cells[column]
        if isinstance(cell, Formatted) and strip is None:
            cell = cell.number
        elif isinstance(cell, str) and (simple := simple_number(cell)) is not None:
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
        if self.headings[column].in_percent and "%" not in as_text(row.cells[column]):
            return parse_number(f"{value:.15e}%")
        return value

    def count(self, row: Row, column: int) -> int:
        if row.cells[column] == "":
            raise self.error(row, column, "is not a count; give one, or 0 if there were none.")
        value = self.number(row, column, whole=True)
        if value < 0:
            raise self.error(row, column, "is negative; give a count of 0 or more.")
        if not value.is_integer() or "%" in as_text(row.cells[column]):
            raise self.error(
                row, column, "is not a whole number; give counts, or shares with their totals."
            )
        return int(value)

    @cached_property
    def _mark(self) -> str | None:
        """A label such as 1,0 says nothing of the decimal mark."""
        columns = set(range(len(self.columns))) - set(self.having(*_LABEL_ROLES))
        cells = {row.cells[column] for row in self.rows for column in columns}
        texts = (cell for cell in cells if isinstance(cell, str))
        return decimal_mark(texts) or self.sheet.decimal_mark
