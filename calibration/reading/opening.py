"""From the user's sources to tables whose columns have roles. Every reader begins here."""

import os
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Generic, NamedTuple, TypeVar

from cryptfate.calibration.reading.account import Account, Unused
from cryptfate.calibration.reading.cells.days import split_day
from cryptfate.calibration.reading.files.sources import Source, read_sheets
from cryptfate.calibration.reading.headers.blocks import stacked
from cryptfate.calibration.reading.headers.choices import Choices, ColumnRoles, Names
from cryptfate.calibration.reading.headers.columns import read_columns
from cryptfate.calibration.reading.headers.names import Whose
from cryptfate.calibration.reading.headers.roles import REMARK_WORDS, Roles, TableKind
from cryptfate.calibration.reading.headers.rows import filled_cells, header_rows, likeliest_row
from cryptfate.calibration.reading.joining import Joined, by_group
from cryptfate.calibration.reading.leftovers import account_for, is_comment
from cryptfate.calibration.reading.refusals import (
    refuse_merged_values,
    refuse_strays,
    refuse_unreadable,
)
from cryptfate.calibration.reading.selection import choose_sheets
from cryptfate.calibration.reading.sheet import (
    Row,
    Sheet,
    as_text,
    check_cells,
    without_collection,
)
from cryptfate.calibration.reading.summaries import drop_means
from cryptfate.calibration.reading.table import NO_HEADER, Table, ignore_flag
from cryptfate.moran.errors import InputError

Read = TypeVar("Read")

_UNNAMED_SHEET = re.compile(r"(?i)((sheet|tabelle|feuil|hoja|blad|foglio|data) ?\d*)?")
_MOST_NAMED = 10


class Found(NamedTuple, Generic[Read]):
    """What was read from one sheet of a `source`, with the names that it could go by, from the
    shortest to the most distinct."""

    source: str
    names: tuple[str, ...]
    content: Read


@without_collection()
def read_tables(
    sources: Mapping[str, Source],
    kind: TableKind,
    read: Callable[[Table], Read],
    column: ColumnRoles,
    ignore: Names,
) -> tuple[list[Found[Read]], Account]:
    """`read` is given each table of the `sources`, whose keys are what to call a DataFrame."""
    roles, account = Roles(kind, Choices(column, ignore, kind.all_roles)), Account()
    opened, sheets_unused = [], []
    for key, source in sources.items():
        sheets, part = read_sheets(source, roles.score, key)
        chosen = choose_sheets(sheets, part, roles, account)
        sheets_unused += [sheet for sheet in sheets if sheet.rows or sheet.called != "sheet"]
        opened.append((key, bool(part), [_open(sheet, roles, account) for sheet in chosen]))
    roles.choices.check_all_found()
    used = {table.place for _, _, tables in opened for table in tables}
    unused = [sheet for sheet in sheets_unused if sheet.place not in used]
    account.unused += dict.fromkeys(Unused(each.file, each.called, each.name) for each in unused)
    beside = [sheet for sheet in unused if not roles.choices.is_ignored(sheet.name)]
    found = []
    for key, is_picked, tables in opened:
        for table in tables:
            with _refusing(table, len(tables) == 1):
                drop_means(table)
                refuse_strays(table)
                refuse_unreadable(table)
        groups = by_group(tables, roles)
        for parts in groups:
            first, owner = next(iter(parts.items()))
            whole = Joined(parts) if owner != Whose() else first
            sheet = first.sheet if whole is first else replace(first.sheet, name=owner.group or "")
            names = _names(sheet, len(groups) == 1 and not is_picked) if sheet.file != key else ()
            with _refusing(whole, len(tables) == 1 or whole is not first):
                found.append(Found(key, names, read(whole)))
            if isinstance(whole, Joined):
                whole.hand_back()
            for table in parts:
                with _refusing(table, len(tables) == 1):
                    refuse_merged_values(table, kind)
                    account_for(table, kind, [each for each in beside if each.file == sheet.file])
    return found, account


@contextmanager
def _refusing(table: Table, is_alone: bool) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{error}{_ways_out(table, str(error), is_alone)}") from None


def _ways_out(table: Table, refusal: str, is_alone: bool) -> str:
    """What else may be behind a refusal: a column that is not known, or a sheet too many."""
    unknown = [
        repr(column.title)
        for column, name in zip(table.columns, table.headings, strict=True)
        if column.shown
        and not column.role
        and split_day(column.name) is None
        and not name.words & REMARK_WORDS
        and column.title not in refusal
    ]
    text = ""
    if unknown and len(unknown) <= _MOST_NAMED:
        text += f" No role was found for {', '.join(unknown)}; --column ROLE=NAME gives one."
    if table.above and len(table.above[-1].cells) > 1:
        row = table.above[-1]
        cells = ", ".join(filter(None, map(as_text, row.cells)))
        text += f" Row {row.number} ({cells[:60]}) was taken for a title."
    if not is_alone:
        text += f" To leave the {table.sheet.called} out, give {ignore_flag(table.sheet.name)}."
    return text


def folder_name(path: Path) -> str:
    """It tells the groups of two files with one name apart."""
    return Path(os.path.normpath(path.absolute())).parent.name


def file_stem(path: Path) -> str:
    return Path(re.sub(r"(?i)\.(gz|bz2|xz)$", "", path.name)).stem


def _names(sheet: Sheet, is_only: bool) -> tuple[str, ...]:
    path = Path(sheet.file)
    stem = file_stem(path)
    files = (stem, f"{folder_name(path)}/{stem}", path.name)
    if not sheet.name or (is_only and _UNNAMED_SHEET.fullmatch(sheet.name)):
        return files
    return (sheet.name, *(f"{name}:{sheet.name}" for name in files))


def _open(sheet: Sheet, roles: Roles, account: Account) -> Table:
    place, choices = sheet.place, roles.choices
    for doubt in sheet.doubts:
        account.warn("doubtful_file", f"{place}: {doubt}", sheet.name or None)
    if ignored := choices.ignored_rows([row.number for row in sheet.rows if row.number > 0]):
        account.unused += [Unused(place, "row", str(number)) for number in sorted(ignored)]
        sheet = replace(sheet, rows=[row for row in sheet.rows if row.number not in ignored])
    if not sheet.rows:
        raise InputError(f"{place} is empty; it needs a header and a row of data.")
    sheet, best = roles.kind.header_at(sheet, likeliest_row(sheet, roles))
    stated = choices.row_roles([row.number for row in sheet.rows if row.number > 0])
    is_made_up = sheet.rows[best].number == NO_HEADER
    span = slice(best, best + 1) if is_made_up else header_rows(sheet, best, roles, stated)
    header, rows = sheet.rows[span], sheet.rows[span.stop :]
    account.unused += [Unused(place, "row", str(row.number)) for row in rows if is_comment(row)]
    if not (rows := [row for row in rows if not is_comment(row)]):
        raise InputError(f"{place} has no rows below its header; add the data.")
    columns = read_columns(sheet, header, rows, roles, stated)
    given, left_out = choices.for_columns(columns)
    for column in (column for column in columns if column in left_out):
        account.add_column(place, column.title, column.position, None)
    if not (columns := [column for column in columns if column not in left_out]):
        raise InputError(f"ignore leaves {place} without any column; ignore fewer.")
    written = {position for row in header for position in filled_cells(row)}
    for column in [
        c for c in columns if c.shown and c.position not in written and not sheet.merges
    ][:1]:
        text = f"column {column.position + 1} has no name, and was taken for another animal of"
        account.warn("guessed_animal", f"{place}: {text} {column.shown!r}.", column.shown)
    check_cells(place, len(columns) * len(rows))
    rows = _cut(rows, [column.position for column in columns])
    roles.assign(columns, rows, given)
    table = Table(sheet, sheet.rows[best].number, columns, rows, sheet.rows[: span.start], account)
    return stacked(table, roles)


def _cut(rows: list[Row], positions: list[int]) -> list[Row]:
    """To the cells at `positions`. A row that is then empty is dropped."""
    width = positions[-1] + 1
    if len(positions) == width and all(len(row.cells) == width for row in rows):
        return rows
    cut = [
        Row(number, [cells[c] if c < len(cells) else "" for c in positions])
        for number, cells, _ in rows
    ]
    return [row for row in cut if any(cell != "" for cell in row.cells)] or cut
