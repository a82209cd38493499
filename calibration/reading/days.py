"""Times after labelling as people write them: 4, Day 4, d4, 4 days, X4, week 2."""

import re

from cryptfate.calibration.reading.numerals import normalise
from cryptfate.calibration.reading.sheet import Cell, Row, as_text
from cryptfate.calibration.reading.table import Heading, Table

LAST_DAY = 100_000

_DAYS_IN = {
    **dict.fromkeys(("d", "day", "days", "dpi"), 1.0),
    **dict.fromkeys(("w", "wk", "wks", "week", "weeks"), 7.0),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 1 / 24),
}
_UNIT = "|".join(_DAYS_IN)
# R puts an X before a column name that is a number.
_TIME = re.compile(
    rf"(?:({_UNIT})(?:\.|[ _=]*)|[xt] ?=? ?)?(-?(?:\d*[.,])?\d+(?:e[+-]?\d\d?)?)[ _.]*({_UNIT})?"
)
_TIME_WORDS = {"time", "timepoint", "t"}


def parse_day(cell: Cell, days_in_unit: float = 1.0) -> float | None:
    """The time in days, or None if the cell is no time. A unit in the cell itself prevails."""
    if not isinstance(cell, str):
        return cell * days_in_unit
    found = _TIME.fullmatch(normalise(cell).casefold())
    if found is None or (found[1] and found[3]):
        return None
    return float(found[2].replace(",", ".")) * _DAYS_IN.get(found[1] or found[3], days_in_unit)


def names_time(heading: Heading) -> bool:
    """Whether it is a name such as day, time (weeks) or days_after_labelling, but not day_4."""
    first = heading.name.split("_")[0]
    return (first in _DAYS_IN or first in _TIME_WORDS) and not re.search(r"\d", heading.name)


def column_unit(table: Table, column: int) -> float:
    """The days in one unit of a column of times."""
    name, unit = table.headings[column]
    words = [unit] if unit else name.split("_")
    units = [_DAYS_IN[word] for word in words if word in _DAYS_IN]
    if not units and (unit or re.search("month|year|min|sec", name)):
        raise table.error(table.header, column, "has an unknown unit; give days, weeks or hours.")
    return units[0] if units else 1.0


def read_day(table: Table, row: Row, column: int, days_in_unit: float = 1.0) -> float:
    cell = row.cells[column]
    day = parse_day(cell, days_in_unit)
    if day is None:
        raise table.error(row, column, "is not a day; write it as 4 or Day 4.")
    if not 0 <= day <= LAST_DAY or re.fullmatch(r"[1-9]\d*,\d{3}", as_text(cell)):
        raise table.error(
            row, column, f"is not a day after labelling; give a plain number from 0 to {LAST_DAY}."
        )
    return round(day, 9)
