"""What all tables of individuals by age have in common."""

import re

from cryptfate.calibration.reading.account import Unused
from cryptfate.calibration.reading.cells.ages import DAYS_IN, names_duration
from cryptfate.calibration.reading.labels import are_numbered_afresh, read_animals
from cryptfate.calibration.reading.sheet import Row, as_text
from cryptfate.calibration.reading.table import Table
from cryptfate.calibration.reading.words import is_total

MAX_ROWS = 100_000

_OLDEST_PERSON = 120
_MOUSE_WORDS = {"mouse", "animal", "replicate"}


def rows_above_total(table: Table) -> list[Row]:
    if len(table.rows) > MAX_ROWS:
        raise table.fault(f"has {len(table.rows):,} rows, above the limit of {MAX_ROWS:,}.")
    rows, last = table.rows, table.rows[-1]
    if last.number > rows[0].number and _is_sum(table, last):
        rows = [row for row in rows if table.where(row) != table.where(last)]
        table.account.unused.append(Unused(table.place, "row", f"{last.number} (totals)"))
    return rows


def find_age(table: Table) -> int | None:
    for index in table.having("age"):
        is_class = table.headings[index].words & {"group", "class", "band", "range", "category"}
        if is_class and table.having("age")[1:]:
            table.assign(index, None)
    return table.find("age", names_duration)


def settled_unit(table: Table, column: int, ages: list[float], unit: str | None) -> str:
    """`unit` is None where the table states none."""
    if unit is None and max(ages) <= _OLDEST_PERSON:
        raise table.fault(
            f"gives no unit for ages of up to {max(ages):g}, which could be days, weeks or years; "
            "give --age-unit, or name the column as in age (years)."
        )
    if unit is None:
        table.warn(
            "doubtful_unit",
            f"{table.place} gives its ages no unit, so they were read as days. If that is wrong, "
            "give --age-unit, or name the column as in age (years).",
            table.columns[column].title,
        )
    return unit or "days"


def age_text(days: float, unit: str) -> str:
    """It reads back to exactly these days."""
    in_unit = float(f"{days / DAYS_IN[unit]:.15g}")
    return f"{in_unit!r} {unit}" if in_unit * DAYS_IN[unit] == days else f"{days!r} days"


def _is_sum(table: Table, row: Row) -> bool:
    """Whether it is called a total, in its first cell or in place of an age."""
    filled = [
        c for c, cell in enumerate(row.cells) if cell != "" and table.columns[c].position >= 0
    ]
    is_aged = any(re.search(r"\d", as_text(row.cells[c])) for c in table.having("age"))
    return any(is_total(row.cells[c]) for c in (filled[:1] if is_aged else filled))


def are_mice(table: Table) -> bool:
    column = table.find("animal")
    return column is not None and bool(table.headings[column].words & _MOUSE_WORDS)


def read_individuals(
    table: Table, rows: list[Row], groups: list[str | None], ages: list[float]
) -> list[str | None]:
    """A person may give samples at several ages, but a mouse 1 of each age is another mouse."""
    names = read_animals(table, rows)
    if not are_mice(table):
        return names
    each = list(zip(groups, names, ages, strict=True))
    members: dict[str | None, list[tuple[str | None, float]]] = {}
    for group, name, age in each:
        members.setdefault(group, []).append((name, age))
    afresh = {group for group, animals in members.items() if are_numbered_afresh(animals)}
    return [f"{n} (day {age:.15g})" if n and g in afresh else n for g, n, age in each]
