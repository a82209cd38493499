"""Ages as people write them: 120, 45 y, 6 months, under a name such as Age (weeks)."""

import re
from collections.abc import Sequence

from cryptfate.calibration.reading.numerals import normalise
from cryptfate.calibration.reading.sheet import Row, as_text
from cryptfate.calibration.reading.table import Table
from cryptfate.calibration.reading.words import Heading

DAYS_IN = {"days": 1.0, "weeks": 7.0, "months": 365.25 / 12, "years": 365.25}
OLDEST = 150  # years
LONGEST_MOUSE_LIFE = 4 * DAYS_IN["years"]

_SPELLINGS = {
    "days": "d|days?",
    "weeks": "w|wks?|weeks?",
    "months": "m|mos?|mths?|months?",
    "years": "y|yrs?|yo|years?",
}
_WORD = re.compile(r"(?i)^([^\W\d_]+)[ _]*(?=\d)|(?<=[\d.]) ?([^\W\d_]+)\.?(?: old)?$")


def unit_named(word: str) -> str | None:
    return next(
        (u for u, forms in _SPELLINGS.items() if re.fullmatch(forms, word.casefold())), None
    )


def names_duration(name: Heading) -> bool:
    """Such as years or time (weeks), which serves where no column is called age."""
    first = name.name.split("_")[0]
    return (first == "time" or (first != "year" and bool(unit_named(first)))) and len(first) > 1


def read_ages(
    table: Table, rows: Sequence[Row], column: int, given: str | None
) -> tuple[list[float], str | None]:
    """Each age in days, and the longest unit that is used, which is None where none is stated."""
    stated = _column_unit(table, column)
    if stated and given not in (None, stated):
        raise table.error(table.header, column, f"is in {stated}, but age_unit = {given!r}.")
    read = [_read_age(table, row, column) for row in rows]
    units = [unit or stated or given for _, unit in read]
    if given and given not in units:
        raise table.error(rows[0], column, f"is in {units[0]}, but age_unit = {given!r}.")
    days = []
    for row, (age, _), unit in zip(rows, read, units, strict=True):
        if unit is None and any(units):
            raise table.error(row, column, "lacks the unit that other ages have; add it.")
        days.append(age * DAYS_IN[unit or "days"])
        if days[-1] > OLDEST * DAYS_IN["years"]:
            raise table.error(row, column, f"is above {OLDEST} years; check it and its unit.")
    return days, max(filter(None, units), key=DAYS_IN.__getitem__, default=None)


def _column_unit(table: Table, column: int) -> str | None:
    name, unit = table.headings[column]
    found = next(filter(None, map(unit_named, [*re.findall(r"\w+", unit), *name.split("_")])), None)
    if found is None and (unit or re.search("hour|min|sec", name)):
        raise table.error(
            table.header, column, "has an unknown unit; give days, weeks, months or years."
        )
    return found


def _read_age(table: Table, row: Row, column: int) -> tuple[float, str | None]:
    word = _WORD.search(normalise(as_text(row.cells[column])))
    unit = unit_named(word[1] or word[2]) if word else None
    strip = (lambda text: _WORD.sub("", normalise(text), count=1)) if unit else str
    age = table.number(row, column, strip=strip)
    if age < 0:
        raise table.error(row, column, "is an age below 0; correct it.")
    # 1,200 days is no decimal, and neither is 50% an age.
    if re.search(r"%|^[1-9]\d?,\d{3}(?!\d)", as_text(row.cells[column])):
        raise table.error(row, column, "is not a plain age; write it as 1200 or 1.2.")
    return age + 0.0, unit
