"""Fonts for letters that matplotlib's own lack, such as those of Chinese and Korean names."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache, reduce
from operator import sub
from pathlib import Path

from matplotlib import font_manager, get_data_path
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, fontManager
from matplotlib.text import Text

from cryptfate.moran.diagnostics import Diagnostic, listed

MISSING_LETTERS = "missing_letters"
_MOST_NAMED = 4


def supply_letters(figure: Figure) -> list[Diagnostic]:
    """Give each text the installed fonts that it needs. The warning names those still in want."""
    boxed = []
    for text in _with_foreign_letters(figure):
        families, lacking = list(text.get_fontfamily()), _lacking(text)
        while lacking and (family := _family_with(lacking)) and family not in families:
            families.append(family)
            lacking -= _letters(_file_of(family))
        text.set_fontfamily(families)
        if lacking:
            boxed.append(repr(" ".join(text.get_text().split())))
    if not (named := list(dict.fromkeys(boxed))):
        return []
    named[_MOST_NAMED:] = ["other labels"] * (len(named) > _MOST_NAMED)
    warning = (
        f"No installed font has every letter of {listed(named)}, so the figure shows boxes. "
        "Install a font that has them, such as Noto Sans CJK for Chinese, Japanese and Korean, or "
        "save the figure as SVG."
    )
    return [Diagnostic(MISSING_LETTERS, warning)]


def has_only_truetype(figure: Figure) -> bool:
    """matplotlib keeps text editable in a PDF only with such fonts."""
    families = {name for text in _with_foreign_letters(figure) for name in text.get_fontfamily()}
    return all(map(_is_truetype, filter(None, map(_file_of, families))))


@contextmanager
def ignoring_missing_letters() -> Iterator[None]:
    """matplotlib warns of each by its number, and `supply_letters` of the text that has them."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def _with_foreign_letters(figure: Figure) -> list[Text]:
    return [t for t in figure.findobj(Text) if t.get_visible() and not t.get_text().isascii()]


def _lacking(text: Text) -> frozenset[str]:
    """The letters that none of its fonts has."""
    files = [*filter(None, map(_file_of, text.get_fontfamily()))]
    letters = frozenset(filter(str.isprintable, text.get_text()))
    return reduce(sub, map(_letters, files or [fontManager.defaultFont["ttf"]]), letters)


def _file_of(family: str) -> str:
    try:
        return fontManager.findfont(FontProperties(family=[family]), fallback_to_default=False)
    except ValueError:
        return ""


@lru_cache(maxsize=16)
def _letters(file: str) -> frozenset[str]:
    try:
        return frozenset(map(chr, font_manager.get_font(file).get_charmap()))
    except (OSError, RuntimeError):  # a damaged font, or one that has been removed
        return frozenset()


def _is_truetype(file: str) -> bool:
    from fontTools.ttLib import TTFont

    with TTFont(file, fontNumber=0, lazy=True) as font:
        return "glyf" in font


@lru_cache(maxsize=256)
def _family_with(letters: frozenset[str]) -> str | None:
    """The installed family that has the most of them, and of those a plain one."""
    # matplotlib lists the fonts once, and so does not know one that was installed since.
    for file in set(font_manager.findSystemFonts()) - {font.fname for font in fontManager.ttflist}:
        with suppress(OSError, RuntimeError):
            fontManager.addfont(file)
    offers = {
        font.name: len(letters & _letters(font.fname))
        for font in fontManager.ttflist
        # Its own are for mathematics. A "last resort" font has a box for every letter.
        if not Path(font.fname).is_relative_to(get_data_path())
        and "lastresort" not in font.name.replace(" ", "").lower()
        and font.style == "normal"
    }
    useful = sorted(name for name in offers if offers[name] and _file_of(name))
    return max(useful, key=lambda name: (offers[name], _is_truetype(_file_of(name))), default=None)
