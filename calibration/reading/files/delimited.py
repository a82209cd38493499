"""CSV, TSV, and the space-separated text of R's write.table."""

import csv
import io
import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

from cryptfate.calibration.reading.numerals import is_number
from cryptfate.calibration.reading.sheet import MAX_CELLS, Row, Sheet, check_cells
from cryptfate.calibration.reading.words import is_missing
from cryptfate.moran.errors import InputError

_SEPARATORS = ("\t", ";", ",")
_ENOUGH_CHARACTERS = 5000
# Quoted numbers above a row that ends in a bare one: R quotes names and never values.
_QUOTED_HEADER = re.compile(r'("[\d.]*"[ \t;,]?)+\n.*[^"\s] *(\n|$)')


def separators_in(text: str) -> list[str]:
    """Those that could separate the cells. Spaces count only where the data have no other."""
    end = re.sub(r'"[^"\n]*"', "x", text[-_ENOUGH_CHARACTERS:].replace("\xa0", " "))
    lines = [line.split() for line in end.splitlines() if "\t" not in line]
    spaced = [cells for cells in lines if len(cells) > 1 and all(map(_stands_alone, cells))]
    present = [separator for separator in _SEPARATORS if separator in text] or [","]
    numeric = sum(any(map(is_number, cells)) for cells in spaced)
    others = sum(bool(re.search(r"\d[\t;,]|[\t;,]\d", line)) for line in end.splitlines())
    return [*present, " "] if numeric and 2 * numeric >= others else present


def _stands_alone(word: str) -> bool:
    """Whether it has no separator. That of "20, 92" is no decimal comma."""
    return not re.search("[,;]", word) or (is_number(word) and word.strip(",;") == word)


def read_delimited(text: str, name: str, separator: str, *, trial: bool = False) -> Sheet:
    """A `trial` of a separator that may be wrong does not mind rows of unequal length."""
    if separator == " ":
        text = _tidy_spaces(text)
    if text.count(separator) + text.count("\n") >= MAX_CELLS:
        # Counted first, because cleaning a million cells takes a while.
        filled = re.finditer(f"[^{separator}\n]+", text)
        check_cells(name, sum(1 for _ in islice(filled, MAX_CELLS + 1)))
    # Where commas separate the cells, a point is the decimal mark unless the cells show otherwise.
    mark = "." if separator == "," else None
    sheet = Sheet.from_rows(name, _rows(text, name, separator), decimal_mark=mark)
    if trial or not sheet.rows:
        return sheet
    quoted = text.rstrip().rpartition("\n")[2].startswith('"')
    if (header := _header_above_row_names(sheet.rows, quoted, separator)) is not None:
        header.cells.insert(0, "")
    if separator == " ":
        _refuse_gaps(sheet)
    is_header = _QUOTED_HEADER.match(text) and len(sheet.rows[0].cells) > 1
    return replace(sheet, header_rows=1 if is_header else 0, shows_gaps=separator != " ")


def _tidy_spaces(text: str) -> str:
    """An unquoted Day 4 is one cell, and so is a comment."""
    text = re.sub(r"(?im)(?<![^ \n])(day|week) (?=\d)", r"\1_", text.replace("\xa0", " "))
    return re.sub(r"(?m)^# .*", "", text)


def _rows(text: str, name: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    if "```" in text:
        text = re.sub(r"(?m)^```\w*$", "", text)  # the fence of a pasted code block
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    swallowed = re.compile(f"\n.*\\d{separator}|\n.*{separator}\\d")
    number, has_quotes = 0, '"' in text
    try:
        for number, cells in enumerate(reader, 1):
            # A quote that is never closed would swallow the rows below it without a word.
            if has_quotes and "\n" in "".join(cells) and any(map(swallowed.search, cells)):
                raise InputError(f'{name}, row {number}: a " is not closed; close or remove it.')
            yield number, cells
    except csv.Error as error:
        raise InputError(
            f'{name}, row {number + 1} is not CSV ({error}); look for a " that is not closed.'
        ) from None


def _header_above_row_names(rows: list[Row], quoted: bool, separator: str) -> Row | None:
    """R writes no name above its row names, so that the header is one cell short."""
    widths = [len(row.cells) for row in rows]
    start = widths.index(max(widths))
    if start == 0 or widths[start - 1] != max(widths) - 1:
        return None
    header, body = rows[start - 1], rows[start:]
    names = [row.cells[0] for row in body]
    if len(set(names)) < len(names) or len(set(map(is_number, names))) > 1:
        return None
    if "" in header.cells or not any(map(is_number, body[0].cells[1:])):
        return None
    numbered = len(body) > 1 and names == [str(n) for n in range(1, len(body) + 1)]
    if not numbered and separator != " " and widths[start - 1] in widths[: start - 1]:
        return None
    full = min(widths[start:]) == max(widths)
    ends = all(is_number(row.cells[-1]) or is_missing(row.cells[-1]) for row in body)
    if quoted:
        return header if full or numbered else None
    if separator == " ":
        return header if full and (numbered or not is_number(names[0])) else None
    return header if full and numbered and ends else None


def _refuse_gaps(sheet: Sheet) -> None:
    """Spaces cannot show which cell of a short row is the empty one."""
    width = None
    for row in sheet.rows:
        if width is None and all(map(is_number, row.cells[-2:])) and len(row.cells) > 1:
            width = len(row.cells)
        elif width and len(row.cells) < width and any(map(is_number, row.cells)):
            raise InputError(
                f"{sheet.place}, row {row.number} has fewer cells than the rows above, and spaces "
                "do not show which is empty; write NA there."
            )
