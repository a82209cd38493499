"""The words for a crypt that is partly or wholly marked."""

import re
from typing import Literal

from cryptfate.calibration.reading.sheet import Cell, as_text
from cryptfate.calibration.reading.words import Heading, heading

Extent = Literal["partial", "whole"]
EXTENTS: tuple[Extent, ...] = ("partial", "whole")

_PARTIAL = r"part|partials?|partially|partly|n?ppcs?|mosaic|mixed|polyclonal|unfixed"
_WHOLE = r"wholes?|wholly|fulls?|fully|fixed|n?wpcs?|complete|completely|monoclonals?"
_FILLERS = {"clone", "clones", "crypt", "crypts", "populated", "labelled", "labeled", "marked"}
_FILLERS |= {
    "n",
    "no",
    "num",
    "nr",
    "number",
    "of",
    "count",
    "counts",
    "frequency",
    "freq",
    "converted",
}
_KIND_WORDS = {"kind", "type", "class", "category", "status", "state", "score", "extent"}


def extent_named(cell: Cell) -> Extent | None:
    """
    >>> extent_named("Wholly populated crypts"), extent_named("PPC"), extent_named("whole gut")
    ('whole', 'partial', None)
    """
    name = re.split("_per_", heading(cell).name)[0]
    words = "_".join(word for word in name.split("_") if word not in _FILLERS)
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
