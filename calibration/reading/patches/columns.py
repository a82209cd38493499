"""The columns of a table of patches: one for each size, or else one that holds the sizes."""

import math
import re
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from cryptfate.calibration.reading.ages.individuals import find_age
from cryptfate.calibration.reading.cells.ages import names_duration
from cryptfate.calibration.reading.cells.days import names_age
from cryptfate.calibration.reading.cells.patches import (
    Sizes,
    names_larger,
    names_patch_size,
    read_sizes,
)
from cryptfate.calibration.reading.headers.names import whose
from cryptfate.calibration.reading.headers.roles import TableKind
from cryptfate.calibration.reading.numerals import is_number
from cryptfate.calibration.reading.sheet import Cell, Row, Sheet, as_text
from cryptfate.calibration.reading.table import Table, cells_in, column_flag, first_rows
from cryptfate.calibration.reading.words import COUNTING_WORDS, heading, is_missing

OF_ONE_SIZE, LARGER = "patches", "larger"

_BEYOND_CHANCE = 6  # rows in a perfect pattern
_PATCH_WORDS = {"patches", "clones", "freq", "frequency", "observed", "total", "npatches"}
_PERSON_WORDS = {"id", "pid", "pt", "case", "person", "participant", "sample", "specimen", "name"}


class Counted(NamedTuple):
    """What a count is of. Only a header can give it a `group`."""

    sizes: Sizes
    group: str | None = None


@dataclass(frozen=True)
class PatchColumns:
    """Either there are columns `by_size`, or each row has a `size` and perhaps a `count`."""

    age: int
    by_size: dict[int, Counted]
    size: int | None = None
    count: int | None = None


def _role_of(cell: Cell) -> str | None:
    name = heading(cell)
    if names_age(name):
        return "age"
    if names_larger(cell):
        return LARGER
    if read_sizes(cell):
        return OF_ONE_SIZE
    if names_patch_size(cell):
        return "size"
    if "crypt" in name.name and not name.words & {"id", "crypt"}:
        return "crypts"
    is_count = name.words - {"patch"} and name.words <= {*COUNTING_WORDS, *_PATCH_WORDS, "patch"}
    is_id = name.words & {"no", "nr", "num", "number"} and name.name.startswith("patch_")
    return "count" if is_count and not is_id else None


def _header_score(cells: list[Cell]) -> float:
    headings = [heading(cell) for cell in cells]
    timed = any(names_age(name) or names_duration(name) for name in headings)
    sized = any(map(names_patch_size, cells)) or sum(bool(read_sizes(cell)) for cell in cells) > 1
    return 1 + sized if timed and len(cells) > 1 else 0


def _row_of_sizes(sheet: Sheet, best: int) -> tuple[Sheet, int]:
    """The sizes may stand under a title such as Patch size, with nothing under Age."""
    if len(sheet.rows) > best + 2:
        upper, lower = (row.cells for row in sheet.rows[best : best + 2])
        sizes = [read_sizes(c) for n, c in enumerate(lower) if c not in ("", *upper[n : n + 1])]
        is_ageless = all(
            below in ("", cell)
            for cell, below in zip(upper, lower, strict=False)
            if names_age(heading(cell))
        )
        if is_ageless and sizes[:2] == [(1, 1), (2, 2)]:
            return sheet, best + 1
    return sheet, best


PATCHES = TableKind(
    command="fit-patches",
    roles=("age", "size", "count", "crypts", OF_ONE_SIZE, LARGER),
    values=("size", "count", OF_ONE_SIZE, LARGER),
    counts=("count", OF_ONE_SIZE, LARGER),
    settings=(),
    role_of=_role_of,
    score=_header_score,
    header_at=_row_of_sizes,
)


def find_columns(table: Table, rows: list[Row]) -> PatchColumns:
    age = find_age(table)
    has_size = any(table.columns[column].given for column in table.having("size"))
    by_size = {} if has_size else _size_columns(table, rows)
    size = None if by_size else _size_column(table, rows)
    if age is None or (size is None and not by_size):
        raise table.lacks_columns(
            "a table of patches needs age with a column for each size (1, 2, … >10), or age with "
            "size.",
            *["age"] * (age is None),
            *["size"] * (size is None and not by_size),
        )
    _find_individuals(table, rows, age, is_wide=bool(by_size))
    if by_size:
        return PatchColumns(age, by_size)
    for column in table.having("count"):
        # A total may be the individual's, repeated in each row.
        is_total = "total" in table.headings[column].words
        if (is_total or _numbers_rows(rows, column)) and not table.columns[column].given:
            table.assign(column, None)
    return PatchColumns(age, {}, size, table.find("count"))


def _numbers_rows(rows: list[Row], column: int) -> bool:
    """It goes up by one in each row, and may begin again at 1."""
    cells = [as_text(cell) for cell in cells_in(rows, column)]
    if not all(map(str.isdecimal, cells)):
        return False
    numbers = [*map(int, cells)]
    is_running = all(below in (1, above + 1) for above, below in pairwise(numbers))
    return is_running and len({*numbers}) >= _BEYOND_CHANCE


def _size_column(table: Table, rows: list[Row]) -> int | None:
    """A column called crypts holds the sizes if no other does, and if some are 1."""
    for column in () if table.having("size") else table.having("crypts"):
        if Sizes(1, 1) in map(read_sizes, first_rows(rows, column)):
            return table.use(column, "size")
    return table.find("size")


def _size_columns(table: Table, rows: list[Row]) -> dict[int, Counted]:
    found = {}
    for column in table.having(None, OF_ONE_SIZE):
        sizes = read_sizes(table.columns[column].name)
        if sizes and sizes.low:
            found[column] = sizes
        elif table.columns[column].given:
            raise table.error(table.header, column, "names no size; write it as 3, 6-10 or >10.")
    if len(found) + len(table.having(LARGER)) < 2:
        return {}
    for column in table.having(LARGER):
        if (largest := max((each.high for each in found.values()), default=math.inf)) == math.inf:
            raise table.error(table.header, column, "follows no closed size; write it as >10.")
        found[column] = Sizes(int(largest) + 1, math.inf)
    for column in found:
        table.use(column, table.columns[column].role or OF_ONE_SIZE)
    if min(found.values()).low > 1:
        raise table.fault(
            "has no column for patches of 1 crypt. The rate rests on their share, so add them. "
            "Sizes go across the table, and individuals down it."
        )
    _refuse_unknown_size(table, rows, max(found) + 1)
    is_repeated = len({*found.values()}) < len(found)
    counted = {
        column: Counted(sizes, whose(table.columns[column].labels).group if is_repeated else None)
        for column, sizes in found.items()
    }
    first: dict[Counted, int] = {}
    for column, each in counted.items():
        if first.setdefault(each, column) != column:
            raise table.error(table.header, column, "repeats a size; add the two columns up.")
        if table.headings[column].in_percent:
            raise table.error(table.header, column, "holds shares; give the numbers of patches.")
    return counted


def _refuse_unknown_size(table: Table, rows: list[Row], column: int) -> None:
    """The largest patches say the most, so their column must not be lost."""
    if column not in table.having(None):
        return
    title = table.columns[column].title
    is_like_size = re.search(r"\d|[>≥+]|large|big", as_text(table.columns[column].name).casefold())
    if is_like_size and all(is_number(cell) or is_missing(cell) for cell in cells_in(rows, column)):
        flag = column_flag(LARGER, title)
        fault = f"follows the sizes, but is none. If it counts all larger patches, give {flag}."
        raise table.error(table.header, column, fault)


def _find_individuals(table: Table, rows: list[Row], age: int, is_wide: bool) -> None:
    """A column such as ID names them if each has one age, unless it numbers the patches."""
    for column in () if table.having("animal") else table.having(None):
        words = table.headings[column].words - {"no", "nr", "number"}
        names = set(cells := cells_in(rows, column))
        has_one_age = len({*zip(cells, cells_in(rows, age), strict=True)}) == len(names)
        is_repeated = is_wide or len(names) < len(rows)
        if words and words <= _PERSON_WORDS and has_one_age and is_repeated:
            table.assign(column, "animal")
            return
