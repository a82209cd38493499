"""The .ods workbooks of LibreOffice, which store both a cell's value and the text it shows."""

import io
import re
import zipfile
from collections.abc import Iterator
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from cryptfate.calibration.reading.files.shown import (
    as_date,
    as_percentage,
    uncalculated,
    with_words,
)
from cryptfate.calibration.reading.sheet import Merge, Sheet, check_cells

_OFFICE, _STYLE, _TABLE, _TEXT = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}"
    for name in ("office", "style", "table", "text")
)
_SHOWN = re.compile(r"(\D*?)(-?[.,]?\d(?:[\d.,'\s]*\d)?(?:E[+-]?\d+)?)(.*)")
_LAST_COLUMN = 16_384


def read_ods(data: bytes, file: str) -> list[Sheet]:
    root = ElementTree.fromstring(zipfile.ZipFile(io.BytesIO(data)).read("content.xml"))
    hiding = {
        style.get(f"{_STYLE}name")
        for style in root.iter(f"{_STYLE}style")
        if any(each.get(f"{_TABLE}display") == "false" for each in style)
    }
    striking = {
        style.get(f"{_STYLE}name", "")
        for style in root.iter(f"{_STYLE}style")
        if any(each.get(f"{_STYLE}text-line-through-style", "none") != "none" for each in style)
    }
    sheets, cells = [], 0
    for table in root.iterfind(f".//{_OFFICE}spreadsheet/{_TABLE}table"):
        hidden = table.get(f"{_TABLE}style-name", "") in hiding
        sheets.append(_read_sheet(table, file, hidden, striking))
        # A few bytes can repeat a cell without end, so the limit is on the whole file.
        cells += sum(len(row.cells) for row in sheets[-1].rows)
        check_cells(file, cells)
    return sheets


def _read_sheet(table: Element, file: str, hidden: bool, striking: set[str]) -> Sheet:
    """`striking` are the styles that strike their text through."""
    struck: set[tuple[int, int]] = set()
    usual = {
        position: column.get(f"{_TABLE}default-cell-style-name")
        for column, positions in _repeated(table.iter(f"{_TABLE}table-column"), "columns")
        for position in range(positions.start, min(positions.stop, _LAST_COLUMN) if striking else 0)
    }
    rows: list[tuple[int, list[object]]] = []
    merges, hidden_rows, size = [], set[int](), 0
    for row, positions in _repeated(table.iter(f"{_TABLE}table-row"), "rows"):
        values: list[object] = []
        for cell, columns in _repeated(iter(row), "columns"):
            if (value := _value(cell)) == "":
                continue
            check_cells(file, size + columns.stop * len(positions))
            values += [""] * (columns.start - len(values)) + [value] * len(columns)
            for position in columns if striking else ():
                styles = {span.get(f"{_TEXT}style-name") for span in cell.iter(f"{_TEXT}span")}
                if striking & {cell.get(f"{_TABLE}style-name", usual.get(position)), *styles}:
                    struck.update((each + 1, position) for each in positions)
            down, across = (_number_of(cell, f"{each}-spanned") for each in ("rows", "columns"))
            if down * across > 1:
                top, left = positions.start + 1, columns.start
                merges.append(
                    Merge(top, left, top + down - 1, left + min(across, _LAST_COLUMN) - 1)
                )
        if values:
            size += len(values) * len(positions)
            rows += [(position + 1, values) for position in positions]
            hidden_rows.update(position + 1 for position in positions if _is_hidden(row))
    hidden_columns = {
        position
        for column, positions in _repeated(table.iter(f"{_TABLE}table-column"), "columns")
        if _is_hidden(column)
        for position in range(positions.start, min(positions.stop, _LAST_COLUMN))
    }
    return Sheet.from_rows(
        file,
        rows,
        table.get(f"{_TABLE}name", ""),
        merges=merges,
        struck=struck,
        hidden=hidden,
        hidden_rows=hidden_rows,
        hidden_columns=hidden_columns,
    )


def _repeated(elements: Iterator[Element], direction: str) -> Iterator[tuple[Element, range]]:
    """Each element, with the positions of all the rows or columns that it stands for."""
    positions = range(0)
    for element in elements:
        repeats = _number_of(element, f"{direction}-repeated")
        positions = range(positions.stop, positions.stop + repeats)
        yield element, positions


def _number_of(element: Element, what: str) -> int:
    return int(element.get(f"{_TABLE}number-{what}", 1))


def _is_hidden(element: Element) -> bool:
    return element.get(f"{_TABLE}visibility", "visible") != "visible"


def _value(cell: Element) -> object:
    if cell.tag != f"{_TABLE}table-cell":  # it is covered by a merged one
        return ""
    kind, number = cell.get(f"{_OFFICE}value-type"), cell.get(f"{_OFFICE}value")
    paragraphs = cell.findall(f"{_TEXT}p")
    text = " ".join(map(_text, paragraphs))
    if (formula := cell.get(f"{_TABLE}formula")) and not paragraphs and not float(number or 0):
        return uncalculated(formula.removeprefix("of:"))
    if kind == "time":
        clock = re.findall(r"\d+", cell.get(f"{_OFFICE}time-value", ""))
        return as_date(":".join(f"{part:0>2}" for part in clock[:3]))
    if kind == "date":
        return as_date(cell.get(f"{_OFFICE}date-value"))
    if number is None or kind in ("string", "boolean") or re.match(r"#\w|Err:", text):
        return text or cell.get(f"{_OFFICE}string-value", "")
    if kind == "percentage":
        return as_percentage(float(number))
    shown = _SHOWN.fullmatch(text)
    is_fraction = shown and re.match(r"/\d", shown[3]) and shown[2] != number
    return (
        with_words(shown[1], float(number), shown[3])
        if shown and not is_fraction
        else float(number)
    )


def _text(element: Element) -> str:
    """Spaces, tabs and line breaks are elements without text."""
    inner = "".join((_text(each) or " ") + (each.tail or "") for each in element)
    return (element.text or "") + inner
