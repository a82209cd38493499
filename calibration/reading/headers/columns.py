"""From the rows of a header to each column's name and labels."""

import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from itertools import groupby, pairwise

from cryptfate.calibration.reading.cells.days import days_in_unit, parse_day, split_day
from cryptfate.calibration.reading.cells.extents import extent_in
from cryptfate.calibration.reading.headers.choices import Given
from cryptfate.calibration.reading.headers.names import is_unit, names_one_size
from cryptfate.calibration.reading.headers.roles import Roles
from cryptfate.calibration.reading.headers.rows import ROW_ROLES, Grid, filled_cells, is_run, spread
from cryptfate.calibration.reading.numerals import is_number
from cryptfate.calibration.reading.sheet import Cell, Row, Sheet, as_text
from cryptfate.calibration.reading.table import NO_HEADER, Column, Label, column_flag
from cryptfate.calibration.reading.words import heading, is_total, with_unit
from cryptfate.moran.errors import InputError


def read_columns(
    sheet: Sheet,
    header: Sequence[Row],
    data: Sequence[Row],
    roles: Roles,
    stated: Mapping[int, Given],
) -> list[Column]:
    """Those that have a name or a value. The user has given roles to the header rows `stated`."""
    filled = {c for row in data for c, cell in enumerate(row.cells) if cell != ""}
    written = {position for row in header for position in filled_cells(row)}
    if not sheet.header_rows:
        header = [*header[:-1], _with_replicates(header[-1], filled)]
    is_complete = all(row.number == 0 for row in header)  # as that of a DataFrame is
    grid = [filled_cells(row) for row in header] if is_complete else spread(header, sheet.merges)
    titles = _row_titles(sheet, header, grid, data, roles) if len(header) > 1 else {}
    if len(header) == 1 and (given := roles.choices.named(header[0].cells[0])):
        # Week, 1, 3 above the sizes says what the numbers beside it are.
        is_time = given.role == "size" and roles.kind.role_of(header[0].cells[0]) == "day"
        titles = {0: header[0].cells[0]} if is_time else {}
    for depth, row in enumerate(header):
        if given := stated.get(row.number):
            titles[depth] = with_unit(given.role, given.unit)
            first = min(grid[depth], default=0)
            if roles.of(grid[depth].get(first, "")) in ("group", "animal", "day"):
                grid[depth].pop(first)
    parts = {
        position: _parts([cells.get(position, "") for cells in grid], titles, roles)
        for position in sorted(filled | written)
    }
    _mark_sizes(parts, grid, roles)
    under_days = {roles.of(t) for each in parts.values() if _day_among(each) for t, _ in each}
    columns = []
    for position, each in parts.items():
        cells = dict.fromkeys(as_text(cells[position]) for cells in grid if position in cells)
        shown = "" if header[0].number == NO_HEADER else " ".join(cells)
        name, labels = _name_and_labels(each, roles, {"size", "count"} <= under_days)
        columns.append(Column(position, name, shown, labels))
    return columns


def _with_replicates(row: Row, filled: Collection[int]) -> Row:
    """Prism writes a day above the first of its replicates only, and gives each day as many."""
    days = [c for c, cell in enumerate(row.cells) if not is_number(cell) and split_day(cell)]
    spans = {after - before for before, after in pairwise(days)}
    if len(spans) != 1 or (span := spans.pop()) == 1:
        return row
    cells = row.cells + [""] * span
    for position in (day + step for day in days for step in range(1, span)):
        if cells[position] == "" and position in filled:
            cells[position] = cells[position - (position - days[0]) % span]
    return Row(row.number, cells)


def _row_titles(
    sheet: Sheet, header: Sequence[Row], grid: Grid, data: Sequence[Row], roles: Roles
) -> dict[int, Cell]:
    """By depth, each first cell that says what its row is, as Mouse may, and names no column."""
    firsts = [min(cells, default=0) for cells in grid]
    depths = Counter(
        position
        for cells in grid
        for position, cell in cells.items()
        if roles.of(cell) not in ROW_ROLES
    )
    own = set(roles.kind.roles)
    possible: dict[int, str] = {}
    beside: dict[int, list[Cell]] = {}
    for depth, cells in enumerate(grid):
        title = cells.get(firsts[depth], "")
        beside[depth] = rest = [
            v for c, v in cells.items() if v != title and depths[c] > (roles.of(v) not in ROW_ROLES)
        ]
        role = roles.of(title)
        names_columns = any(roles.of(cell) in own for cell in cells.values() if cell != title)
        if role not in ROW_ROLES or not rest or names_columns:
            continue
        has_days = any(not is_number(cell) and split_day(cell) for cell in rest)
        if {"day": all(map(split_day, rest)), "size": is_run(rest)}.get(role, not has_days):
            possible[depth] = role
    titles = {}
    for depth, role in possible.items():
        position = firsts[depth]
        title = grid[depth][position]
        others = [d for d, cells in enumerate(grid) if cells.get(position, title) != title]
        names = {roles.of(grid[d][position]) for d in others if possible.get(d, "size") == "size"}
        below = [row.cells[position] for row in data if position < len(row.cells)]
        is_sizes = "size" in own and _may_be_sizes(below)
        if role == "size":
            is_title = bool(names - {None}) or not is_sizes
        elif role == "day":
            is_title = bool(names) or not is_run(beside[depth])
        elif role == "animal" and is_run(beside[depth]) and is_sizes and not others:
            row = f"row {header[depth].number}"
            raise InputError(
                f"{sheet.place}, {row} could number the animals or the sizes; give "
                f"{column_flag('animal', row)} or {column_flag('size', row)}."
            )
        else:
            is_title = bool(others) or (is_sizes and not is_run(beside[depth]))
        if is_title:
            titles[depth] = title
    for depth, title in titles.items():
        grid[depth] = {position: cell for position, cell in grid[depth].items() if cell != title}
    return titles


def _may_be_sizes(cells: Sequence[Cell]) -> bool:
    first = [cell for cell in cells if cell != "" and not is_total(cell)][:2]
    return is_run(first) or all(
        extent_in(c) or re.search(r"\d ?[/%°.,]", as_text(c)) for c in first
    )


def _parts(cells: list[Cell], titles: Mapping[int, Cell], roles: Roles) -> list[Label]:
    """A column's cells of the header, each under the title of its row or the one just above it."""
    titled = [(cell, titles.get(depth)) for depth, cell in enumerate(cells) if cell != ""]
    holds_values = any(roles.heads_values(cell) for cell, _ in titled)
    for index, ((number, title), (unit, _)) in enumerate(pairwise(titled)):
        if is_number(number) and not title and roles.of(unit) == "day":  # 3 above weeks
            titled[index : index + 2] = [(number, unit)]
            break
    parts: list[Label] = []
    for cell, alike in groupby(titled, key=lambda each: each[0]):
        alike_titles = [title for _, title in alike]
        # Day 4 of mouse 4 is two labels, but a name that is merged downwards is one.
        for title in alike_titles if is_number(cell) else alike_titles[:1]:
            above = roles.of(parts[-1].text) if parts and not parts[-1].role else None
            is_plain = not roles.of(cell) and (is_number(cell) or not split_day(cell))
            fits = is_number(cell) if above == "day" else above in ("group", "animal") and is_plain
            if title is None and holds_values and fits and len(heading(parts[-1].text).words) < 5:
                title = parts.pop().text
            parts.append(
                Label(cell) if title is None or title == cell else _titled(cell, title, roles)
            )
    return parts


def _titled(cell: Cell, title: Cell, roles: Roles) -> Label:
    role = roles.kind.role_of(title) or roles.of(title)
    if role == "day" and is_number(cell):
        unit = days_in_unit(heading(title))
        day = None if unit is None else parse_day(cell, unit)
        return Label(f"{as_text(cell)} {as_text(title)}" if day is None else f"{day:.15g} days")
    return Label(cell, role if role in ("group", "animal", "size") else None)


def _day_among(parts: Sequence[Label]) -> Label | None:
    free = (part for part in reversed(parts) if not part.role and not is_number(part.text))
    return next((part for part in free if split_day(part.text)), None)


def _mark_sizes(parts: dict[int, list[Label]], grid: Grid, roles: Roles) -> None:
    """Under a day, 1, 2, 3 are sizes if the rows are animals, and otherwise number the animals.
    Beside another row of bare numbers, they are not the days."""
    if len(grid) == 1 or "size" not in roles.kind.roles:
        return
    lone = [each for each in parts.values() if each and not any(split_day(t) for t, _ in each)]
    named = {roles.of(each[-1].text) for each in lone}
    runs = [cells for cells in grid if is_run([c for c in cells.values() if is_number(c)])]
    for position, each in parts.items():
        for index, (text, role) in enumerate(each):
            is_in_run = is_number(text) and any(cells.get(position) == text for cells in runs)
            others = [part for part in each if part is not each[index] and not part.role]
            is_dated = any(split_day(other) for other, _ in others)
            is_titled = any(roles.of(other) == "size" for other, _ in others)
            if role or not (names_one_size(text) or (is_in_run and is_dated)):
                continue
            if not is_number(text) or is_titled or ("animal" in named and "size" not in named):
                each[index] = Label(text, "size")
            elif not _day_among(each) and len(runs) == 1:
                each[index] = Label(text, "animal")


def _name_and_labels(
    parts: list[Label], roles: Roles, paired: bool
) -> tuple[Cell, tuple[Label, ...]]:
    """The part that says what the cells are, and the others. Below or above a day, a size or a
    count names no column of its own, unless the two come `paired`."""
    if len(parts) <= 1:
        return (parts[0].text if parts else ""), ()
    units = [part for part in parts if not part.role and is_unit(part.text)]
    parts = [part for part in parts if part not in units] or parts
    free = [part for part in reversed(parts) if not part.role]
    joined = " ".join(as_text(text) for text, _ in reversed(free))
    day = _day_among(parts) or next((part for part in free if is_number(part.text)), None)
    vague = () if paired or not day else ("size", "count")
    named = [part for part in free if roles.of(part.text) not in (None, *vague)]
    roles_of = [roles.of(part.text) for part in free]
    # Whole above crypts is one name, but Number of clones above total is not.
    is_one_name = not roles_of or roles_of[0] in (None, "crypts", "clones", "count")
    candidates = [
        *(part for part in parts if part.role == "size"),
        *[None] * (is_one_name and roles.of(joined) in roles.kind.values),
        *(part for part in named if roles.of(part.text) in roles.kind.values),
        *(part for part in free[:1] if part in named or is_total(part.text)),
        *[day] * bool(day),
        *[None] * (roles.of(joined) in (*roles.kind.roles, "animal")),
        *named[:1] * (len(free) > 1 and roles_of[1] != "group"),
        *free,
        *parts[::-1],
    ]
    own = candidates[0]
    labels = [part for part in parts if part is not own and (own or part.role)]
    labels = [part for part in labels if part.role or roles.of(part.text) != "day"]
    if own and own.role == "size":
        labels = [part for part in labels if roles.of(part.text) != "size"]
    name = own.text if own else joined
    for text, _ in units:
        unit = "%" if re.match(r"(?i)\W*(in )?(%|percent)", str(text)) else str(text).strip("()[]")
        name = f"{as_text(name)}{' days' * is_number(name)} ({unit})"
    return name, tuple(labels)
