"""Numbers as people write them: 0.343, 0,343, 34.3%, 3.43E-1, 1,200 and 1 200."""

import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal

_PLAIN = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d{1,3})?")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([ ,.'’])\d{3}(\1\d{3})*((?!\1)[.,]\d+)?")
# Its mark could be a decimal mark, or could set off thousands.
_TWO_WAYS = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_SIMPLE = re.compile(r"\d+(\.(\d{1,2}|\d{4,}))?", re.ASCII)


def simple_number(text: str) -> float | None:
    """The number, if no convention could change it. This is much quicker than `parse_number`."""
    return float(text) if _SIMPLE.fullmatch(text) else None


def normalise(text: str) -> str:
    """Full-width digits and a typographic minus in their plain forms."""
    if text.isascii():
        return text
    # NFKC on the whole would turn 10² into 102.
    wide = re.sub("[\uff01-\uff5e]", lambda found: unicodedata.normalize("NFKC", found[0]), text)
    return wide.replace("−", "-")


def decimal_mark(texts: Iterable[str]) -> str | None:
    """The mark of those numbers that can be read in only one way, if they agree."""
    marks = set()
    for text in texts:
        text = text.rstrip("%° ")
        if _PLAIN.fullmatch(text) and not _TWO_WAYS.fullmatch(text):
            marks.update(set(text) & {".", ","})
    return marks.pop() if len(marks) == 1 else None


def parse_number(text: str, mark: str | None = None, *, whole: bool = False) -> float:
    """`mark` is the table's decimal mark, if known. A ValueError says what is wrong with `text`.

    >>> parse_number("34,3 %"), parse_number("1,200", ".", whole=True)
    (0.343, 1200.0)
    """
    text = normalise(text)
    digits = text.removesuffix("%").strip()
    two_ways = _TWO_WAYS.fullmatch(digits)
    if two_ways and two_ways[1] != mark:
        if whole == (mark is None):
            as_decimal, as_thousands = digits.replace(",", "."), digits.replace(two_ways[1], "")
            raise ValueError(f"could be {float(as_decimal):g} or {as_thousands}; write it so")
        digits = digits.replace(two_ways[1], "") if whole else digits
    elif not two_ways and (grouped := _GROUPED.fullmatch(digits)):
        digits = digits.replace(grouped[1], "")
    if not _PLAIN.fullmatch(digits):
        raise ValueError("is not a number; give the number alone")
    return float(Decimal(digits.replace(",", ".")).scaleb(-2 if text.endswith("%") else 0))


def is_number(cell: str | float) -> bool:
    if not isinstance(cell, str):
        return True
    digits = normalise(cell).removesuffix("%").strip()
    return bool(_PLAIN.fullmatch(digits) or _GROUPED.fullmatch(digits))
