"""Excel's .xlsx workbooks."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from datetime import date, time
from typing import Any
from xml.etree import ElementTree

from cryptfate.calibration.reading.files.shown import as_date, in_format, uncalculated
from cryptfate.calibration.reading.sheet import Merge, Sheet

_TRUE = ("1", "true")
# openpyxl's read-only mode, which alone is safe on a sparse sheet, tells nothing of these.
_UNTOLD = re.compile(rb"[<:](?:f[ >/]|mergeCell )|hidden=.(?:1|true)")
_LAST_COLUMN = 16_384

_Formulas = dict[tuple[int, int], str]  # by row number and column position


def read_xlsx(data: bytes, file: str) -> list[Sheet]:
    import openpyxl

    # Programs that cannot calculate store a 0, and ask Excel to calculate on opening.
    settings = zipfile.ZipFile(io.BytesIO(data)).read("xl/workbook.xml")
    is_stale = bool(re.search(rb"fullCalcOnLoad=.(?:1|true)", settings))
    with warnings.catch_warnings(action="ignore"):  # about styles and extensions
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        return [_read_sheet(sheet, file, is_stale) for sheet in book.worksheets]


def _read_sheet(sheet: Any, file: str, is_stale: bool) -> Sheet:
    from openpyxl.utils import range_boundaries

    with sheet._get_source() as source:
        xml = source.read()
    root = ElementTree.fromstring(xml if _UNTOLD.search(xml) else b"<plain/>")
    ranges = (range_boundaries(each.get("ref")) for each in root.iterfind(".//{*}mergeCell"))
    hidden = [each for each in root.iterfind(".//{*}col") if each.get("hidden") in _TRUE]
    spans = {(int(each.attrib["min"]), int(each.attrib["max"])) for each in hidden}
    struck: set[tuple[int, int]] = set()
    return Sheet.from_rows(
        file,
        _rows(sheet, _uncalculated(root, is_stale), struck),
        sheet.title,
        merges=[Merge(top, left - 1, bottom, right - 1) for left, top, right, bottom in ranges],
        struck=struck,
        hidden=sheet.sheet_state != "visible",
        hidden_rows={number for number, row in _numbered(root) if row.get("hidden") in _TRUE},
        hidden_columns={c for low, high in spans for c in range(low - 1, min(high, _LAST_COLUMN))},
    )


def _numbered(root: ElementTree.Element) -> Iterator[tuple[int, ElementTree.Element]]:
    number = 0
    for row in root.iterfind("{*}sheetData/{*}row"):
        number = int(row.get("r", number + 1))
        yield number, row


def _uncalculated(root: ElementTree.Element, is_stale: bool) -> _Formulas:
    from openpyxl.utils import coordinate_to_tuple

    formulas: _Formulas = {}
    for number, row in _numbered(root):
        column = 0
        for cell in row:
            column = coordinate_to_tuple(cell.get("r"))[1] if cell.get("r") else column + 1
            if (formula := cell.findtext("{*}f")) is None:
                continue
            value = cell.findtext("{*}v")
            is_empty_text = value == "" and cell.get("t") == "str"
            if (is_stale and value in ("0", "")) or not (value or is_empty_text):
                formulas[number, column - 1] = formula
    return formulas


def _rows(
    sheet: Any, formulas: _Formulas, struck: set[tuple[int, int]]
) -> Iterator[tuple[int, list[object]]]:
    """The cells that are struck through are added to `struck`."""
    may_be_struck = any(font.strike for font in sheet.parent._fonts)
    sheet.reset_dimensions()  # some programs record them wrongly
    for number, cells in enumerate(sheet.iter_rows(), 1):
        values = [
            uncalculated(formulas[number, column]) if (number, column) in formulas else _value(cell)
            for column, cell in enumerate(cells)
        ]
        if may_be_struck:
            filled = ((c, cell) for c, cell in enumerate(cells) if cell.value is not None)
            struck.update((number, column) for column, cell in filled if cell.font.strike)
        yield number, values


def _value(cell: Any) -> object:
    if isinstance(cell.value, date | time):
        return as_date(cell.value)
    if cell.data_type == "n" and cell.value is not None:
        return in_format(cell.value, cell.number_format)
    return cell.value
