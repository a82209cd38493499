"""Tables of wholly and partly marked crypts by age, as counts or as frequencies."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

from cryptfate.calibration.reading.account import Account
from cryptfate.calibration.reading.ages.columns import AGES, AgeColumns, find_columns, per_in_name
from cryptfate.calibration.reading.ages.individuals import (
    age_text,
    read_individuals,
    rows_above_total,
    settled_unit,
)
from cryptfate.calibration.reading.cells.ages import DAYS_IN, read_ages
from cryptfate.calibration.reading.cells.extents import Extent, extent_in
from cryptfate.calibration.reading.counts.observation import MAX_COUNT
from cryptfate.calibration.reading.files.sources import Source
from cryptfate.calibration.reading.headers.choices import ColumnRoles, Names
from cryptfate.calibration.reading.headers.roles import PART_OF_GUT, TISSUE_WORDS
from cryptfate.calibration.reading.labels import (
    groups_by_sheet,
    read_groups,
    varying,
)
from cryptfate.calibration.reading.opening import read_tables
from cryptfate.calibration.reading.sheet import Row, as_text
from cryptfate.calibration.reading.summaries import note_left_out, without_sums
from cryptfate.calibration.reading.table import Table
from cryptfate.calibration.reading.treatments import read_treatments
from cryptfate.calibration.reading.words import heading
from cryptfate.moran.checks import check_choice, check_number
from cryptfate.moran.errors import InputError

_GIVE_PER = "If it is a frequency, give --per, as in --per 100000."


@dataclass(frozen=True)
class AgeRow:
    """With `crypts`, `whole` and `partial` are counts. With `per`, they are frequencies in that
    many crypts. One of the two may be None, where it was not scored. `age` is in days.
    `overrides` are parameter values, by name, that hold for this row alone."""

    group: str | None
    individual: str | None
    age: float
    whole: float | None
    partial: float | None
    crypts: float | None
    per: float | None
    place: str = field(default="the row", compare=False)
    overrides: tuple[tuple[str, float], ...] = ()

    def __post_init__(self) -> None:
        marked, among = (self.whole or 0) + (self.partial or 0), self.crypts or self.per or 0
        if marked > among * (1 + 1e-14):
            scored = f"the {among:,.15g} that were scored"
            raise InputError(
                f"{self.place}: {marked:,.15g} marked crypts are more than "
                f"{scored if self.crypts else f'per = {among:,.15g}'}; correct one of the two."
            )


class AgeTable(NamedTuple):
    """`unit` is the one in which the ages were written."""

    rows: list[AgeRow]
    unit: str
    account: Account
    place: str

    @property
    def has_tissues(self) -> bool:
        """Whether its groups are parts of the gut, by their names or those of their columns."""
        names = [name for name, role in self.account.columns.items() if role == "group"]
        by_column = bool(names) and all(heading(name).words & TISSUE_WORDS for name in names)
        return by_column or all(map(PART_OF_GUT.fullmatch, {row.group or "" for row in self.rows}))


def read_age_table(
    source: Source,
    *,
    per: float | None = None,
    age_unit: str | None = None,
    extra_parameters: Collection[str] = (),
    column: ColumnRoles = None,
    ignore: Names = None,
) -> AgeTable:
    """Read a path, "FILE:SHEET_OR_OBJECT" or a DataFrame. Each of several sheets is a group."""
    per = None if per is None else check_number("per", per, 1, MAX_COUNT)
    age_unit = None if age_unit is None else check_choice("age_unit", age_unit, list(DAYS_IN))
    kind = replace(AGES, settings=(*AGES.settings, *extra_parameters))
    read = partial(_read_table, settings=kind.settings, per=per, age_unit=age_unit)
    found, account = read_tables({"the DataFrame": source}, kind, read, column, ignore)
    if len(found) == 1:
        return found[0].content
    groups = groups_by_sheet([(f.names[0], [row.group for row in f.content.rows]) for f in found])
    rows = (row for each in found for row in each.content.rows)
    unit = max((each.content.unit for each in found), key=DAYS_IN.__getitem__)
    named = [replace(row, group=group) for row, group in zip(rows, groups, strict=True)]
    return AgeTable(named, unit, account, str(source))


def as_rows(table: AgeTable) -> list[dict[str, Any]]:
    """JSON-able rows that read back to the same rows and unit, with no option."""
    hidden = {"place": None, "overrides": None}
    rows = (
        vars(row) | dict(row.overrides) | {"age": age_text(row.age, table.unit)} | hidden
        for row in table.rows
    )
    return [{name: value for name, value in row.items() if value is not None} for row in rows]


def _read_table(
    table: Table, settings: Collection[str], per: float | None, age_unit: str | None
) -> AgeTable:
    rows = rows_above_total(table)
    columns = find_columns(table, rows)
    if not per and not any(per_in_name(table, column) for column in columns.values.values()):
        rows = without_sums(table, rows, list(columns.values.values()))
    filled = [r for r in rows if not all(table.is_missing(r, c) for c in columns.values.values())]
    if not filled:
        raise table.fault("has no counts below its header; add the data.")
    if len(filled) < len(rows):
        kept = set(map(id, filled))
        note_left_out(table, [row for row in rows if id(row) not in kept], table.place, "any count")
    ages, unit = read_ages(table, filled, columns.age, age_unit)
    groups = read_groups(table, filled, varying(filled, table.having("group")))
    individuals = read_individuals(table, filled, groups, ages)
    overrides = [each.overrides for each in read_treatments(table, filled, settings, ages)]
    scales = _scales(table, filled, columns, per)
    parts: dict[tuple[object, ...], list[AgeRow]] = {}
    for row, *whose in zip(filled, groups, individuals, ages, overrides, strict=True):
        # The two kinds in a wide row belong together. In long rows they are found by their labels.
        slide = (
            [row.number, row.block]
            if columns.kind is None
            else [row.cells[c] for c in columns.slides]
        )
        for extent, column in columns.values.items():
            if not table.is_missing(row, column):
                part = _read_value(table, row, columns, extent, scales[column], whose)
                parts.setdefault((*whose, *slide, part.crypts, part.per), []).append(part)
    read = [row for alike in parts.values() for row in _paired(alike)]
    unit = settled_unit(table, columns.age, ages, unit)
    for column in columns.crypts.values():
        table.columns[column].used = any(row.crypts for row in read)
    return AgeTable(read, unit, table.account, table.place)


class _Scale(NamedTuple):
    per: float | None
    always: bool  # a frequency, even in a row that gives its crypts


def _scales(
    table: Table, rows: list[Row], columns: AgeColumns, per: float | None
) -> dict[int, _Scale]:
    scales, values = {}, columns.values.values()
    cells = [(row, c) for row in rows for c in values if not table.is_missing(row, c)]
    for column in values:
        _refuse_thousands_points(table, rows, column)
        stated = per_in_name(table, column)
        if any("%" in as_text(row.cells[column]) for row in rows):
            stated = stated or 100.0
        if stated and per not in (None, stated):
            raise table.error(table.header, column, f"is per {stated:,.0f}, but --per is {per:g}.")
        called_so = bool(table.headings[column].words & {"frequency", "fraction"})
        scales[column] = _Scale(stated or per, bool(stated) or called_so)
    counted = any(not any(table.is_missing(r, c) for r in rows) for c in columns.crypts.values())
    if per and counted and not any(scale.always for scale in scales.values()):
        if all(table.number(row, column, whole=True).is_integer() for row, column in cells):
            raise table.fault(
                "has counts with the crypts that were scored, which --per contradicts; leave it "
                "out, or leave the column of crypts out with --ignore."
            )
        return dict.fromkeys(values, _Scale(per, True))
    return scales


def _refuse_thousands_points(table: Table, rows: list[Row], column: int) -> None:
    """A frequency may have decimals, but 1.310 among 210 and 650 hardly does."""
    texts = [cell if isinstance(cell := row.cells[column], str) else "" for row in rows]
    pointed = [(row, text) for row, text in zip(rows, texts, strict=True) if "." in text]
    all_alike = pointed and all(re.fullmatch(r"[1-9]\d{0,2}\.\d{3}", text) for _, text in pointed)
    if all_alike and any(re.fullmatch(r"\d{3}", text) for text in texts):
        row, text = pointed[0]
        both = f"{text}0 or {text.replace('.', '')}"
        raise table.error(row, column, f"could be {both}; write it so.")


def _read_value(
    table: Table,
    row: Row,
    columns: AgeColumns,
    extent: Extent | None,
    scale: _Scale,
    whose: Sequence[Any],
) -> AgeRow:
    """One kind's count or frequency, as a row of its own."""
    column, per = columns.values[extent], scale.per
    if columns.kind is not None and (extent := extent_in(row.cells[columns.kind])) is None:
        raise table.error(row, columns.kind, "is neither whole nor partial; write one of the two.")
    if columns.per is not None and not table.is_missing(row, columns.per):
        if (own := _read_crypts(table, row, columns.per)) != (per or own):
            raise table.error(row, columns.per, f"contradicts per = {per:g}; keep one of the two.")
        per, scale = own, _Scale(own, True)
    scored = columns.crypts.get(extent, columns.crypts.get(None))
    if scale.always or scored is None or table.is_missing(row, scored):
        if per is None:
            raise table.error(
                row,
                column,
                f"has no number of crypts to go by; if it is a count, name their "
                f"column with --column crypts=NAME. {_GIVE_PER}",
            )
        value, crypts = _read_frequency(table, row, column, per), None
    else:
        if not table.number(row, column, whole=True).is_integer():
            raise table.error(row, column, f"is not a count of crypts. {_GIVE_PER}")
        value, crypts, per = table.count(row, column), _read_crypts(table, row, scored), None
    whole, partial = (value, None) if extent == "whole" else (None, value)
    group, individual, age, overrides = whose
    return AgeRow(group, individual, age, whole, partial, crypts, per, table.where(row), overrides)


def _read_frequency(table: Table, row: Row, column: int, per: float) -> float:
    # Among 100,000 crypts, 1,310 is more likely thousands than a decimal, so the table must show.
    whole = per > 1000 and "," in as_text(row.cells[column])
    value = table.number(row, column, whole=whole, strip=lambda text: text.rstrip("% "))
    if value < 0:
        raise table.error(row, column, "is negative; give a frequency of 0 or more.")
    return value


def _read_crypts(table: Table, row: Row, column: int) -> float:
    if not 1 <= (crypts := table.number(row, column, whole=True)) <= MAX_COUNT:
        raise table.error(row, column, f"is not a number of crypts from 1 to {MAX_COUNT:,}.")
    return crypts


def _paired(alike: list[AgeRow]) -> list[AgeRow]:
    """Where several rows have the same labels, nothing tells which two belong together."""
    if len(alike) != 2 or (alike[0].whole is None) == (alike[1].whole is None):
        return alike
    whole, partial = sorted(alike, key=lambda row: row.whole is None)
    return [replace(whole, partial=partial.partial, place=alike[0].place)]
