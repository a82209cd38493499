"""From a path, FILE:NAME or a DataFrame to the tables that it holds."""

import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple, TypeAlias

import pandas as pd

from cryptfate.calibration.reading.cells.numerals import is_number
from cryptfate.calibration.reading.files.delimited import read_delimited, separators_in
from cryptfate.calibration.reading.files.r_objects import R_MARKS, read_r_objects
from cryptfate.calibration.reading.files.sheet import Cell, Row, Sheet
from cryptfate.calibration.reading.files.text import decode, read_bytes
from cryptfate.calibration.reading.files.workbook import read_workbook
from cryptfate.calibration.reading.purposes import Command, check_purpose, is_for_another
from cryptfate.moran.checks import suggest
from cryptfate.moran.errors import InputError

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame
# How much a row looks like the header of the table that is wanted; 0 for not at all.
HeaderScore = Callable[[list[Cell]], float]

MAX_TITLE_ROWS = 50
_SAMPLE_CHARACTERS = 100_000
_UNNAMED_SHEET = re.compile(r"(?i)((sheet|tabelle|feuil|hoja|blad|foglio) ?\d*)?")


class Found(NamedTuple):
    """A sheet, with the names that it could go by, from the shortest to the most distinct."""

    sheet: Sheet
    names: tuple[str, ...]
    notes: tuple[str, ...] = ()


def read_sheets(
    source: Source, score: HeaderScore, command: Command, frame_name: str = "the DataFrame"
) -> list[Found]:
    """Every sheet that looks like a table for `command`. The format is told by content."""
    if isinstance(source, pd.DataFrame):
        found = [Found(Sheet.from_frame(frame_name, source), ())]
    elif isinstance(source, str | os.PathLike):
        file, part = _split_source(source)
        found = _choose(_read_file(file, part, score), file, part, score, command)
    else:
        raise InputError(f"{type(source).__name__} is not a table; give a path or a DataFrame.")
    for sheet, *_ in found:
        if not sheet.rows:
            raise InputError(f"{sheet.place} is empty; it needs a header and a row of data.")
        check_purpose(sheet.place, _top(sheet), command)
    return found


def header_position(sheet: Sheet, score: HeaderScore) -> int:
    """That of the row that scores highest."""
    return _find_header(sheet, score)[-1]


def _split_source(source: str | os.PathLike[str]) -> tuple[str, str | None]:
    """The file, and the sheet or R object if one is named. A file's own name may hold a colon."""
    whole = os.fspath(source)
    file, _, part = whole.rpartition(":")
    try:
        named = not Path(whole).exists() and Path(file).is_file()
    except OSError:
        named = False
    return (file, part) if named else (whole, None)


def _read_file(file: str, part: str | None, score: HeaderScore) -> dict[str, Sheet]:
    data = read_bytes(file)
    if data.startswith(b"PK\3\4"):
        return read_workbook(data, file)
    if data.startswith(R_MARKS):
        return read_r_objects(data, file)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{file} is an old or a locked Excel file; save it as plain xlsx or CSV.")
    if part is not None:
        raise InputError(f"{file} is text, and has no sheet {part!r}; give the file's name alone.")
    text = decode(data, file)

    def merit(separator: str) -> tuple[float, ...]:
        sample = text[:_SAMPLE_CHARACTERS].replace('"', "")
        points, width, index = _find_header(
            read_delimited(sample, file, separator, trial=True), score
        )
        return points, -index if points else 0, width

    separators = separators_in(text)
    best = max(separators, key=merit) if len(separators) > 1 else separators[0]
    return {"": read_delimited(text, file, best)}


def _choose(
    sheets: dict[str, Sheet], file: str, part: str | None, score: HeaderScore, command: Command
) -> list[Found]:
    if not sheets:
        raise InputError(f"{file} holds no table; save a data frame or a matrix with column names.")
    if part is not None:
        same = [name for name in sheets if name.casefold() == part.casefold()]
        if part in sheets or len(same) == 1:
            name = part if part in sheets else same[0]
            return [Found(sheets[name], _names(file, name))]
        remedy = "Give the file's name alone." if "" in sheets else suggest(part, sheets)
        raise InputError(f"{file} has no table {part!r}. {remedy}")
    filled = [name for name, sheet in sheets.items() if sheet.rows] or list(sheets)[:1]
    own = [name for name in filled if not is_for_another(_top(sheets[name]), command)]
    likely = [name for name in own if _find_header(sheets[name], score)[0] > 0] or own or filled
    if len(likely) == 1:
        name = "" if _UNNAMED_SHEET.fullmatch(likely[0]) else likely[0]
        return [Found(sheets[likely[0]], _names(file, name))]
    notes = tuple(
        f"{sheets[name].place} was passed over: it has numbers, but no header that is known."
        for name in own
        if name not in likely and sum(any(map(is_number, r.cells)) for r in sheets[name].rows) > 2
    )
    return [Found(sheets[name], _names(file, name), notes) for name in likely]


def _names(file: str, part: str) -> tuple[str, ...]:
    path = Path(file)
    stem = Path(re.sub(r"(?i)\.(gz|bz2|xz)$", "", path.name)).stem
    files = (stem, f"{path.absolute().parent.name}/{stem}", path.name)
    return (part, *(f"{name}:{part}" for name in files)) if part else files


def _top(sheet: Sheet) -> list[Row]:
    """The rows that may be the header."""
    return sheet.rows[: 1 if sheet.labelled else MAX_TITLE_ROWS + 1]


def _find_header(sheet: Sheet, score: HeaderScore) -> tuple[float, int, int]:
    """The header's score, width and position. Where no row scores, it is the first widest."""
    found = [(score(row.cells), len(row.cells), index) for index, row in enumerate(_top(sheet))]
    return max(found, key=lambda each: (each[0], 0 if each[0] else each[1]), default=(0, 0, 0))
