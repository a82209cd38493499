"""Tables of how often a mutant took the crypt, with a row for each observation."""

import difflib
import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

from cryptfate.calibration.reading.labels import (
    animal_column,
    group_columns,
    label_columns,
    read_groups,
    read_labels,
    varying,
)
from cryptfate.calibration.reading.numerals import is_number, normalise
from cryptfate.calibration.reading.sheet import Cell, Row, as_text
from cryptfate.calibration.reading.sources import Source, header_position, read_sheets
from cryptfate.calibration.reading.table import Table, heading, is_total
from cryptfate.moran.checks import check_number, check_whole
from cryptfate.moran.errors import InputError
from cryptfate.moran.parameters import PARAMETER_NAMES, SIZES, check_parameter
from cryptfate.moran.process import NAMED_STARTS

MAX_OBSERVATIONS = 10_000
MAX_COUNT = 10**12

_COUNTS = ("fixed", "total")
_ESTIMATES = ("fixation_probability", "standard_error", "low", "high")
_LABELS = ("condition", "start")
_SETTINGS = ("structure", "update")
_LEVELS = {"95", "0.95", "2.5", "97.5"}  # the ways to say that an interval is a 95% one
# Names that are no misspelling by their letters, and would do harm if they were passed over.
_LOOKALIKES = {
    **dict.fromkeys(("se", "sem", "sd", "stderr", "std_err", "error"), "standard_error"),
    **dict.fromkeys(("lo", "ci_low", "ci_lower", "lower_ci", "lower_bound", "conf_low"), "low"),
    **dict.fromkeys(("hi", "upper", "ci_upper", "upper_ci", "upper_bound", "conf_high"), "high"),
    **dict.fromkeys(("eta", "eta2", "eta_2", "η", "η2"), "eta_mut"),
    **dict.fromkeys(("u", "u2", "u_2"), "u_mut"),
    **dict.fromkeys(("r", "r2", "r_2"), "r_mut"),
    **{"eta1": "eta_wt", "η1": "eta_wt", "u1": "u_wt", "r1": "r_wt"},
}


@dataclass(frozen=True, kw_only=True)
class Observation:
    """`fixed` of `total` clones, or a `fixation_probability` with a `standard_error`, with a 95%
    interval from `low` to `high`, or with neither.

    `overrides` are parameter values that hold for this observation alone. `place` begins any
    message about it.
    """

    condition: str | None = None
    animal: str | None = None
    start: str | None = None
    overrides: dict[str, float] = field(default_factory=dict)
    fixed: int | None = None
    total: int | None = None
    fixation_probability: float | None = None
    standard_error: float | None = None
    low: float | None = None
    high: float | None = None
    place: str = field(default="the observation", compare=False)

    def __post_init__(self) -> None:
        for name in _COUNTS + _ESTIMATES:
            if (value := getattr(self, name)) is not None:
                with self._about(name):
                    object.__setattr__(self, name, _check_value(name, value))
        overrides = {}
        for name, value in self.overrides.items():
            with self._about(name):
                overrides[name] = _check_value(name, value)
        object.__setattr__(self, "overrides", overrides)
        if self.start is not None:
            with self._about("start"):
                object.__setattr__(self, "start", _check_start(self.start))
        if self.fixed is None and self.total is None:
            self._check_estimate()
        else:
            self._check_counts()

    def _check_counts(self) -> None:
        if self.fixed is None or self.total is None:
            missing = "fixed" if self.fixed is None else "total"
            raise self._error(missing, f"{missing} is missing; give both fixed and total.")
        if self.fixed > self.total:
            raise self._error(
                "fixed",
                f"fixed = {self.fixed} is above total = {self.total}; "
                "total counts all clones, the fixed ones included.",
            )
        for name in _ESTIMATES:
            if (value := getattr(self, name)) is not None:
                raise self._error(
                    name, f"{name} = {value} is given beside counts; keep one or the other."
                )

    def _check_estimate(self) -> None:
        value, low, high = self.fixation_probability, self.low, self.high
        if value is None:
            raise InputError(
                f"{self.place}: nothing was observed; give fixed and total, or "
                "fixation_probability."
            )
        if self.standard_error == 0:
            raise self._error("standard_error", "standard_error = 0; give one above 0, or none.")
        if low is None and high is None:
            return
        if low is None or high is None:
            missing = "low" if low is None else "high"
            raise self._error(missing, f"{missing} is missing; give both low and high, or neither.")
        if self.standard_error is not None:
            raise self._error(
                "standard_error", "standard_error is given beside low and high; keep only one kind."
            )
        if not low <= value <= high or low == high:
            raise self._error(
                "high" if high < value else "low",
                f"low = {low} to high = {high} is not an interval around {value}; "
                "give the ends of its 95% interval.",
            )

    def _error(self, column: str, message: str) -> InputError:
        in_table = re.search(r", row \d+$", self.place)
        return InputError(f"{self.place}{f', column {column!r}' if in_table else ''}: {message}")

    @contextmanager
    def _about(self, column: str) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise self._error(column, str(error)) from None


def read_fixation_table(
    source: Source, *, extra_parameters: Collection[str] = ()
) -> list[Observation]:
    """Read a path, "FILE:SHEET_OR_OBJECT" or a DataFrame. Each of several sheets is a condition.

    `extra_parameters` are the columns that a plugin's model adds to the usual parameters.
    """
    names = (*_COUNTS, *_ESTIMATES, *_LABELS, *PARAMETER_NAMES, *extra_parameters)
    known = {_letters(name): name for name in names}

    def score(cells: list[Cell]) -> float:
        found = {known.get(_letters(cell)) for cell in cells} - {None}
        return len(found) + 10 * _has_outcome(found) if found & {*_COUNTS, *_ESTIMATES} else 0

    found = read_sheets(source, score, "fit")
    observations = []
    for sheet, (name, *_), _ in found if len(found) > 1 else [(found[0].sheet, ("",), ())]:
        rows = _read_table(Table(sheet, header_position(sheet, score)), known)
        several = len({row.condition for row in rows}) > 1
        for row in rows:
            condition = f"{name} {row.condition}" if several else name
            observations.append(replace(row, condition=condition) if name else row)
    return observations


def _read_table(table: Table, known: dict[str, str]) -> list[Observation]:
    columns = _find_columns(table, known)
    table.check_shape()
    labels = [columns[name] for name in _LABELS if name in columns]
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


def _check_value(name: str, value: object) -> float:
    if name in _COUNTS:
        return check_whole(name, value, int(name == "total"), MAX_COUNT)
    if name in _ESTIMATES:
        return check_number(name, value, 0, 1)
    if name in PARAMETER_NAMES:
        return check_parameter(name, value)
    return check_number(name, value, -1e300, 1e300)


def _check_start(start: str) -> str:
    """Whether the start fits into the crypt is for the model to say."""
    label = normalise(str(start)).casefold().replace(" ", "")
    if label not in NAMED_STARTS and not re.fullmatch(r"\d{1,18},\d{1,18}", label):
        raise InputError(
            f"start = {start!r} is unknown; give sc, dc, random, or the numbers of mutant stem "
            "and differentiated cells as the text I,J."
        )
    return label


def _letters(cell: Cell) -> str:
    return heading(cell).name.replace("_", "")


def _has_outcome(names: Collection[str | None]) -> bool:
    return "fixation_probability" in names or all(name in names for name in _COUNTS)


def _find_columns(table: Table, known: dict[str, str]) -> dict[str, int]:
    columns: dict[str, int] = {}
    for column, cell in enumerate(table.header.cells):
        name = known.get(_letters(cell))
        if name in columns:
            raise table.error(table.header, column, "is there twice; keep one such column.")
        if name is None and _letters(cell) in _SETTINGS:
            raise table.error(
                table.header, column, "cannot differ by row; remove it, and give it as an option."
            )
        if name is not None:
            _check_unit(table, column, name)
            columns[name] = column
    for column in range(len(table.headings)):
        if column not in columns.values() and (meant := _meant(table, column, known)):
            raise table.error(
                table.header,
                column,
                f"is not a known column. Did you mean {meant!r}? If not, remove the column or "
                "give it a name that is less alike.",
            )
    if not _has_outcome(columns):
        raise table.lacks_columns(
            "a fixation table needs fixed and total, or fixation_probability."
        )
    return columns


def _check_unit(table: Table, column: int, name: str) -> None:
    unit = table.headings[column].unit
    if name in _COUNTS and table.in_percent(column):
        fault = "is not a count; call a share fixation_probability."
    elif name in _COUNTS + _ESTIMATES and set(re.findall(r"[\d.]*\d", unit)) - _LEVELS:
        fault = "has a scale or a level in its name; give plain values, and 95% intervals."
    else:
        return
    raise table.error(table.header, column, fault)


def _meant(table: Table, column: int, known: dict[str, str]) -> str | None:
    """The known column that this one may be a misspelling of."""
    name = table.headings[column].name
    if name in _LOOKALIKES:
        return _LOOKALIKES[name]
    for valid in known.values():
        if valid not in _LABELS + _COUNTS and f"_{valid}_" in f"_{name}_":
            return valid
    nearest = difflib.get_close_matches(name.replace("_", ""), known, n=1, cutoff=0.72)
    return known[nearest[0]] if nearest else None


def _without_totals(table: Table, columns: dict[str, int]) -> list[Row]:
    """A last row of totals would count every clone twice."""
    *others, last = table.rows
    if not others or not any(map(is_total, last.cells)):
        return table.rows
    for column in (columns[name] for name in _COUNTS if name in columns):
        rows = [row for row in others if not table.is_missing(row, column)]
        if table.count(last, column) != sum(table.count(row, column) for row in rows):
            raise table.error(
                last, column, "is not the sum of the rows above; remove or rename this row."
            )
    return others


def _observation(table: Table, row: Row, columns: dict[str, int], **labels: Any) -> Observation:
    values: dict[str, Any] = {}
    for name, column in columns.items():
        if table.is_missing(row, column):
            continue
        if name in _LABELS:
            values[name] = as_text(row.cells[column])
        elif name in _COUNTS + SIZES:
            values[name] = table.count(row, column)
        else:
            values[name] = table.share(row, column)
    _check_error_unit(table, row, columns)
    own = {name: values.pop(name, None) for name in _LABELS + _COUNTS + _ESTIMATES}
    if _repeats_counts(own):
        own["fixation_probability"] = None
    return Observation(**own | labels, overrides=values, place=table.where(row))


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
    fixed, total, share = (values[name] for name in (*_COUNTS, "fixation_probability"))
    return None not in (fixed, share) and bool(total) and abs(share - fixed / total) <= 0.00501
