"""The titles of a header's rows: a first cell, such as Mouse, that says what its row is."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence

from cryptfate.calibration.reading.cells.days import split_day
from cryptfate.calibration.reading.cells.extents import extent_in
from cryptfate.calibration.reading.headers.choices import Given
from cryptfate.calibration.reading.headers.roles import Roles
from cryptfate.calibration.reading.headers.rows import ROW_ROLES, Grid, is_run
from cryptfate.calibration.reading.numerals import is_number
from cryptfate.calibration.reading.sheet import Cell, Row, Sheet, as_text
from cryptfate.calibration.reading.table import column_flag
from cryptfate.calibration.reading.words import is_total, with_unit
from cryptfate.moran.errors import InputError


def take_titles(
    sheet: Sheet,
    header: Sequence[Row],
    grid: Grid,
    data: Sequence[Row],
    roles: Roles,
    stated: Mapping[int, Given],
) -> dict[int, Cell]:
    """The title of each row that has one, by its depth. They are taken out of the `grid`.

    The user has given roles to the rows `stated`.
    """
    firsts = [cells[min(cells)] if cells else "" for cells in grid]
    by_user = {
        depth: stated[row.number] for depth, row in enumerate(header) if row.number in stated
    }
    titles: dict[int, Cell] = {
        depth: with_unit(given.role, given.unit) for depth, given in by_user.items()
    }
    if len(header) == 1 and not by_user:
        # If a column called Week is said to hold the sizes, the numbers beside it are weeks.
        is_time = roles.kind.role_of(firsts[0]) == "day" and roles.of(firsts[0]) == "size"
        return {0: firsts[0]} if is_time else {}
    possible = _possible_titles(grid, roles)

    def is_title(depth: int) -> bool:
        if depth in by_user:
            return by_user[depth].role == roles.of(firsts[depth])
        return _is_title(sheet, header[depth], depth, grid, possible, data, roles)

    found = list(filter(is_title, possible))
    for depth in found:
        roles.choices.note_title(firsts[depth])
        grid[depth] = {c: cell for c, cell in grid[depth].items() if cell != firsts[depth]}
    return {depth: firsts[depth] for depth in found} | titles


def _possible_titles(grid: Grid, roles: Roles) -> dict[int, list[Cell]]:
    """For each row whose first cell may be a title, the labels beside it."""
    depths = Counter(c for cells in grid for c, v in cells.items() if roles.of(v) not in ROW_ROLES)
    possible = {}
    for depth, cells in enumerate(grid):
        title = cells[min(cells)] if cells else ""
        role, others = roles.of(title), {c: cell for c, cell in cells.items() if cell != title}
        if role not in ROW_ROLES or any(roles.of(v) in roles.kind.roles for v in others.values()):
            continue
        # A label shares its column with a cell of another row.
        labels = [v for c, v in others.items() if depths[c] > (roles.of(v) not in ROW_ROLES)]
        if role == "day":
            fits = all(map(split_day, labels))
        elif role == "size":
            fits = is_run(labels)
        else:
            fits = not any(split_day(cell) for cell in labels if not is_number(cell))
        if labels and fits:
            possible[depth] = labels
    return possible


def _is_title(
    sheet: Sheet,
    row: Row,
    depth: int,
    grid: Grid,
    possible: Mapping[int, list[Cell]],
    data: Sequence[Row],
    roles: Roles,
) -> bool:
    """It is, if another row names its column, or if the column cannot be what it says."""
    position = min(grid[depth])
    title, counts_up = grid[depth][position], is_run(possible[depth])
    others = {
        d: cells[position] for d, cells in enumerate(grid) if cells.get(position, title) != title
    }
    names = {roles.of(v) for d, v in others.items() if d not in possible or roles.of(v) == "size"}
    below = [each.cells[position] for each in data if position < len(each.cells)]
    holds_sizes = "size" in roles.kind.roles and _may_be_sizes(below)
    if roles.of(title) == "size":
        return bool(names - {None}) or not holds_sizes
    if roles.of(title) == "day":
        return bool(names) or not counts_up
    if roles.of(title) == "animal" and counts_up and holds_sizes and not others:
        name = f"row {row.number}"
        raise InputError(
            f"{sheet.place}, {name} could number the animals or the sizes; give "
            f"{column_flag('animal', name)} or {column_flag('size', name)}."
        )
    return bool(others) or (holds_sizes and not counts_up)


def _may_be_sizes(cells: Sequence[Cell]) -> bool:
    first = [cell for cell in cells if cell != "" and not is_total(cell)][:2]
    are_shares = all(extent_in(c) or re.search(r"\d ?[/%°.,]", as_text(c)) for c in first)
    return is_run(first) or are_shares
