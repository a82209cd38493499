"""How many crypts were scored to find the clones, where a table says so."""

from collections import Counter
from collections.abc import Iterable, Sequence

from cryptfate.calibration.reading.clones.counts import Owner, read_count
from cryptfate.calibration.reading.clones.shares import names_total
from cryptfate.calibration.reading.numerals import is_number
from cryptfate.calibration.reading.sheet import Cell, Row
from cryptfate.calibration.reading.table import Table
from cryptfate.calibration.reading.words import heading

CRYPTS = "crypts"  # the role


def names_crypts(cell: Cell) -> bool:
    """Such as Crypts scored. Only the numbers show whether those are all, or the labelled ones."""
    return not is_number(cell) and CRYPTS in heading(cell).words and names_total(cell)


def crypts_column(table: Table, *others: int | None) -> int | None:
    """The one that may hold them, beside the `others`."""
    spare = [c for c in table.having(None, "count", "total") if not table.columns[c].given]
    named = [c for c in spare if c not in others and names_crypts(table.header.cells[c])]
    return next(iter([*table.having(CRYPTS), *named]), None)


def clones_by_owner(owners: Sequence[Owner], clones: Sequence[int] | None) -> Counter[Owner]:
    sums: Counter[Owner] = Counter()
    for owner, count in zip(owners, clones or [1] * len(owners), strict=True):
        sums[owner] += count
    return sums


def read_crypts_column(
    table: Table, column: int, rows: Iterable[tuple[Owner, Row]], clones: Counter[Owner]
) -> dict[Owner, int]:
    """A sample's number stands in all its rows, or in one. None are read if the column only
    repeats the number of `clones`."""
    crypts: dict[Owner, int] = {}
    for owner, row in rows:
        if table.is_missing(row, column):
            continue
        is_sure = table.columns[column].given
        if not (is_sure or is_number(row.cells[column])):
            return {}
        if crypts.setdefault(owner, number := read_count(table, row, column)) != number:
            if not is_sure:
                return {}  # it counts something else, and is reported as unused
            raise table.error(
                row,
                column,
                f"differs from the {crypts[owner]:,} above; give each animal and day one number "
                "of crypts, for all its clones.",
            )
    if not (table.columns[column].given or are_more(crypts, clones)):
        return {}
    table.use(column, CRYPTS)
    if unsaid := [owner for owner in clones if clones[owner] and not crypts.get(owner)]:
        table.warn(
            "crypts_missing",
            f"{table.place} gives no number of crypts for {len(unsaid):,} of its {len(clones):,} "
            f"samples, the first on day {unsaid[0].day:g}. Only their sizes were used.",
            table.columns[column].title,
        )
    return crypts


def are_more(crypts: dict[Owner, int], clones: Counter[Owner]) -> bool:
    """Whether they are clearly more than the labelled crypts, of which a few may lack a size."""
    found = sum(clones[owner] for owner in crypts)
    is_enough = all(number >= clones[owner] for owner, number in crypts.items())
    return is_enough and sum(crypts.values()) > 1.5 * found
