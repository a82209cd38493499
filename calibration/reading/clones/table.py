"""Tables of clone sizes by day, in whichever layout they come."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, get_args

import numpy as np

from cryptfate.calibration.reading.cells.days import LAST_DAY, parse_day
from cryptfate.calibration.reading.clones.counts import Layout, Options
from cryptfate.calibration.reading.clones.layouts import find_table, header_score, read_layout
from cryptfate.calibration.reading.clones.records import as_rows, is_record, read_record
from cryptfate.calibration.reading.clones.samples import MAX_DAYS, CloneTable, Sample, gather, pool
from cryptfate.calibration.reading.clones.sizes import DEFAULT_BINS, MAX_BINS, UNITS, unit_named
from cryptfate.calibration.reading.files.sheet import as_text, without_collection
from cryptfate.calibration.reading.files.sources import Found, Source, read_sheets
from cryptfate.calibration.reading.labels import distinct_names, group_columns, varying
from cryptfate.calibration.reading.table import Table
from cryptfate.moran.checks import check_choice, check_number, check_whole
from cryptfate.moran.errors import InputError

__all__ = [
    "MAX_DAYS",
    "CloneTable",
    "Sample",
    "as_rows",
    "read_clone_groups",
    "read_clone_tables",
]

_TAIL = 5  # fewer clones than this in the last bin look like a tail, not like full crypts


class _Group(NamedTuple):
    role: str
    table: CloneTable
    names: list[str]  # that it could go by, the best first


def read_clone_groups(
    sources: Mapping[str, Source],
    *,
    bins: int | None = None,
    layout: str | None = None,
    days: str | float | Iterable[float] | None = None,
    unit: str | None = None,
) -> dict[str, list[CloneTable]]:
    """One experiment's groups, by the roles of their sources: paths, "FILE:NAME" or DataFrames.

    No two groups have the same name. A table that shows only the sizes that were seen takes its
    number of bins from the others. The options say what a file does not, and may not contradict it.
    """
    return _read_all(sources, _check_options(bins, layout, days, unit), one_each=False)


def read_clone_tables(
    sources: Mapping[str, Source], *, bins: int | None = None
) -> dict[str, CloneTable]:
    """Like `read_clone_groups`, where each source must hold one group."""
    groups = _read_all(sources, _check_options(bins, None, None, None), one_each=True)
    return {role: table for role, (table,) in groups.items()}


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


@without_collection()
def _read_all(
    sources: Mapping[str, Source], options: Options, *, one_each: bool
) -> dict[str, list[CloneTable]]:
    score, groups = partial(header_score, days_given=options.days), []
    for role, source in sources.items():
        found = read_sheets(source, score, "fit-clones", f"the {role} table")
        if one_each and len(found) > 1:
            raise InputError(
                f"{source} holds several tables: {', '.join(each.names[0] for each in found)}. "
                f"Name one, as in {found[0].sheet.place}"
            )
        for each in found:
            groups += _read_sheet(role, each, options, one_each)
    tables = _share_bins([group.table for group in groups])
    names = distinct_names([group.names for group in groups])
    by_role: dict[str, list[CloneTable]] = {role: [] for role in sources}
    said: set[str] = set()  # a doubt about a file is told once, with its first group
    for group, table, name in zip(groups, tables, names, strict=True):
        notes = tuple(note for note in table.notes if note not in said)
        said.update(notes)
        by_role[group.role].append(replace(table, group=name, notes=notes))
    return by_role


def _read_sheet(role: str, found: Found, options: Options, one_group: bool) -> list[_Group]:
    table = find_table(found.sheet, options)
    tables = read_record(table) if is_record(table) else _read_groups(table, options)
    if one_group and len(tables) > 1:
        columns = varying(table.rows, group_columns(table))
        what = repr(as_text(table.header.cells[columns[0]])) if columns else "the header"
        listed = ", ".join(sorted(each.group for each in tables))
        raise InputError(
            f"{table.place}: {what} has several values ({listed}); give each a table of its own."
        )
    groups = []
    for each in tables:
        origins = [*found.names, role]
        if len(tables) > 1:
            origins = [f"{origin} {each.group}" for origin in origins]
        names = [each.group, *origins] if each.group else origins
        groups.append(_Group(role, replace(each, notes=(*found.notes, *each.notes)), names))
    return groups


def _read_groups(table: Table, options: Options) -> list[CloneTable]:
    reading = read_layout(table, options)
    groups, remarks, doubts = gather(table.place, reading)
    sizes, tables = reading.sizes, []
    layout = ", ".join([reading.layout, sizes.wording, *remarks])
    for name, samples in groups.items():
        pooled = pool(table.place, name, samples)
        notes = [*sizes.notes, *reading.notes, *doubts]
        totals = np.array([sample.counts.sum() for sample in pooled.samples])
        if reading.clones and len(totals) > 1 and 0 < np.abs(totals - 100).max() <= 2:
            notes.append(
                f"Each day in {table.place} adds up to about 100. If these are percentages, give "
                "the numbers of clones instead: the intervals and tests rest on them."
            )
        tables.append(
            replace(
                pooled,
                bins_origin=sizes.origin,
                notes=tuple(notes),
                scale=sizes.scale,
                layout=layout,
            )
        )
    return tables


def _share_bins(tables: Sequence[CloneTable]) -> Iterator[CloneTable]:
    sized = [table for table in tables if table.scale != "partial-whole"]
    for table in tables:
        if table.bins_origin == "stated":
            notes, spare = table.notes, 0
        else:
            notes = (*table.notes, *_doubts(table, sized))
            spare = max(t.bins for t in sized) - table.bins if table.bins_origin == "seen" else 0
        if table.bins + spare < 2:
            raise InputError(f"{table.place} has one size only; add the others, or give bins.")
        samples = table.samples
        if spare:
            samples = tuple(s._replace(counts=np.pad(s.counts, (0, spare))) for s in samples)
        counts = np.pad(table.counts, ((0, 0), (0, spare)))
        yield replace(table, counts=counts, samples=samples, notes=notes)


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
