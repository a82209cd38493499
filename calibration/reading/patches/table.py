"""Tables of the sizes of marked patches by age."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

from cryptfate.calibration.reading.account import Account, Unused
from cryptfate.calibration.reading.ages.individuals import (
    age_text,
    are_mice,
    read_individuals,
    rows_above_total,
    settled_unit,
)
from cryptfate.calibration.reading.cells.ages import DAYS_IN, read_ages
from cryptfate.calibration.reading.cells.patches import Sizes, read_sizes
from cryptfate.calibration.reading.files.sources import Source
from cryptfate.calibration.reading.headers.choices import ColumnRoles, Names
from cryptfate.calibration.reading.labels import groups_by_sheet, read_groups, varying
from cryptfate.calibration.reading.numerals import is_number
from cryptfate.calibration.reading.opening import read_tables
from cryptfate.calibration.reading.patches.columns import (
    PATCHES,
    Counted,
    PatchColumns,
    find_columns,
)
from cryptfate.calibration.reading.sheet import Row
from cryptfate.calibration.reading.summaries import note_left_out, without_sums
from cryptfate.calibration.reading.table import Table, column_flag
from cryptfate.moran.checks import check_choice

_ROUNDING = 4  # by which whole percentages may miss 100
_COMMON = 5  # patches of one size
_WIDEST = 1000  # the largest size at which a range may end, or an open size begin


class Sample(NamedTuple):
    """The patches of one group in one individual, by their sizes. `age` is in days."""

    group: str
    individual: str
    age: float
    counts: Mapping[Sizes, float]


class PatchTable(NamedTuple):
    """`unit` is the one in which the ages were written."""

    samples: list[Sample]
    unit: str
    account: Account
    place: str


def read_patch_table(
    source: Source, *, age_unit: str | None = None, column: ColumnRoles = None, ignore: Names = None
) -> PatchTable:
    """Read a path, "FILE:SHEET_OR_OBJECT" or a DataFrame. Each of several sheets is a group."""
    age_unit = None if age_unit is None else check_choice("age_unit", age_unit, list(DAYS_IN))
    read = partial(_read_table, age_unit=age_unit)
    found, account = read_tables({"the DataFrame": source}, PATCHES, read, column, ignore)
    if len(found) == 1:
        return found[0].content
    groups = groups_by_sheet([(f.names[0], [s.group for s in f.content.samples]) for f in found])
    samples = (sample for each in found for sample in each.content.samples)
    unit = max((each.content.unit for each in found), key=DAYS_IN.__getitem__)
    named = [each._replace(group=group) for each, group in zip(samples, groups, strict=True)]
    return PatchTable(named, unit, account, str(source))


def as_rows(table: PatchTable) -> list[dict[str, Any]]:
    """JSON-able rows that read back to the same samples and unit, with no option."""
    return [
        ({"group": group} if group else {})
        | {"individual": name, "age": age_text(age, table.unit), "size": str(sizes), "count": count}
        for group, name, age, counts in table.samples
        for sizes, count in counts.items()
    ]


def overlap(classes: Iterable[Sizes]) -> tuple[Sizes, Sizes] | None:
    return next(((a, b) for a, b in pairwise(sorted({*classes})) if b.low <= a.high), None)


def _read_table(table: Table, age_unit: str | None) -> PatchTable:
    columns = find_columns(table, rows := rows_above_total(table))
    if counting := [*columns.by_size] if columns.count is None else [columns.count]:
        rows = without_sums(table, rows, counting)
    counted = [(row, dict(_counts(table, row, columns))) for row in rows]
    if columns.by_size:
        _note_doubts(table, columns, counted)
        _note_gaps(table, columns, counted)
    kept = _with_patches(table, columns, counted)
    rows = [row for row, _ in kept]
    ages, unit = read_ages(table, rows, columns.age, age_unit)
    unit = settled_unit(table, columns.age, ages, unit)
    for row in (row for row, age in zip(rows, ages, strict=True) if not age):
        raise table.error(row, columns.age, "is an age of 0, at which no patch can have grown.")
    groups = read_groups(table, rows, varying(rows, table.having("group")))
    names = _individuals(table, rows, columns, groups, ages)
    samples: dict[tuple[str, str, float], Counter[Sizes]] = {}
    for (_, counts), group, name, age in zip(kept, groups, names, ages, strict=True):
        for (sizes, label), count in counts.items():
            key = " ".join(filter(None, (group, label))), name, age
            samples.setdefault(key, Counter())[sizes] += count
    read = [Sample(*key, counts) for key, counts in samples.items() if counts.total()]
    if columns.size is not None and columns.count is None:
        _refuse_lost_counts(table, rows, read)
    return PatchTable(_told_apart(table, read), unit, table.account, table.place)


_Rows = list[tuple[Row, dict[Counted, int]]]


def _counts(table: Table, row: Row, columns: PatchColumns) -> Iterator[tuple[Counted, int]]:
    if columns.size is None:
        for column, each in columns.by_size.items():
            yield each, 0 if table.is_missing(row, column) else table.count(row, column)
    elif not any(table.is_missing(row, c) for c in (columns.size, columns.count) if c is not None):
        if (read := read_sizes(cell := row.cells[columns.size])) is None:
            if not is_number(cell) or not table.number(row, columns.size, whole=True).is_integer():
                fault = "is no size; give whole crypts, as in 3, 6-10 or >10."
                raise table.error(row, columns.size, fault)
            read = Sizes(size := table.count(row, columns.size), size)
        if read.low:
            yield Counted(read), 1 if columns.count is None else table.count(row, columns.count)


def _with_patches(table: Table, columns: PatchColumns, counted: _Rows) -> _Rows:
    """A size that nobody had is still one of those that were told apart."""
    has_counts = columns.count is not None
    kept, lacking = [], dict[str, list[Row]]()
    for row, counts in counted:
        if not (any(counts.values()) or (counts and has_counts)):
            lacking.setdefault("any patch", []).append(row)
        elif columns.by_size and table.is_missing(row, columns.age):
            lacking.setdefault("an age", []).append(row)
        else:
            kept.append((row, counts))
    if not any(any(counts.values()) for _, counts in kept):
        raise table.fault("has no patch with an age below its header; add the data.")
    for what, rows in lacking.items():
        note_left_out(table, rows, table.place, what)
        table.account.unused += [Unused(table.place_of(r), "row", str(r.number)) for r in rows]
    return kept


def _note_doubts(table: Table, columns: PatchColumns, counted: _Rows) -> None:
    """About a table with a column for each size."""
    filled = [(row, sum(counts.values())) for row, counts in counted if any(counts.values())]
    if empty := sum(
        table.is_missing(row, column) for row, _ in filled for column in columns.by_size
    ):
        text = f"counts that are missing beside others were read as 0, {empty:,} in all."
        table.warn("empty_cells", f"{table.place}: {text}")
    sums = {total for _, total in filled}
    are_like_shares = all(abs(total - 100) <= _ROUNDING for total in sums)
    if are_like_shares and sums != {100}:
        text = "each row adds up to about 100. If those are percentages, give the numbers instead."
        table.warn("doubtful_sizes", f"{table.place}: {text}")
    for column in table.having("count"):
        totals = [(row, total) for row, total in filled if is_number(row.cells[column])]
        unequal = [row for row, total in totals if table.number(row, column, whole=True) != total]
        if totals and not unequal:
            table.use(column, "count")
        elif unequal and are_like_shares:
            fault = "is not the sum of the sizes, which look like percentages; give their numbers."
            raise table.error(unequal[0], column, fault)
        elif unequal and "patch" in table.headings[column].name:
            text = "is not the sum of the sizes. If large patches are missing, the rate is too low."
            table.warn("doubtful_sizes", f"{table.where(unequal[0], column)} {text}")


def _note_gaps(table: Table, columns: PatchColumns, counted: _Rows) -> None:
    """A size that nobody had may lack its column, but is not then followed by a common one."""
    ends = {0, *(each.sizes.high for each in columns.by_size.values())}
    for each in columns.by_size.values():
        missing, is_open = each.sizes.low - 1, each.sizes.high == math.inf
        if missing not in ends and (is_open or sum(n[each] for _, n in counted) >= _COMMON):
            table.warn(
                "doubtful_sizes",
                f"{table.place} has no column for {missing} crypts, so no patch was taken to have "
                "that size."
                + f" If the last size includes it, write that as {missing}+."
                * is_open,
            )


def _individuals(
    table: Table,
    rows: list[Row],
    columns: PatchColumns,
    groups: list[str | None],
    ages: list[float],
) -> list[str]:
    """Without a name, each row of sizes is one, and so are all the patches of one age.

    A person may carry several marks, but a mouse 1 of each group is another mouse.
    """
    names = read_individuals(table, rows, groups, ages)
    if are_mice(table) and len({*groups}) > 1:
        names = [name and f"{name} ({group})" for name, group in zip(names, groups, strict=True)]
    if columns.by_size:
        unnamed = [f"{table.sheet.name} row {row.number}".strip() for row in rows]
    else:
        unnamed = [f"day {age:.15g}" for age in ages]
        for n in (n for n in range(1, len(rows)) if ages[n] == ages[n - 1]):
            names[n] = names[n] or names[n - 1]  # a name may head its patches
        if not all(names):
            table.warn(
                "guessed_animal",
                f"{table.place} does not say whose each patch is, so those of one age were taken "
                f"for one individual's. If a column says so, give {column_flag('animal', 'NAME')}.",
            )
    return [name or other for name, other in zip(names, unnamed, strict=True)]


def _refuse_lost_counts(table: Table, rows: list[Row], samples: Sequence[Sample]) -> None:
    """With a row for each patch, single crypts come up many times, and not once like all sizes."""
    is_each_once = all(count == 1 for each in samples for count in each.counts.values())
    if is_each_once and any({(1, 1), (2, 2), (3, 3)} <= each.counts.keys() for each in samples):
        for column in table.having(None, "crypts"):
            if table.columns[column].shown and is_number(rows[0].cells[column]):
                flag = column_flag("count", table.columns[column].title)
                fault = f"may count the patches, as no size comes twice. If so, give {flag}."
                raise table.error(table.header, column, fault)


def _told_apart(table: Table, samples: Sequence[Sample]) -> list[Sample]:
    """Each size must be in one class of its group. Beside 10, a 10+ can only mean >10."""
    classes: dict[str, set[Sizes]] = {}
    for sample in samples:
        classes.setdefault(sample.group, set()).update(sample.counts)
    renamed: dict[tuple[str, Sizes], Sizes] = {}
    for group, own in classes.items():
        last, closed = max(own), {each.high for each in own}
        if last.high == math.inf and last.low in closed:
            renamed[group, last] = Sizes(last.low + 1, math.inf)
            text = f"has both {last.low} and {last}, so the second was read as >{last.low}."
            table.warn("doubtful_sizes", f"{table.place} {text}")
        if both := overlap(renamed.get((group, each), each) for each in own):
            raise table.fault(
                f"has the sizes {both[0]} and {both[1]}, which overlap; pool the patches alike in "
                "all rows of a group."
            )
        for each in (e for e in own if e.low < e.high and max({*e} - {math.inf}) > _WIDEST):
            raise table.fault(f"pools the sizes {each}, past the limit of {_WIDEST:,} crypts.")

    def kept(sample: Sample) -> dict[Sizes, float]:
        """An empty class of several sizes still says how patches were pooled."""
        counts = ((s, count) for s, count in sample.counts.items() if count or s.low < s.high)
        return {renamed.get((sample.group, sizes), sizes): count for sizes, count in counts}

    return [each._replace(counts=kept(each)) for each in samples]
