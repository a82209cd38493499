"""What every file format is first read into: numbered rows of cleaned cells."""

import gc
import math
import re
import unicodedata
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import timedelta
from decimal import Decimal
from numbers import Real
from typing import Any, NamedTuple, Self

import pandas as pd

from cryptfate.moran.errors import InputError

MAX_CELLS = 1_000_000

Cell = str | float  # an empty cell is ""

_INVISIBLE = re.compile("\x1b\\[[0-9;]*m|[\0-\x08\x0e-\x1f\x7f-\x9f\u200b\ufeff]")


class Formatted(str):
    """A number with the words that its format or its R class shows, such as Week 1."""

    number: float

    @classmethod
    def of(cls, number: float, text: str) -> Self:
        cell = cls(" ".join(text.split()))
        cell.number = float(number)
        return cell


class Unreadable(str):
    """Says why a cell has no value. It is refused wherever it would be used."""


class Row(NamedTuple):
    number: int  # as the user's editor shows it
    cells: list[Cell]
    block: int = 0  # which of several tables that stood side by side


class Merge(NamedTuple):
    """Merged cells, by row numbers and column positions. Both ends are included."""

    top: int
    left: int
    bottom: int
    right: int


@dataclass(frozen=True)
class Sheet:
    """The rows that are not empty, of which the first `header_rows` are known to be the header.

    `name` is "" where the file can hold only one table. `doubts` are warnings for whoever uses it.
    """

    name: str
    rows: list[Row]
    header_rows: int = 0
    decimal_mark: str | None = None
    merges: Sequence[Merge] = ()
    hidden: bool = False
    hidden_rows: Collection[int] = ()
    hidden_columns: Collection[int] = ()
    struck: Collection[tuple[int, int]] = ()  # cells, by row number and column position
    doubts: Sequence[str] = ()
    shows_gaps: bool = True  # text that is separated by spaces cannot show an empty cell
    file: str = ""
    called: str = "sheet"  # by the program that wrote it

    @property
    def place(self) -> str:
        return f"{self.file}:{self.name}" if self.name else self.file

    @classmethod
    def from_rows(
        cls, file: str, rows: Iterable[tuple[int, Iterable[object]]], name: str = "", **more: Any
    ) -> Self:
        sheet, size, texts = cls(name, [], file=file, **more), 0, _CleanTexts()
        cleaned = (
            Row(number, [texts[v] if type(v) is str else _clean(v) for v in values])
            for number, values in rows
        )
        for row in _merged_down(cleaned, sheet.merges) if sheet.merges else cleaned:
            while row.cells and row.cells[-1] == "":
                row.cells.pop()
            size += len(row.cells)
            if size > MAX_CELLS:
                check_cells(sheet.place, size)
            if row.cells:
                sheet.rows.append(row)
        return sheet

    @classmethod
    def from_frame(cls, file: str, frame: pd.DataFrame, name: str = "", **more: Any) -> Self:
        """Rows count from 1 below the header. An index that says something is the first column."""
        check_cells(file, frame.size)
        header: list[list[object]] = []
        for level, title in enumerate(frame.columns.names):
            names = list(frame.columns.get_level_values(level))
            if title:  # a pivot by week has the columns 1 and 3 under the title week; All is none
                header.append([title if each not in ("", "All") else "" for each in names])
            header.append(names)
        rows = frame.astype(object).to_numpy().tolist()
        if any(frame.index.names) or not frame.index.equals(pd.RangeIndex(len(frame))):
            levels = map(frame.index.get_level_values, range(frame.index.nlevels))
            labels = zip(*(level.tolist() for level in levels), strict=True)
            header = [[""] * frame.index.nlevels + names for names in header]
            header[-1][: frame.index.nlevels] = frame.index.names
            rows = [[*label, *row] for label, row in zip(labels, rows, strict=True)]
        numbered = [*((0, names) for names in header), *enumerate(rows, 1)]
        sheet = cls.from_rows(file, numbered, name, **more)
        depth = sum(row.number == 0 for row in sheet.rows[: len(header)])
        return replace(sheet, header_rows=max(depth, 1))


@contextmanager
def without_collection() -> Iterator[None]:
    """Rows hold no cycles, and searching them for some took half the time of reading."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def check_cells(place: str, cells: int) -> None:
    if cells > MAX_CELLS:
        raise InputError(
            f"{place} has more than the limit of {MAX_CELLS:,} cells; "
            "keep only the columns that are needed, or count equal rows together."
        )


def as_text(cell: Cell) -> str:
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def _merged_down(rows: Iterable[Row], merges: Sequence[Merge]) -> Iterator[Row]:
    """A cell that is merged downwards holds for each of its rows."""
    starting: dict[int, list[Merge]] = {}
    for merge in merges:
        starting.setdefault(merge.top, []).append(merge)
    spanning: dict[Merge, Cell] = {}
    for row in (row for row in rows if any(cell != "" for cell in row.cells)):
        spanning = {merge: cell for merge, cell in spanning.items() if merge.bottom >= row.number}
        for merge, cell in spanning.items():
            row.cells.extend([""] * (merge.left + 1 - len(row.cells)))
            row.cells[merge.left] = cell
        for merge in starting.get(row.number, ()):
            if merge.left < len(row.cells):
                spanning[merge] = row.cells[merge.left]
        yield row


class _CleanTexts(dict[str, Cell]):
    """A long table has few different texts, so each is cleaned once."""

    def __missing__(self, text: str) -> Cell:
        self[text] = cell = _clean(text)
        return cell


def _clean(value: object) -> Cell:
    if type(value) is float:
        return value if value == value else ""
    if type(value) is int:
        # As floats, two long identifiers could become one.
        return float(value) if abs(value) < 10**15 else str(value)
    if isinstance(value, Formatted | Unreadable):
        return value
    if isinstance(value, str):
        if value.isascii() and value.isprintable():
            return " ".join(value.split())
        return " ".join(unicodedata.normalize("NFC", _INVISIBLE.sub("", value)).split())
    if value is None or value is pd.NA or value is pd.NaT:
        return ""
    if isinstance(value, timedelta) and not value % timedelta(days=1):
        return f"{value.days} days"
    if isinstance(value, Real | Decimal) and not isinstance(value, bool):
        return "" if math.isnan(value) else float(value)
    return _clean(str(value))
