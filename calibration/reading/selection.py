"""Which of a file's sheets or R objects are read."""

import re

from cryptfate.calibration.reading.account import Account
from cryptfate.calibration.reading.cells.days import split_day
from cryptfate.calibration.reading.files.sources import best_header, top_rows
from cryptfate.calibration.reading.headers.roles import Roles
from cryptfate.calibration.reading.numerals import is_number
from cryptfate.calibration.reading.purposes import check_purpose, is_for_another
from cryptfate.calibration.reading.sheet import Sheet
from cryptfate.calibration.reading.table import ignore_flag
from cryptfate.moran.checks import suggest
from cryptfate.moran.errors import InputError

_TITLES = 5  # rows, among which a list of the animals has its header
_SUMMARY = re.compile(
    r"(?i)(data )?(summary|overview|(grand )?totals?|sums?|means?|averages?)( data| table)?"
)
_PERHAPS_SUMMARY = re.compile(
    rf"(?i)(.*[ _-])?({_SUMMARY.pattern[4:]}|all|pooled|combined|merged)([ _].*)?"
)


def choose_sheets(
    sheets: list[Sheet], part: str | None, roles: Roles, account: Account
) -> list[Sheet]:
    """The one called `part`, or else all that are shown and look like the table that is wanted."""
    names, command = {sheet.name for sheet in sheets}, roles.kind.command
    kept = [sheet for sheet in sheets if not roles.choices.ignores_sheet(sheet.name, names)]
    # Where the user says what the columns are, their names prove nothing.
    trusts_names = not roles.choices.given and not roles.choices.ignored
    if part is not None:
        chosen = [_named(sheets, part)]
    elif not kept:
        raise InputError(f"ignore leaves nothing of {sheets[0].file} to read; ignore less.")
    else:
        filled = [sheet for sheet in kept if sheet.rows] or kept[:1]
        own = [
            sheet
            for sheet in filled
            if not is_for_another(top_rows(sheet), command)
            or any(roles.choices.named(cell) for row in top_rows(sheet) for cell in row.cells)
        ]
        likely = [sheet for sheet in own if best_header(sheet, roles.score)[0] > 0]
        dated = [sheet for sheet in own if split_day(sheet.name) and not is_number(sheet.name)]
        is_sure = bool(likely or dated[1:])
        likely = likely or (dated if is_sure else own) or filled
        chosen = [sheet for sheet in likely if not sheet.hidden] or likely
        read = {sheet.name for sheet in chosen}
        chosen = _without_summaries(chosen, account) if is_sure else chosen
        for sheet in own:
            if doubt := _doubt(sheet, sheet.name in read, roles):
                account.warn("hidden_sheet" if sheet.hidden else "unused_sheet", doubt, sheet.name)
    for sheet in chosen if trusts_names else ():
        check_purpose(sheet.place, top_rows(sheet), command)
    return chosen


def _without_summaries(sheets: list[Sheet], account: Account) -> list[Sheet]:
    """A summary of the other sheets would pass for a group. But Combined may be a treatment."""
    kept = [sheet for sheet in sheets if not _SUMMARY.fullmatch(sheet.name)] or sheets
    for sheet in sheets:
        flag = ignore_flag(sheet.name)
        if all(sheet is not each for each in kept):
            text = (
                "was left out as a summary of the others. To read it, name it after the file as "
                f"here; to say that it does not matter, give {flag}."
            )
            account.warn("unused_sheet", f"{sheet.place} {text}", sheet.name)
        elif kept[1:] and _PERHAPS_SUMMARY.fullmatch(sheet.name):
            text = f"was read as a group of its own. If it repeats the others, give {flag}."
            account.warn("doubtful_file", f"{sheet.place} {text}", sheet.name)
    return kept


def _named(sheets: list[Sheet], part: str) -> Sheet:
    tables = [sheet for sheet in sheets if sheet.rows or sheet.called == "sheet"]
    same = [sheet for sheet in tables if sheet.name == part]
    same = same or [sheet for sheet in tables if sheet.name.casefold() == part.casefold()]
    if len(same) != 1:
        names = [sheet.name for sheet in tables]
        remedy = "Give the file's name alone." if "" in names else suggest(part, names)
        raise InputError(f"{sheets[0].file} has no table {part!r}. {remedy}")
    return same[0]


def _doubt(sheet: Sheet, is_read: bool, roles: Roles) -> str | None:
    if is_read:
        return f"{sheet.place} is hidden, but no other sheet has data." if sheet.hidden else None
    has_numbers = sum(is_number(cell) for row in sheet.rows[:100] for cell in row.cells) > 1
    if sheet.hidden and has_numbers:
        return (
            f"{sheet.place} is a hidden sheet, and was left out. To read it, name it after the "
            f"file as here; to say that it does not matter, give {ignore_flag(sheet.name)}."
        )
    for row in sheet.rows[:_TITLES]:
        named = {roles.of(cell): cell for cell in row.cells}
        if {"animal", "group"} <= named.keys() and row is not sheet.rows[-1]:
            return (
                f"{sheet.place} was not used, but gives each animal's {named['group']}. If that "
                f"matters, add it to the data as a column; if not, give {ignore_flag(sheet.name)}."
            )
    if any(sum(map(is_number, row.cells)) > 2 for row in sheet.rows[:100]) or (
        sum(any(map(is_number, row.cells)) for row in sheet.rows[:100]) > 1
    ):
        return (
            f"{sheet.place} was not used: it has numbers, but no header that is known. Name its "
            f"columns with --column ROLE=NAME, or give {ignore_flag(sheet.name)}."
        )
    return None
