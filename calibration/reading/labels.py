"""Whose each row is: its group and its animal."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence

from cryptfate.calibration.reading.headers.names import CONTROL_NAME
from cryptfate.calibration.reading.headers.roles import NAMING_WORDS, SURE_GROUP_WORDS
from cryptfate.calibration.reading.numerals import normalise
from cryptfate.calibration.reading.sheet import Row, as_text
from cryptfate.calibration.reading.table import Table, cells_in, first_rows
from cryptfate.calibration.reading.words import is_missing


def as_spelt(table: Table, labels: Sequence[str | None], what: str) -> list[str | None]:
    """Apc and APC may be two things, so they stay two, but one of them may be a slip. Only the
    groups WT and wt can hardly be two."""
    first: dict[str, str] = {}
    merged: dict[str | None, str] = {}
    for label in filter(None, dict.fromkeys(labels)):
        likeness = label.casefold().rstrip(".")
        if (other := first.setdefault(likeness, label)) == label:
            continue
        read = f"two {what}s. If they are one, spell them alike"
        if what == "group" and CONTROL_NAME.fullmatch(likeness):
            merged[label], read = other, "one group. If they are two, rename one"
        text = f"{table.place}: {other!r} and {label!r} were read as {read}."
        table.warn("similar_labels", text, label)
    return [merged.get(label, label) for label in labels]


def read_labels(rows: Sequence[Row], column: int | None) -> list[str | None]:
    if column is None:
        return [None] * len(rows)
    cells = cells_in(rows, column)
    label_of = {
        cell: None if is_missing(cell) else normalise(as_text(cell))
        for cell in dict.fromkeys(cells)
    }
    return [label_of[cell] for cell in cells]


def read_animals(table: Table, rows: Sequence[Row]) -> list[str | None]:
    return as_spelt(table, read_labels(rows, table.find("animal")), "animal")


def read_groups(
    table: Table, rows: Sequence[Row], columns: Sequence[int] | None = None
) -> list[str | None]:
    """Each row's group, named by those of `columns` in which the rows differ. By default they are
    all the table's columns of groups."""
    grouping = [table.use(column, "group") for column in table.having("group")]
    columns = grouping if columns is None else columns
    if differing := [c for c in varying(rows, columns) if _names_every_row(table, rows, c)]:
        labels = [as_spelt(table, read_labels(rows, column), "group") for column in differing]
        parts = list(zip(*labels, strict=True))
        names = joined_names(parts)
        return [names[part] for part in parts]
    for column in columns:
        names_one = table.headings[column].words & NAMING_WORDS or table.columns[column].given
        if names_one and not table.is_missing(rows[0], column):
            return [as_text(rows[0].cells[column])] * len(rows)
    return [None] * len(rows)


def _names_every_row(table: Table, rows: Sequence[Row], column: int) -> bool:
    """A mark or a gene that only some rows have may be a remark, and is left over."""
    for cell, row in first_rows(rows, column).items():
        if is_missing(cell):
            if table.columns[column].given or table.headings[column].words & SURE_GROUP_WORDS:
                raise table.error(row, column, "names no group; fill it in.")
            table.assign(column, None)
            return False
    return True


def joined_names(parts: Iterable[tuple[str | None, ...]]) -> dict[tuple[str | None, ...], str]:
    """A name for each combination of labels, such as p53 DSS, that no other has."""
    different = set(parts)
    names = {part: " ".join(filter(None, part)) for part in different}
    if len(set(names.values())) < len(names):
        return {part: " | ".join(label or "" for label in part) for part in different}
    return names


def groups_by_sheet(sheets: Sequence[tuple[str, Sequence[str | None]]]) -> list[str]:
    """The group of each row of several sheets, from the sheet's name and the rows' own groups."""
    parts: list[tuple[str | None, ...]] = []
    for name, groups in sheets:
        is_divided = len(set(groups)) > 1
        parts += [(name, group if is_divided else None) for group in groups]
    names = joined_names(parts)
    return [names[part] for part in parts]


def varying(rows: Sequence[Row], columns: Iterable[int]) -> list[int]:
    """A value that stands in the first row alone holds for all."""

    def varies(column: int) -> bool:
        first, *below = read_labels(rows, column)
        return set(below) not in ({None}, {first}, set())

    return list(filter(varies, columns))


def are_numbered_afresh(animals: Iterable[tuple[str | None, float]]) -> bool:
    """Scoring clones ends an animal's life, so a mouse 1 or A on several days is several mice.
    A name of its own, such as an ear tag, is one animal that was imaged again, and so is
    Prism's Y1, which it matches across columns."""
    days_of: dict[str | None, set[float]] = {}
    for animal, day in animals:
        days_of.setdefault(animal, set()).add(day)
    first = re.compile(r"(?i)(?!y1$)\D*0*1|((mouse|animal|rep|replicate)\W*)?a")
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
