"""The .xls workbooks of Excel 97 to 2003."""

import io
from typing import Any

from cryptfate.calibration.reading.files.shown import as_date, in_format
from cryptfate.calibration.reading.sheet import Merge, Sheet


def read_xls(data: bytes, file: str) -> list[Sheet]:
    import xlrd

    book = xlrd.open_workbook(
        file_contents=data,
        formatting_info=True,
        ragged_rows=True,
        on_demand=True,
        logfile=io.StringIO(),
    )
    return [_read_sheet(book, book.sheet_by_index(index), file) for index in range(book.nsheets)]


def _read_sheet(book: Any, sheet: Any, file: str) -> Sheet:
    import xlrd

    # This format stores a formula without its value as a formula whose value is no text.
    doubts = [
        f"cell {xlrd.cellname(row, column)} may hold a formula that was never calculated, and was "
        "read as empty. If it should have a value, open the file in Excel and save it."
        for row in range(sheet.nrows)
        for column, cell in enumerate(sheet.row(row))
        if cell.ctype == xlrd.XL_CELL_TEXT and not cell.value
    ]
    fonts = {font.font_index for font in book.font_list if font.struck_out}
    striking = {style.xf_index for style in book.xf_list if style.font_index in fonts}
    return Sheet.from_rows(
        file,
        ((row + 1, [_value(book, cell) for cell in sheet.row(row)]) for row in range(sheet.nrows)),
        sheet.name,
        merges=[Merge(top + 1, left, end, past - 1) for top, end, left, past in sheet.merged_cells],
        hidden=bool(sheet.visibility),
        hidden_rows={row + 1 for row, info in sheet.rowinfo_map.items() if info.hidden},
        hidden_columns={column for column, info in sheet.colinfo_map.items() if info.hidden},
        struck={
            (row + 1, column)
            for row in range(sheet.nrows if striking else 0)
            for column, cell in enumerate(sheet.row(row))
            if cell.xf_index in striking and cell.value != ""
        },
        doubts=doubts[:1],
    )


def _value(book: Any, cell: Any) -> object:
    import xlrd

    if cell.ctype == xlrd.XL_CELL_NUMBER:
        number_format = book.format_map.get(book.xf_list[cell.xf_index].format_key)
        return in_format(cell.value, number_format and number_format.format_str)
    if cell.ctype == xlrd.XL_CELL_DATE:
        moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
        return as_date(moment.time() if cell.value < 1 else moment)
    if cell.ctype == xlrd.XL_CELL_ERROR:
        return xlrd.error_text_from_code[cell.value]
    return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value
