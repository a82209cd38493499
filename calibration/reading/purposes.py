"""Which command a table is for, told from its header."""

from collections.abc import Sequence

from cryptfate.calibration.reading.cells.days import names_age, names_time, split_day
from cryptfate.calibration.reading.cells.extents import EXTENTS, extent_named, names_extent
from cryptfate.calibration.reading.cells.patches import names_patch_size, read_sizes
from cryptfate.calibration.reading.cells.sizes import names_size
from cryptfate.calibration.reading.numerals import is_number
from cryptfate.calibration.reading.sheet import Cell, Row, as_text
from cryptfate.calibration.reading.words import heading
from cryptfate.moran.errors import InputError

_CONTENTS: dict[str, str] = {
    "fit": "clones that fixed or survived",
    "fit-clones": "clone sizes by day",
    "fit-ages": "marked crypts by age",
    "fit-patches": "patch sizes by age",
    "progression": "mutational steps",
}


def is_for_another(top: Sequence[Row], command: str) -> bool:
    commands = _commands(top)
    if command == "fit-patches" and any(_may_be_patches(row.cells) for row in top):
        return False
    return bool(commands) and command not in commands


def check_purpose(place: str, top: Sequence[Row], command: str) -> None:
    """`top` are the rows that may be the header."""
    if is_for_another(top, command):
        last = next(index for index, row in enumerate(top) if _served_by(row.cells))
        wanted = _served_by(top[last].cells)[0]
        cells = (as_text(cell) for row in top[: last + 1] for cell in row.cells if cell != "")
        names = ", ".join(dict.fromkeys(cells))
        raise InputError(
            f"{place} is a table of {_CONTENTS[wanted]}, which {command} does not read; give it "
            f"to cryptfate {wanted}. If its header ({names[:200]}) misleads, say which column is "
            "which with --column ROLE=NAME."
        )


def _commands(top: Sequence[Row]) -> list[str]:
    return [command for row in top for command in _served_by(row.cells)]


def _may_be_patches(cells: list[Cell]) -> bool:
    """Sizes by age. Clones may be tabled so too, so this alone is no reason to refuse them."""
    is_aged = any(names_age(heading(cell)) or "patch" in heading(cell).name for cell in cells)
    return is_aged and any(names_patch_size(cell) or read_sizes(cell) for cell in cells)


def _served_by(cells: list[Cell]) -> list[str]:
    words = [cell for cell in cells if not is_number(cell)]
    headings = [heading(cell) for cell in words]
    names = {name.replace("_", "") for name, _ in headings}
    time, size = any(map(names_time, headings)), any(map(names_size, headings))
    extents, kind = set(map(extent_named, words)) - {None}, any(map(names_extent, headings))
    days = sum(split_day(cell) is not None for cell in words)
    numbers = len(cells) - len(words)
    said = {word for name in headings for word in name.words}
    is_dated = (time or days > 0) and not size and not kind
    counted = {"fixed", "total"} <= names or "surviving" in names
    counted |= is_dated and {"clones", "crypts"} <= (said if days else names)
    counted |= is_dated and days > 0 and "total" in said and bool(said & {"fixed", "surviving"})
    marked = bool(extents or kind)
    serves: dict[str, bool] = {
        "progression": {"gene", "from", "to"} <= names,
        "fit": counted or "fixationprobability" in names,
        "fit-clones": (size and bool(time or days or numbers))
        or days > 1
        or (time and (kind or numbers > 1 or extents == set(EXTENTS))),
        "fit-ages": marked and (any(map(names_age, headings)) or (time and not size)),
        "fit-patches": _may_be_patches(cells) and any("patch" in name for name in names),
    }
    if serves["fit"] and extents != set(EXTENTS):
        serves["fit-ages"] = any(map(names_age, headings)) and marked
    return [command for command, served in serves.items() if served]
