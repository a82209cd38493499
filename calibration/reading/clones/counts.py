"""What the layouts of a clone table share: the user's options, what is read, counts and totals."""

import re
from collections.abc import Collection, Mapping, Sequence
from typing import Literal, NamedTuple

from cryptfate.calibration.reading.cells.sizes import Unit
from cryptfate.calibration.reading.clones.sizes import Sizes
from cryptfate.calibration.reading.labels import read_animals, read_groups
from cryptfate.calibration.reading.numerals import is_number, normalise
from cryptfate.calibration.reading.sheet import Cell, Row, Unreadable
from cryptfate.calibration.reading.table import Table
from cryptfate.calibration.reading.treatments import Treatment, read_treatments
from cryptfate.calibration.reading.words import is_missing

MAX_CLONES = 10**9  # in one cell

_PAD = re.compile(r"-1([.,]0+)?([eE]\+?0+)?|[-–—]")
_STRAY = 0.1  # the largest share of sizes of 0 that can be slips

Layout = Literal["counts", "clones"]


class Owner(NamedTuple):
    """Whose some clones are, when they were scored, and how they were treated."""

    group: str | None
    animal: str | None
    day: float
    treatment: Treatment = Treatment()


class Options(NamedTuple):
    """What the user said about the tables."""

    bins: int | None = None
    layout: Layout | None = None
    days: tuple[float, ...] | None = None
    unit: Unit = Unit()
    settings: tuple[str, ...] = ()  # the roles of the columns that say how a row was treated


class Reading(NamedTuple):
    """Entry i is `clones[i]` clones of `owners[i]`, of the i-th of `sizes`.

    `crypts` are those that were scored for each owner, if the table says.
    """

    owners: Sequence[Owner]
    sizes: Sizes
    clones: Sequence[int] | None  # None where each entry is one clone
    layout: str
    crypts: Mapping[Owner, int] = {}


def read_owners(
    table: Table, rows: Sequence[Row], days: Sequence[float], options: Options
) -> list[Owner]:
    treatments = read_treatments(table, rows, options.settings, days)
    each = list(
        zip(read_groups(table, rows), read_animals(table, rows), days, treatments, strict=True)
    )
    owners = {key: Owner(*key) for key in set(each)}
    return [owners[key] for key in each]


def rows_by_owner(
    table: Table, rows: list[Row], days: Sequence[float], options: Options
) -> dict[Owner, list[Row]]:
    owned: dict[Owner, list[Row]] = {}
    for owner, row in zip(read_owners(table, rows, days, options), rows, strict=True):
        owned.setdefault(owner, []).append(row)
    return owned


def label_columns(table: Table, options: Options) -> list[int]:
    return table.having("group", "animal", *options.settings)


def is_padding(cell: Cell) -> bool:
    """What fills a column below its last clone."""
    if not isinstance(cell, str):
        return cell == -1
    return not cell[:1].isdigit() and (is_missing(cell) or bool(_PAD.fullmatch(normalise(cell))))


def is_zero(cell: Cell) -> bool:
    if not isinstance(cell, str):
        return cell == 0
    return cell[:1] == "0" and not cell.strip("0.,%° ") and is_number(cell.rstrip("° "))


def note_zeros(table: Table, first: tuple[Row, int], zeros: int, clones: int, stray: int) -> None:
    """`stray` of the `zeros` are no padding. Many are no slips: the bins may count from 0."""
    if stray > max(2, _STRAY * (zeros + clones)):
        raise table.error(
            *first,
            f"is not the size of a surviving clone, and there are {zeros:,} such; leave lost "
            "clones out, and count sizes from 1.",
        )
    more = f", and so {'was' if zeros == 2 else 'were'} {zeros - 1:,} more" if zeros > 1 else ""
    table.warn("zero_size", f"{table.where(*first)}: a clone of size 0 was left out{more}.")


def read_count(table: Table, row: Row, column: int) -> int:
    if (count := table.count(row, column)) > MAX_CLONES:
        raise table.error(row, column, f"is above the limit of {MAX_CLONES:,} clones; correct it.")
    return count


def check_total(table: Table, row: Row, column: int, sums: Collection[float]) -> None:
    """A "total" that is no sum may count the crypts that were labelled totally."""
    is_stated = not table.is_missing(row, column) and not isinstance(row.cells[column], Unreadable)
    if is_stated and table.count(row, column) not in sums:
        raise table.error(
            row,
            column,
            "is called a total, but is not the sum of the counts; correct or remove it, or give "
            "it a size if it counts whole crypts.",
        )
