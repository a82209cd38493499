"""The columns that say how a row was treated: its start, its injury and its parameters."""

import re
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

from cryptfate.calibration.reading.cells.days import LAST_DAY, column_unit, read_day
from cryptfate.calibration.reading.cells.spans import has_unit, read_span
from cryptfate.calibration.reading.numerals import is_number, normalise
from cryptfate.calibration.reading.sheet import Row, as_text
from cryptfate.calibration.reading.table import Table, column_flag, first_rows, ignore_flag
from cryptfate.moran.checks import check_number, read_rate
from cryptfate.moran.errors import InputError
from cryptfate.moran.injury import INJURY_NAMES, SHARED_NAMES
from cryptfate.moran.parameters import ALL_NAMES, WHOLE_NUMBERS, check_parameter
from cryptfate.moran.process import NAMED_STARTS

# Each of these sets a value for both genotypes. r is left out: it is the unit of the rates.
SHARED = {name: both for name, both in SHARED_NAMES.items() if name != "r"}
CRYPT = (*ALL_NAMES, *SHARED, "replacement_rate")
INJURY = ("start", "during", *(f"during.{name}" for name in INJURY_NAMES))
_OF_ONE_FIT = ("labelled", "lag", "p_replace", "mutation_rate", "background")
ANY_SETTING = (*CRYPT, *INJURY, *_OF_ONE_FIT, "premarked", "rate_spread")

_PER_TIME = re.compile(r"(?:1? ?/ ?|per[ _])(\w+)|(\w+?)(?:\^?-1|⁻¹|−1)")


class Treatment(NamedTuple):
    """`during` are the first and last day of an injury. Where it is None and `injury_stated`, the
    table says that there was none. `overrides` are parameter values, by name."""

    start: str | None = None
    during: tuple[float, float] | None = None
    injury_stated: bool = False
    overrides: tuple[tuple[str, float], ...] = ()

    def __str__(self) -> str:
        """In words, or nothing if the table says nothing."""
        said = [f"start = {self.start}"] * bool(self.start)
        said += ["injury {:g}:{:g}".format(*self.during)] if self.during else []
        return ", ".join(said + [f"{name} = {value:g}" for name, value in self.overrides])

    def as_row(self) -> dict[str, Any]:
        """Cells that read back to it."""
        row: dict[str, Any] = {"start": self.start} if self.start else {}
        if self.injury_stated:
            row["during"] = ":".join(f"{day:.15g}" for day in self.during or ())
        return row | dict(self.overrides)


def read_treatments(
    table: Table, rows: Sequence[Row], names: Collection[str], days: Sequence[float | None]
) -> list[Treatment]:
    """Each row's, from the columns that have one of `names` as their role. `days` are those on
    which the rows were scored."""
    present = dict.fromkeys(
        column.role
        for index, column in enumerate(table.columns)
        if column.role in names
        and (column.role == "during" or not all(table.is_missing(row, index) for row in rows))
    )
    columns = {name: c for name in present if name and (c := table.find(name)) is not None}
    if not columns:
        return [Treatment()] * len(rows)
    read: dict[tuple[object, ...], Treatment] = {}
    keys = [
        (day, *(row.cells[c] for c in columns.values()))
        for row, day in zip(rows, days, strict=True)
    ]
    for key, row, day in zip(keys, rows, days, strict=True):
        if key not in read:
            read[key] = _read_treatment(table, row, columns, day)
    for name, column in columns.items():
        if name in ("lag", "replacement_rate") or (
            name == "during" and any(treatment.during for treatment in read.values())
        ):
            _note_unit(table, rows, name, column)
    return [read[key] for key in keys]


def check_override(name: str, value: object) -> float:
    """The range of any other name is for its model to check."""
    bare = name.removeprefix("during.")
    first = SHARED_NAMES.get(bare, (bare,))[0]
    if first not in ALL_NAMES:
        return check_number(name, value, 0 if name in ANY_SETTING else -1e300, 1e300)
    try:
        return check_parameter(first, value)
    except InputError as error:
        raise InputError(str(error).replace(first, name)) from None


def check_injury_days(first: float, last: float) -> tuple[float, float]:
    first, last = (check_number("during", day, 0, LAST_DAY) for day in (first, last))
    if last <= first:
        raise InputError(
            f"the injury from day {first:g} to day {last:g} does not end after it begins; "
            "give FROM:TO."
        )
    return first, last


def check_start_name(start: str) -> str:
    """Whether the start fits into the crypt is for the model to say."""
    label = normalise(str(start)).casefold().replace(" ", "")
    if label not in NAMED_STARTS and not re.fullmatch(r"(\d{1,18},|row:)\d{1,18}", label):
        raise InputError(
            f"start = {start!r} is unknown; give sc, dc, random, row:K, or the numbers of mutant "
            "stem and differentiated cells as the text I,J."
        )
    return label


def _read_treatment(
    table: Table, row: Row, columns: dict[str, int], day: float | None
) -> Treatment:
    values: dict[str, Any] = {}
    for name, column in columns.items():
        if table.is_missing(row, column):
            continue
        try:
            if name == "start":
                values[name] = check_start_name(as_text(row.cells[column]))
            elif name == "during":
                span = read_span(table, row, column, day)
                values[name] = span and check_injury_days(*span)
            else:
                values[name] = check_override(name, _read_parameter(table, row, column, name))
            for other in set(SHARED.get(name, ())) & set(columns):
                if not table.is_missing(row, columns[other]):
                    raise InputError(f"{name} sets both genotypes, but {other} is given too.")
        except InputError as error:
            where, flag = table.where(row, column), ignore_flag(table.columns[column].title)
            is_placed = str(error).startswith(table.place)
            raise InputError(
                f"{'' if is_placed else f'{where}: '}{error}"
                + ("" if "--ignore" in str(error) else f" To leave the column out, give {flag}.")
            ) from None
    start, during = values.pop("start", None), values.pop("during", None)
    return Treatment(start, during, "during" in columns, tuple(values.items()))


def _read_parameter(table: Table, row: Row, column: int, name: str) -> object:
    if name in WHOLE_NUMBERS:
        return table.count(row, column)
    if name == "lag":
        return read_day(table, row, column, column_unit(table, column))
    if name != "replacement_rate":
        return table.share(row, column)
    if not is_number(cell := row.cells[column]):
        return read_rate(name, cell)
    unit = table.headings[column].unit
    if unit and not (per := _PER_TIME.fullmatch(unit)):
        raise table.error(table.header, column, "has an unknown unit; write it as (per year).")
    time = (per[1] or per[2]) if unit and per else "day"
    return read_rate(name, f"{table.number(row, column)!r}/{time}")


def _note_unit(table: Table, rows: Sequence[Row], role: str, index: int) -> None:
    """Beside times in weeks, an injury, a lag or a rate may be in weeks too."""
    texts = [as_text(cell) for time in table.having("day") for cell in first_rows(rows, time)]
    texts += [column.shown for column in table.columns if column.role in ("day", None, "count")]
    other = re.search(r"(?i)(?<![a-z])(?:(w|wks?|weeks?)|h|hrs?|hours?)(?![a-z])", " ".join(texts))
    is_other = other or any(column_unit(table, time) != 1 for time in table.having("day"))
    if is_other and not has_unit(table, rows, index):
        name, unit = table.columns[index].title, "hours" if other and not other[1] else "weeks"
        unit, usual = (f"per {unit[:-1]}", "per day") if "rate" in role else (unit, "days")
        table.warn(
            "doubtful_unit",
            f"{table.place} does not give its times in days, but column {name!r} has no unit and "
            f"was read as {usual}. For {unit}, give {column_flag(f'{role} ({unit})', name)}; "
            f"otherwise {column_flag(f'{role} ({usual})', name)}.",
            name,
        )
