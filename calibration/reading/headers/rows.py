"""Which rows are the header: the one that looks most like it, and those that complete it."""

import re
from collections.abc import Collection, Sequence

from cryptfate.calibration.reading.cells.days import split_day
from cryptfate.calibration.reading.cells.numerals import is_number
from cryptfate.calibration.reading.cells.words import heading, is_missing, is_unnamed
from cryptfate.calibration.reading.files.sheet import Cell, Merge, Row, Sheet, Unreadable, as_text
from cryptfate.calibration.reading.files.sources import MAX_TITLE_ROWS
from cryptfate.calibration.reading.headers.names import is_unit, names_animal
from cryptfate.calibration.reading.headers.roles import Roles

Grid = list[dict[int, Cell]]  # for each row of the header, its filled cells by position

_ENOUGH_ROWS = 20  # to see what a column holds
_DATUM = re.compile(r"[-+–−<>≤≥]?[.,]?\d|[-–—]$")


def header_rows(sheet: Sheet, best: int, roles: Roles, stated: Collection[int]) -> slice:
    """`best` is the index of the likeliest row. The user has given roles to the rows `stated`."""
    rows = sheet.rows
    sure = [index for index, row in enumerate(rows[: MAX_TITLE_ROWS + 1]) if row.number in stated]
    first, last = min([best, *sure]), max([best, *sure])
    if sheet.header_rows:
        first, last = 0, max(last, sheet.header_rows - 1)
    while last + 2 < len(rows) and last - first < MAX_TITLE_ROWS:
        below = rows[last + 2 : last + 2 + _ENOUGH_ROWS]
        if not _continues(rows[last + 1], rows[first : last + 1], below, sheet.merges, roles):
            break
        last += 1
    while first and _crowns(rows[first - 1], rows[first : last + 1], sheet.merges, roles):
        first -= 1
    return slice(first, last + 1)


def filled_cells(row: Row) -> dict[int, Cell]:
    return {position: cell for position, cell in enumerate(row.cells) if not is_unnamed(cell)}


def spread(rows: Sequence[Row], merges: Sequence[Merge]) -> Grid:
    """Each label over all its columns: those that are merged, or left blank to its right."""
    written = [filled_cells(row) for row in rows]
    grid = [dict(cells) for cells in written]
    ends: list[set[int]] = [set() for _ in rows]
    for merge in (merge for merge in merges if merge.top <= rows[-1].number):
        for row, cells, stops in zip(rows, grid, ends, strict=True):
            if merge.top <= row.number <= merge.bottom and merge.left in cells:
                cells |= dict.fromkeys(range(merge.left, merge.right + 1), cells[merge.left])
                stops.add(merge.right + 1)
    lower = set(grid[-1])
    for depth in reversed(range(len(rows) - 1)):
        cells = grid[depth]
        starts = {c for row in written[:depth] for c, cell in row.items() if row.get(c - 1) != cell}
        for position in sorted(lower - starts - ends[depth] - set(cells)):
            if position - 1 in lower and position - 1 in cells:
                cells[position] = cells[position - 1]
        lower |= set(cells)
    return grid


def _names(rows: Sequence[Row], merges: Sequence[Merge]) -> dict[int, tuple[Cell, ...]]:
    grid = spread(rows, merges)
    positions = sorted({position for cells in grid for position in cells})
    return {c: tuple(cells[c] for cells in grid if c in cells) for c in positions}


def _repeated(names: dict[int, tuple[Cell, ...]]) -> set[int]:
    first: dict[tuple[Cell, ...], int] = {}
    return {c for c, name in names.items() if first.setdefault(name, c) != c}


def _continues(
    row: Row, header: Sequence[Row], below: Sequence[Row], merges: Sequence[Merge], roles: Roles
) -> bool:
    """Whether the row under the header belongs to it. If in doubt it is data, and is checked."""
    names, cells = _names(header, merges), filled_cells(row)
    if not names or not cells:
        return False
    values = [c for c, name in names.items() if any(map(roles.heads_values, name))]
    gaps = {c for c in cells if c not in names and c > min(values or names)}
    settles = bool(gaps or _repeated(names) & set(cells))
    numeric = {c for each in below for c, cell in enumerate(each.cells) if _is_datum(cell) and cell}
    numeric |= {c for each in below for c, cell in enumerate(each.cells) if cell == 0}
    if not any(map(_is_datum, cells.values())):
        new = {c: cell for c, cell in cells.items() if cell not in names.get(c, ())}
        is_size = [roles.of(cell) for cell in new.values()] == ["size"]
        explains = all(_says_something(cell, roles) for cell in new.values())
        return is_size or (bool(numeric & set(new)) and (settles or explains))
    stub = min(*names, *cells, *filled_cells(below[0]))
    above = {roles.of(cell) for cell in names.get(stub, ())}
    if stub in values and not above & {"size"}:
        return False
    if stub not in cells or cells[stub] in names.get(stub, ()):
        return settles and stub in filled_cells(below[0]) and not _is_like(row, below[0], stub)
    label = heading(cells[stub])
    is_label = roles.of(cells[stub]) in ("group", "animal", "day", "size") and len(label.name) > 1
    return is_label and ((settles and len(label.words) == 1) or above <= {"size", "day"})


def _is_like(row: Row, other: Row, stub: int) -> bool:
    return stub < len(row.cells) and row.cells[stub] == other.cells[stub]


def _crowns(row: Row, header: Sequence[Row], merges: Sequence[Merge], roles: Roles) -> bool:
    """Whether the row above the header belongs to it, and is no title."""
    names, cells = _names(header, merges), filled_cells(row)
    values = [c for c, name in names.items() if any(map(roles.heads_values, name))]
    values = [c for c in values if roles.of(names[c][-1]) != "size"] or values
    if not values or not cells:
        return False
    stub, upper = min(names), spread([row, *header], merges)[0]
    labels = {upper[c] for c in values if c in upper}
    covers = len(labels) > 1 and values[0] in upper
    tells_apart = len({(upper.get(c), name) for c, name in names.items()}) > len({*names.values()})
    if tells_apart and (covers or any(roles.of(names[c][-1]) for c in _repeated(names))):
        return True
    if row.number + 1 < header[0].number or max(cells) > max(names) or set(cells) <= {0}:
        return False
    over_values = [cell for c, cell in cells.items() if c >= values[0]]
    if over_values and all(_says_something(cell, roles) for cell in over_values):
        return len(cells) > 1 or min(cells) >= values[0]
    first = min(cells)
    if covers and first < values[0]:
        is_label = roles.of(cells[first]) in ("group", "animal", "day")
        is_label |= cells[first] in names.get(first, ())
        return values[0] in cells and (is_label or len(over_values) < len(values))
    return covers and (first > min(stub, 0) or len(cells) < len(values))


def _is_datum(cell: Cell) -> bool:
    if is_number(cell) or is_missing(cell) or isinstance(cell, Unreadable):
        return True
    return bool(_DATUM.match(as_text(cell))) and split_day(cell) is None


def _says_something(cell: Cell, roles: Roles) -> bool:
    """Whether it is a unit, a day, an animal or the name of a role, as no title is."""
    if is_number(cell):
        return False
    role, day = roles.of(cell), split_day(cell)
    if role == "group":
        return len(heading(cell).words) == 1
    return bool(role or is_unit(cell) or names_animal(cell) or (day and not day[1]))
