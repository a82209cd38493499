"""Tables of mutational steps. A value is a number, a range, or the folder of a fit."""

import math
import re
from typing import Any, NamedTuple

from cryptfate.calibration.reading.account import Account
from cryptfate.calibration.reading.files.sources import Source
from cryptfate.calibration.reading.headers.choices import ColumnRoles, Names
from cryptfate.calibration.reading.headers.roles import TableKind
from cryptfate.calibration.reading.numerals import is_number, normalise
from cryptfate.calibration.reading.opening import read_tables
from cryptfate.calibration.reading.sheet import Cell, Row, as_text
from cryptfate.calibration.reading.table import Table, ignore_flag
from cryptfate.calibration.reading.treatments import check_override
from cryptfate.calibration.reading.words import heading
from cryptfate.crypt.progression.genotypes import Step
from cryptfate.moran.checks import check_number, read_rate
from cryptfate.moran.errors import InputError
from cryptfate.moran.parameters import ALL_NAMES, WHOLE_NUMBERS

MUTATION, FISSION, FIT = "mutation_rate", "fission_rate", "fit"
CHANCES = ("fixation_probability", "p_replace")
OF_CRYPT = tuple(name for name in ALL_NAMES if name != "n_sc")

_NAMES = ("gene", "from", "to")
_OTHER_NAMES = {"from_state": "from", "to_state": "to", "fit_group": "group"}
_NOT_PER_REPLACEMENT = "is no chance per replacement; divide it by the replacement rate."
_NUMBER = r"(?:\d+[.,]?\d*|[.,]\d+)(?:e[+-]?\d+)?(?:/\d+)? ?%?"
_RANGE = rf"({_NUMBER}) ?(?::|to|–|-|\.\.) ?({_NUMBER})"
_PER = r"(?:/|\bper[ _]|\ban? ) ?([a-z]+)"
_TIME = re.compile(r"\b(d|day|wk|week|month|y|yr|year)s?\b")
_AMOUNT = re.compile(rf"(?i)(?:({_NUMBER})(?: ?[(\[]{_RANGE}[)\]])?|{_RANGE}) ?(?:{_PER})?")


class Amount(NamedTuple):
    """With the ends of its 95% interval, if it has one. Rates are per day."""

    best: float
    ends: tuple[float, float] | None = None

    def __str__(self) -> str:
        return repr(self.best) + (" ({!r} to {!r})".format(*self.ends) if self.ends else "")


class StepRow(NamedTuple):
    """Among its `values`, a text is the folder of a fit, perhaps as FOLDER:GROUP."""

    step: Step
    values: dict[str, Amount | str]
    group: str | None
    place: str


class StepTable(NamedTuple):
    rows: list[StepRow]
    account: Account
    place: str


def _role_of(cell: Cell) -> str | None:
    name = heading(cell).name
    if name.startswith(FISSION):
        return FISSION
    return name if name in (*_NAMES, FIT) else _OTHER_NAMES.get(name)


STEPS = TableKind(
    command="progression",
    roles=(*_NAMES, FISSION, FIT),
    values=(),
    counts=(),
    settings=(MUTATION, *CHANCES, *OF_CRYPT),
    role_of=_role_of,
    score=lambda cells: sum(_role_of(cell) in _NAMES for cell in cells) * (len(cells) > 1),
)


def read_steps(source: Source, column: ColumnRoles = None, ignore: Names = None) -> StepTable:
    found, _ = read_tables({"the DataFrame": source}, STEPS, _read_table, column, ignore)
    if found[1:]:
        places = " or ".join(each.content.place for each in found)
        raise InputError(f"There are several tables of steps; give one: {places}.")
    return found[0].content


def as_rows(table: StepTable) -> list[dict[str, Any]]:
    """JSON-able rows that read back to the same steps."""
    return [
        dict(zip(_NAMES, row.step, strict=True))
        | {
            name: f"{value}{'/day' * (name == FISSION and isinstance(value, Amount))}"
            for name, value in row.values.items()
        }
        | ({"group": row.group} if row.group else {})
        for row in table.rows
    ]


def _read_table(table: Table) -> StepTable:
    names = {role: c for role in _NAMES if (c := table.find(role)) is not None}
    if missing := [role for role in _NAMES if role not in names]:
        needed = f"a table of steps needs gene, from, to, {MUTATION} and a mutant's advantage."
        raise table.lacks_columns(needed, *missing)
    roles = (*STEPS.settings, FISSION, FIT)
    columns = {role: c for role in roles if (c := table.find(role)) is not None}
    if MUTATION in columns and _TIME.search(table.headings[columns[MUTATION]].unit):
        raise table.error(table.header, columns[MUTATION], _NOT_PER_REPLACEMENT)
    rows: dict[Step, StepRow] = {}
    for row in table.rows:
        for column in (c for c in names.values() if row.cells[c] == ""):
            raise table.error(row, column, "names nothing; fill it in.")
        step = Step(*(normalise(as_text(row.cells[column])) for column in names.values()))
        if step in rows:
            raise InputError(
                f"{table.where(row)} repeats the step {step}; add the mutation rates up, or give "
                f"{ignore_flag(f'row {row.number}')}."
            )
        filled = {
            n: c for n, c in columns.items() if row.cells[c] != "-" and not table.is_missing(row, c)
        }
        values = {name: _read_value(table, row, column, name) for name, column in filled.items()}
        has_fit = any(isinstance(value, str) for value in values.values())
        group = table.find("group") if has_fit else None
        named = None if group is None or table.is_missing(row, group) else as_text(row.cells[group])
        rows[step] = StepRow(step, values, named, table.where(row))
    return StepTable([*rows.values()], table.account, table.place)


def _read_value(table: Table, row: Row, column: int, name: str) -> Amount | str:
    text = normalise(as_text(cell := row.cells[column]))
    found = _AMOUNT.fullmatch(text)
    is_folder = not found and not is_number(cell) and not re.match(r"[-<>~]?\d+([^\w-]|e-)", text)
    if name == FIT or (name in (MUTATION, FISSION) and is_folder):
        return as_text(cell)
    if not found and not is_number(cell):
        raise table.error(row, column, "is no number, nor a range such as 0.3 (0.2 to 0.5).")
    best, *ends, time = found.groups() if found else (cell, None)
    is_percent = "%" in text or bool(re.search("%|percent", table.headings[column].unit))

    def number(piece: Cell) -> float:
        parts = as_text(piece).rstrip("% ").split("/") if isinstance(piece, str) else [piece]
        top, *below = (table.number(_with(row, column, part), column) for part in parts)
        value = top / (below[0] or math.nan if below else 1) / (100 if is_percent else 1)
        try:
            return _checked(table, column, name, value, time)
        except InputError as error:
            raise InputError(f"{table.where(row, column)}: {error}") from None

    if not any(ends):
        return Amount(number(best))
    low, high = map(number, filter(None, ends))
    middle = number(best) if best else math.sqrt(low * high) or high / 2
    if not low <= middle <= high or name in WHOLE_NUMBERS:
        fault = "can have no range." if name in WHOLE_NUMBERS else "is out of order."
        raise table.error(row, column, fault)
    return Amount(middle, (low, high))


def _checked(table: Table, column: int, name: str, value: float, time: str | None) -> float:
    if name != FISSION:
        if time and name == MUTATION:
            raise InputError(f"a rate per {time} {_NOT_PER_REPLACEMENT}")
        if time:
            raise InputError(f"{name} has no unit of time; give the number alone.")
        return check_override(name, value) if name in OF_CRYPT else check_number(name, value, 0, 1)
    if not (time := time or _time_in_name(table, column)) and value:
        title = table.columns[column].title
        table.warn(
            "doubtful_unit",
            f"{table.place}: column {title!r} has no unit, and was read as per day. If that is "
            f"wrong, name it as in {FISSION} (per year).",
            title,
        )
    return read_rate(name, f"{value!r}/{time or 'day'}")


def _time_in_name(table: Table, column: int) -> str | None:
    """As in (per year), (% a year), (1/yr) or _per_year."""
    name, unit = table.headings[column]
    found = re.search(rf"{_PER}\W*$", f"{name.replace('_', ' ')} {unit}".strip())
    return found[1] if found else re.sub("%|percent|⁻¹|\\^?[-−]1", "", unit).strip() or None


def _with(row: Row, column: int, cell: Cell) -> Row:
    return row._replace(cells=[*row.cells[:column], cell, *row.cells[column + 1 :]])
