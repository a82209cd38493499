"""What the name of a column of clones or counts says: Day 4, WT_day4, Kras d4 mouse 2."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from cryptfate.calibration.reading.cells.days import LAST_DAY, parse_day, read_day, split_day
from cryptfate.calibration.reading.cells.extents import Extent, extent_named
from cryptfate.calibration.reading.cells.numerals import is_number
from cryptfate.calibration.reading.clones.counts import Options, Owner
from cryptfate.calibration.reading.clones.sizes import Unit, unit_named
from cryptfate.calibration.reading.files.sheet import as_text
from cryptfate.calibration.reading.labels import label_key
from cryptfate.calibration.reading.table import Table

_EDGE = r"(?<![^\W_])"
_ANIMAL = re.compile(
    rf"(?i){_EDGE}(?:(?:mouse|animal|rat|replicate|rep)(?:[ _.#-]*\d+[a-z]?|[ _.#-]+[a-z])"
    r"|m\d+|(?<![^ _])(?<!group.)(?<!line.)(?<!dose.)(?<!cohort.)\d{1,2}$)(?![^\W_])"
)
_REMARK = re.compile(r"(?i)\bn ?= ?\d+( \w+)?|(?<![^\W_])(post|after)[ _.-]*\w+$")
_SUMMARIES = {"mean", "average", "median", "sd", "se", "sem", "error", "total", "sum"}
_WORD = re.compile(r"[^\W_]+|[%°]")
_NO_NAME = re.compile(r"(?i)(v|x|col(umn)?[ _.]?)\d+")  # what programs call a column without one
_MEANINGLESS = {"size", "sizes", "clone", "clones", "count", "counts", "n"}


class Column(NamedTuple):
    position: int
    day: float
    group: str | None
    animal: str | None
    unit: Unit
    extent: Extent | None

    def owner(self, group: str | None = None, animal: str | None = None) -> Owner:
        """Of this column's cell in a row that may name a group and an animal too."""
        groups, animals = (filter(None, n) for n in ((group, self.group), (animal, self.animal)))
        return " ".join(groups) or None, " ".join(animals) or None, self.day


def read_columns(
    table: Table, positions: Sequence[int], options: Options, *, sure: bool
) -> tuple[list[Column], tuple[str, ...]]:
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
    notes = []
    if upper := _upper_names(table, positions, parts):
        parts = [
            (day, f"{up} {rest}".strip()) for up, (day, rest) in zip(upper, parts, strict=True)
        ]
        notes.append(f"{table.where(table.above[-1])} was read as the upper half of the header.")
    columns = [_column(table, p, *part) for p, part in zip(positions, parts, strict=True)]
    if numbered := [c for c in columns if c.animal and c.animal.isdigit()]:
        name = as_text(table.header.cells[numbered[0].position])
        notes.append(
            f"{table.place}: the {numbered[0].animal} in {name!r} was taken for an animal."
        )
    keys = [(c.day, label_key(c.group or ""), c.animal, c.extent) for c in columns]
    if len(set(keys)) < len(keys):
        renamed = [new for new, old in zip(written, names, strict=True) if new != old]
        bare = all(map(is_number, written))
        doubtful = bare and (not sure or len(renamed) == 1)
        _refuse_slips(table, columns, keys, names, doubtful)
        if renamed:
            notes.append(
                f"{table.place}: {renamed[0]!r} was taken for a repeated name that pandas or R "
                "had numbered, and so for another animal on the same day."
            )
        columns = [c._replace(animal=f"column {c.position + 1}") for c in columns]
    spelling: dict[str, str] = {}
    return [
        c._replace(group=c.group and spelling.setdefault(label_key(c.group), c.group))
        for c in columns
    ], tuple(notes)


def _as_first_named(written: list[str]) -> list[str]:
    """pandas and R rename the copies of a name x to x.1 and x.2, or to x...3 by position."""
    names: list[str] = []
    for name in written:
        found = re.fullmatch(r"(.+)[._](\d+)", name)
        if found and int(found[2]) == names.count(found[1]) > 0:
            name = found[1]
        names.append(re.sub(r"(?<=.)\.\.\.\d+$", "", name))
    return names


def _split(table: Table, position: int, name: str) -> tuple[float, str]:
    found = split_day(name)
    as_written = name == as_text(table.header.cells[position])
    if found is None or not 0 <= found[0] <= LAST_DAY or (as_written and not found[1]):
        return read_day(table, table.header, position), ""
    return round(found[0], 9), found[1]


def _upper_names(
    table: Table, positions: Sequence[int], parts: list[tuple[float, str]]
) -> list[str] | None:
    """Groups or animals in the row above the days, each written over its first column."""
    cells = table.above[-1].cells if table.above else []
    names = [as_text(cells[p]) if p < len(cells) else "" for p in positions]
    if not names[0] or len(set(names) - {""}) < 2:
        return None
    for index, name in enumerate(names):
        names[index] = name or names[index - 1]
    tells_apart = len(set(zip(names, parts, strict=True))) > len(set(parts))
    return names if tells_apart else None


def _column(table: Table, position: int, day: float, rest: str) -> Column:
    animal, unit, extent, rest = None, Unit(), None, _REMARK.sub("", rest)
    if _SUMMARIES.intersection(_WORD.findall(rest.casefold())):
        raise table.error(table.header, position, "is a summary; keep only clones or their counts.")
    if found := _ANIMAL.search(rest):
        animal, rest = found[0], rest[: found.start()] + rest[found.end() :]
    for word in _WORD.findall(rest):
        its_unit, its_extent = unit_named(word.casefold()), extent_named(word)
        if any(its_unit) or its_extent or word.casefold() in _MEANINGLESS:
            unit, extent = its_unit if any(its_unit) else unit, its_extent or extent
            rest = re.sub(rf"{_EDGE}{re.escape(word)}(?![^\W_])", "", rest)
    group = " ".join(re.sub(r"[(\[]\W*[)\]]", "", rest).split()).strip("_.,: ")
    if re.fullmatch(r"\([^()]*\)", group):
        group = group[1:-1].strip("_.,: ")
    return Column(position, day, group if _WORD.search(group) else None, animal, unit, extent)


def _refuse_slips(
    table: Table, columns: list[Column], keys: Sequence[object], names: list[str], doubtful: bool
) -> None:
    """One day in two spellings, or one animal twice, is more likely a slip than two animals."""
    first: dict[object, tuple[Column, str]] = {}
    for column, key, name in zip(columns, keys, names, strict=True):
        other, spelt = first.setdefault(key, (column, name))
        respelt = spelt.casefold() != name.casefold() and parse_day(name) is not None
        given = _NO_NAME.fullmatch(name) and _NO_NAME.fullmatch(spelt)
        if other is not column and (doubtful or column.animal or (respelt and not given)):
            raise table.error(
                table.header,
                column.position,
                f"repeats the day of column {other.position + 1}; correct it, or name each "
                "animal, as in Day 4 mouse 2.",
            )
