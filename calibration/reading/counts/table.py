"""Tables of how often a clone took the crypt or survived, with a row for each observation."""

from collections.abc import Collection
from dataclasses import replace
from functools import partial
from typing import Any

from cryptfate.calibration.reading.cells.days import column_unit, names_time, read_day
from cryptfate.calibration.reading.cells.numerals import is_number
from cryptfate.calibration.reading.cells.spans import read_span
from cryptfate.calibration.reading.counts.columns import (
    LABELS,
    find_columns,
    header_score,
    is_tracing,
    known_names,
)
from cryptfate.calibration.reading.counts.observation import COUNTS, ESTIMATES, TRACED, Observation
from cryptfate.calibration.reading.files.sheet import Row, as_text
from cryptfate.calibration.reading.files.sources import Source, header_position, read_sheets
from cryptfate.calibration.reading.labels import (
    animal_column,
    group_columns,
    label_columns,
    read_groups,
    read_labels,
    varying,
)
from cryptfate.calibration.reading.table import Table, is_total
from cryptfate.moran.errors import InputError
from cryptfate.moran.parameters import SIZES

__all__ = ["Observation", "read_fixation_table"]

MAX_OBSERVATIONS = 10_000


def read_fixation_table(
    source: Source, *, extra_parameters: Collection[str] = ()
) -> list[Observation]:
    """Read a path, "FILE:SHEET_OR_OBJECT" or a DataFrame. Each of several sheets is a condition.

    `extra_parameters` are the columns that a plugin's model adds to the usual parameters.
    """
    known = known_names(extra_parameters)
    score = partial(header_score, known=known)
    found = read_sheets(source, score, "fit")
    observations = []
    for sheet, names, _ in found:
        rows = _read_table(Table(sheet, header_position(sheet, score)), known)
        if len(found) > 1:
            several = len({row.condition for row in rows}) > 1
            rows = [
                replace(row, condition=f"{names[0]} {row.condition}" if several else names[0])
                for row in rows
            ]
        observations += rows
    return observations


def _read_table(table: Table, known: dict[str, str]) -> list[Observation]:
    columns = find_columns(table, known)
    table.check_shape()
    labels = [columns[name] for name in (*LABELS, "during") if name in columns]
    table.mark_as_labels(labels + label_columns(table))
    if len(table.rows) > MAX_OBSERVATIONS:
        raise InputError(
            f"{table.place} has {len(table.rows):,} rows, above the limit of "
            f"{MAX_OBSERVATIONS:,}; add up the counts of each condition."
        )
    rows = _without_totals(table, columns)
    conditions = _conditions(table, rows, columns)
    animals = read_labels(rows, animal_column(table))
    return [
        _observation(table, row, columns, condition=condition, animal=animal)
        for row, condition, animal in zip(rows, conditions, animals, strict=True)
    ]


def _conditions(table: Table, rows: list[Row], columns: dict[str, int]) -> list[str | None]:
    """A genotype or a treatment is a condition, and is added to one that it splits."""
    grouping = [column for column in group_columns(table) if column not in columns.values()]
    column, first = columns.get("condition"), table.filled_columns()[0]
    unnamed = not table.headings[first].name and not any(is_number(r.cells[first]) for r in rows)
    if column is None and unnamed and not varying(rows, grouping):
        column = first  # row names, as R and pandas write them
    if column is None or all(table.is_missing(row, column) for row in rows):
        return read_groups(table, rows, grouping)
    for row in rows:
        if table.is_missing(row, column):
            raise table.error(row, column, "names no condition; fill it in.")
    names: list[str | None] = [as_text(row.cells[column]) for row in rows]
    splitting = [
        other
        for other in varying(rows, grouping)
        if len(set(zip(names, read_labels(rows, other), strict=True))) > len(set(names))
    ]
    return read_groups(table, rows, [column, *splitting]) if splitting else names


def _without_totals(table: Table, columns: dict[str, int]) -> list[Row]:
    """A last row of totals would count every clone twice."""
    *others, last = table.rows
    if not others or not any(map(is_total, last.cells)):
        return table.rows
    counts = COUNTS if "fixed" in columns else COUNTS + TRACED
    for column in (columns[name] for name in counts if name in columns):
        rows = [row for row in others if not table.is_missing(row, column)]
        if table.count(last, column) != sum(table.count(row, column) for row in rows):
            raise table.error(
                last, column, "is not the sum of the rows above; remove or rename this row."
            )
    return others


def _observation(table: Table, row: Row, columns: dict[str, int], **labels: Any) -> Observation:
    filled = {name: column for name, column in columns.items() if not table.is_missing(row, column)}
    # Beside a fixation, a day or a number of crypts is a mere remark.
    traced = is_tracing(columns) and not filled.keys() & {"fixed", "fixation_probability"}
    values: dict[str, Any] = {}
    for name, column in filled.items():
        if name in LABELS:
            values[name] = as_text(row.cells[column])
        elif name in COUNTS + SIZES or (name in TRACED and traced):
            values[name] = table.count(row, column)
        elif name not in (*TRACED, "during", "row"):
            values[name] = table.share(row, column)
    _check_error_unit(table, row, columns)
    own = {name: values.pop(name, None) for name in LABELS + COUNTS + TRACED + ESTIMATES}
    if _repeats_counts(own):
        own["fixation_probability"] = None
    if traced:
        own["day"] = _day(table, row)
        if "surviving" in columns and not filled.keys() & set(TRACED):
            raise table.error(row, columns["surviving"], "is not a count; give one, or 0.")
    if "during" in filled:
        own["during"] = read_span(table, row, filled["during"], own.get("day"))
    if "row" in filled:
        own["start"] = _start_in_row(table, row, filled["row"], own["start"])
    stated = "during" in columns
    return Observation(
        **own | labels, overrides=values, injury_stated=stated, place=table.where(row)
    )


def _day(table: Table, row: Row) -> float | None:
    column = table.find(names_time)
    if column is None or table.is_missing(row, column):
        return None
    return read_day(table, row, column, column_unit(table, column))


def _start_in_row(table: Table, row: Row, column: int, start: str | None) -> str:
    """Beside a start, the column may merely number the table's rows."""
    number = table.count(row, column)
    if start is None or start.casefold().replace(" ", "") == f"row:{number}":
        return f"row:{number}"
    if table.rows[number - 1 : number] == [row]:
        return start
    raise table.error(row, column, f"is given beside start = {start}; keep one or the other.")


def _check_error_unit(table: Table, row: Row, columns: dict[str, int]) -> None:
    """Beside a column in percent, a bare 0.8 may be 0.8% as well as 80%."""
    if not {"fixation_probability", "standard_error"} <= columns.keys():
        return
    column = columns["standard_error"]
    has_unit = table.in_percent(column) or "%" in as_text(row.cells[column])
    unclear = table.in_percent(columns["fixation_probability"]) and not has_unit
    if unclear and not table.is_missing(row, column):
        raise table.error(
            row, column, "may be in percent like the probability; add (%) to both or neither."
        )


def _repeats_counts(values: dict[str, Any]) -> bool:
    """Whether the probability is just fixed / total, perhaps rounded to two decimals."""
    fixed, total, share = (values[name] for name in (*COUNTS, "fixation_probability"))
    return None not in (fixed, share) and bool(total) and abs(share - fixed / total) <= 0.00501
