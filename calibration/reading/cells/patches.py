"""The crypts in a patch as people write them: 3, size 3, n_3, X3, 6-10, >10, 10+."""

import math
import re
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

from cryptfate.calibration.reading.numerals import normalise
from cryptfate.calibration.reading.sheet import Cell, as_text
from cryptfate.calibration.reading.words import COUNTING_WORDS, heading

_FILLER = r"(?:patch(?:es)?|clones?|crypts?|sizes?|counts?|number|num|no|freq|with|of|ps|n|x|#)"
_BEFORE, _AFTER = rf"(?:{_FILLER}[ _.=:-]*?)*?[ _=:(]*", rf"(?:[ _.-]*{_FILLER})*\)?"
_N = r"(\d{1,7})"
# Each form, and the sizes that its numbers stand for.
_FORMS: dict[str, Callable[..., tuple[int, float]]] = {
    rf"(?:(?<=[^\Wx])[.-])?{_N}(?:\.0)?": lambda n: (n, n),
    rf"(?:>|gt|over|above|(?:more|greater|larger|bigger)(?:[ _.]?than)?)[ _.]*{_N}": lambda n: (
        n + 1,
        math.inf,
    ),
    rf"(?:>=|=>|≥|⩾|≧|gte?|ge|at[ _.]?least)[ _.]*{_N}": lambda n: (n, math.inf),
    rf"{_N}[ _.]*(?:\+|plus|(?:or|and)[ _.]?(?:more|over|above|larger|up))": lambda n: (
        n,
        math.inf,
    ),
    rf"{_N}(?: ?[-–] ?|[ _.]?to[ _.]?){_N}": lambda low, high: (low, high),
    rf"(?:<=|≤) ?{_N}": lambda n: (1, n),
    rf"< ?{_N}": lambda n: (1, n - 1),
}
_WORDS = {r"single(ton)?s?": 1, r"doublet?s?|pairs?": 2, r"triplet?s?": 3, r"quadruplet?s?": 4}
# R writes X.10 for >10 and for ≥10 alike, and X10. for 10+.
_LARGER = re.compile(r"x\.+\d+|x\d+\.|more|larger|bigger|greater")


class Sizes(NamedTuple):
    """Patches of `low` to `high` crypts. `high` is infinite for an open last size."""

    low: int
    high: float

    def __str__(self) -> str:
        if self.high == math.inf:
            return f"{self.low}+"
        return f"{self.low}" if self.low == self.high else f"{self.low}-{self.high:.0f}"


@lru_cache(maxsize=10_000)
def read_sizes(cell: Cell) -> Sizes | None:
    """
    >>> [str(read_sizes(cell)) for cell in ("PatchSize_3", ">10", "10+", "≥10", "6-10 crypts")]
    ['3', '11+', '10+', '10+', '6-10']
    """
    text = normalise(as_text(cell)).casefold()
    for form, sizes in _FORMS.items():
        if found := re.fullmatch(f"{_BEFORE}(?:{form}){_AFTER}", text):
            low, high = sizes(*map(int, found.groups()))
            return Sizes(low, high) if low <= high else None
    for word, size in _WORDS.items():
        if re.fullmatch(f"{_BEFORE}(?:{word}){_AFTER}", text):
            return Sizes(size, size)
    return None


def names_larger(cell: Cell) -> bool:
    """Whether it heads an open last size, without saying where that begins."""
    return bool(_LARGER.fullmatch(as_text(cell).casefold()))


def names_patch_size(cell: Cell) -> bool:
    """Such as size, PatchSize or crypts per patch."""
    words = heading(cell).words - COUNTING_WORDS - {"in", "per", "the", "a", "marked"}
    if words & {"size", "sizes", "patchsize", "clonesize"}:
        return len(words - {"patch", "clone", "crypt", "crypts"}) == 1
    return words in ({"crypts", "patch"}, {"crypts", "clone"})
