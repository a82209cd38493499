"""What every file format is first read into: numbered rows of cleaned cells."""

import gc
import math
import re
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from decimal import Decimal
from numbers import Real
from typing import NamedTuple, Self

import pandas as pd

from cryptfate.moran.errors import InputError

MAX_CELLS = 1_000_000

Cell = str | float  # an empty cell is ""

_INVISIBLE = re.compile("\x1b\\[[0-9;]*m|[\0-\x08\x0e-\x1f\x7f-\x9f\u200b\ufeff]")


class Row(NamedTuple):
    number: int  # as the user's editor shows it
    cells: list[Cell]


@dataclass(frozen=True)
class Sheet:
    """The rows that are not empty. `labelled` says that the first is known to be the header."""

    place: str
    rows: list[Row]
    labelled: bool = False
    decimal_mark: str | None = None

    @classmethod
    def from_rows(
        cls,
        place: str,
        rows: Iterable[tuple[int, Iterable[object]]],
        *,
        labelled: bool = False,
        decimal_mark: str | None = None,
    ) -> Self:
        kept, size, texts = [], 0, _CleanTexts()
        for number, values in rows:
            cells = [texts[v] if type(v) is str else _clean(v) for v in values]
            while cells and cells[-1] == "":
                cells.pop()
            size += len(cells)
            if size > MAX_CELLS:
                check_cells(place, size)
            if cells:
                kept.append(Row(number, cells))
        return cls(place, kept, labelled, decimal_mark)

    @classmethod
    def from_frame(cls, place: str, frame: pd.DataFrame) -> Self:
        """Rows count from 1 below the header. An index that says something is the first column."""
        check_cells(place, frame.size)
        header, rows = list(map(_flat, frame.columns)), frame.astype(object).to_numpy().tolist()
        if any(frame.index.names) or not frame.index.equals(pd.RangeIndex(len(frame))):
            labels = frame.index.to_frame().astype(object).to_numpy().tolist()
            header = [*frame.index.names, *header]
            rows = [label + row for label, row in zip(labels, rows, strict=True)]
        return cls.from_rows(place, enumerate([header, *rows]), labelled=True)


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


def _flat(name: object) -> object:
    """A pivot by several columns names each of its own by a tuple, such as ("WT", "Day 4")."""
    return " ".join(map(str, name)) if isinstance(name, tuple) else name


class _CleanTexts(dict[str, Cell]):
    """A long table has few different texts, so each is cleaned once."""

    def __missing__(self, text: str) -> Cell:
        self[text] = cell = _clean(text)
        return cell


def _clean(value: object) -> Cell:
    if type(value) is float or type(value) is int:
        return float(value) if value == value else ""
    if isinstance(value, str):
        if value.isascii() and value.isprintable():
            return " ".join(value.split())
        return " ".join(unicodedata.normalize("NFC", _INVISIBLE.sub("", value)).split())
    if value is None or value is pd.NA or value is pd.NaT:
        return ""
    if isinstance(value, Real | Decimal) and not isinstance(value, bool):
        return "" if math.isnan(value) else float(value)
    return _clean(str(value))
