"""Times after labelling as people write them: 4, Day 4, d4, 4 days, X4, week 2."""

import re
from collections.abc import Sequence
from functools import lru_cache

from cryptfate.calibration.reading.numerals import is_number, normalise
from cryptfate.calibration.reading.sheet import Cell, Row, as_text
from cryptfate.calibration.reading.table import Table, column_flag, first_rows
from cryptfate.calibration.reading.words import Heading, is_date

LAST_DAY = 100_000
# R counts dates in days from 1970, and spreadsheets from 1900.
_FIRST_DATE = 10_000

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
# Within a longer name the unit must be written. In p53_day4 it is the day that follows the word.
_NUMBER = r"\d+(?:[.,]\d+)?"
_TIMES_WITHIN = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        rf"(?:days?|weeks?)[ _.=-]?{_NUMBER}(?![^\W_])",
        rf"(?<![^\W_])(?:d|w|wk|dpi)[ _.]?{_NUMBER}(?![^\W_])",
        rf"(?<![^\W_]){_NUMBER}[ _.]?(?:{_UNIT})(?![^\W_])",
    )
]
_JOINT = r"(?:[_.: ]+-?[_.: ]*|(?<!/)-)"  # the last sign of Apc+/- or of Cre- d4 is no hyphen
_SINCE = re.compile("after|post|since|of|in|point|scored|chase|label+ing|induction|tam(oxifen)?")
_TIME_WORDS = {"time", "timepoint", "t"}


def parse_day(cell: Cell, unit: float = 1.0) -> float | None:
    """The time in days, or None if the cell is no time. A unit in the cell itself prevails."""
    if not isinstance(cell, str):
        return cell * unit
    found = _TIME.fullmatch(normalise(cell).casefold())
    if found is None or (found[1] and found[3]) or is_date(cell):
        return None
    return float(found[2].replace(",", ".")) * _DAYS_IN.get(found[1] or found[3], unit)


def names_time(heading: Heading) -> bool:
    """Whether it is a name such as day, time (weeks) or days_after_labelling, but not day_4."""
    first = heading.name.split("_")[0]
    return (first in _DAYS_IN or first in _TIME_WORDS) and not re.search(r"\d", heading.name)


def is_since_labelling(heading: Heading) -> bool:
    """Whether a time can hardly be any other, as days on diet may be."""
    is_plain = all(w in _DAYS_IN or w in _TIME_WORDS or _SINCE.fullmatch(w) for w in heading.words)
    return is_plain and days_in_unit(heading) is not None


def stated_unit(heading: Heading) -> float | None:
    """The days in the unit that a name states, if it states a known one."""
    words = [heading.unit] if heading.unit else heading.name.split("_")
    return next((_DAYS_IN[word] for word in words if word in _DAYS_IN), None)


def days_in_unit(heading: Heading) -> float | None:
    """A time without a unit is in days. None is for an unknown unit."""
    is_unknown = heading.unit or re.search("month|year|min|sec", heading.name)
    return stated_unit(heading) or (None if is_unknown else 1.0)


def column_unit(table: Table, column: int) -> float:
    """The days in one unit of a column of times."""
    if (unit := days_in_unit(table.headings[column])) is None:
        source = table.columns[column]
        flag = column_flag(f"{source.role} (days)", source.title)
        raise table.error(
            table.header, column, f"has an unknown unit; give days, weeks or hours, as in {flag}."
        )
    return unit


def read_days(table: Table, rows: Sequence[Row], column: int) -> list[float]:
    """Each row's day, from a column of times."""
    unit, source = column_unit(table, column), table.columns[column]
    first = first_rows(rows, column)
    day_of = {cell: read_day(table, row, column, unit) for cell, row in first.items()}
    bare = [cell for cell in first if is_number(cell)]
    if unit == 1 and not (source.given and table.headings[column].unit):
        refuse_dates(table, [(day_of[cell], first[cell], column) for cell in bare])
    if bare and stated_unit(table.headings[column]) is None:
        table.warn(
            "doubtful_unit",
            f"{table.place}: column {source.title!r} has no unit, and was read as days. To state "
            f"the unit, give {column_flag('day (days)', source.title)}, or weeks or hours there.",
            source.title,
        )
    return [day_of[row.cells[column]] for row in rows]


def refuse_dates(table: Table, days: Sequence[tuple[float, Row, int]]) -> None:
    """`days` were written as bare numbers, each in a row and a column."""
    if days and min(day for day, _, _ in days) >= _FIRST_DATE:
        _, row, column = days[0]
        flag = column_flag("day (days)", table.columns[column].title)
        otherwise = "" if row is table.header else f" If it is a number of days, give {flag}."
        raise table.error(
            row,
            column,
            "looks like a date that lost its format, and not like the days after labelling; give "
            f"those instead.{otherwise}",
        )


def read_day(table: Table, row: Row, column: int, unit: float = 1.0) -> float:
    cell = row.cells[column]
    day = parse_day(cell, unit)
    if day is None:
        raise table.error(
            row, column, "is not a day; write the time after labelling as 4 or Day 4."
        )
    if not 0 <= day <= LAST_DAY or re.fullmatch(r"[1-9]\d*,\d{3}", as_text(cell)):
        raise table.error(
            row, column, f"is not a day after labelling; give a plain number from 0 to {LAST_DAY}."
        )
    return round(day, 9)


@lru_cache(maxsize=50_000)
def split_day(cell: Cell) -> tuple[float, str] | None:
    """The time in a column's name, and the rest of the name.

    >>> split_day("WT_day5"), split_day("2 weeks (Kras)"), split_day("p53")
    ((5.0, 'WT'), (14.0, '(Kras)'), None)
    """
    if (day := parse_day(cell)) is not None:
        return day, ""
    text = normalise(as_text(cell))
    for pattern in _TIMES_WITHIN:
        found = list(pattern.finditer(text))
        if len(found) == 1 and (day := parse_day(found[0][0].replace("-", " "))) is not None:
            before, after = text[: found[0].start()], text[found[0].end() :]
            if re.match(r" ?[-–] ?\d", after):
                return None  # a span of days
            after = re.sub(r"^(?:[_.: ]*-+[_.: ]+|-+|[_.: ]+)", "", after)  # but d4 -DSS has a sign
            return day, f"{re.sub(_JOINT + '$', '', before)} {after}".strip()
    return None


def names_age(heading: Heading) -> bool:
    return "age" in heading.words
