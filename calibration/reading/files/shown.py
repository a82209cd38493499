"""A spreadsheet's cell as its user sees it: with its unit, as a percentage, or as a date."""

import re
from decimal import Decimal
from functools import lru_cache

from cryptfate.calibration.reading.sheet import Cell, Formatted, Unreadable

# Quoted and escaped text, padding, a colour or a condition, the digits, and any other character.
_FORMAT_PART = re.compile(
    r'(?i)"(?P<quoted>[^"]*)"|\\(?P<escaped>.)|[_*].|\[[^\]]*\]'
    r"|(?P<digits>general|@|[0#?.,]*[0#?][0#?.,]*(?:e[+-]0+|/[\d?#]+)?)|(?P<plain>.)"
)


def in_format(number: float, number_format: str | None) -> Cell:
    """
    >>> in_format(3, '"Week "0'), in_format(0.25, "0.0%"), in_format(1200, "#,##0_)")
    ('Week 3', '2.5E+1%', 1200)
    """
    before, after, is_percentage = _read_format(number_format or "")
    return as_percentage(number) if is_percentage else with_words(before, number, after)


def with_words(before: str, number: float, after: str) -> Cell:
    if not before and not after:
        return number
    if after.strip() == "%":  # mere decoration, which scales nothing
        return f"{Decimal(str(number)):E}%"
    if not re.search(r"[^\W\d_]|[°/]", before + after):
        return number
    return Formatted.of(number, f"{before}{number:.15g}{after}")


def as_percentage(share: float) -> str:
    """With an exponent, no decimal point can be taken for a mark of thousands."""
    return f"{Decimal(str(share)).scaleb(2):E}%"


def as_date(date: object) -> str:
    return f"{str(date).removesuffix(' 00:00:00')} (a date)"


def uncalculated(formula: str) -> Unreadable:
    return Unreadable(
        f"the formula ={formula.removeprefix('=')} was saved without its value; open the file in "
        "Excel and save it (in LibreOffice, recalculate with Ctrl+Shift+F9 first)"
    )


@lru_cache(maxsize=1000)
def _read_format(number_format: str) -> tuple[str, str, bool]:
    """The text before and after a positive number, and whether it is shown as a percentage."""
    texts, is_percentage = [""], False
    for part in _FORMAT_PART.finditer(number_format):
        if part["plain"] == ";":
            break
        is_percentage |= part["plain"] == "%"
        if part["digits"]:
            texts.append("")
        else:
            texts[-1] += part["quoted"] or part["escaped"] or part["plain"] or ""
    return (texts[0], texts[-1], is_percentage) if texts[1:] else ("", "", False)
