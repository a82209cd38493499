"""Sheets that are named for an animal or a day, put one below the other. They are no groups."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from cryptfate.calibration.reading.cells.days import split_day
from cryptfate.calibration.reading.headers.names import Whose, whose
from cryptfate.calibration.reading.headers.roles import TableKind
from cryptfate.calibration.reading.numerals import is_number
from cryptfate.calibration.reading.sheet import Cell, Row, check_cells
from cryptfate.calibration.reading.table import MADE_UP, Column, Label, Table, cells_in


def by_group(tables: Sequence[Table], kind: TableKind) -> list[dict[Table, Whose]]:
    """Those of one file that belong together, each with what its name adds to it."""
    owners = {table: _owner(table, kind) for table in tables}
    has_days = len({owner.day for owner in owners.values()} - {None}) > 1
    groups: dict[object, dict[Table, Whose]] = {}
    for table, owner in owners.items():
        is_part = len(tables) > 1 and (has_days if owner.day is not None else owner.animal)
        key = (owner.group, bool(owner.animal), owner.day is None) if is_part else table
        groups.setdefault(key, {})[table] = owner if is_part else Whose()
    return list(groups.values())


def _owner(table: Table, kind: TableKind) -> Whose:
    name = table.sheet.name
    owner = whose([Label(name)], has_day=not _lacks_day(table, kind))
    if owner.animal and owner.animal.isdigit():  # Sheet 1 and Kras 2 need be no animals
        group = " ".join(filter(None, (owner.group, owner.animal)))
        return Whose(group, None, owner.day)
    if owner.animal and any(len(set(cells_in(table.rows, c))) > 1 for c in table.having("animal")):
        text = "is named like an animal, but lists several, and so was read as a group."
        table.warn("guessed_animal", f"{table.place} {text}", name)
        return Whose()
    return owner


def _lacks_day(table: Table, kind: TableKind) -> bool:
    """Whether a column of days is all that it lacks."""
    if "day" not in kind.roles or table.having("day") or any(map(split_day, table.header.cells)):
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
