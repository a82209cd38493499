"""From a path, FILE:NAME or a DataFrame to the sheets that it holds."""

import os
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from cryptfate.calibration.reading.files.delimited import read_delimited, separators_in
from cryptfate.calibration.reading.files.formats import read_format
from cryptfate.calibration.reading.files.text import decode, read_bytes
from cryptfate.calibration.reading.sheet import Cell, Row, Sheet
from cryptfate.moran.errors import InputError

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame
# How much a row looks like the header of the table that is wanted; 0 for not at all.
HeaderScore = Callable[[list[Cell]], float]

MAX_TITLE_ROWS = 50
_SAMPLE_CHARACTERS = 100_000


def read_sheets(
    source: Source, score: HeaderScore, frame_name: str
) -> tuple[list[Sheet], str | None]:
    """All of them, and the name of the one that the source asks for, if it does."""
    if isinstance(source, pd.DataFrame):
        return [Sheet.from_frame(frame_name, source)], None
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"{type(source).__name__} is not a table; give a path or a DataFrame.")
    file, part = _split_source(source)
    data = read_bytes(file)
    sheets = read_format(data, file)
    if sheets is None and part is not None:
        raise InputError(f"{file} is text, and has no sheet {part!r}; give the file's name alone.")
    if sheets is None:
        return [_read_text(decode(data, file), file, score)], None
    if not any(sheet.rows or sheet.called == "sheet" for sheet in sheets):
        raise InputError(f"{file} holds no table; save a data frame or a matrix with column names.")
    return _named_apart(sheets), part


def top_rows(sheet: Sheet) -> list[Row]:
    """The rows that may be the header."""
    return sheet.rows[: sheet.header_rows or MAX_TITLE_ROWS + 1]


def best_header(sheet: Sheet, score: HeaderScore) -> tuple[float, int, int]:
    """The header's score, width and position. Where no row scores, it is the first widest."""
    found = [(score(row.cells), len(row.cells), index) for index, row in enumerate(top_rows(sheet))]
    return max(found, key=lambda each: (each[0], 0 if each[0] else each[1]), default=(0, 0, 0))


def _split_source(source: str | os.PathLike[str]) -> tuple[str, str | None]:
    """The file, and the sheet or R object if one is named. A file's own name may hold a colon."""
    whole = os.fspath(source)
    file, _, part = whole.rpartition(":")
    try:
        named = not Path(whole).exists() and Path(file).is_file()
    except OSError:
        named = False
    return (file, part) if named else (whole, None)


def _read_text(text: str, file: str, score: HeaderScore) -> Sheet:
    def merit(separator: str) -> tuple[float, ...]:
        sample = text[:_SAMPLE_CHARACTERS].replace('"', "")
        trial = read_delimited(sample, file, separator, trial=True)
        points, width, index = best_header(trial, score)
        return points, -index if points else 0, width

    separators = separators_in(text)
    best = max(separators, key=merit) if len(separators) > 1 else separators[0]
    return read_delimited(text, file, best)


def _named_apart(sheets: list[Sheet]) -> list[Sheet]:
    """R and Prism let two tables have one name."""
    named, seen = [], Counter[str]()
    for sheet in sheets:
        seen[sheet.name] += 1
        if seen[sheet.name] > 1:
            doubt = (
                f"an earlier {sheet.called} is called {sheet.name!r} too. This one was read as a "
                "group of its own."
            )
            name = f"{sheet.name} ({seen[sheet.name]})"
            sheet = replace(sheet, name=name, doubts=[doubt, *sheet.doubts])
        named.append(sheet)
    return named
