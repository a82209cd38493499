"""Excel workbooks."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from datetime import date, time
from decimal import Decimal
from typing import Any

from cryptfate.calibration.reading.files.sheet import Sheet
from cryptfate.calibration.reading.files.text import check_size
from cryptfate.moran.errors import InputError

_MERGED = re.compile(rb'mergeCell ref="([A-Z]+)(\d+):[A-Z]+(\d+)"')


def read_workbook(data: bytes, name: str) -> dict[str, Sheet]:
    import openpyxl

    try:
        # zipfile never unpacks more than an entry declares.
        entries = zipfile.ZipFile(io.BytesIO(data)).infolist()
        check_size(f"{name}, unpacked,", sum(entry.file_size for entry in entries))
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions
            values, formulas = (
                openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=computed)
                for computed in (True, False)
            )
            return {
                sheet.title: Sheet.from_rows(
                    f"{name}:{sheet.title}", _rows(sheet, formulas[sheet.title])
                )
                for sheet in values.worksheets
            }
    except InputError:
        raise
    except Exception as error:  # openpyxl lets the errors of zip, XML and its own checks through
        raise InputError(
            f"{name} is not an xlsx workbook that can be read ({error}); "
            "save it again as xlsx or CSV."
        ) from None


def _rows(sheet: Any, formulas: Any) -> Iterator[tuple[int, list[object]]]:
    from openpyxl.utils import column_index_from_string

    # The read-only mode, which alone is safe on a sparse sheet, does not give merged ranges.
    with sheet._get_source() as source:
        xml = source.read()
    merges: dict[int, list[tuple[int, int]]] = {}
    for letters, top, bottom in _MERGED.findall(xml):
        column = column_index_from_string(letters.decode()) - 1
        merges.setdefault(int(top), []).append((column, int(bottom)))

    sheet.reset_dimensions()  # some programs record them wrongly
    formulas.reset_dimensions()
    written = formulas.iter_rows() if re.search(rb"[<:]f[ >]", xml) else None
    spanning: dict[int, tuple[int, object]] = {}
    for number, cells in enumerate(sheet.iter_rows(), 1):
        pairs = zip(cells, cells if written is None else next(written), strict=True)
        row = [_value(cell, as_written) for cell, as_written in pairs]
        # A cell that is merged downwards holds for each of its rows.
        spanning = {column: span for column, span in spanning.items() if span[0] >= number}
        if any(value is not None for value in row):
            for column, (_, value) in spanning.items():
                row += [None] * (column + 1 - len(row))
                row[column] = value
            for column, bottom in merges.get(number, ()):
                spanning[column] = (bottom, row[column] if column < len(row) else None)
            yield number, row


def _value(cell: Any, as_written: Any) -> object:
    value = cell.value
    if value is None and as_written.data_type == "f" and cell.data_type == "n":
        return f"{as_written.value} (a formula that was saved without its value)"
    if isinstance(value, date | time):
        return f"{str(value).removesuffix(' 00:00:00')} (a date)"
    if cell.data_type == "n" and value is not None and _shows_percent(cell.number_format):
        return f"{Decimal(str(value)).scaleb(2):E}%"
    return value


def _shows_percent(number_format: str | None) -> bool:
    """A % sign in quotes or after a backslash is mere decoration, and scales nothing."""
    return "%" in re.sub(r'"[^"]*"|\\.', "", number_format or "")
