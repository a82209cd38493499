"""The words for a clone's size and for its units."""

import re
from typing import NamedTuple

from cryptfate.calibration.reading.sheet import Formatted
from cryptfate.calibration.reading.words import Heading

_PARTS = {"quarters": 4, "fifths": 5, "sixths": 6, "eighths": 8, "tenths": 10, "twelfths": 12}
_PARTS |= {"sixteenths": 16, "eighth": 8, "8ths": 8, "16ths": 16}
# The size of a clone that fills the crypt, in each unit.
_WHOLE = {
    **dict.fromkeys(("fraction", "fractions", "proportion", "share"), 1),
    **dict.fromkeys(("%", "percent", "percentage", "pct"), 100),
    **dict.fromkeys(("°", "degrees", "degree", "deg", "angle", "angles"), 360),
}
PLAIN_SIZES = {"size", "sizes", "clonesize", "bin", "bins"}
_FILLERS = {"clone", "in", "of", "the", "a", "crypt", "circumference", "day", "days", "covered"}
UNITS = ("degrees", "percent", "fraction", *(name for name in _PARTS if re.match(r"\D+s$", name)))


class Unit(NamedTuple):
    """The number of bins, or else the size of the whole crypt, or neither where none is stated."""

    parts: int | None = None
    whole: int | None = None


def names_size(heading: Heading) -> bool:
    words = set(heading.name.split("_")) - _FILLERS
    return bool(words) and words <= {*PLAIN_SIZES, *_PARTS, *_WHOLE}


def unit_named(word: str) -> Unit:
    return Unit(_PARTS.get(word), _WHOLE.get(word))


def unit_shown(cell: Formatted) -> Unit | None:
    """That of a size shown as 45 deg, 3 eighths or Size 3."""
    words = set(re.findall(r"[^\W\d_]+", cell.casefold())) - _FILLERS
    units = [unit_named(word) for word in words - PLAIN_SIZES]
    return next(iter(units), Unit()) if words and all(map(any, units)) else None
