"""What the header of a column of clones or counts says: Day 4, WT_day4, Kras d4 mouse 2."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from cryptfate.calibration.reading.cells.days import (
    LAST_DAY,
    parse_day,
    read_day,
    refuse_dates,
    split_day,
)
from cryptfate.calibration.reading.cells.extents import extent_named
from cryptfate.calibration.reading.cells.sizes import Unit, unit_named
from cryptfate.calibration.reading.clones.counts import Options, Owner
from cryptfate.calibration.reading.headers.names import (
    EDGE,
    SUMMARIES,
    WORD,
    name_of_unnamed_group,
    whose,
)
from cryptfate.calibration.reading.labels import as_spelt
from cryptfate.calibration.reading.numerals import is_number
from cryptfate.calibration.reading.sheet import as_text
from cryptfate.calibration.reading.table import Label, Table

_SINCE = re.compile(r"(?i)(?<![^\W_])(post|after)[ _.-]*\w+$")
_NO_NAME = re.compile(r"(?i)(v|x|col(umn)?[ _.]?)\d+")  # what programs call a column without one
_MEANINGLESS = {"size", "sizes", "clone", "clones", "count", "counts", "n", "number", "of"}
_MEANINGLESS |= {"values"}
_AMOUNT = re.compile(r"(?i)\bn ?= ?\d+|(?<!\w)[\d.,]+%|\d ?% ?(?=dss)")  # 2% DSS states no unit


class DayColumn(NamedTuple):
    position: int
    day: float
    group: str | None
    animal: str | None
    unit: Unit

    def owner(self, of_row: Owner) -> Owner:
        """Of this column's cell in a row that may name a group and an animal too."""
        group = " ".join(filter(None, (of_row.group, self.group)))
        animal = " ".join(filter(None, (of_row.animal, self.animal)))
        return Owner(group or None, animal or None, self.day, of_row.treatment)


def read_day_headers(
    table: Table, positions: Sequence[int], options: Options, *, sure: bool
) -> list[DayColumn]:
    """Where names repeat, each column is an animal. Bare numbers may repeat only if it is `sure`
    that they are the header."""
    written = [as_text(table.header.cells[position]) for position in positions]
    names = _as_first_named(written)
    if options.days and not any(split_day(n) for n in names if not _NO_NAME.fullmatch(n)):
        if len(options.days) != len(names):
            raise table.fault(
                f"has {len(names)} columns of data, but --days gives {len(options.days)}; give "
                "one day for each column."
            )
        rests = ["" if _NO_NAME.fullmatch(name) else name for name in names]
        parts = list(zip(options.days, rests, strict=True))
    else:
        parts = [_split(table, *each) for each in zip(positions, names, strict=True)]
        bare = [(day, table.header, p) for p, (day, _) in zip(positions, parts, strict=True)]
        refuse_dates(
            table, [] if options.days else [b for b in bare if is_number(b[1].cells[b[2]])]
        )
    # Post Tam is a remark, unless other columns are post oil.
    if len({found[0] for _, rest in parts if (found := _SINCE.search(rest))}) == 1:
        parts = [(day, _SINCE.sub("", rest)) for day, rest in parts]
    columns = [_column(table, p, *part) for p, part in zip(positions, parts, strict=True)]
    columns = _without_letters(table, _without_shares(table, columns))
    headers = [(column.group, table.columns[column.position].title) for column in columns]
    unnamed = name_of_unnamed_group(table, headers)
    groups = as_spelt(table, [column.group or unnamed for column in columns], "group")
    columns = [column._replace(group=group) for column, group in zip(columns, groups, strict=True)]
    _note_numbered_animal(table, columns)
    return _told_apart(table, columns, dict(zip(positions, names, strict=True)), sure)


def _without_letters(table: Table, columns: list[DayColumn]) -> list[DayColumn]:
    """The A of Prism's A:1 only counts its columns, unless it tells apart those of one day."""
    plain, lettered = [], set()
    for column in columns:
        found = re.search(r"(?<!\S)([A-Z]):Y?\d+$", table.columns[column.position].shown)
        *words, letter = (column.group or "").split(" ")
        if not found or letter != found[1]:
            return columns
        plain.append(column._replace(group=" ".join(words) or None, animal=found[0]))
        lettered.add((plain[-1].group, column.day, letter))
    is_one_to_one = (
        len({each[:2] for each in lettered}) == len({each[2] for each in lettered}) == len(lettered)
    )
    return plain if is_one_to_one else columns


def _without_shares(table: Table, columns: list[DayColumn]) -> list[DayColumn]:
    """A percentage beside the counts of the same day only repeats them."""
    counted = {(c.day, c.group, c.animal) for c in columns if not any(c.unit)}
    for column in columns:
        if column.unit.whole in (1, 100) and (column.day, column.group, column.animal) in counted:
            table.assign(column.position, "share")
    return [column for column in columns if table.columns[column.position].role != "share"]


def _note_numbered_animal(table: Table, columns: list[DayColumn]) -> None:
    for column in columns:
        source = table.columns[column.position]
        is_stated = any(role == "animal" for _, role in source.labels)
        if column.animal and column.animal.isdigit() and not is_stated:
            text = f"the {column.animal} in {source.shown!r} was taken for an animal."
            table.warn("guessed_animal", f"{table.place}: {text}", source.shown)
            return


def _told_apart(
    table: Table, columns: list[DayColumn], first_names: dict[int, str], sure: bool
) -> list[DayColumn]:
    keys = [(column.day, column.group, column.animal) for column in columns]
    if len(set(keys)) == len(keys):
        return columns
    written = [as_text(table.header.cells[column.position]) for column in columns]
    names = [first_names[column.position] for column in columns]
    renamed = [new for new, old in zip(written, names, strict=True) if new != old]
    doubtful = all(map(is_number, written)) and (not sure or len(renamed) == 1)
    _check_repeats(table, columns, keys, names, doubtful)
    if renamed:
        table.warn(
            "guessed_animal",
            f"{table.place}: {renamed[0]!r} was taken for a repeated name that pandas or R had "
            "numbered, and so for another animal on the same day.",
            renamed[0],
        )
    return [c._replace(animal=f"column {table.columns[c.position].position + 1}") for c in columns]


def _as_first_named(written: list[str]) -> list[str]:
    """pandas and R rename the copies of a name x to x.1 and x.2, or to x...3 by position."""
    names: list[str] = []
    seen: Counter[str] = Counter()
    for name in written:
        found = re.fullmatch(r"(.+)[._](\d+)", name)
        if found and int(found[2]) == seen[found[1]] > 0:
            name = found[1]
        names.append(re.sub(r"(?<=.)\.\.\.\d+$", "", name))
        seen[names[-1]] += 1
    return names


def _split(table: Table, position: int, name: str) -> tuple[float, str]:
    found = split_day(name)
    as_written = name == as_text(table.header.cells[position])
    if found is None or not 0 <= found[0] <= LAST_DAY or (as_written and not found[1]):
        return read_day(table, table.header, position), ""
    return round(found[0], 9), found[1]


def _column(table: Table, position: int, day: float, rest: str) -> DayColumn:
    unit, labels = Unit(), []
    for cell, role in (*table.columns[position].labels, Label(rest)):
        text = as_text(cell)
        for word in [] if role else WORD.findall(_AMOUNT.sub("", text)):
            if word.casefold() in SUMMARIES:
                raise table.error(table.header, position, "is a summary, and no count or clone.")
            if extent_named(word):
                fault = "needs a pair of columns, one partial and one whole."
                raise table.error(table.header, position, fault)
            if any(its_unit := unit_named(word.casefold())) or word.casefold() in _MEANINGLESS:
                unit = its_unit if any(its_unit) else unit
                text = re.sub(rf"{EDGE if word.isalnum() else ''}{word}(?![^\W_]| ?=)", "", text)
        labels.append(Label(text, role))
    group, animal, _ = whose(labels, has_day=True)
    return DayColumn(position, day, group, animal, unit)


def _check_repeats(
    table: Table, columns: list[DayColumn], keys: Sequence[object], names: list[str], doubtful: bool
) -> None:
    """One day in two spellings, or one animal twice, is more likely a slip than two animals."""
    first: dict[object, tuple[DayColumn, str]] = {}
    for column, key, name in zip(columns, keys, names, strict=True):
        other, spelt = first.setdefault(key, (column, name))
        if other is column:
            continue
        respelt = spelt.casefold() != name.casefold() and parse_day(name) is not None
        given = _NO_NAME.fullmatch(name) and _NO_NAME.fullmatch(spelt)
        if doubtful or column.animal or (respelt and not given):
            raise table.error(
                table.header,
                column.position,
                f"repeats the day of column {table.columns[other.position].position + 1}; correct "
                "it, or name each animal, as in Day 4 mouse 2.",
            )
        one, two = (table.columns[each.position] for each in (other, column))
        if column.group and (spelt, one.labels) != (name, two.labels):
            text = f"{one.shown!r} and {two.shown!r} were read as two animals of one group"
            table.warn("similar_labels", f"{table.place}: {text}.", two.shown)
