"""The columns of a table of marked crypts by age."""

import difflib
import re
from typing import NamedTuple

from cryptfate.calibration.reading.cells.ages import names_duration
from cryptfate.calibration.reading.cells.days import names_age
from cryptfate.calibration.reading.cells.extents import (
    EXTENTS,
    Extent,
    extent_in,
    extent_named,
    names_extent,
)
from cryptfate.calibration.reading.cells.numerals import is_number
from cryptfate.calibration.reading.files.sheet import Cell, Row, as_text
from cryptfate.calibration.reading.labels import GROUP_WORDS, animal_column, group_columns, words_of
from cryptfate.calibration.reading.table import Heading, Table, heading

_GROUP_WORDS = GROUP_WORDS | {"mark", "marker", "gene", "site", "region", "reporter"}
_FILLERS = {"n", "no", "number", "of", "count", "counts"}
_SCORED_WORDS = {"total", "scored", "counted", "analysed", "analyzed", "examined", "all"}
_VALUE_WORDS = {"clone", "clones", "marked", "frequency", "freq", "value", "fraction", "percent"}
_SLIDE_WORDS = {"slide", "section", "block", "sample", "biopsy", "id"}
_NAMED_NUMBERS = {"hundred": 1e2, "thousand": 1e3, "million": 1e6}


class AgeColumns(NamedTuple):
    """Wide rows have `values` by extent. Long rows have one, under None, and a `kind`."""

    age: int
    values: dict[Extent | None, int]
    kind: int | None
    crypts: dict[Extent | None, int]  # under None where they were scored for both
    per: int | None
    individual: int | None
    groups: list[int]
    slides: list[int]


def header_score(cells: list[Cell]) -> float:
    headings = [heading(cell) for cell in cells]
    timed = any(names_age(name) or names_duration(name) for name in headings)
    kinds = sum(map(bool, map(extent_named, cells))) + any(map(names_extent, headings))
    return 1 + kinds if timed and len(cells) > 1 else 0


def find_columns(table: Table, rows: list[Row]) -> AgeColumns:
    age = table.find(names_age)
    age = table.find(names_duration) if age is None else age
    named = [extent_named(cell) for cell in table.header.cells]
    values: dict[Extent | None, int] = {}
    for extent in EXTENTS:
        if (column := table.only([c for c, e in enumerate(named) if e == extent])) is not None:
            values[extent] = column
    kind = None if values else _kind_column(table, rows)
    if kind is not None and (column := table.find(_names_value)) is not None:
        values[None] = column
    if age is None or not values:
        raise table.lacks_columns(
            "a table of ages needs age with whole and partial, or age with kind and count."
        )
    _refuse_misspelt(table, [extent for extent in EXTENTS if kind is None and extent not in values])
    individual = animal_column(table)
    groups = [
        column
        for column in group_columns(table, _GROUP_WORDS)
        if column not in (age, kind, *values.values())
        and "rate" not in words_of(table.headings[column])
    ]
    slides = [c for c, name in enumerate(table.headings) if words_of(name) & _SLIDE_WORDS]
    per = table.find(lambda name: name.name == "per")
    crypts = _crypt_columns(table, rows, values)
    return AgeColumns(age, values, kind, crypts, per, individual, groups, slides)


def per_in_name(table: Table, column: int) -> float | None:
    """The crypts that a column's frequencies are per, as in whole (per 100,000) or partial (%)."""
    if table.in_percent(column) or "percent" in words_of(table.headings[column]):
        return 100.0
    text = as_text(table.header.cells[column]).casefold().replace("_", " ")
    found = re.search(r"(?:\bper\b|/)[ .]*(.*?)[ .]*(?:crypts?)?[)\]]?$", text)
    if found is None:
        if re.search(r"\d", table.headings[column].unit):
            raise table.error(table.header, column, "has a scale; write it as (per 100000).")
        return None
    number = re.sub(r"(?<=\d)[ ,.'](?=\d{3})", "", found[1])
    number = re.sub(r"^10(?:\^|\*\*)", "1e", number).replace("10⁵", "1e5").replace("10⁶", "1e6")
    number = re.sub(r"(?<=\d)k$", "000", number) or "1"
    if number in _NAMED_NUMBERS:
        return _NAMED_NUMBERS[number]
    if not re.fullmatch(r"10*|[1-9]\d*00|1e\+?\d\d?", number):
        raise table.error(table.header, column, "has a scale; write it as (per 100000).")
    return float(number)


def _refuse_misspelt(table: Table, absent: list[Extent]) -> None:
    """Either kind may be absent, so a column that is not recognised would be lost unnoticed."""
    for column, name in enumerate(table.headings):
        for word in words_of(name):
            if near := difflib.get_close_matches(word, absent, 1, 0.75):
                raise table.error(
                    table.header, column, f"is not a known column. Did you mean {near[0]!r}?"
                )


def _kind_column(table: Table, rows: list[Row]) -> int | None:
    """By its cells, whatever its name; or else by its name, so that its cells are refused."""
    first = rows[0].cells
    spelt = [c for c, cell in enumerate(first) if extent_named(cell)]
    named = [c for c, name in enumerate(table.headings) if names_extent(name)]
    return next(iter([c for c in named if extent_in(first[c])] + spelt + named), None)


def _names_value(name: Heading) -> bool:
    words = set(re.split("(?:^|_)per_", name.name)[0].split("_")) - {""}
    return bool(name.name) and words - {"crypts" * ("marked" in words)} <= _FILLERS | _VALUE_WORDS


def _crypt_columns(
    table: Table, rows: list[Row], values: dict[Extent | None, int]
) -> dict[Extent | None, int]:
    found: dict[Extent | None, list[int]] = {}
    for column, name in enumerate(table.headings):
        words = words_of(name) - _FILLERS
        rest = words - _SCORED_WORDS - {"crypt", "crypts", "for"}
        extent = extent_named("_".join(rest)) if words & _SCORED_WORDS else None
        plain = not rest and bool(words)
        if column in values.values() or not (plain or extent):
            continue
        if words != {"total"} or not _adds_up(table, rows, column, values):
            if re.search(r"\d", name.unit):
                raise table.error(
                    table.header, column, "has a scale; give plain numbers of crypts."
                )
            found.setdefault(extent, []).append(column)
    for columns in found.values():
        table.only(columns)
    return {extent: columns[0] for extent, columns in found.items()}


def _adds_up(table: Table, rows: list[Row], total: int, values: dict[Extent | None, int]) -> bool:
    """Whether a total is that of the marked crypts, and not of all that were scored."""

    def number(row: Row, column: int) -> float:
        return table.number(row, column, whole=True) if is_number(row.cells[column]) else 0

    gaps = (number(row, total) - sum(number(row, c) for c in values.values()) for row in rows)
    return all(abs(gap) < 0.5 for gap in gaps)
