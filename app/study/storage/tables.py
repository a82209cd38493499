"""A study's tables. In CSV, text that a spreadsheet would run as a formula gets an apostrophe."""

import csv
import io
import math
import re
from collections.abc import Iterable, Sequence
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any
from zipfile import ZIP_DEFLATED, ZipFile, ZipInfo

from cryptfate.moran.errors import InputError
from cryptfate.saving import replacing
from cryptfate.spelling import readable

if TYPE_CHECKING:
    import pandas as pd

Row = dict[str, Any]

_FORMULA = re.compile(r"'*[=+\-@\t\r]")
_NO_DATE = (1980, 1, 1, 0, 0, 0)  # the earliest that a zip file can have
_WIDEST_COLUMN = 50
_TEXT_COLUMNS = ("panel", "series", "condition", "start", "during", "warnings", "error")


def write_table(path: Path, columns: Sequence[str], rows: Iterable[Row]) -> None:
    with replacing(path) as partial, partial.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(_cell, columns))
        writer.writerows([_cell(row.get(name)) for name in columns] for row in rows)


def write_frame(path: Path, frame: "pd.DataFrame") -> None:
    known = frame.astype(object).where(frame.notna(), None)
    write_table(path, list(frame.columns), known.to_dict("records"))


def write_workbook(path: Path, frame: "pd.DataFrame") -> None:
    """Text stays text. It has no dates, so that equal tables are equal files."""
    from openpyxl import Workbook
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
    from openpyxl.styles import Font
    from openpyxl.writer.excel import ExcelWriter

    book = Workbook()
    book.properties.created = book.properties.modified = datetime(*_NO_DATE)
    sheet = book.worksheets[0]
    sheet.title, sheet.freeze_panes = "results", "A2"
    known = frame.astype(object).where(frame.notna(), None)
    for column, (header, values) in enumerate(known.items(), 1):
        for row, value in enumerate([header, *values], 1):
            cell = sheet.cell(row, column)
            if isinstance(value, str):
                cell.value, cell.data_type = ILLEGAL_CHARACTERS_RE.sub(" ", readable(value)), "s"
            elif value is not None:
                cell.value = value if math.isfinite(value) else str(value)
        sheet.cell(1, column).font = Font(bold=True)
        longest = max(len(each) if isinstance(each, str) else 10 for each in (header, *values))
        sheet.column_dimensions[cell.column_letter].width = min(longest, _WIDEST_COLUMN) + 2
    ExcelWriter(book, ZipFile(packed := io.BytesIO(), "w")).save()
    with ZipFile(packed) as parts, replacing(path) as partial, ZipFile(partial, "w") as undated:
        for name in parts.namelist():
            undated.writestr(ZipInfo(name, _NO_DATE), parts.read(name), ZIP_DEFLATED)


def read_table(path: Path) -> "pd.DataFrame":
    import pandas as pd

    # Before 3.1, pandas reads the last digit of a float wrongly unless it is asked not to.
    is_old = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
    exactly = {"float_precision": "round_trip"} if is_old else {}
    try:
        frame = pd.read_csv(
            path,
            dtype=dict.fromkeys(_TEXT_COLUMNS, str),
            keep_default_na=False,
            na_values=[""],
            **exactly,
        )
    except (OSError, ValueError) as error:
        raise InputError(f"'{path}' cannot be read ({error}); run the study again.") from None
    for name in frame.columns.intersection(_TEXT_COLUMNS):
        frame[name] = (
            frame[name].fillna("").str.replace(f"^'({_FORMULA.pattern})", r"\1", regex=True)
        )
    return frame


def _cell(value: Any) -> Any:
    if isinstance(value, (list, tuple)):
        value = " ".join(map(str, value))
    if not isinstance(value, str):
        return value
    text = value if value.isascii() else readable(value)
    return f"'{text}" if _FORMULA.match(text) else text
