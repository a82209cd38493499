"""A column's name and unit, and the words for a missing value and for a total."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from cryptfate.calibration.reading.sheet import Cell, as_text

COUNTING_WORDS = {"n", "no", "num", "nr", "number", "of", "count", "counts"}

_MISSING = {"", "na", "n/a", "nan", "<na>", "#n/a"}
_TOTAL = re.compile(r"(?i)\W*(?:(?:grand[ _.])?totals?|sum)\W*(?:\(.*\))?")
_DATE = re.compile(r"\(a date\)$|^\d{4}-\d\d-\d\d|^\d\d?[./]\d\d?[./]\d{2,4}$|^(\d\d?\.){2}$")
_NO_NAME = re.compile(r"(?i)unnamed: \d+(_level_\d+)?|\.\.\.\d+")  # as pandas and R write it


class Heading(NamedTuple):
    """A column's name in lower case with underscores, and the unit that followed it in brackets."""

    name: str
    unit: str

    @property
    def words(self) -> set[str]:
        return set(self.name.split("_")) - {""}

    @property
    def in_percent(self) -> bool:
        return self.unit in ("%", "percent", "in %", "in percent")


@lru_cache(maxsize=50_000)
def heading(cell: Cell) -> Heading:
    """
    >>> heading("Fixation probability (%)"), heading("% whole")
    (Heading(name='fixation_probability', unit='%'), Heading(name='whole', unit='%'))
    """
    text = "" if is_unnamed(cell) else unicodedata.normalize("NFKC", as_text(cell)).casefold()
    parts = re.fullmatch(r"(.+?)(?:[(\[]([^()\[\]]*)[)\]]|(%))", text)
    name, unit = (parts[1], parts[3] or parts[2].strip()) if parts else (text, "")
    unit = "%" if text.startswith("%") else unit
    return Heading("_".join(re.findall(r"[^\W_]+", name)), unit)


def with_unit(name: Cell, unit: str) -> str:
    """In place of the one that the name has."""
    bare = re.sub(r" ?[(\[][^()\[\]]*[)\]]$|^% ?| ?%$", "", as_text(name))
    return f"{bare} ({unit})" if unit else bare


def is_unnamed(cell: Cell) -> bool:
    return cell == "" or bool(_NO_NAME.fullmatch(as_text(cell)))


def is_date(cell: Cell) -> bool:
    return bool(_DATE.search(as_text(cell)))


def is_missing(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.casefold() in _MISSING


def is_margin(cell: Cell) -> bool:
    """A total, or what pandas calls one. In place of a size or a day, All can be nothing else."""
    return is_total(cell) or cell in ("All", "(all)")


def is_total(cell: Cell) -> bool:
    return isinstance(cell, str) and bool(_TOTAL.fullmatch(cell))
