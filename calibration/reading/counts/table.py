"""Tables of how often a clone took the crypt or survived, with a row for each observation."""

from collections.abc import Collection, Iterable
from dataclasses import replace
from functools import partial
from typing import Any

from cryptfate.calibration.reading.account import Account
from cryptfate.calibration.reading.cells.days import is_since_labelling, parse_day, read_days
from cryptfate.calibration.reading.counts.columns import find_columns, fixation_kind, is_tracing
from cryptfate.calibration.reading.counts.observation import COUNTS, ESTIMATES, TRACED, Observation
from cryptfate.calibration.reading.files.sources import Source
from cryptfate.calibration.reading.headers.choices import ColumnRoles, Names
from cryptfate.calibration.reading.headers.roles import TableKind
from cryptfate.calibration.reading.labels import (
    as_spelt,
    groups_by_sheet,
    read_animals,
    read_groups,
    read_labels,
    varying,
)
from cryptfate.calibration.reading.numerals import is_number
from cryptfate.calibration.reading.opening import read_tables
from cryptfate.calibration.reading.shares import count_of, is_percentage
from cryptfate.calibration.reading.sheet import Row
from cryptfate.calibration.reading.summaries import without_sums
from cryptfate.calibration.reading.table import Table, cells_in
from cryptfate.calibration.reading.treatments import Treatment, read_treatments
from cryptfate.calibration.reading.words import is_missing

__all__ = ["FixationTable", "Observation", "read_fixation_table"]

MAX_OBSERVATIONS = 10_000


class FixationTable(list[Observation]):
    """The observations, with the `account` of the file that they came from."""

    def __init__(self, rows: Iterable[Observation] = (), account: Account | None = None) -> None:
        super().__init__(rows)
        self.account = account or Account()


def read_fixation_table(
    source: Source,
    *,
    extra_parameters: Collection[str] = (),
    column: ColumnRoles = None,
    ignore: Names = None,
) -> FixationTable:
    """Read a path, "FILE:SHEET_OR_OBJECT" or a DataFrame. Each of several sheets is a condition.

    `extra_parameters` are the columns that a plugin's model adds to the usual parameters.
    """
    kind = fixation_kind(extra_parameters)
    read = partial(_read_table, kind=kind)
    found, account = read_tables({"the DataFrame": source}, kind, read, column, ignore)
    rows = [row for each in found for row in each.content]
    if len(found) > 1:
        names = groups_by_sheet([(f.names[0], [r.condition for r in f.content]) for f in found])
        rows = [replace(row, condition=name) for row, name in zip(rows, names, strict=True)]
    return FixationTable(rows, account)


def _read_table(table: Table, kind: TableKind) -> list[Observation]:
    columns = find_columns(table, kind)
    if len(table.rows) > MAX_OBSERVATIONS:
        raise table.fault(
            f"has {len(table.rows):,} rows, above the limit of {MAX_OBSERVATIONS:,}; add up the "
            "counts of each condition."
        )
    counts = [column for name, column in columns.items() if name in COUNTS + TRACED]
    counts = [column for column in counts if not is_percentage(table, table.rows[0], column)]
    rows = without_sums(table, table.rows, counts)
    days = _days(table, rows, is_tracing(columns))
    treatments = read_treatments(table, rows, kind.settings, days)
    each = zip(
        rows, _conditions(table, rows), read_animals(table, rows), days, treatments, strict=True
    )
    return [
        Observation(
            **_outcome(table, row, columns),
            condition=condition,
            animal=animal,
            day=day,
            start=_start(table, row, treatment),
            during=treatment.during,
            injury_stated=treatment.injury_stated,
            overrides=dict(treatment.overrides),
            place=table.where(row),
        )
        for row, condition, animal, day, treatment in each
    ]


def _conditions(table: Table, rows: list[Row]) -> list[str | None]:
    """A genotype or a treatment is a condition, and is added to one that it splits."""
    named = [index for index in table.having("group") if table.headings[index].name == "condition"]
    grouping = [
        table.use(index, "group") for index in table.having("group") if index not in named[:1]
    ]
    is_unnamed = not table.headings[0].name and not any(is_number(row.cells[0]) for row in rows)
    if not named and is_unnamed and not table.columns[0].role and not varying(rows, grouping):
        named = [0]  # row names, as R and pandas write them
    if not named or all(table.is_missing(row, named[0]) for row in rows):
        return read_groups(table, rows, grouping)
    column = table.use(named[0], "group")
    for row in rows:
        if table.is_missing(row, column):
            raise table.error(row, column, "names no condition; fill it in.")
    names = as_spelt(table, read_labels(rows, column), "group")
    splitting = [
        other
        for other in varying(rows, grouping)
        if len(set(zip(names, read_labels(rows, other), strict=True))) > len(set(names))
    ]
    return read_groups(table, rows, [column, *splitting]) if splitting else names


def _days(table: Table, rows: list[Row], is_needed: bool) -> list[float | None]:
    """Beside a fixation, a column that is not plainly of days is left unused."""
    times = table.having("day")
    is_plain = len(times) == 1 and is_since_labelling(table.headings[times[0]])
    cells = {cell for time in times for cell in cells_in(rows, time) if not is_missing(cell)}
    is_plain &= all(parse_day(cell) is not None for cell in cells)
    if not (is_needed or is_plain or any(table.columns[time].given for time in times)):
        return [None] * len(rows)
    if (column := table.find("day")) is None:
        raise table.lacks_columns("traced clones need the day on which they were scored.", "day")
    days = iter(read_days(table, [r for r in rows if not table.is_missing(r, column)], column))
    return [None if table.is_missing(row, column) else next(days) for row in rows]


def _outcome(table: Table, row: Row, columns: dict[str, int]) -> dict[str, Any]:
    filled = {name: column for name, column in columns.items() if not table.is_missing(row, column)}
    if filled.keys() & {"fixed", "fixation_probability"}:
        filled = {name: column for name, column in filled.items() if name not in TRACED}
    elif "surviving" in columns and not filled.keys() & set(TRACED):
        raise table.error(row, columns["surviving"], "is not a count; give one, or 0.")
    _check_error_unit(table, row, columns)
    among = next((table.count(row, filled[n]) for n in ("total", "crypts") if n in filled), None)
    values: dict[str, Any] = {}
    for name, column in filled.items():
        if name in ESTIMATES:
            values[name] = table.share(row, column)
        elif (
            name in ("fixed", "surviving", "clones") and among and is_percentage(table, row, column)
        ):
            values[name] = count_of(table, (row, column), among)
        elif table.headings[column].in_percent:
            raise table.error(table.header, column, "is not a count, and has no total beside it.")
        else:
            values[name] = table.count(row, column)
    if among and values.keys() == {"fixation_probability", "total"}:
        values["fixed"] = count_of(table, (row, filled["fixation_probability"]), among)
        del values["fixation_probability"]
    elif _repeats_counts(values):
        del values["fixation_probability"]
    return values


def _repeats_counts(values: dict[str, Any]) -> bool:
    """Whether the probability is just fixed / total, perhaps rounded to two decimals."""
    if not values.keys() >= {*COUNTS, "fixation_probability"} or not values["total"]:
        return False
    return abs(values["fixation_probability"] - values["fixed"] / values["total"]) <= 0.00501


def _start(table: Table, row: Row, treatment: Treatment) -> str | None:
    """Beside a start, a column called row may merely number the table's rows."""
    column, start = table.find("row"), treatment.start
    if column is None or table.is_missing(row, column):
        return start
    number = table.count(row, column)
    if start in (None, f"row:{number}"):
        return f"row:{number}"
    if table.rows[number - 1 : number] == [row]:
        return start
    raise table.error(row, column, f"is given beside start = {start}; keep one or the other.")


def _check_error_unit(table: Table, row: Row, columns: dict[str, int]) -> None:
    """Beside a column in percent, a bare 0.8 may be 0.8% as well as 80%."""
    if not {"fixation_probability", "standard_error"} <= columns.keys():
        return
    column = columns["standard_error"]
    is_scaled = table.headings[columns["fixation_probability"]].in_percent
    if is_scaled and not is_percentage(table, row, column) and not table.is_missing(row, column):
        raise table.error(
            row, column, "may be in percent like the probability; add (%) to both or neither."
        )
