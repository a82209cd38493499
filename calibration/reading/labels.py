"""The columns that say whose a row is: its group and its animal."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Sequence

from cryptfate.calibration.reading.cells.days import split_day
from cryptfate.calibration.reading.cells.numerals import normalise
from cryptfate.calibration.reading.files.sheet import Cell, Row, as_text
from cryptfate.calibration.reading.table import Heading, Table, cells_in, first_rows, is_missing

# Those that name a group even where the whole table has one value, and those that do not.
_NAMING_WORDS = {"genotype", "condition", "group", "treatment", "mutation"}
GROUP_WORDS = _NAMING_WORDS | {"tissue", "strain"}
_ANIMAL_WORDS = {"mouse", "mice", "animal", "rat", "individual", "patient", "subject", "donor"}
_ANIMAL_WORDS |= {"ear", "eartag", "earmark"}
_REPLICATE_WORDS = {"replicate", "rep"}
_ID_WORDS = {"id", "no", "nr", "num", "number", "name", "tag", "code", "label", "biological"}
_ID_WORDS |= {"notch"}  # as in ear notch; alone it is the gene


def words_of(name: Heading) -> set[str]:
    return set(name.name.split("_"))


def animal_column(table: Table) -> int | None:
    """A replicate stands for an animal where none is named. A clone or a crypt never does."""
    for wanted in (_ANIMAL_WORDS, _REPLICATE_WORDS):
        for column, (name, _) in enumerate(table.headings):
            words = set(name.removesuffix("id").split("_")) - _ID_WORDS - {""}
            if words and words <= wanted:
                return column
    return None


def group_columns(table: Table, words: Collection[str] = GROUP_WORDS) -> list[int]:
    """A name with a day in it, such as treatment_day4, is that of a column of data."""
    return [
        column
        for column, name in enumerate(table.headings)
        if not words_of(name).isdisjoint(words) and split_day(table.header.cells[column]) is None
    ]


def label_columns(table: Table) -> list[int]:
    animal = animal_column(table)
    return group_columns(table) + ([] if animal is None else [animal])


def blocks_of(table: Table, rows: list[Row]) -> dict[tuple[str | None, str | None], list[Row]]:
    """The rows of each group and animal."""
    if not label_columns(table):
        return {(None, None): rows}
    groups = read_groups(table, rows, group_columns(table))
    blocks: dict[tuple[str | None, str | None], list[Row]] = {}
    for group, animal, row in zip(
        groups, read_labels(rows, animal_column(table)), rows, strict=True
    ):
        blocks.setdefault((group, animal), []).append(row)
    return blocks


def read_labels(rows: Sequence[Row], column: int | None) -> list[str | None]:
    """Each row's label. Those that differ only in case or a full stop are one."""
    if column is None:
        return [None] * len(rows)
    cells = cells_in(rows, column)
    label_of = _spellings(dict.fromkeys(cells))
    return [label_of[cell] for cell in cells]


def read_groups(table: Table, rows: Sequence[Row], columns: Sequence[int]) -> list[str | None]:
    """Each row's group, named by those of `columns` in which the rows differ."""
    if differing := varying(rows, columns):
        for column in differing:
            for cell, row in first_rows(rows, column).items():
                if is_missing(cell):
                    raise table.error(row, column, "names no group; fill it in.")
        parts = list(zip(*(read_labels(rows, column) for column in differing), strict=True))
        names = {part: " ".join(map(str, part)) for part in set(parts)}
        if len(set(names.values())) < len(names):
            names = {part: " | ".join(map(str, part)) for part in names}
        return [names[part] for part in parts]
    for column in columns:
        if words_of(table.headings[column]) & _NAMING_WORDS and not table.is_missing(
            rows[0], column
        ):
            return [as_text(rows[0].cells[column])] * len(rows)
    return [None] * len(rows)


def varying(rows: Sequence[Row], columns: Iterable[int]) -> list[int]:
    """A value that stands in the first row alone holds for all."""

    def varies(column: int) -> bool:
        first, *below = read_labels(rows, column)
        return set(below) not in ({None}, {first}, set())

    return list(filter(varies, columns))


def are_numbered_afresh(animals: Iterable[tuple[str | None, float]]) -> bool:
    """Scoring clones ends an animal's life, so a mouse 1 or A on several days is several mice.
    A name of its own, such as an ear tag, is one animal that was imaged again."""
    days_of: dict[str | None, set[float]] = {}
    for animal, day in animals:
        days_of.setdefault(animal, set()).add(day)
    first = re.compile(r"(?i)\D*0*1|((mouse|animal|rep|replicate)\W*)?a")
    return any(name and len(days) > 1 and first.fullmatch(name) for name, days in days_of.items())


def distinct_names(choices: Sequence[Sequence[str]]) -> list[str]:
    """For each thing the first of its names that no other has. A number is the last resort."""
    names = [each[0] for each in choices]
    for name, sharers in Counter(names).items():
        if sharers == 1:
            continue
        alike = [index for index, each in enumerate(choices) if each[0] == name]
        taken = {other for index, other in enumerate(names) if index not in alike}
        for step in range(1, max(len(choices[index]) for index in alike) + len(names) + 2):
            tried = [_choice(choices[index], step, n) for n, index in enumerate(alike, 1)]
            if len(set(tried) - taken) == len(alike):
                break
        for index, chosen in zip(alike, tried, strict=True):
            names[index] = chosen
    return names


def _choice(names: Sequence[str], step: int, number: int) -> str:
    return names[step] if step < len(names) else f"{names[0]} ({number + step - len(names)})"


def label_key(label: str) -> str:
    """What two spellings of one label share."""
    return normalise(label).casefold().rstrip(".")


def _spellings(cells: Iterable[Cell]) -> dict[Cell, str | None]:
    first: dict[str, str] = {}
    texts = {cell: as_text(cell) for cell in cells}
    return {
        cell: None if is_missing(cell) else first.setdefault(label_key(text), text)
        for cell, text in texts.items()
    }
