"""Tables of clone sizes by day, in whichever layout they come."""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, get_args

import numpy as np

from cryptfate.calibration.reading.account import Account
from cryptfate.calibration.reading.cells.days import LAST_DAY, parse_day
from cryptfate.calibration.reading.cells.sizes import UNITS, unit_named
from cryptfate.calibration.reading.clones.counts import Layout, Options
from cryptfate.calibration.reading.clones.layouts import clone_kind, read_layout
from cryptfate.calibration.reading.clones.records import as_rows, is_record, read_record
from cryptfate.calibration.reading.clones.samples import MAX_DAYS, CloneTable, Sample, gather, pool
from cryptfate.calibration.reading.clones.sizes import DEFAULT_BINS, MAX_BINS
from cryptfate.calibration.reading.files.sources import Source
from cryptfate.calibration.reading.headers.choices import ColumnRoles, Names
from cryptfate.calibration.reading.labels import distinct_names
from cryptfate.calibration.reading.opening import Found, read_tables
from cryptfate.calibration.reading.table import Table
from cryptfate.moran.checks import check_choice, check_number, check_whole
from cryptfate.moran.errors import InputError

__all__ = [
    "MAX_DAYS",
    "CloneGroups",
    "CloneTable",
    "Sample",
    "as_rows",
    "read_clone_groups",
]

_TAIL = 5  # fewer clones than this in the last bin look like a tail, not like full crypts


class CloneGroups(dict[str, list[CloneTable]]):
    """Each source's groups, with the `account` of the files that they came from."""

    account: Account


def read_clone_groups(
    sources: Mapping[str, Source],
    *,
    bins: int | None = None,
    layout: str | None = None,
    days: str | float | Iterable[float] | None = None,
    unit: str | None = None,
    extra_parameters: Collection[str] = (),
    column: ColumnRoles = None,
    ignore: Names = None,
    coarse: bool = False,
) -> CloneGroups:
    """One experiment's groups, by the roles of their sources: paths, "FILE:NAME" or DataFrames.

    No two groups have the same name. A table that shows only the sizes that were seen takes its
    number of bins from the others. The options say what a file does not, and may not contradict it.
    With `coarse`, rows that differ only in a site, a mark or the like are pooled, with a warning.
    """
    options = _check_options(bins, layout, days, unit)
    kind = replace(clone_kind(options.days, extra_parameters), coarse=coarse)
    read = partial(_read_groups, options=options._replace(settings=kind.settings))
    roles = {f"the {role} table": role for role in sources}
    found, account = read_tables(
        {key: sources[role] for key, role in roles.items()}, kind, read, column, ignore
    )
    each = [(sheet, table) for sheet in found for table in sheet.content]
    tables = list(_share_bins([table for _, table in each], account))
    names = distinct_names([_names(sheet, table, roles[sheet.source]) for sheet, table in each])
    groups = CloneGroups({role: [] for role in sources})
    groups.account = account
    for (sheet, _), table, name in zip(each, tables, names, strict=True):
        groups[roles[sheet.source]].append(replace(table, group=name))
    return groups


def _check_options(bins: object, layout: object, days: Any, unit: object) -> Options:
    options = Options(
        None if bins is None else check_whole("bins", bins, 2, MAX_BINS),
        None if layout is None else check_choice("layout", layout, get_args(Layout)),
        None if days is None else _check_days(days),
        unit_named("" if unit is None else check_choice("unit", unit, UNITS)),
    )
    if options.unit.parts and options.bins not in (None, options.unit.parts):
        raise InputError(f"unit = {unit!r} means {options.unit.parts} bins, but bins = {bins}.")
    return options


def _check_days(days: Any) -> tuple[float, ...]:
    if isinstance(days, str):
        days = re.split(r"\s*,\s*", days.strip())
    given = list(days) if isinstance(days, Iterable) else [days]
    if not given:
        raise InputError("days is empty; give one day for each column, as in 4,7,14.")
    read = [parse_day(day) if isinstance(day, str) else None for day in given]
    values = [old if new is None else new for old, new in zip(given, read, strict=True)]
    return tuple(round(check_number("days", day, 0, LAST_DAY), 9) for day in values)


def _names(sheet: Found[list[CloneTable]], table: CloneTable, role: str) -> list[str]:
    """Those that the group could go by, the best first."""
    origins = [*sheet.names, role]
    if len(sheet.content) > 1:
        origins = [f"{origin} {table.group}" for origin in origins]
    return [table.group, *origins] if table.group else origins


def _read_groups(table: Table, options: Options) -> list[CloneTable]:
    if is_record(table, options.settings):
        return read_record(table, options.settings)
    reading = read_layout(table, options)
    groups, remarks = gather(table, reading)
    sizes, tables = reading.sizes, []
    layout = ", ".join([reading.layout, sizes.wording, *remarks])
    layout += ", with the crypts scored" * bool(reading.crypts)
    for name, samples in groups.items():
        pooled = pool(table.place, name, samples)
        totals = np.array([sample.counts.sum() for sample in pooled.samples])
        if reading.clones and len(totals) > 1 and 0 < np.abs(totals - 100).max() <= 2:
            table.warn(
                "percentages",
                f"Each day in {table.place} adds up to about 100. If these are percentages, give "
                "the numbers of clones too, in a row called n: the intervals rest on them.",
            )
        tables.append(replace(pooled, bins_origin=sizes.origin, scale=sizes.scale, layout=layout))
    return tables


def _share_bins(tables: Sequence[CloneTable], account: Account) -> Iterator[CloneTable]:
    sized = [table for table in tables if table.scale != "partial-whole"]
    for table in tables:
        for doubt in _doubts(table, sized) if table.bins_origin != "stated" else ():
            account.warn("doubtful_bins", doubt, "bins")
        spare = max(t.bins for t in sized) - table.bins if table.bins_origin == "seen" else 0
        if table.bins + spare < 2:
            raise InputError(f"{table.place} has one size only; add the others, or give bins.")
        samples = table.samples
        if spare:
            samples = tuple(s._replace(counts=np.pad(s.counts, (0, spare))) for s in samples)
        counts = np.pad(table.counts, ((0, 0), (0, spare)))
        yield replace(table, counts=counts, samples=samples)


def _doubts(table: CloneTable, tables: Sequence[CloneTable]) -> Iterator[str]:
    """The last bin is taken for a whole crypt, so a wrong number of bins changes every estimate."""
    most = max(other.bins for other in tables)
    unsaid = f"{table.place} does not say into how many bins the crypt was divided."
    if table.bins_origin == "seen":
        shown = {other.bins for other in tables if other.bins_origin != "seen"}
        if most not in {DEFAULT_BINS, *shown} or 2 * table.bins <= most:
            yield (
                f"{unsaid} Its largest size is {table.bins}, and {most} was taken for a whole "
                "crypt; if that is wrong, give bins."
            )
    elif table.bins != DEFAULT_BINS:
        last = sum(other.counts[:, -1].sum() for other in tables if other.place == table.place)
        if 0 < last < _TAIL or table.bins < most:
            yield (
                f"{unsaid} Its last size, {table.bins}, was taken for a whole crypt; if larger "
                "sizes were left out because no clone had them, give bins."
            )
