"""The days of an injury, written FROM:TO, and what spreadsheets make of that."""

import re
from collections.abc import Sequence

from cryptfate.calibration.reading.cells.days import column_unit, stated_unit
from cryptfate.calibration.reading.numerals import normalise
from cryptfate.calibration.reading.sheet import Row, as_text
from cryptfate.calibration.reading.table import Table
from cryptfate.calibration.reading.words import heading

_NONE = {"none", "no", "-", "–"}
_NUMBER = r"(\d+(?:[.,]\d+)?(?:e-\d+)?)"
_UNIT = r"(days?|d|weeks?|wks?|w|hours?|h)"
_SPAN = re.compile(rf"{_UNIT}? ?{_NUMBER} ?(?::|-|–|—|to) ?{_UNIT}? ?{_NUMBER} ?{_UNIT}?")
_CLOCK = re.compile(r"(?:(\d+) days?,? )?(\d+):(\d\d)(?::00)?(?: ?([ap])m)?(?: \(a date\))?")


def has_unit(table: Table, rows: Sequence[Row], column: int) -> bool:
    """Whether the column's name states one, or else each of its values does."""
    texts = {as_text(row.cells[column]).casefold() for row in rows}
    bare = [text for text in texts if re.search(r"\d", text) and not re.search(r"[dwhy]", text)]
    name = table.headings[column]
    return bool(name.unit) or stated_unit(name) is not None or not bare


def read_span(table: Table, row: Row, column: int, day: float | None) -> tuple[float, float] | None:
    """`day` is that on which the row was scored, if it has one."""
    text = normalise(as_text(row.cells[column])).casefold()
    if text in _NONE:
        return None
    unit = column_unit(table, column)
    if span := _SPAN.fullmatch(text):
        first, last = (float(number.replace(",", ".")) for number in span.group(2, 4))
        words = [word for word in span.group(1, 3, 5) if word]
        units = [stated_unit(heading(word)) or unit for word in words] or [unit]
        return first * units[0], last * units[-1]
    if clock := _CLOCK.fullmatch(text):
        first, last = int(clock[2]), int(clock[3])
        first = first % 12 + 12 * (clock[4] == "p") if clock[4] else first + 24 * int(clock[1] or 0)
        # 1:69 gives the same time of day as 2:9, but that injury would outlast the experiment.
        if first == 0 or (day is not None and day < (last + 60) * unit):
            return first * unit, last * unit
    raise table.error(
        row,
        column,
        "is not certainly a first and a last day. Write them as 2:9; in a spreadsheet, which "
        "makes a time or a date of that, write 2 to 9.",
    )
