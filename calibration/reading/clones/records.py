"""Clone tables as rows for a result's record, which read back exactly and need no option."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any, get_args

import numpy as np
from numpy.typing import NDArray

from cryptfate.calibration.reading.cells.days import read_day
from cryptfate.calibration.reading.clones.counts import MAX_CLONES, Owner
from cryptfate.calibration.reading.clones.crypts import CRYPTS
from cryptfate.calibration.reading.clones.samples import CloneTable, Sample, pool
from cryptfate.calibration.reading.clones.sizes import MAX_BINS, Scale, bins_of
from cryptfate.calibration.reading.sheet import Row, as_text
from cryptfate.calibration.reading.table import Table
from cryptfate.calibration.reading.treatments import Treatment, read_treatments

_COLUMNS = ("group", "animal", "day", "scale", "bins", "values")
_SHARES_IN_A_CELL = 1000  # a spreadsheet's cell holds 32,767 characters
_WORDING = {"scored": "in bins", "measured": "as fractions", "partial-whole": "as partial or whole"}


def as_rows(tables: Sequence[CloneTable], *, named: bool = False) -> list[dict[str, Any]]:
    """A row for each sample, whose `values` are its counts, or its shares if they were measured.

    One scored table without animals is a plain matrix, which drops the group's name unless it
    is to be `named`.
    """
    first = tables[0]
    is_plain = not (first.animals or first.tallies) and all(
        sample.treatment == Treatment() for sample in first.samples
    )
    if len(tables) == 1 and first.scale == "scored" and is_plain and not named:
        days = [f"{day:.15g} days" for day in first.days]
        return [
            {f"size (1-{first.bins})": size} | dict(zip(days, counts, strict=True))
            for size, counts in enumerate(first.counts.T.tolist(), 1)
        ]
    return [
        dict(zip(_COLUMNS, (t.group, s.animal or "", s.day, t.scale, t.bins, text), strict=True))
        | s.treatment.as_row()
        | ({CRYPTS: s.crypts} if s.crypts else {})
        for t in tables
        for s in (*t.samples, *_without_clones(t))
        for text in _texts(s)
    ]


def is_record(table: Table, settings: Collection[str]) -> bool:
    """`settings` are the roles of the further columns that it may have."""
    own = zip(table.headings, table.columns, strict=True)
    names = {name for (name, _), column in own if column.role not in settings}
    return names - {"", CRYPTS} == {*_COLUMNS}


def read_record(table: Table, settings: Collection[str]) -> list[CloneTable]:
    at = {
        name: table.use(c, name)
        for c, (name, _) in enumerate(table.headings)
        if name in (*_COLUMNS, CRYPTS)
    }
    days = [read_day(table, row, at["day"]) for row in table.rows]
    treated = read_treatments(table, table.rows, settings, days)
    forms: dict[str, tuple[Scale, int]] = {}
    values: dict[Owner, list[NDArray[np.float64]]] = {}
    crypts: dict[Owner, int] = {}
    for row, day, treatment in zip(table.rows, days, treated, strict=True):
        group, animal = (as_text(row.cells[at[name]]) for name in ("group", "animal"))
        form = _read_form(table, row, at["scale"], at["bins"])
        if forms.setdefault(group, form) != form:
            raise table.error(row, at["group"], "has another scale or other bins above; keep one.")
        owner = Owner(group, animal or None, day, treatment)
        values.setdefault(owner, []).append(_read_values(table, row, at["values"], *form))
        if CRYPTS in at and not table.is_missing(row, at[CRYPTS]):
            crypts[owner] = table.count(row, at[CRYPTS])
    tables = []
    for group, (scale, bins) in forms.items():
        samples = [
            _sample(o, v, scale, bins)._replace(crypts=crypts.get(o))
            for o, v in values.items()
            if o.group == group
        ]
        if len({sample.animal is None for sample in samples}) > 1:
            raise table.fault(f"names an animal in only some rows of {group}; name all or none.")
        layout = f"a row for each sample, {_WORDING[scale]}"
        tables.append(replace(pool(table.place, group, samples), scale=scale, layout=layout))
    return tables


def _without_clones(table: CloneTable) -> list[Sample]:
    counts, shares = np.zeros(table.bins, np.int64), np.empty(0)
    return [
        Sample(
            t.animal,
            t.day,
            counts,
            shares if table.scale == "measured" else None,
            t.treatment,
            t.crypts,
        )
        for t in table.tallies
        if not t.clones
    ]


def _texts(sample: Sample) -> list[str]:
    if sample.shares is None:
        return [" ".join(map(str, sample.counts.tolist()))]
    shares = list(map(repr, sample.shares.tolist()))
    starts = range(0, len(shares) or 1, _SHARES_IN_A_CELL)
    return [" ".join(shares[start : start + _SHARES_IN_A_CELL]) for start in starts]


def _read_form(table: Table, row: Row, scale: int, bins: int) -> tuple[Scale, int]:
    known: Scale | None = next((s for s in get_args(Scale) if s == row.cells[scale]), None)
    if known is None:
        raise table.error(row, scale, f"is no scale; give one of {', '.join(get_args(Scale))}.")
    number, most = table.count(row, bins), 2 if known == "partial-whole" else MAX_BINS
    if not 2 <= number <= most:
        raise table.error(row, bins, f"is not a number of bins from 2 to {most}; correct it.")
    return known, number


def _read_values(
    table: Table, row: Row, column: int, scale: Scale, bins: int
) -> NDArray[np.float64]:
    try:
        values = np.array(str(row.cells[column]).split(), float)
    except ValueError:
        values = np.array([np.nan])
    if scale == "measured":
        if not ((values > 0) & (values <= 1)).all():
            raise table.error(row, column, "is not a list of shares above 0 and up to 1.")
    elif len(values) != bins or (values != values.clip(0, MAX_CLONES).round()).any():
        raise table.error(row, column, f"is not a list of {bins} counts.")
    return values


def _sample(owner: Owner, values: list[NDArray[np.float64]], scale: Scale, bins: int) -> Sample:
    if scale != "measured":
        return Sample(
            owner.animal, owner.day, np.sum(values, axis=0).astype(np.int64), None, owner.treatment
        )
    shares = np.concatenate(values)
    counts = np.bincount(bins_of(shares, bins) - 1, minlength=bins)
    return Sample(owner.animal, owner.day, counts, shares, owner.treatment)
