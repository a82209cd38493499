"""Sheets that are named for an animal or a day, put one below the other. They are no groups."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from cryptfate.calibration.reading.cells.days import days_in_unit, parse_day, split_day
from cryptfate.calibration.reading.headers.blocks import stacked
from cryptfate.calibration.reading.headers.names import SUMMARIES, Whose, whose
from cryptfate.calibration.reading.headers.roles import Roles, TableKind
from cryptfate.calibration.reading.headers.rows import is_run
from cryptfate.calibration.reading.numerals import is_number
from cryptfate.calibration.reading.sheet import Cell, Row, check_cells
from cryptfate.calibration.reading.table import MADE_UP, Column, Label, Table, cells_in
from cryptfate.calibration.reading.words import is_total


def by_group(tables: Sequence[Table], roles: Roles) -> list[dict[Table, Whose]]:
    """Those of one file that belong together, each with what its name adds to it."""
    if len({day[0] for table in tables if (day := split_day(table.sheet.name))}) > 1:
        tables = [_with_counts(table, roles) for table in tables]
    owners = {table: _owner(table, roles.kind) for table in tables}
    has_days = len({owner.day for owner in owners.values()} - {None}) > 1
    groups: dict[object, dict[Table, Whose]] = {}
    for table, owner in owners.items():
        is_part = len(tables) > 1 and (has_days if owner.day is not None else owner.animal)
        key = (owner.group, bool(owner.animal), owner.day is None) if is_part else table
        groups.setdefault(key, {})[table] = owner if is_part else Whose()
    return [each for parts in groups.values() for each in _if_alike(parts)]


def _with_counts(table: Table, roles: Roles) -> Table:
    """In one day's matrix, the columns beside the sizes 1, 2, 3 are groups or animals."""
    sizes, is_dated = table.having("size"), any(map(split_day, table.header.cells))
    if (
        len(sizes) != 1
        or is_dated
        or table.having("day", "count")
        or not split_day(table.sheet.name)
    ):
        return table
    cells = [cell for cell in cells_in(table.rows, sizes[0]) if not is_total(cell)]
    counts = [
        c
        for c in table.having(None)
        if table.columns[c].shown and any(map(is_number, cells_in(table.rows, c)))
    ]
    if len(counts) < 2 or not is_run(cells) or len(set(cells)) < len(cells):
        return table
    names = [table.headings[c] for c in counts]
    if any(name.unit or name.words & {*SUMMARIES, "percent", "fraction"} for name in names):
        return table  # they may be no counts
    columns = [
        replace(c, name="count", labels=(*c.labels, Label(c.name)), role="count")
        if n in counts
        else c
        for n, c in enumerate(table.columns)
    ]
    named = Table(table.sheet, table.header.number, columns, table.rows, table.above, table.account)
    long = stacked(named, roles)
    return table if long is named else long


def _if_alike(parts: dict[Table, Whose]) -> list[dict[Table, Whose]]:
    """Under other headers, the same role may have another unit."""
    first, owner = next(iter(parts.items()))
    if len(parts) == 1 and first.having("day") and not owner.animal:
        return [{first: Whose()}]  # its name adds nothing, and so stays whole
    named = {
        frozenset(
            name
            for name, c in zip(t.headings, t.columns, strict=True)
            if c.role not in (None, "animal")
        )
        for t in parts
    }
    if len(named) > 1:
        text = "and the sheets like it differ in their headers, so each was read as a group"
        first.warn(
            "similar_labels",
            f"{first.place} {text}; --ignore SHEET leaves one out.",
            first.sheet.name,
        )
        return [
            {table: Whose(table.sheet.name, day=each.day) if each.day is not None else Whose()}
            for table, each in parts.items()
        ]
    if owner.animal and re.fullmatch(r"(?i)[a-z]\d+", owner.animal):
        text = "and the sheets like it were taken for animals. If they are groups, give each as"
        first.warn("guessed_animal", f"{first.place} {text} FILE:SHEET.", first.sheet.name)
    return [parts]


def _owner(table: Table, kind: TableKind) -> Whose:
    name = table.sheet.name
    owner = whose([Label(name)], has_day=not _is_of_one_day(table, kind))
    if owner.animal and owner.animal.isdigit():  # Sheet 1 and Kras 2 need be no animals
        group = " ".join(filter(None, (owner.group, owner.animal)))
        return Whose(group, None, owner.day)
    if owner.animal and any(len(set(cells_in(table.rows, c))) > 1 for c in table.having("animal")):
        text = "is named like an animal, but lists several, and so was read as a group."
        table.warn("guessed_animal", f"{table.place} {text}", name)
        return Whose()
    return owner


def _is_of_one_day(table: Table, kind: TableKind) -> bool:
    """Whether a column of days is all that it lacks, or only repeats the sheet's name."""
    named = split_day(table.sheet.name)
    if not named or "day" not in kind.roles or any(map(split_day, table.header.cells)):
        return False
    for column in table.having("day"):
        unit = days_in_unit(table.headings[column])
        if not unit or {parse_day(c, unit) for c in set(cells_in(table.rows, column))} != {
            named[0]
        }:
            return False
    if table.having("size") and not table.having("count"):
        # Numbers beside a size may be its counts, and then the rows are no single clones.
        others = (
            c for c in table.having(None) if not table.headings[c].words & {"clone", "crypt", "id"}
        )
        return not any(is_number(row.cells[c]) for c in others for row in table.rows)
    return bool(table.having("size", "partial", "surviving", "clones"))


class Joined(Table):
    """The rows of all `parts`, under each column that any of them has."""

    def __init__(self, parts: dict[Table, Whose]) -> None:
        first, owner = next(iter(parts.items()))
        fields = [field for field in ("animal", "day") if getattr(owner, field) is not None]
        self._indices = {part: _keyed(part, fields) for part in parts}
        keys = list(dict.fromkeys(key for each in self._indices.values() for key in each))
        check_cells(first.sheet.file, len(keys) * sum(len(part.rows) for part in parts))
        blocks: dict[tuple[Table, int], int] = {}
        sources: dict[object, list[Column | None]] = {key: [] for key in keys}
        rows = []
        for part, owner in parts.items():
            own = self._indices[part]
            said: list[Cell] = [getattr(owner, field) for field in fields]
            for row in part.rows:
                if (part, row.block) not in blocks:
                    blocks[part, row.block] = len(blocks)
                    for key in keys:
                        sources[key].append(part.source(row, own[key]) if key in own else None)
                cells = [row.cells[own[key]] if key in own else "" for key in keys]
                rows.append(Row(row.number, said + cells, blocks[part, row.block]))
        columns = [Column(MADE_UP, field, field, role=field) for field in fields]
        self._shared = {}
        for key in keys:
            column = next(p.columns[own[key]] for p, own in self._indices.items() if key in own)
            self._shared[key] = replace(column, blocks=sources[key])
        columns += self._shared.values()
        sheet = replace(first.sheet, name=", ".join(part.sheet.name for part in parts)[:60])
        super().__init__(sheet, first.header.number, columns, rows, [], first.account)
        self._places = [part.place for part, _ in blocks]

    def place_of(self, row: Row) -> str:
        return self._places[row.block]

    def hand_back(self) -> None:
        """Tell the parts what their columns were read as, since each gives its own account."""
        for part, indices in self._indices.items():
            for key, index in indices.items():
                part.assign(index, self._shared[key].role)
                part.columns[index].used = self._shared[key].used
            for index in set(range(len(part.columns))) - set(indices.values()):
                part.columns[index].used = True


def _keyed(table: Table, stated: Sequence[str]) -> dict[object, int]:
    """Its columns, by what makes them the same as another sheet's. The `stated` roles need none."""
    seen: Counter[object] = Counter()
    keyed: dict[object, int] = {}
    for index, (column, name) in enumerate(zip(table.columns, table.headings, strict=True)):
        if column.role not in stated:
            key = (column.role, name, column.labels)
            seen[key] += 1
            keyed[key, seen[key]] = index
    return keyed
