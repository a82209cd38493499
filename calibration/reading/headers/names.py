"""Whose a column is, from its labels: WT, Day 4, mouse 2."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from cryptfate.calibration.reading.cells.days import split_day
from cryptfate.calibration.reading.numerals import is_number
from cryptfate.calibration.reading.sheet import Cell, as_text
from cryptfate.calibration.reading.table import Label, Table

CONTROL_NAME = re.compile(r"(?i)wt|wild[ _-]?type|control|ctrl")
EDGE = r"(?<![^\W_])"
SUMMARIES = {"mean", "average", "median", "sd", "se", "sem", "error", "total", "sum"}
WORD = re.compile(r"[^\W_]+|[%°]")

_ANIMAL_WORD = r"(?:mouse|animal|rat|replicate|rep|patient|donor)"
# Prism calls its replicates Y1, Y2 and so on, or A:1, A:2.
_ANIMAL = re.compile(
    rf"(?i){EDGE}(?:{_ANIMAL_WORD}(?:[ _.#-]*\d+[a-z]?|[ _.#-]+[a-z])|m\d+|(?<![^ :])Y\d+$"
    r"|(?<![^ :_])(?-i:R)[1-9]$|(?<=[^\d ]:)\d{1,2}$"
    r"|(?<![^ _])(?<!group.)(?<!line.)(?<!dose.)(?<!cohort.)\d{1,2}$)(?![^\W_])"
)
_ONLY_ANIMAL = re.compile(rf"(?i){_ANIMAL_WORD}[ _.#-]+[^ _]*\d[^ _]*|#\d+")
_UNIT = re.compile(r"(?i)[(\[][^()\[\]]*[)\]]|(in )?(%|percent(age)?\b).*|.*\bper \d.*|°")
_ONE_SIZE = re.compile(r"(?i)(size|bin)[ _.]*\d+|\d+/\d+")
_HOW_MANY = re.compile(r"(?i)\bn ?= ?\d+( \w+)?")


class Whose(NamedTuple):
    group: str | None = None
    animal: str | None = None
    day: float | None = None


def is_unit(cell: Cell) -> bool:
    """Such as (years), % of clones, or per 100,000 crypts."""
    return bool(_UNIT.fullmatch(as_text(cell)))


def names_animal(cell: Cell) -> bool:
    return any(pattern.fullmatch(as_text(cell)) for pattern in (_ANIMAL, _ONLY_ANIMAL))


def names_one_size(cell: Cell) -> bool:
    return bool(_ONE_SIZE.fullmatch(as_text(cell)))


def whose(labels: Sequence[Label], *, has_day: bool = False) -> Whose:
    """All that is no day and no animal names the group.

    >>> whose([Label("Kras (n=3)"), Label("week 2 mouse 5")])
    Whose(group='Kras', animal='mouse 5', day=14.0)
    """
    groups: list[str] = []
    animals: list[str] = []
    day = None
    is_stated = any(role == "animal" for _, role in labels)
    for cell, role in labels:
        text = as_text(cell)
        if role in ("group", "animal"):
            (groups if role == "group" else animals).append(text)
            continue
        if not has_day and day is None and not is_number(cell) and (found := split_day(cell)):
            day, text = round(found[0], 9), found[1]
        text = _tidy(_HOW_MANY.sub("", text))
        if not is_stated and (_ONLY_ANIMAL.fullmatch(text) or text.isdigit()):
            animals.append(text)
            continue
        if not is_stated and (animal := _ANIMAL.search(text)):
            animals.append(animal[0])
            text = text[: animal.start()] + text[animal.end() :]
        if WORD.search(text := _tidy(text)) or text in ("+", "-", "+/+", "+/-", "-/-"):
            groups.append(text)
    return Whose(" ".join(groups) or None, " ".join(animals) or None, day)


def name_of_unnamed_group(table: Table, columns: Sequence[tuple[str | None, str]]) -> str | None:
    """Beside Whole Kras, a plain Whole is the control's. `columns` are groups and headers."""
    groups = list(dict.fromkeys(group for group, _ in columns if group))
    unnamed = [repr(title) for group, title in columns if not group]
    if not groups or not unnamed:
        return None
    name = "unnamed" if any(map(CONTROL_NAME.fullmatch, groups)) else "control"
    table.warn(
        "unnamed_group",
        f"{table.place} has columns for {', '.join(groups)}. Those that name no group "
        f"({', '.join(unnamed)[:200]}) were read as a group called {name!r}.",
    )
    return name


def _tidy(text: str) -> str:
    text = " ".join(re.sub(r"[(\[][\s_.,:;]*[)\]]", "", text).split()).strip("_.,: ")
    return text[1:-1].strip("_.,: ") if re.fullmatch(r"\([^()]*\)", text) else text
