"""What the user said about the parts of a file, with `--column ROLE=NAME` and `--ignore NAME`."""

import difflib
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

from cryptfate.calibration.reading.sheet import Cell, as_text
from cryptfate.calibration.reading.table import Column
from cryptfate.calibration.reading.words import heading
from cryptfate.moran.checks import suggest
from cryptfate.moran.errors import InputError

Names: TypeAlias = str | Sequence[str] | None
ColumnRoles: TypeAlias = Mapping[str, str | Sequence[str]] | Names

_ROWS = re.compile(r"(?i)rows? ?(\d{1,9})(?: ?(?:-|to) ?(\d{1,9}))?")
# Other names for a role, with the unit that they imply.
_ALIASES = {"week": ("day", "weeks"), "hour": ("day", "hours"), "time": ("day", "")}
_ALIASES |= {"condition": ("group", ""), "mouse": ("animal", ""), "individual": ("animal", "")}


class Given(NamedTuple):
    name: str
    role: str
    unit: str


def names_rows(name: str) -> bool:
    return bool(_ROWS.fullmatch(name))


def check_column(column: object) -> dict[str, list[str]]:
    """The names for each role, from a mapping or from texts such as "group=Segment"."""
    if isinstance(column, Mapping):
        return {str(role): check_names("column", names) for role, names in column.items()}
    by_role: dict[str, list[str]] = {}
    for text in check_names("column", column):
        role, _, name = (part.strip() for part in text.partition("="))
        if not role or not name:
            raise InputError(f"column = {text!r} is not ROLE=NAME; write it as in group=Segment.")
        by_role.setdefault(role, []).append(name)
    return by_role


def check_names(option: str, names: object) -> list[str]:
    listed: Any = names if isinstance(names, list | tuple | set) else [names] * (names is not None)
    for name in listed:
        if isinstance(name, bool) or not isinstance(name, str | int | float) or name == "":
            raise InputError(f"{option} = {name!r} is not a name; give a header as text.")
    return [" ".join(as_text(name).split()) for name in listed]


class Choices:
    """It remembers which names were found, so that a misspelt one is refused."""

    def __init__(self, column: ColumnRoles, ignore: Names, roles: Collection[str]) -> None:
        self.given = [
            Given(name, *_role_and_unit(role, roles))
            for role, names in check_column(column).items()
            for name in names
        ]
        self.ignored = check_names("ignore", ignore)
        names = [each.name for each in self.given] + self.ignored
        for name in {*self.ignored, *names}:
            if len({*(g for g in self.given if g.name == name), *{name} & {*self.ignored}}) > 1:
                raise InputError(f"{name!r} is given two roles by column and ignore; keep one.")
        self._missing = dict.fromkeys(names)
        self._seen: dict[str, None] = {}

    def named(self, cell: Cell) -> Given | None:
        """For a cell that may be a header."""
        return next((each for each in self.given if _is_alike(each.name, cell)), None)

    def is_ignored(self, cell: Cell) -> bool:
        return any(_is_alike(name, cell) for name in self.ignored)

    def for_columns(self, columns: Sequence[Column]) -> tuple[dict[Column, Given], set[Column]]:
        """Those that are given a role, and those that are ignored."""
        parts = {
            column: [
                column.shown,
                f"column {column.position + 1}",
                *(as_text(cell) for cell in (column.name, *(text for text, _ in column.labels))),
            ]
            for column in columns
        }
        self._seen |= dict.fromkeys(column.title for column in columns)

        def matching(name: str) -> list[Column]:
            exact = [column for column in columns if name in parts[column]]
            found = exact or [c for c in columns if any(_is_alike(name, p) for p in parts[c])]
            return found if self._found(name, bool(found)) else []

        given = {column: each for each in self.given for column in matching(each.name)}
        return given, {column for name in self.ignored for column in matching(name)}

    def ignores_sheet(self, name: str, names: Collection[str]) -> bool:
        """`names` are those of all the sheets in its file."""
        self._seen[name] = None
        return any(
            self._found(each, each == name or (each not in names and _is_alike(each, name)))
            for each in self.ignored
        )

    def ignored_rows(self, numbers: Sequence[int]) -> set[int]:
        return {number for name in self.ignored for number in self._rows_named(name, numbers)}

    def row_roles(self, numbers: Sequence[int]) -> dict[int, Given]:
        return {n: each for each in self.given for n in self._rows_named(each.name, numbers)}

    def note_title(self, cell: Cell) -> None:
        """The user may name a row of the header by its first cell."""
        if given := self.named(cell):
            self._found(given.name, True)

    def check_all_found(self) -> None:
        for name in self._missing:
            seen = [each for each in self._seen if each]
            nearest = difflib.get_close_matches(name, seen, n=1)
            hint = f"Did you mean {nearest[0]!r}? " if nearest else ""
            raise InputError(
                f"{'ignore' if name in self.ignored else 'column'} names {name!r}, but the data "
                f"have no such column or sheet. {hint}They have: {', '.join(seen)[:400]}."
            )

    def _rows_named(self, name: str, numbers: Iterable[int]) -> list[int]:
        if not (span := _ROWS.fullmatch(name)):
            return []
        first, last = int(span[1]), int(span[2] or span[1])
        found = [number for number in numbers if first <= number <= last]
        return found if self._found(name, bool(found)) else []

    def _found(self, name: str, is_found: bool) -> bool:
        if is_found:
            self._missing.pop(name, None)
        return is_found


def _role_and_unit(text: str, roles: Collection[str]) -> tuple[str, str]:
    name, unit = heading(text)
    by_name = {heading(role).name: role for role in roles}
    role, implied = (by_name[name], "") if name in by_name else _ALIASES.get(name, ("", ""))
    if role not in roles:
        raise InputError(
            f"column gives the role {text!r}, which is unknown. {suggest(text, roles)}"
        )
    return role, unit or implied


def _is_alike(name: str, cell: Cell) -> bool:
    """But for case, and spaces or underscores."""
    return name.casefold().replace("_", " ") == as_text(cell).casefold().replace("_", " ")
