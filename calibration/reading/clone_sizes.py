"""A column of clone sizes, in bins, as fractions of the crypt or in degrees, put into bins."""

import math
import re
from collections.abc import Sequence
from typing import Literal, NamedTuple

from cryptfate.calibration.reading.numerals import normalise
from cryptfate.calibration.reading.sheet import Cell, Row, as_text
from cryptfate.calibration.reading.table import Heading, Table

DEFAULT_BINS = 8
MAX_BINS = 1000

_MOST_BINS_GUESSED = 32  # larger sizes may as well be degrees or percentages
_MOST_PARTS = 20  # in which a crypt is scored by eye
_ROUNDING = 0.00501  # of a fraction that was written with two decimals
_PARTS = {"quarters": 4, "fifths": 5, "sixths": 6, "eighths": 8, "tenths": 10, "twelfths": 12}
_PARTS |= {"sixteenths": 16, "eighth": 8, "8ths": 8, "16ths": 16}
# The size of a clone that fills the crypt, in each unit.
_WHOLE = {
    **dict.fromkeys(("fraction", "proportion", "share"), 1),
    **dict.fromkeys(("%", "percent", "percentage", "pct"), 100),
    **dict.fromkeys(("°", "degrees", "degree", "deg", "angle"), 360),
}
_PLAIN = {"size", "sizes", "clonesize", "bin", "bins"}
_FILLERS = {"clone", "in", "of", "the", "a", "crypt", "circumference", "day", "days", "covered"}

# How the number of bins is known: a unit or the user stated it, the table listed every bin, or it
# is merely the largest size seen.
BinsOrigin = Literal["stated", "listed", "seen"]


class Sizes(NamedTuple):
    """Each row's bin, from 1, and the number of bins."""

    of_rows: list[int]
    bins: int
    origin: BinsOrigin = "stated"
    notes: tuple[str, ...] = ()


def names_size(heading: Heading) -> bool:
    words = set(heading.name.split("_")) - _FILLERS
    return bool(words) and words <= {*_PLAIN, *_PARTS, *_WHOLE}


def read_sizes(
    table: Table, rows: Sequence[Row], column: int, bins: int | None, usual: int = DEFAULT_BINS
) -> Sizes:
    """`bins` is what the user asked for, and `usual` serves for fractions where they did not."""
    parts, whole = _unit(table, column)
    cells: dict[Cell, Row] = {}  # each size, where it first occurs
    for row in rows:
        cells.setdefault(row.cells[column], row)
    read = {cell: _read_size(table, row, column, whole) for cell, row in cells.items()}
    wholes = {full for _, full in read.values()}
    if wholes == {None} and not parts and _are_fractions([size for size, _ in read.values()]):
        read, wholes = {cell: (size, 1) for cell, (size, _) in read.items()}, {1}

    if wholes == {None}:
        if parts and bins not in (None, parts):
            raise table.error(table.header, column, f"means {parts} bins, but bins = {bins}.")
        limit, most_guessed = bins or parts, max(usual, _MOST_BINS_GUESSED)
        for cell, (size, _) in read.items():
            _check_bin(table, cells[cell], column, size, limit, most_guessed)
        of_rows = [int(read[row.cells[column]][0]) for row in rows]
        return Sizes(of_rows, limit or max(of_rows), "stated" if limit else "seen")

    shares = {}
    for cell, (size, full) in read.items():
        if full is None:
            raise table.error(cells[cell], column, "lacks the unit that other sizes have; add it.")
        if size > full * (1 + 1e-9):
            raise table.error(
                cells[cell], column, f"is more than the whole crypt, which is {full}; correct it."
            )
        shares[cell] = size / full
    if len(wholes) == 1 and all("/" in as_text(cell) for cell in cells):
        parts = min(wholes.pop() or usual, MAX_BINS)
    chosen = bins or parts or usual
    on_edges = _are_multiples(list(shares.values()), chosen)
    binned = {
        cell: max(1, round(share * chosen) if on_edges else math.ceil(share * chosen - 1e-6))
        for cell, share in shares.items()
    }
    notes = () if parts == chosen else _coarse_scoring(table, list(shares.values()), chosen)
    if whole and whole > 1 and max(shares.values()) * whole <= 1:
        raise table.error(table.header, column, "has no size above 1; call fractions 'fraction'.")
    return Sizes([binned[row.cells[column]] for row in rows], chosen, notes=notes)


def _unit(table: Table, column: int) -> tuple[int | None, int | None]:
    """The number of bins, or else the size of the whole crypt, if the column's name gives it."""
    name, unit = table.headings[column]
    words = [*re.findall(r"\w+|[%°]", unit), *name.split("_")]
    if span := re.fullmatch(r"1 ?(?:-|–|/|to) ?([1-9]\d{0,2}|1000)(?:ths?)?", unit):
        return int(span[1]), None
    for word in words:
        if word in _PARTS or word in _WHOLE:
            return _PARTS.get(word), _WHOLE.get(word)
    if unit and unit not in _PLAIN:
        raise table.error(
            table.header, column, "has an unknown unit; give bins, a fraction, % or degrees."
        )
    return None, None


def _read_size(table: Table, row: Row, column: int, whole: int | None) -> tuple[float, int | None]:
    """The size, and that of the whole crypt in the same unit, which is None for a size in bins."""
    text = normalise(as_text(row.cells[column]))
    if ratio := re.fullmatch(r"(\d{1,9}) ?/ ?([1-9]\d{0,8})", text):
        size, whole = float(ratio[1]), int(ratio[2])
    else:
        size = table.number(row, column, strip=lambda text: text.rstrip("°º "))
        whole = 1 if text.endswith("%") else 360 if text.endswith(("°", "º")) else whole
    if size <= 0:
        raise table.error(
            row, column, "is not the size of a surviving clone; leave lost clones out."
        )
    return size, whole


def _are_fractions(sizes: list[float]) -> bool:
    return min(sizes) < 1 and max(sizes) <= 1


def _check_bin(
    table: Table, row: Row, column: int, size: float, bins: int | None, most_guessed: int
) -> None:
    other_units = "name the column fraction, percent or degrees if that is its unit."
    if not size.is_integer():
        raise table.error(row, column, f"is not a whole number of bins; {other_units}")
    if bins and size > bins:
        raise table.error(row, column, f"is above the {bins} bins of a crypt; {other_units}")
    if not bins and size > most_guessed:
        raise table.error(row, column, f"is a large size in bins; give bins, or {other_units}")


def _are_multiples(shares: list[float], bins: int) -> bool:
    return all(abs(share - round(share * bins) / bins) <= _ROUNDING for share in shares)


def _coarse_scoring(table: Table, shares: list[float], bins: int) -> tuple[str, ...]:
    """Sizes that were scored in quarters or tenths fall unevenly into eighths."""
    scored = next((n for n in range(2, _MOST_PARTS + 1) if _are_multiples(shares, n)), bins)
    if scored % bins == 0:
        return ()
    return (
        f"Every size in {table.place} is a multiple of 1/{scored}, and such sizes fall unevenly "
        f"into {bins} bins. If the crypts were scored in {scored} parts, give bins = {scored}.",
    )
