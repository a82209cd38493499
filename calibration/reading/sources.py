"""From a path, FILE:NAME or a DataFrame to the one table that it holds."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from cryptfate.calibration.reading.delimited import SEPARATORS, read_delimited
from cryptfate.calibration.reading.r_objects import R_MARKS, read_r_objects
from cryptfate.calibration.reading.sheet import Cell, Sheet
from cryptfate.calibration.reading.table import Table
from cryptfate.calibration.reading.text import decode, read_bytes
from cryptfate.calibration.reading.workbook import read_workbook
from cryptfate.moran.checks import suggest
from cryptfate.moran.errors import InputError

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame
# How much a row looks like the header of the table that is wanted; 0 for not at all.
HeaderScore = Callable[[list[Cell]], float]

MAX_TITLE_ROWS = 50
_SAMPLE_CHARACTERS = 100_000


def read_table(source: Source, score: HeaderScore, frame_name: str = "the DataFrame") -> Table:
    """The table below the row that scores highest. The format is told by content, not by name."""
    if isinstance(source, pd.DataFrame):
        sheet = Sheet.from_frame(frame_name, source)
    else:
        sheet = _read_file(source, score)
    if not sheet.rows:
        raise InputError(f"{sheet.place} is empty; it needs a header and a row of data.")
    return Table(sheet, _find_header(sheet, score)[-1])


def _split_source(source: str | os.PathLike[str]) -> tuple[str, str | None]:
    """The file, and the sheet or R object if one is named. A file's own name may hold a colon."""
    whole = os.fspath(source)
    file, _, part = whole.rpartition(":")
    try:
        named = not Path(whole).exists() and Path(file).is_file()
    except OSError:
        named = False
    return (file, part) if named else (whole, None)


def _read_file(source: object, score: HeaderScore) -> Sheet:
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"{type(source).__name__} is not a table; give a path or a DataFrame.")
    file, part = _split_source(source)
    data = read_bytes(file)
    if data.startswith(b"PK\3\4"):
        return _choose(read_workbook(data, file), file, part, score)
    if data.startswith(R_MARKS):
        return _choose(read_r_objects(data, file), file, part, score)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{file} is an old or a locked Excel file; save it as plain xlsx or CSV.")
    if part is not None:
        raise InputError(f"{file} is text, and has no sheet {part!r}; give the file's name alone.")
    text = decode(data, file)

    def merit(separator: str) -> tuple[float, ...]:
        sample = text[:_SAMPLE_CHARACTERS].replace('"', "")
        return _find_header(read_delimited(sample, file, separator), score)[:2]

    present = [separator for separator in SEPARATORS if separator in text] or [","]
    return read_delimited(text, file, max(present, key=merit))


def _choose(sheets: dict[str, Sheet], file: str, part: str | None, score: HeaderScore) -> Sheet:
    if not sheets:
        raise InputError(f"{file} holds no table; save a data frame or a matrix with column names.")
    if part is not None:
        same = [name for name in sheets if name.casefold() == part.casefold()]
        if part in sheets or len(same) == 1:
            return sheets[part if part in sheets else same[0]]
        remedy = "Give the file's name alone." if "" in sheets else suggest(part, sheets)
        raise InputError(f"{file} has no table {part!r}. {remedy}")
    filled = [name for name, sheet in sheets.items() if sheet.rows] or list(sheets)[:1]
    likely = [name for name in filled if _find_header(sheets[name], score)[0] > 0] or filled
    if len(likely) > 1:
        raise InputError(
            f"{file} holds several tables: {', '.join(likely)}. Name one, as in {file}:{likely[0]}"
        )
    return sheets[likely[0]]


def _find_header(sheet: Sheet, score: HeaderScore) -> tuple[float, int, int]:
    """The header's score, width and position. Where no row scores, it is the first widest."""
    rows = sheet.rows[: 1 if sheet.labelled else MAX_TITLE_ROWS + 1]
    found = [(score(row.cells), len(row.cells), index) for index, row in enumerate(rows)]
    return max(found, key=lambda each: (each[0], 0 if each[0] else each[1]), default=(0, 0, 0))
