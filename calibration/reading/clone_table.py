"""Tables of clone sizes by day, in whichever layout they come."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from cryptfate.calibration.reading.clone_counts import Entry
from cryptfate.calibration.reading.clone_matrix import read_days_by_sizes, read_sizes_by_days
from cryptfate.calibration.reading.clone_rows import read_rows
from cryptfate.calibration.reading.clone_sizes import (
    DEFAULT_BINS,
    MAX_BINS,
    BinsOrigin,
    Sizes,
    names_size,
)
from cryptfate.calibration.reading.days import names_time, parse_day
from cryptfate.calibration.reading.numerals import is_number
from cryptfate.calibration.reading.sheet import Cell
from cryptfate.calibration.reading.sources import Source, read_table
from cryptfate.calibration.reading.table import heading
from cryptfate.moran.checks import check_whole
from cryptfate.moran.errors import InputError

MAX_DAYS = 200

_TAIL = 5  # fewer clones than this in the last bin look like a tail, not like full crypts


@dataclass(frozen=True, eq=False)
class CloneTable:
    """`counts[d, k]` clones were scored in bin k + 1 on `days[d]`. Days ascend, and none is empty.

    `notes` are doubts about the reading, for the user.
    """

    place: str
    days: NDArray[np.float64]
    counts: NDArray[np.int64]
    bins_origin: BinsOrigin = "stated"
    notes: tuple[str, ...] = ()

    @property
    def bins(self) -> int:
        return self.counts.shape[1]


def read_clone_tables(
    sources: Mapping[str, Source], *, bins: int | None = None
) -> dict[str, CloneTable]:
    """One experiment's tables by their roles: each a path, "FILE:NAME" or a DataFrame.

    A table that shows only the sizes that were seen takes its number of bins from the others.
    """
    bins = None if bins is None else check_whole("bins", bins, 2, MAX_BINS)
    tables = {role: _read(source, f"the {role} table", bins) for role, source in sources.items()}
    most = max(table.bins for table in tables.values())
    settled = {}
    for role, table in tables.items():
        notes = (*table.notes, *_doubts(table, list(tables.values())))
        spare = most - table.bins if table.bins_origin == "seen" else 0
        settled[role] = replace(
            table, counts=np.pad(table.counts, ((0, 0), (0, spare))), notes=notes
        )
        if settled[role].bins < 2:
            raise InputError(f"{table.place} has one size only; add the others, or give bins.")
    return settled


def _read(source: Source, frame_name: str, bins: int | None) -> CloneTable:
    table = read_table(source, _header_score, frame_name)
    table.check_shape()
    time = table.only([c for c, name in enumerate(table.headings) if names_time(name)])
    size = table.only([c for c, name in enumerate(table.headings) if names_size(name)])
    if time is None:
        return _gather(table.place, *read_sizes_by_days(table, size, bins))
    if size is None:
        return _gather(table.place, *read_days_by_sizes(table, time, bins))
    return _gather(table.place, *read_rows(table, time, size, bins))


def _header_score(cells: list[Cell]) -> float:
    headings = [heading(cell) for cell in cells]
    filled = [cell for cell in cells if cell != ""]
    days = [cell for cell in filled if parse_day(cell) is not None]
    time, size = any(map(names_time, headings)), any(map(names_size, headings))
    if time and size:
        return 2 * MAX_BINS
    if days and (time or size or not all(map(is_number, days))):
        return 1 + len(days)
    if time and len(filled) > 2:
        return 1.5
    # A row of data looks the same as a header of bare days, so the first such row is taken.
    return float(len(days) >= max(len(filled) - 1, 2))


def _gather(place: str, entries: list[Entry], sizes: Sizes) -> CloneTable:
    entries = [entry for entry in entries if entry.clones]
    days = sorted({entry.day for entry in entries})
    if not days or days == [0]:
        raise InputError(f"{place} counts no clone after day 0; add the data.")
    if len(days) > MAX_DAYS:
        raise InputError(
            f"{place} has {len(days):,} different days, above the limit of {MAX_DAYS}; round them."
        )
    day, bin_, clones = map(np.array, zip(*entries, strict=True))
    counts = np.zeros((len(days), sizes.bins), np.int64)
    np.add.at(counts, (np.searchsorted(days, day), bin_ - 1), clones)
    return CloneTable(place, np.array(days), counts, sizes.origin, sizes.notes)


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
    elif table.bins_origin == "listed" and table.bins != DEFAULT_BINS:
        looks_cut_short = 0 < table.counts[:, -1].sum() < _TAIL
        if looks_cut_short or table.bins < most:
            yield (
                f"{unsaid} Its last size, {table.bins}, was taken for a whole crypt; if larger "
                "sizes were left out because no clone had them, give bins."
            )
    totals = table.counts.sum(axis=1)
    if len(totals) > 1 and 0 < np.abs(totals - 100).max() <= 2:
        yield (
            f"Each day in {table.place} adds up to about 100. If these are percentages, give the "
            "numbers of clones instead: the intervals and tests rest on them."
        )
