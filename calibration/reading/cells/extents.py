"""The words for a crypt that is partly or wholly marked."""

import re
from typing import Literal

from cryptfate.calibration.reading.sheet import Cell, as_text
from cryptfate.calibration.reading.words import COUNTING_WORDS, Heading, heading

Extent = Literal["partial", "whole"]
EXTENTS: tuple[Extent, ...] = ("partial", "whole")

_PARTIAL = r"part|partials?|partially|partly|n?ppcs?|mosaic|mixed|polyclonal|unfixed"
_WHOLE = r"wholes?|wholly|fulls?|fully|fixed|n?wpcs?|complete|completely|monoclonals?"
_FILLERS = {"clone", "clones", "crypt", "crypts", "populated", "labelled", "labeled", "marked"}
_FILLERS |= COUNTING_WORDS | {"frequency", "freq", "converted"}
_KIND_WORDS = {"kind", "type", "class", "category", "status", "state", "score", "extent"}


def extent_named(cell: Cell) -> Extent | None:
    """
    >>> extent_named("Wholly populated crypts"), extent_named("PPC"), extent_named("whole gut")
    ('whole', 'partial', None)
    """
    name, unit = heading(cell)
    words = "_".join(w for w in name.split("_per_")[0].split("_") if w not in _FILLERS)
    words = words or unit * bool(name)  # as in Clones (whole)
    if re.fullmatch(_PARTIAL, words):
        return "partial"
    return "whole" if re.fullmatch(_WHOLE, words) else None


def extent_in(cell: Cell) -> Extent | None:
    """In a row of data, the first letter is enough."""
    letters: dict[str, Extent] = {"p": "partial", "w": "whole", "f": "whole"}
    return letters.get(as_text(cell).casefold()) or extent_named(cell)


def names_extent(name: Heading) -> bool:
    """Whether the column, such as Clone type, may say which of the two each row is."""
    words = set(name.name.split("_")) - _FILLERS
    return bool(words) and words <= _KIND_WORDS
