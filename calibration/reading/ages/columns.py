"""The columns of a table of marked crypts by age."""

import difflib
import re
from typing import NamedTuple

from cryptfate.calibration.reading.ages.individuals import find_age
from cryptfate.calibration.reading.cells.ages import names_duration
from cryptfate.calibration.reading.cells.days import names_age
from cryptfate.calibration.reading.cells.extents import (
    EXTENTS,
    Extent,
    extent_in,
    extent_named,
    names_extent,
)
from cryptfate.calibration.reading.headers.roles import SAMPLE_WORDS, TableKind
from cryptfate.calibration.reading.numerals import is_number
from cryptfate.calibration.reading.sheet import Cell, Row, as_text
from cryptfate.calibration.reading.table import Table, column_flag
from cryptfate.calibration.reading.treatments import CRYPT
from cryptfate.calibration.reading.words import COUNTING_WORDS, Heading, heading

_SCORED_WORDS = {"total", "scored", "counted", "analysed", "analyzed", "examined", "all"}
_VALUE_WORDS = {"clone", "clones", "marked", "frequency", "freq", "value", "fraction", "percent"}
_NAMED_NUMBERS = {"hundred": 1e2, "thousand": 1e3, "million": 1e6}


class AgeColumns(NamedTuple):
    """Wide rows have `values` by extent. Long rows have one, under None, and a `kind`."""

    age: int
    values: dict[Extent | None, int]
    kind: int | None
    crypts: dict[Extent | None, int]  # under None where they were scored for both
    per: int | None
    slides: list[int]


def _role_of(cell: Cell) -> str | None:
    name = heading(cell)
    if names_age(name):
        return "age"
    if name.name == "per":
        return "per"
    words = name.words - COUNTING_WORDS
    rest = words - _SCORED_WORDS - {"crypt", "crypts", "for"}
    if words and not rest and (words & _SCORED_WORDS or not extent_named(cell)):
        return "crypts"
    scored = extent_named("_".join(rest)) if words & _SCORED_WORDS else None
    return extent_named(cell) or (scored and f"{scored}_scored")


def _header_score(cells: list[Cell]) -> float:
    headings = [heading(cell) for cell in cells]
    timed = any(names_age(name) or names_duration(name) for name in headings)
    kinds = sum(map(bool, map(extent_named, cells))) + any(map(names_extent, headings))
    return 1 + kinds if timed and len(cells) > 1 else 0


AGES = TableKind(
    command="fit-ages",
    roles=("age", *EXTENTS, "kind", "count", "crypts", "whole_scored", "partial_scored", "per"),
    values=(*EXTENTS, "count", "crypts", "whole_scored", "partial_scored"),
    counts=(*EXTENTS, "count"),
    settings=(*CRYPT, "mutation_rate", "p_replace", "background"),
    role_of=_role_of,
    score=_header_score,
)


def find_columns(table: Table, rows: list[Row]) -> AgeColumns:
    age = find_age(table)
    values: dict[Extent | None, int] = {}
    for extent in EXTENTS:
        _settle_extent(table, extent)
        if (column := table.find(extent)) is not None:
            values[extent] = column
    kind = None if values else _kind_column(table, rows)
    if kind is not None and (column := table.find("count", _names_value)) is not None:
        values[None] = column
    if age is None or not values:
        missing = ["age"] * (age is None) + (
            [] if values else [*EXTENTS] if kind is None else ["count"]
        )
        raise table.lacks_columns(
            "a table of ages needs age with whole and partial, or age with kind and count.",
            *missing,
        )
    _refuse_misspelt(table, [extent for extent in EXTENTS if kind is None and extent not in values])
    slides = [
        column for column in table.having(None) if table.headings[column].words & SAMPLE_WORDS
    ]
    return AgeColumns(
        age, values, kind, _crypt_columns(table, rows, values), table.find("per"), slides
    )


def _settle_extent(table: Table, extent: Extent) -> None:
    """Total WPC counts the whole crypts, unless another column does. A count goes before its
    percentage."""
    if not table.having(extent):
        for column in table.having(f"{extent}_scored"):
            if not table.columns[column].given and table.headings[column].words & {"total", "all"}:
                table.assign(column, extent)
                break
    shares = [column for column in table.having(extent) if per_in_name(table, column)]
    for column in shares if len(shares) < len(table.having(extent)) else ():
        table.assign(column, "share")


def per_in_name(table: Table, column: int) -> float | None:
    """The crypts that a column's frequencies are per, as in whole (per 100,000) or partial (%)."""
    if table.headings[column].in_percent or "percent" in table.headings[column].words:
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
    for column in table.having(None):
        for word in table.headings[column].words:
            if near := difflib.get_close_matches(word, absent, 1, 0.75):
                flag = column_flag(near[0], table.columns[column].title)
                fault = f"is not a known column. Did you mean {near[0]!r}? Then give {flag}."
                raise table.error(table.header, column, fault)


def _kind_column(table: Table, rows: list[Row]) -> int | None:
    """By its cells, whatever its name; or else by its name, so that its cells are refused."""
    first, free = rows[0].cells, table.having("kind") or table.having(None)
    spelt = [column for column in free if extent_named(first[column])]
    named = [c for c in free if table.columns[c].given or names_extent(table.headings[c])]
    found = [column for column in named if extent_in(first[column])] + spelt + named
    return table.use(found[0], "kind") if found else None


def _names_value(name: Heading) -> bool:
    words = set(re.split("(?:^|_)per_", name.name)[0].split("_")) - {""}
    return (
        bool(name.name)
        and words - {"crypts" * ("marked" in words)} <= COUNTING_WORDS | _VALUE_WORDS
    )


def _crypt_columns(
    table: Table, rows: list[Row], values: dict[Extent | None, int]
) -> dict[Extent | None, int]:
    for column in table.having("crypts"):
        is_vague = table.headings[column].words - COUNTING_WORDS == {"total"}
        if is_vague and not table.columns[column].given and _adds_up(table, rows, column, values):
            table.use(column, "total")
    roles: dict[Extent | None, str] = {None: "crypts"}
    roles |= {extent: f"{extent}_scored" for extent in EXTENTS if {extent, None} & set(values)}
    found = {extent: c for extent, role in roles.items() if (c := table.find(role)) is not None}
    for column in found.values():
        if re.search(r"\d", table.headings[column].unit):
            raise table.error(table.header, column, "has a scale; give plain numbers of crypts.")
    return found


def _adds_up(table: Table, rows: list[Row], total: int, values: dict[Extent | None, int]) -> bool:
    """Whether a total is that of the marked crypts, and not of all that were scored."""

    def number(row: Row, column: int) -> float:
        return table.number(row, column, whole=True) if is_number(row.cells[column]) else 0

    gaps = (number(row, total) - sum(number(row, c) for c in values.values()) for row in rows)
    return all(abs(gap) < 0.5 for gap in gaps)
