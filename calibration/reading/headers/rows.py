"""Which rows are the header: the one that looks most like it, and those that complete it."""

import re
from collections import Counter
from collections.abc import Collection, Sequence

from cryptfate.calibration.reading.cells.days import parse_day, split_day
from cryptfate.calibration.reading.files.sources import MAX_TITLE_ROWS, best_header
from cryptfate.calibration.reading.headers.names import is_unit, names_animal, names_one_size
from cryptfate.calibration.reading.headers.roles import REMARK_WORDS, Roles
from cryptfate.calibration.reading.numerals import is_number
from cryptfate.calibration.reading.sheet import Cell, Merge, Row, Sheet, Unreadable, as_text
from cryptfate.calibration.reading.words import heading, is_missing, is_unnamed

Grid = list[dict[int, Cell]]  # for each row of the header, its filled cells by position

ROW_ROLES = ("group", "animal", "day", "size")  # those that a whole row of the header can have

_ENOUGH_ROWS = 20  # to see what a column holds
_WIDER_THAN_A_TITLE = 3  # cells
_BARE_UNIT = re.compile(r"(?i)(day|week|month|year|yr|count)s?|n|number")
_DATUM = re.compile(r"[-+–−<>≤≥]?[.,]?\d")


def likeliest_row(sheet: Sheet, roles: Roles) -> int:
    """Bare numbers may be days, but not below a row that names the observations or every column."""
    points, _, best = best_header(sheet, roles.score)
    is_dated = not is_number(sheet.name) and split_day(sheet.name) is not None

    def names_values(cell: Cell) -> bool:
        words = [cell, *heading(cell).words]
        return not is_number(cell) and any(roles.of(w) in roles.kind.values for w in words)

    for index, row in enumerate(sheet.rows[:best] if points <= 1 else ()):
        is_wide = len(filled_cells(row)) == len(sheet.rows[best].cells) > _WIDER_THAN_A_TITLE
        # The header of a sheet called Day 4 need name no day.
        is_wide |= len(filled_cells(row)) == len(sheet.rows[best].cells) and is_dated
        if sum(names_values(cell) or names_one_size(cell) for cell in row.cells) + is_wide > 1:
            return index
    if points <= 1 and best:
        above, cells = sheet.rows[best - 1].cells, sheet.rows[best].cells
        names = {cell for cell in above if cell != "" and not is_number(cell)}
        return best - (len(names) == len(above) == len(cells) > 2)
    return best


def header_rows(sheet: Sheet, best: int, roles: Roles, stated: Collection[int]) -> slice:
    """`best` is the index of the likeliest row. The user has given roles to the rows `stated`."""
    rows = sheet.rows
    sure = [index for index, row in enumerate(rows[: MAX_TITLE_ROWS + 1]) if row.number in stated]
    first, last = min([best, *sure]), max([best, *sure])
    if sheet.header_rows:
        first, last = 0, max(last, sheet.header_rows - 1)
    while last - first < MAX_TITLE_ROWS:
        header = _Header(rows[first : last + 1], sheet.merges, roles)
        below = rows[last + 1 : last + 1 + _ENOUGH_ROWS]
        if first and _lines_up(sheet, first) and header.begins_in(rows[first - 1], below):
            first -= 1
        elif len(below) > 1 and header.goes_on_in(below[0], below[1:]):
            last += 1
        else:
            break
    return slice(first, last + 1)


def _lines_up(sheet: Sheet, index: int) -> bool:
    """Whether it is known over which columns the cells of the row above stand."""
    return sheet.shows_gaps or len(sheet.rows[index - 1].cells) == len(sheet.rows[index].cells)


def filled_cells(row: Row) -> dict[int, Cell]:
    """A dash stands for no unit, unless it is a label beside a plus."""
    blank = () if "+" in row.cells else ("-", "–", "—")
    return {c: cell for c, cell in enumerate(row.cells) if not (is_unnamed(cell) or cell in blank)}


def is_run(cells: Collection[Cell]) -> bool:
    """Whether they are 1, 2, 3 and so on, perhaps several times over."""
    numbers = {parse_day(cell) if is_number(cell) else None for cell in cells}
    return len(numbers) > 1 and numbers == set(range(1, len(numbers) + 1))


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
    lower = dict(grid[-1])
    for depth in reversed(range(len(rows) - 1)):
        cells = grid[depth]
        starts = {c for row in written[:depth] for c, cell in row.items() if row.get(c - 1) != cell}
        starts |= _afterthoughts(lower, max(cells, default=0))
        for position in sorted(set(lower) - starts - ends[depth] - set(cells)):
            if position - 1 in lower and position - 1 in cells:
                cells[position] = cells[position - 1]
        lower |= cells
    return grid


def _afterthoughts(names: dict[int, Cell], last_label: int) -> set[int]:
    """The columns after the last label that break the pattern, and so are not under it."""
    times = Counter(names.values())

    def is_odd(position: int) -> bool:
        name = names[position]
        if heading(name).words & REMARK_WORDS:
            return times[name] == 1
        is_of_a_series = split_day(name) or names_animal(name) or names_one_size(name)
        return times[name] == 1 < times[names.get(position - 1, "")] and not is_of_a_series

    return {position for position in names if position > last_label and is_odd(position)}


class _Header:
    """The rows found so far. `values` are the columns that seem to hold observations."""

    def __init__(self, rows: Sequence[Row], merges: Sequence[Merge], roles: Roles) -> None:
        self.rows, self.merges, self.roles = rows, merges, roles
        grid = spread(rows, merges)
        positions = sorted({position for cells in grid for position in cells})
        self.names = {c: tuple(cells[c] for cells in grid if c in cells) for c in positions}
        times = Counter(self.names.values())
        self.repeated = {c for c, name in self.names.items() if times[name] > 1}
        self.values = [
            position
            for position, name in self.names.items()
            if any(roles.heads_values(cell) and roles.of(cell) != "size" for cell in name)
        ]

    def goes_on_in(self, row: Row, below: Sequence[Row]) -> bool:
        """Whether the next row belongs to the header. If in doubt it is data, and is checked."""
        cells = {
            position: cell
            for position, cell in filled_cells(row).items()
            if is_number(cell) or cell not in self.names.get(position, ())[-1:]  # merged downwards
        }
        if not self.names or not cells:
            return not filled_cells(row)
        start = min(self.values or self.names)
        # It settles a doubt if it names a column that has no name, or the name of another.
        settles = any(c in self.repeated or (c not in self.names and c > start) for c in cells)
        counted = {c for each in below for c, cell in enumerate(each.cells) if is_number(cell)}
        # 1/4 is a name where numbers stand below it, and else the size of a clone.
        data = [v for c, v in cells.items() if not (names_one_size(v) and c in counted)]
        if any(map(_is_datum, data)):
            return self._are_numbered_labels(cells, settles, min(filled_cells(below[0]), default=0))
        numeric = {c for each in below for c, v in filled_cells(each).items() if _is_datum(v)}
        explains = [self._says_something(cell) for cell in cells.values()]
        if self.values and not set(self.values) & set(cells):  # it may name the columns of labels
            is_under_titles = len(self.rows) > 1 and self._roles_in(min(cells)) <= {*ROW_ROLES}
            if explains[0] or is_under_titles:
                return True
        dated = {c for c, name in self.names.items() if any(map(split_day, name))}
        # Words in every column, even that of the sizes, are labels such as a diet.
        are_labels = set(cells) == numeric and min(cells) not in dated
        are_labels = are_labels and len({cells.get(c) for c in dated}) > 1
        return bool(numeric & set(cells)) and (settles or all(explains) or are_labels)

    def _are_numbered_labels(self, cells: dict[int, Cell], settles: bool, data_begin: int) -> bool:
        """Numbers are labels if they count up from 1, or if their row has a title such as mouse."""
        first = min(*self.names, *cells, data_begin)
        if first in self.values:
            return False
        if first not in cells:
            return settles and is_run(cells.values())
        title, role = cells[first], self.roles.of(cells[first])
        is_title = role in ROW_ROLES and role not in self._roles_in(first)
        is_title = is_title and self._says_something(title) and len(heading(title).name) > 1
        named = {role for c in self.names if c != first for role in self._roles_in(c)}
        return is_title and (settles or named.isdisjoint(self.roles.kind.roles))

    def begins_in(self, row: Row, below: Sequence[Row]) -> bool:
        """Whether the row above belongs to the header, and is no title."""
        cells, names = filled_cells(row), self.names
        numeric = {c for each in below for c, cell in enumerate(each.cells) if is_number(cell)}
        roleless = {c for c in numeric if not self._roles_in(c) - {None}}
        sizes = [c for c in self.repeated if "size" in self._roles_in(c)]
        values = self.values or sorted(sizes) or sorted(roleless - set(names) or roleless)
        if not values or not cells or not names:
            return False
        upper = spread([row, *self.rows], self.merges)[0]
        covers = len({upper[c] for c in values if c in upper}) > 1 and values[0] in upper
        tells_apart = len({(upper.get(c), n) for c, n in names.items()}) > len({*names.values()})
        if tells_apart and (covers or any(self.roles.of(names[c][-1]) for c in self.repeated)):
            return True
        if not self.values and not set(values) & set(names) and set(values) <= set(cells):
            return True  # as pandas writes it, with the names of the labels in a row of their own
        is_next = row.number + 1 >= self.rows[0].number
        if not is_next or max(cells) > max(*names, *values) or set(cells) <= {0}:
            return False
        first = min(cells)
        is_titled = self.roles.of(cells[first]) in ROW_ROLES or cells[first] in names.get(first, ())
        over_values = [cell for c, cell in cells.items() if c >= values[0]]
        if over_values and all(map(self._says_something, over_values)):
            return first >= values[0] or is_titled
        if not (covers and self.values and values[0] in cells):
            return False
        # Labels that are left blank to their right, or that have an empty corner, are no title.
        has_gaps = all(c + 1 not in cells and c + 1 in values for c in cells if c >= values[0])
        return has_gaps or (is_titled if first < values[0] else first > 0)

    def _roles_in(self, position: int) -> set[str | None]:
        return set(map(self.roles.of, self.names.get(position, ())))

    def _says_something(self, cell: Cell) -> bool:
        """Whether it is a unit, a day, an animal, a size or the name of a role, as no title is."""
        if is_number(cell):
            return False
        role, day = self.roles.of(cell), split_day(cell)
        if role == "group":
            return len(heading(cell).words) == 1
        is_label = names_animal(cell) or names_one_size(cell) or (day and not day[1])
        is_bare_unit = "age" in self.roles.kind.roles and _BARE_UNIT.fullmatch(as_text(cell))
        return bool(role or is_unit(cell) or is_label or is_bare_unit)


def _is_datum(cell: Cell) -> bool:
    if is_number(cell) or is_missing(cell) or isinstance(cell, Unreadable):
        return True
    return bool(_DATUM.match(as_text(cell))) and split_day(cell) is None
