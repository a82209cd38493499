"""From the rows of a header to each column's name and labels."""

import re
from collections.abc import Collection, Mapping, Sequence
from itertools import groupby, pairwise

from cryptfate.calibration.reading.cells.days import days_in_unit, parse_day, split_day
from cryptfate.calibration.reading.headers.choices import Given
from cryptfate.calibration.reading.headers.names import is_unit, names_one_size
from cryptfate.calibration.reading.headers.roles import Roles
from cryptfate.calibration.reading.headers.rows import Grid, filled_cells, is_run, spread
from cryptfate.calibration.reading.headers.titles import take_titles
from cryptfate.calibration.reading.numerals import is_number
from cryptfate.calibration.reading.sheet import Cell, Row, Sheet, as_text
from cryptfate.calibration.reading.table import NO_HEADER, Column, Label
from cryptfate.calibration.reading.words import heading, is_total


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
    titles = take_titles(sheet, header, grid, data, roles, stated)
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
    """The name that says what the cells are, with any unit, and the labels that say whose."""
    if len(parts) <= 1:
        return (parts[0].text if parts else ""), ()
    units = [part for part in parts if not part.role and is_unit(part.text)]
    parts = [part for part in parts if part not in units] or parts
    joined = " ".join(as_text(text) for text, role in parts if not role)
    own = _naming_part(parts, roles.of(joined), roles, paired)
    said = ("day", "size") if own and own.role == "size" else ("day",)
    labels = [
        part
        for part in parts
        if part is not own and (part.role or (own and roles.of(part.text) not in said))
    ]
    name = own.text if own else joined
    for text, _ in units:
        unit = "%" if re.match(r"(?i)\W*(in )?(%|percent)", str(text)) else str(text).strip("()[]")
        name = f"{as_text(name)}{' days' * is_number(name)} ({unit})"
    return name, tuple(labels)


def _naming_part(
    parts: list[Label], joint_role: str | None, roles: Roles, paired: bool
) -> Label | None:
    """None if they make one name together, which has the `joint_role`, as Whole above crypts does.

    Beside a day, a size or a count names no column of its own, unless the two come `paired`.
    """
    if size := next((part for part in parts if part.role == "size"), None):
        return size
    upwards = [part for part in reversed(parts) if not part.role]
    if not upwards:
        return parts[-1]
    lowest, values = upwards[0], roles.kind.values
    if joint_role in values and roles.of(lowest.text) in (None, "crypts", "clones", "count"):
        return None
    day = _day_among(parts) or next((part for part in upwards if is_number(part.text)), None)
    vague = ("size", "count") if day and not paired else ()
    named = [part for part in upwards if roles.of(part.text) not in (None, *vague)]
    if value := next((part for part in named if roles.of(part.text) in values), None):
        return value
    if lowest in named or is_total(lowest.text):
        return lowest
    if day or joint_role in (*roles.kind.roles, "animal"):
        return day
    return next((part for part in named if roles.of(part.text) != "group"), lowest)
