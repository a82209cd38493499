"""Clone sizes in bins, as shares of the crypt, or as partial and whole, put into bins."""

import re
from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cryptfate.calibration.reading.cells.extents import EXTENTS, extent_in
from cryptfate.calibration.reading.cells.sizes import PLAIN_SIZES, Unit, unit_named, unit_shown
from cryptfate.calibration.reading.numerals import normalise, simple_number
from cryptfate.calibration.reading.sheet import Cell, Formatted, Row, as_text
from cryptfate.calibration.reading.table import Table, cells_in, first_rows

DEFAULT_BINS = 8
MAX_BINS = 1000
MOST_BINS_GUESSED = 32  # larger sizes may as well be degrees or percentages

_MOST_PARTS = 20  # in which a crypt is scored by eye
_ROUNDING = 0.00501  # of a fraction that was written with two decimals
_OVERSHOOT = 1.1  # a measured whole crypt may come out this much too large

# How the number of bins is known: a unit or the user stated it, the table listed every bin, or it
# is merely the largest size seen.
BinsOrigin = Literal["stated", "listed", "seen"]
# No table says that it is "rounded"; a fit may take scored sizes so.
Scale = Literal["scored", "rounded", "measured", "partial-whole"]
Places = Mapping[Cell, tuple[Row, int]]  # each different size, and where it first occurs


class Sizes(NamedTuple):
    """Each entry's bin, from 1, and its share of the crypt where that was measured."""

    of_rows: NDArray[np.int64]
    bins: int
    origin: BinsOrigin = "stated"
    scale: Scale = "scored"
    shares: NDArray[np.float64] | None = None
    whole: int | None = None

    @property
    def wording(self) -> str:
        if self.scale == "partial-whole":
            return "as partial or whole"
        units = {1: "as fractions", 100: "in percent", 360: "in degrees"}
        return units.get(self.whole or 0, "in bins")


def _column_unit(table: Table, column: int, given: Unit) -> Unit:
    """The unit in the column's name, or else the one that the user gave."""
    name, unit = table.headings[column]
    units = [unit_named(word) for word in (*re.findall(r"\w+|[%°]", unit), *name.split("_"))]
    stated = next(filter(any, units), None)
    if span := re.fullmatch(r"1 ?(?:-|–|/|to) ?([1-9]\d{0,2}|1000)(?:ths?)?", unit):
        stated = Unit(int(span[1]))
    if stated is None and unit and unit not in PLAIN_SIZES:
        raise table.error(
            table.header, column, "has an unknown unit; give bins, a fraction, % or degrees."
        )
    if stated and any(given) and stated != given:
        raise table.error(table.header, column, "names another unit than --unit; leave that out.")
    return stated or given


def check_bins(table: Table, row: Row, column: int, stated: int | None, bins: int | None) -> None:
    """Refuse `bins` where this cell has `stated` another number."""
    if stated and bins not in (None, stated):
        raise table.error(row, column, f"means {stated} bins, but bins = {bins}; leave bins out.")


def read_size_column(
    table: Table, rows: Sequence[Row], column: int, bins: int | None, given: Unit, *, usual: int = 0
) -> Sizes:
    """`usual` is the number of sizes that a matrix lists, where `bins` was not asked for."""
    unit = _column_unit(table, column, given)
    check_bins(table, table.header, column, unit.parts, bins)
    places = {cell: (row, column) for cell, row in first_rows(rows, column).items()}
    return read_sizes(table, cells_in(rows, column), places, bins, unit, given=given, usual=usual)


def read_sizes(
    table: Table,
    cells: Sequence[Cell],
    places: Places,
    bins: int | None,
    unit: Unit,
    *,
    given: Unit,
    usual: int = 0,
) -> Sizes:
    """The size of each of `cells`. Each different one is read only once."""
    if extent_in(next(iter(places))):
        sizes = _extents(table, places, bins, unit)
    else:
        read = [_read_size(table, row, column, unit, given) for row, column in places.values()]
        values, wholes = np.array([size for size, _ in read]), [whole for _, whole in read]
        if not any(wholes) and not unit.parts and values.min() < 1 and values.max() <= 1:
            wholes = [1] * len(wholes)
        if any(wholes):
            sizes = _from_shares(table, places, values, wholes, bins, unit, usual)
        else:
            sizes = _from_bins(table, places, values, bins or unit.parts, usual)
    index = {cell: position for position, cell in enumerate(places)}
    each = np.array([index[cell] for cell in cells])
    shares = None if sizes.shares is None else sizes.shares[each]
    return sizes._replace(of_rows=sizes.of_rows[each], shares=shares)


def bins_of(shares: NDArray[np.float64], bins: int) -> NDArray[np.int64]:
    """For each measured share, the first bin that holds it."""
    return np.ceil(shares * bins - 1e-6).clip(1, bins).astype(np.int64)


def extents_as_sizes(table: Table, of_rows: Sequence[int], bins: int | None, unit: Unit) -> Sizes:
    if any(unit) or bins not in (None, len(EXTENTS)):
        option = "a unit" if any(unit) else f"bins = {bins}"
        raise table.fault(f"scores clones only as partial or whole, so {option} cannot apply.")
    return Sizes(np.array(of_rows), len(EXTENTS), scale="partial-whole")


def _extents(table: Table, places: Places, bins: int | None, unit: Unit) -> Sizes:
    of_rows = []
    for cell, (row, column) in places.items():
        if (extent := extent_in(cell)) is None:
            raise table.error(row, column, "is neither partial nor whole; write one of the two.")
        of_rows.append(1 + EXTENTS.index(extent))
    return extents_as_sizes(table, of_rows, bins, unit)


def _read_size(
    table: Table, row: Row, column: int, unit: Unit, given: Unit
) -> tuple[float, int | None]:
    """The size, and that of the whole crypt in the same unit, which is None for a size in bins."""
    cell = row.cells[column]
    size, whole = simple_number(cell) if isinstance(cell, str) else cell, unit.whole
    if size is None or size == np.inf:
        text = normalise(as_text(cell))
        if ratio := re.fullmatch(r"(\d{1,9}) ?/ ?([1-9]\d{0,8})", text):
            size, whole = float(ratio[1]), int(ratio[2])
        elif isinstance(cell, Formatted) and (shown := unit_shown(cell)) is not None:
            size, whole = cell.number, shown.whole or shown.parts or whole
        else:
            size = table.number(row, column, strip=lambda text: text.rstrip("°º "))
            whole = 1 if text.endswith("%") else 360 if text.endswith(("°", "º")) else whole
            own = 100 if text.endswith("%") else 360 if text.endswith(("°", "º")) else None
            if own and any(given) and own != given.whole:
                raise table.error(row, column, "is in another unit than --unit; leave that out.")
    if size <= 0:
        raise table.error(
            row, column, "is not the size of a surviving clone; leave lost clones out."
        )
    return size, whole


def _from_bins(
    table: Table, places: Places, values: NDArray[np.float64], bins: int | None, usual: int
) -> Sizes:
    remedy = "give --unit if the sizes are fractions, percent or degrees."
    for (row, column), size in zip(places.values(), values.tolist(), strict=True):
        if not size.is_integer():
            raise table.error(row, column, f"is not a whole number of bins; {remedy}")
        if bins and size > bins:
            raise table.error(row, column, f"is above the {bins} bins of a crypt; {remedy}")
        if not bins and size > max(usual, MOST_BINS_GUESSED):
            raise table.error(row, column, f"is a large size in bins; give --bins, or {remedy}")
    return Sizes(values.astype(np.int64), bins or int(values.max()), "stated" if bins else "seen")


def _from_shares(
    table: Table,
    places: Places,
    values: NDArray[np.float64],
    wholes: list[int | None],
    bins: int | None,
    unit: Unit,
    usual: int,
) -> Sizes:
    ratios = all("/" in as_text(cell) for cell in places)
    for (row, column), size, whole in zip(places.values(), values.tolist(), wholes, strict=True):
        if whole is None:
            raise table.error(row, column, "lacks the unit that other sizes have; add it.")
        if size > whole * (1 + 1e-9 if ratios or usual else _OVERSHOOT):
            raise table.error(
                row, column, f"is more than the whole crypt, which is {whole}; correct it."
            )
    shares = values / np.array(wholes)
    if unit.whole and unit.whole > 1 and shares.max() * unit.whole <= 1:
        column = next(iter(places.values()))[1]
        raise table.error(table.header, column, "has no size above 1; call fractions 'fraction'.")
    if shares.max() > 1 + 1e-9:
        table.warn(
            "oversized",
            f"{table.place}: sizes of up to {shares.max():.0%} of the crypt were taken for whole.",
        )
    shares = shares.clip(max=1)
    one_whole = wholes[0] if len(set(wholes)) == 1 else None
    parts = min(one_whole, MAX_BINS) if ratios and one_whole else unit.parts
    if usual and parts and bins and bins > parts:  # a matrix of quarters has no eighths
        check_bins(table, *next(iter(places.values())), parts, bins)
    chosen = bins or parts or usual or DEFAULT_BINS
    scored = next((n for n in range(2, _MOST_PARTS + 1) if _are_multiples(shares, n)), None)
    on_edges = _are_multiples(shares, chosen)
    in_percent = as_text(next(iter(places))).endswith("%")
    whole = 100 if in_percent else unit.whole or (None if ratios else one_whole)
    if not (scored or ratios or usual or (on_edges and chosen <= MOST_BINS_GUESSED)):
        of_rows = bins_of(shares, chosen)
        return Sizes(of_rows, chosen, "stated", "measured", shares, whole)
    if scored and scored % chosen and parts != chosen:
        table.warn(
            "doubtful_bins",
            f"Every size in {table.place} is a multiple of 1/{scored}, and such sizes fall "
            f"unevenly into {chosen} bins. If the crypts were scored in {scored} parts, give "
            f"bins = {scored}.",
            "bins",
        )
    of_rows = bins_of(np.round(shares * chosen) / chosen if on_edges else shares, chosen)
    return Sizes(of_rows, chosen, whole=whole)


def _are_multiples(shares: NDArray[np.float64], bins: int) -> bool:
    return bool((np.abs(shares - np.round(shares * bins) / bins) <= _ROUNDING).all())
