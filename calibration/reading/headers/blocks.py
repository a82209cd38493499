"""Tables that stand side by side, put one below the other.

Day, WT whole, WT partial, Kras whole, Kras partial becomes group, Day, whole, partial.
"""

import re
from collections import Counter
from dataclasses import replace

from cryptfate.calibration.reading.cells.days import split_day
from cryptfate.calibration.reading.cells.sizes import Unit, unit_named
from cryptfate.calibration.reading.headers.names import (
    SUMMARIES,
    WORD,
    Whose,
    name_of_unnamed_group,
    whose,
)
from cryptfate.calibration.reading.headers.roles import REMARK_WORDS, Roles
from cryptfate.calibration.reading.numerals import is_number
from cryptfate.calibration.reading.sheet import Cell, Row, as_text, check_cells
from cryptfate.calibration.reading.table import MADE_UP, Column, Label, Table, ignore_flag
from cryptfate.calibration.reading.words import (
    COUNTING_WORDS,
    Heading,
    heading,
    is_missing,
    with_unit,
)

# With one of these words, a column is derived from the counts, and is no other group's.
_DERIVED = SUMMARIES - {"total"} | REMARK_WORDS | {"%", "percent", "pct", "fraction", "frac"}
_DERIVED |= {"per", "rate", "ratio", "share", "proportion", "prop", "freq", "frequency", "log"}
_DERIVED |= {"ci", "low", "high", "lower", "upper", "min", "max", "raw", "norm", "normalised"}
_DERIVED |= {"normalized", "corrected", "adjusted", "expected", "predicted", "fit", "fitted"}
_LONGEST_NAME = 12  # in words

_Blocks = dict[Whose, dict[Heading, int]]  # for each, the index of its columns by their names


def stacked(table: Table, roles: Roles) -> Table:
    """The table itself, unless columns of the same name belong to different groups, animals or
    days."""
    columns = [_parted(table, column, roles) for column in table.columns]
    blocks = _blocks(table, columns, roles)
    if not blocks:
        _note_unlike_owners(table, columns, roles)
        return table
    members = {index for block in blocks.values() for index in block.values()}
    shared = [index for index in range(len(columns)) if index not in members]
    names = list(dict.fromkeys(name for block in blocks.values() for name in block))
    titles = [
        (o.group, table.columns[c].title) for o, block in blocks.items() for c in block.values()
    ]
    unnamed = name_of_unnamed_group(table, titles)
    owners = [owner._replace(group=owner.group or unnamed) for owner in blocks]
    stated = [n for n in range(len(Whose._fields)) if any(owner[n] is not None for owner in owners)]
    check_cells(table.place, len(blocks) * len(table.rows) * len(shared))
    rows = []
    for number, (owner, block) in enumerate(zip(owners, blocks.values(), strict=True)):
        said: list[Cell] = ["" if (value := owner[n]) is None else value for n in stated]
        for row in table.rows:
            own = [row.cells[block[name]] if name in block else "" for name in names]
            if not all(map(is_missing, own)):
                rows.append(Row(row.number, [*said, *(row.cells[c] for c in shared), *own], number))
    if not rows:
        raise table.fault("has no counts below its header; add the data.")
    made = []
    for field in (Whose._fields[n] for n in stated):
        is_known = field in roles.kind.all_roles and not (field == "animal" and table.having(field))
        made.append(Column(MADE_UP, field, field, role=field if is_known else None))
    joined = []
    for name in names:
        each = [columns[block[name]] if name in block else None for block in blocks.values()]
        joined.append(replace(next(filter(None, each)), labels=(), blocks=each))
    columns = [*made, *(replace(table.columns[c], labels=()) for c in shared), *joined]
    return Table(table.sheet, table.header.number, columns, rows, table.above, table.account)


def _note_unlike_owners(table: Table, columns: list[Column], roles: Roles) -> None:
    """The values in a row are read as one sample's, which whole (colon) and partial (ileum) are
    not."""
    titles: dict[str, str] = {}
    for written, column in zip(table.columns, columns, strict=True):
        if written.role not in roles.kind.values or table.having(written.role)[1:]:
            continue
        texts = [as_text(text) for text, _ in column.labels] or [heading(column.name).unit]
        said = " ".join(texts).casefold().strip("()[] ")
        words = set(WORD.findall(said)) - COUNTING_WORDS - {"clones", "crypts", "scored", "all"}
        is_gloss = roles.of(said) in roles.kind.roles or unit_named(said) != Unit()
        if re.search(r"[^\W\d]", "".join(words)) and not (is_gloss or words & _DERIVED):
            titles.setdefault(said, column.title)
    if len(titles) > 1:
        first, second, *_ = titles.values()
        table.warn(
            "similar_labels",
            f"{table.place}: columns {first!r} and {second!r} have different labels, but each row "
            "was read as one sample. If they are of different samples, read one at a time, as "
            f"with {ignore_flag(second)}.",
            second,
        )


def _parted(table: Table, column: Column, roles: Roles) -> Column:
    """A name such as Whole Kras as a name and a label."""
    text, name = as_text(column.name), heading(column.name)
    if column.given or is_number(column.name):
        if column.given and column.role in roles.kind.values and table.having(column.role)[1:]:
            labels = column.labels or (Label(with_unit(text, "") if name.in_percent else text),)
            return replace(column, name=column.role + " (%)" * name.in_percent, labels=labels)
        return column
    if column.role in roles.kind.values and roles.of(name.unit) in (column.role, "total"):
        return column  # as Crypts (whole) is
    scale = name.unit if name.in_percent or "per " in name.unit else ""
    text = with_unit(text, "") if scale else text
    words = list(re.finditer(r"[^\W_]+", text))[:_LONGEST_NAME]
    # In a table with a column for each day, Day 4 count is such a column.
    wanted = {*roles.kind.values, "total"} - (set() if table.having("day") else {"size", "count"})
    for length in range(len(words), 0, -1):
        for first, last in zip(words, words[length - 1 :], strict=False):
            own = text[first.start() : last.end()]
            if (role := roles.of(own)) not in wanted or heading(own).unit or "(" in own:
                continue
            # The last sign of Apc+/- or of Cre- whole is no hyphen.
            before = re.sub(r"(?<!/)-$| - $", "", text[: first.start()])
            rest = f"{before} {re.sub('^-| - ', '', text[last.end() :], count=1)}".strip()
            if role == "size" and is_number(rest.strip("_. ")):
                return column  # Size 3 is the column of one size
            if not WORD.search(rest) or _DERIVED & set(WORD.findall(rest.casefold())):
                return column
            labels = (*column.labels, Label(rest))
            return replace(column, name=with_unit(own, scale), labels=labels, role=role)
    return column


def _blocks(table: Table, columns: list[Column], roles: Roles) -> _Blocks:
    names = [heading(column.name) for column in columns]
    dated = [not is_number(c.name) and split_day(c.name) is not None for c in columns]
    owners = [whose(c.labels, has_day=has) for c, has in zip(columns, dated, strict=True)]
    times = Counter(name for name, _ in set(zip(names, owners, strict=True)) if name.name)
    has_days = bool(table.having("day"))

    def holds_values(index: int) -> bool:
        is_size = "size" in roles.kind.roles and re.search(r"\d$", names[index].name)
        is_counted = is_size and not dated[index] and (has_days or owners[index].day is not None)
        return columns[index].role in roles.kind.values or bool(is_counted)

    values = [index for index in range(len(columns)) if holds_values(index)]
    core = [
        c for c in values if times[names[c]] > 1 or (owners[c].day is not None and not has_days)
    ]
    named, in_core = {owners[c] for c in core}, set(core)
    blocks: _Blocks = {owner: {} for owner in dict.fromkeys(owners[c] for c in core)}
    for index, (name, owner) in enumerate(zip(names, owners, strict=True)):
        role = columns[index].role
        is_own = times[name] > 1 or dated[index] or index in in_core
        is_own |= bool(core) and (core[0] < index < core[-1] or role in roles.kind.counts)
        is_own |= role in roles.kind.settings and owner != Whose()
        if not is_own or (owner not in named and times[name] <= 1):
            continue
        if owner not in named or blocks[owner].setdefault(name, index) != index:
            return {}
    members = {index for block in blocks.values() for index in block.values()}
    if any(c.role in roles.kind.counts for n, c in enumerate(columns) if n not in members):
        return {}  # each block would count it again
    is_parted = any(columns[index] is not table.columns[index] for index in members)
    return {} if is_parted and not _are_alike(blocks, set(values)) else blocks


def _are_alike(blocks: _Blocks, values: set[int]) -> bool:
    """Words in a name are weak evidence, so the blocks must be a plain pattern."""
    forms = {frozenset(name for name, c in each.items() if c in values) for each in blocks.values()}
    if len(forms) > 1:
        return False
    is_numbered = any(owner.animal and owner.animal.isdigit() for owner in blocks)
    return Whose() not in blocks or (len(forms.pop()) > 1 and not is_numbered)
