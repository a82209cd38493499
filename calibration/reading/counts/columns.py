"""The columns of a table for `fit`, and the names that must not be passed over."""

import difflib
import re
from collections.abc import Collection

from cryptfate.calibration.reading.cells.days import names_time
from cryptfate.calibration.reading.counts.observation import COUNTS, ESTIMATES, SHARED, TRACED
from cryptfate.calibration.reading.files.sheet import Cell
from cryptfate.calibration.reading.table import Table, heading
from cryptfate.moran.parameters import PARAMETER_NAMES, SWAP_RATES

LABELS = ("condition", "start")

_SETTINGS = ("structure", "update")
_LEVELS = {"95", "0.95", "2.5", "97.5"}  # the ways to say that an interval is a 95% one
# Names that are no misspelling by their letters, and would do harm if they were passed over.
_LOOKALIKES = {
    **dict.fromkeys(("se", "sem", "sd", "stderr", "std_err", "error"), "standard_error"),
    **dict.fromkeys(("lo", "ci_low", "ci_lower", "lower_ci", "lower_bound", "conf_low"), "low"),
    **dict.fromkeys(("hi", "upper", "ci_upper", "upper_ci", "upper_bound", "conf_high"), "high"),
    **dict.fromkeys(("eta2", "eta_2", "η", "η2"), "eta_mut"),
    **dict.fromkeys(("u2", "u_2"), "u_mut"),
    **dict.fromkeys(("r", "r2", "r_2"), "r_mut"),
    **{"eta1": "eta_wt", "η1": "eta_wt", "u1": "u_wt", "r1": "r_wt"},
}
_INJURY_WORDS = {"injury", "injured", "damage", "dss", "irradiation"}
_COUNTING_WORDS = {"n", "number", "of", "count", "counted", "scored", "total", ""}
_LABEL = re.compile(r"labell?ed|positive|pos|(td)?tom(ato)?|e?[gyrc]fp|lacz|confetti")
# Columns of other meanings have names like these, so a likeness proves nothing.
_COMMON = {*TRACED, *SHARED, "row"}


def known_names(extra_parameters: Collection[str]) -> dict[str, str]:
    """Each column's name, by its letters."""
    names = (
        *COUNTS,
        *TRACED,
        *ESTIMATES,
        *LABELS,
        "during",
        "row",
        *SHARED,
        *PARAMETER_NAMES,
        *SWAP_RATES,
    )
    return {_letters(name): name for name in (*names, *extra_parameters)}


def header_score(cells: list[Cell], known: dict[str, str]) -> float:
    found = set(_names(cells, known)) - {None}
    if found & {*COUNTS, *ESTIMATES, "surviving"} or is_tracing(found):
        return len(found) + 10 * _has_outcome(found)
    return 0


def _names(cells: list[Cell], known: dict[str, str]) -> list[str | None]:
    """Longer names count only where the plain ones make no table."""
    plain = [known.get(_letters(cell)) for cell in cells]
    if _has_outcome(plain) or not any(names_time(heading(cell)) for cell in cells):
        return plain
    longer = [name or _counted(cell) for name, cell in zip(plain, cells, strict=True)]
    return longer if _has_outcome(longer) else plain


def _counted(cell: Cell) -> str | None:
    """Crypts scored, tdTom+ clones and the like. A crypt number only tells which crypt it is."""
    name = re.sub(r"(?<=clone|crypt)_count$", "s", heading(cell).name)
    words = set(name.split("_")) - _COUNTING_WORDS
    if words == {"crypts"}:
        return "crypts"
    if "clones" in words and all(map(_LABEL.fullmatch, words - {"clones"})):
        return "clones"
    return None


def is_tracing(names: Collection[str | None]) -> bool:
    return "surviving" in names or ("clones" in names and "crypts" in names)


def _letters(cell: Cell) -> str:
    return heading(cell).name.replace("_", "")


def _has_outcome(names: Collection[str | None]) -> bool:
    counted = "total" in names and ("fixed" in names or "surviving" in names)
    return counted or "fixation_probability" in names or ("clones" in names and "crypts" in names)


def find_columns(table: Table, known: dict[str, str]) -> dict[str, int]:
    columns: dict[str, int] = {}
    cells = table.header.cells
    for column, (cell, name) in enumerate(zip(cells, _names(cells, known), strict=True)):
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
            "a fixation table needs fixed and total, or fixation_probability. A tracing table "
            "needs day, with surviving and total or with clones and crypts."
        )
    _check_tracing_names(table, columns)
    return columns


def _check_tracing_names(table: Table, columns: dict[str, int]) -> None:
    if "during" in columns:
        return
    if not is_tracing(columns) and "eta" in columns:
        raise table.error(
            table.header,
            columns["eta"],
            "would set both genotypes. Did you mean 'eta_mut'? For both, add eta_wt too.",
        )
    for column, name in enumerate(table.headings):
        if "fixed" not in columns and is_tracing(columns) and name.name in _INJURY_WORDS:
            raise table.error(
                table.header, column, "does not say when; give 'during', with days such as 2:9."
            )


def _check_unit(table: Table, column: int, name: str) -> None:
    unit = table.headings[column].unit
    if name in (*COUNTS, "surviving") and table.in_percent(column):
        fault = "is not a count; call a share fixation_probability."
    elif name in COUNTS + ESTIMATES and set(re.findall(r"[\d.]*\d", unit)) - _LEVELS:
        fault = "has a scale or a level in its name; give plain values, and 95% intervals."
    else:
        return
    raise table.error(table.header, column, fault)


def _meant(table: Table, column: int, known: dict[str, str]) -> str | None:
    """The known column that this one may be a misspelling of."""
    name = table.headings[column].name
    if name in _LOOKALIKES:
        return _LOOKALIKES[name]
    known = {letters: valid for letters, valid in known.items() if valid not in _COMMON}
    for valid in known.values():
        if valid not in (*LABELS, *COUNTS, "during") and f"_{valid}_" in f"_{name}_":
            return valid
    if name.startswith("during_"):
        return "during"
    nearest = difflib.get_close_matches(name.replace("_", ""), known, n=1, cutoff=0.72)
    return known[nearest[0]] if nearest else None
