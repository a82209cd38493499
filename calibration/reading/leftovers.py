"""The account of a table that has been read: each column's role, and what was left over.

Nothing here knows a kind of table. Whatever its reader did not use is listed, and gets a warning
if it could change the answer.
"""

import difflib
import re
from collections.abc import Sequence
from itertools import pairwise, permutations

import numpy as np

from cryptfate.calibration.reading.account import Unused
from cryptfate.calibration.reading.cells.days import names_time
from cryptfate.calibration.reading.headers.roles import REMARK_WORDS, SAMPLE_WORDS, TableKind
from cryptfate.calibration.reading.headers.rows import filled_cells
from cryptfate.calibration.reading.numerals import is_number
from cryptfate.calibration.reading.sheet import Cell, Formatted, Row, Sheet, as_text
from cryptfate.calibration.reading.table import Table, cells_in, column_flag, ignore_flag
from cryptfate.calibration.reading.treatments import ANY_SETTING
from cryptfate.calibration.reading.words import heading, is_date, is_missing, is_total
from cryptfate.moran.errors import InputError

_TIME_UNIT = re.compile(r"(?i)\b(weeks?|wks?|hours?|hrs?|months?|years?)\b(?![ -]old)")
_UNIT = re.compile(rf"{_TIME_UNIT.pattern}|degrees?|deg|°|%|percent|w|h")
_NUMBER = re.compile(r"[-<>.,]?\d")
_STATES_SETTING = re.compile(rf"(?i)(?<!\w)({'|'.join(map(re.escape, ANY_SETTING))}) ?[=:] ?\d")
_SCALE = re.compile(r"thousand|million|^k$|ppm|‰|\blog|[x×*] ?1[0e]|10 ?[\^−-]|1,?000|1e[-+]?\d")
_PER = re.compile(r"\bper\b|/")
_TIMED = ("replacement_rate", "lag", "during")  # the settings whose readers apply a unit
_NOTES = 100  # rows that are enough to judge by
_FEW = 4  # labels that may all be groups
_MANY = 20  # rows that can hardly be a group each
_SENTENCE = 3  # words


def is_comment(row: Row) -> bool:
    return len(row.cells) == 1 and as_text(row.cells[0]).startswith("# ")


def account_for(table: Table, kind: TableKind, beside: Sequence[Sheet]) -> None:
    """Call it when the table has been read. `beside` are its file's other, unused sheets."""
    _note_hidden(table)
    _note_struck(table)
    _note_stated_elsewhere(table, beside)
    for index, column in enumerate(table.columns):
        role = column.role if column.used else None
        if role is None and not column.shown and _is_index(table, index):
            continue
        for each in column.originals:
            table.account.add_column(table.place, each.title, each.position, role)
        if role and (doubt := _doubt_about_use(table, index, kind)):
            table.warn("doubtful_unit", f"{table.place}: {doubt}", column.title)
        if role is None and (doubt := _doubt_about_column(table, index, kind)):
            table.warn(
                "unused_column", f"{table.place}: {doubt} {_or_ignore(column.title)}", column.title
            )
    for row in table.above:
        text = ", ".join(map(as_text, filled_cells(row).values()))[:60]
        table.account.unused.append(Unused(table.place, "row", f"{row.number} ({text})"))
        if doubt := _doubt_about_title(table, row, kind):
            place, name = f"{table.where(row)} ({text})", f"row {row.number}"
            table.warn("unused_row", f"{place} was not used. {doubt} {_or_ignore(name)}", name)


def _or_ignore(name: str) -> str:
    return f"If it does not matter, give {ignore_flag(name)}."


def _note_stated_elsewhere(table: Table, beside: Sequence[Sheet]) -> None:
    """A unit or a parameter may stand in a footnote, in the corner or on a sheet of notes."""
    places = [(table.where(row), row.cells) for row in table.sheet.rows if is_comment(row)]
    first = table.columns[0]
    if first.role == "size" and first.used:
        places.append((f"{table.place}, column {first.title!r}", [first.name]))
    for sheet in beside:
        if sum(any(map(is_number, row.cells)) for row in sheet.rows[:_NOTES]) <= _FEW:
            places += [(sheet.place, row.cells) for row in sheet.rows[:_NOTES]]
    for place, cells in places:
        if doubt := _doubt_about_text(table, [cell for cell in cells if cell != ""]):
            table.warn("unused_row", f"{place} says more than was read. {doubt}")
    for text, _ in (label for column in table.columns for label in column.labels):
        if heading(text).name in ANY_SETTING:
            fault = f"the header's row {text!r} was read as labels, and sets no parameter"
            table.warn("unused_row", f"{table.place}: {fault}; give that as a column or an option.")


def _doubt_about_use(table: Table, index: int, kind: TableKind) -> str | None:
    """About a scale or a unit that a column states, and that its reader does not apply."""
    column, cell = table.columns[index], table.rows[0].cells[index]
    stated = table.headings[index].unit
    if isinstance(cell, Formatted):
        stated = stated or cell.replace(as_text(cell.number), "").strip()
    is_plain_setting = column.role in kind.settings and column.role not in _TIMED
    is_frequency = "per" in kind.roles and column.role in kind.counts and _PER.search(stated)
    is_amount = column.role in (*kind.values, "total") and column.role != "size"
    if (is_plain_setting or is_amount) and not is_frequency and _SCALE.search(stated):
        return f"column {column.title!r} states a scale ({stated}), but was read as it stands."
    if is_plain_setting and re.search(rf"{_TIME_UNIT.pattern}|\bday\b", stated):
        return f"column {column.title!r} has a unit of time, which {column.role} has not."
    return None


def _doubt_about_column(table: Table, index: int, kind: TableKind) -> str | None:
    column, name = table.columns[index], table.headings[index]
    rows = [row for row in table.rows if not is_total(row.cells[index])]
    cells = [cell for cell in cells_in(rows, index) if not is_missing(cell)]
    different = list(dict.fromkeys(cells))
    unused = f"column {column.title!r} was not used"
    are_numbers = all(isinstance(c, Formatted) or _NUMBER.match(as_text(c)) for c in different)
    if not column.given and (column.role == "share" or not cells):
        return None  # it repeats the counts, or is empty
    if column.role or (name.name in ANY_SETTING and are_numbers and not is_date(cells[0])):
        return f"{unused}, because this fit has no use for it beside the other columns."
    is_remark = name.words & REMARK_WORDS or all(map(is_date, different))
    if is_remark or _identifies(table, index, cells) or _is_derived(table, index, kind):
        return None
    listed = ", ".join(sorted(map(as_text, different[:_FEW]))) + ", …" * (len(different) > _FEW)
    if all(_UNIT.fullmatch(as_text(cell)) for cell in different):
        flag = column_flag("age (weeks)" if "age" in kind.roles else "day (weeks)", "NAME")
        return f"{unused}, but holds units ({listed}). State one as in {flag}."
    splits = _splits_groups(table, rows, index)
    if are_numbers and not (splits and len(different) <= min(_FEW, len(cells) - 1)):
        nearest = difflib.get_close_matches(name.name, kind.all_roles, n=1, cutoff=0.7)
        flag = column_flag(nearest[0] if nearest else "ROLE", column.title)
        return (
            f"{unused}, but holds numbers ({listed}). If they are data or a parameter, give {flag}."
        )
    has_sentence = any(len(as_text(cell).split()) > _SENTENCE for cell in different)
    if not splits or (has_sentence and len(different) > len(cells) / 2):
        return None
    flags = f"If those are groups, give {column_flag('group', column.title)}"
    if not table.having("animal"):
        flags += f"; if they are animals, {column_flag('animal', column.title)}"
    return f"rows that differ in column {column.title!r} ({listed}) were pooled. {flags}."


def _identifies(table: Table, index: int, cells: Sequence[Cell]) -> bool:
    """Whether the column only tells single rows, clones or an animal's slides apart."""
    words = table.headings[index].words - {"no", "nr", "number", "name"}
    is_unique, has_animals = len(set(cells)) == len(cells), bool(table.having("animal"))
    if words & {"clone", "crypt"} and words <= {"clone", "crypt", "id"}:
        return True
    if words <= SAMPLE_WORDS | {"replicate", "rep", "image", "file", "row", "index", "x"}:
        is_code = all(re.search(r"\d|^.$", as_text(cell)) for cell in set(cells))
        if is_code and words and (is_unique or has_animals):
            return True
    if any(map(is_number, set(cells))):
        return len(cells) > _FEW and _numbers_rows(cells)
    return is_unique and len(cells) > (_FEW if has_animals else _MANY)


def _is_derived(table: Table, index: int, kind: TableKind) -> bool:
    """Whether it is a sum, a difference or a ratio of the counts that were read."""
    used = [c for c in table.having(*kind.values) if table.columns[c].used][:_FEW]
    rows = table.rows[:_NOTES]
    try:
        own, *counts = (np.array([table.number(r, c) for r in rows]) for c in (index, *used))
    except InputError:
        return False
    counts += [counts[0] + counts[1]] if counts[1:] else []
    for a, b in permutations(counts, 2) if len(set(own)) > 1 else ():
        ratio = a / np.where(b, b, np.nan)
        is_share = any(np.allclose(own, ratio * whole, rtol=0.02) for whole in (1, 100))
        if (is_share and len(rows) > 2) or (own == a + b).all() or (own == a - b).all():
            return True
    return False


def _is_index(table: Table, index: int) -> bool:
    """Row numbers as R and pandas write them, which stay when rows are sorted, removed or joined.
    The number of an animal would stand in several rows together."""
    texts = [*{row.number: as_text(row.cells[index]) for row in table.rows}.values()]
    return all(map(str.isdigit, texts)) and all(a != b for a, b in pairwise(texts))


def _numbers_rows(cells: Sequence[Cell]) -> bool:
    texts = {as_text(cell) for cell in cells}
    return any(texts == {str(n + first) for n in range(len(cells))} for first in (0, 1))


def _splits_groups(table: Table, rows: Sequence[Row], index: int) -> bool:
    groups = list(zip(*(cells_in(rows, c) for c in table.having("group")), strict=True))
    groups = groups or [()] * len(rows)
    return len(set(zip(groups, cells_in(rows, index), strict=True))) > len(set(groups))


def _doubt_about_text(table: Table, cells: Sequence[Cell]) -> str | None:
    text, first = " ".join(map(as_text, cells)), heading(cells[0] if cells else "").name
    if _STATES_SETTING.search(text) or (first in ANY_SETTING and _has_number(cells[1:])):
        return "If it states a parameter, give that as an option."
    if (unit := _TIME_UNIT.search(text)) and _has_bare_times(table):
        return f"It speaks of {unit[0]}, but the times have no unit and were read as days."
    return None


def _doubt_about_title(table: Table, row: Row, kind: TableKind) -> str | None:
    cells, name = filled_cells(row), f"row {row.number}"
    if doubt := _doubt_about_text(table, list(cells.values())):
        return doubt
    values = {c.position for c in table.columns if c.used and c.role in kind.values}
    is_nearest = row is table.above[-1] and max(cells, default=0) <= table.columns[-1].position
    over_values = values & set(cells)
    if (
        is_nearest
        and len(values) > 1
        and (len(over_values) > 1 or set(cells) <= values - {min(values)})
    ):
        return f"If it names the groups of the columns, give {column_flag('group', name)}."
    return None


def _has_number(cells: Sequence[Cell]) -> bool:
    return any(_NUMBER.match(as_text(cell)) for cell in cells)


def _has_bare_times(table: Table) -> bool:
    for index in table.having("day"):
        name = table.headings[index]
        is_vague = not name.unit and not (names_time(name) and name.name[0] in "dwh")
        return is_vague and is_number(table.rows[0].cells[index])
    return any(column.used and is_number(column.name) for column in table.columns)


def _note_hidden(table: Table) -> None:
    """A filter may hide rows that are as good as the others, so they are read."""
    sheet = table.sheet
    numbers = sorted({row.number for row in table.rows if row.number in sheet.hidden_rows})
    columns = [each for c in table.columns if c.used for each in c.originals]
    names = [f"row {number}" for number in numbers]
    names += [column.title for column in columns if column.position in sheet.hidden_columns]
    _note_read_too(table, names, "hides", "hidden")


def _note_struck(table: Table) -> None:
    """A line through a cell may mean that it is wrong, or only that it has been dealt with."""
    if not (struck := table.sheet.struck):
        return
    numbers = {row.number for row in table.rows}
    used = {each.position: each.title for c in table.columns if c.used for each in c.originals}
    whole = {c: title for c, title in used.items() if (table.header.number, c) in struck}
    rows = sorted(
        {number for number, c in struck if number in numbers and c in used and c not in whole}
    )
    names = [*(f"row {number}" for number in rows), *whole.values()]
    _note_read_too(table, names, "strikes through cells of", "struck through")


def _note_read_too(table: Table, names: Sequence[str], does: str, done: str) -> None:
    if names:
        listed = ", ".join(map(repr, names[:_MANY])) + ", …" * (len(names) > _MANY)
        table.warn(
            "hidden_cells",
            f"{table.place} {does} {listed}, but what is {done} there was read too. To "
            f"leave it out, give {ignore_flag(names[0])}.",
            names[0],
        )
