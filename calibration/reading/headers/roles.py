"""What a column's name means. A name that two kinds of table share means the same in both."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field

from cryptfate.calibration.reading.cells.days import split_day
from cryptfate.calibration.reading.files.sources import HeaderScore
from cryptfate.calibration.reading.headers.choices import Choices, Given
from cryptfate.calibration.reading.headers.names import names_one_size
from cryptfate.calibration.reading.numerals import is_number
from cryptfate.calibration.reading.sheet import Cell, Row, Sheet, as_text
from cryptfate.calibration.reading.table import Column
from cryptfate.calibration.reading.words import heading, is_date, is_missing, with_unit

# These name a group even where the whole table has one value, and the others do not.
NAMING_WORDS = {"genotype", "condition", "group", "treatment", "mutation"}
TISSUE_WORDS = {"tissue", "site", "region", "segment"}
SURE_GROUP_WORDS = NAMING_WORDS | {"tissue", "strain"}
GROUP_WORDS = SURE_GROUP_WORDS | TISSUE_WORDS | {"mark", "marker", "gene", "reporter"}
SAMPLE_WORDS = {"slide", "section", "block", "sample", "biopsy", "id"}
REMARK_WORDS = {"note", "notes", "comment", "comments", "remark", "remarks"}

_ANIMAL_WORDS = {"mouse", "mice", "animal", "rat", "individual", "patient", "subject", "donor"}
_ANIMAL_WORDS |= {"ear", "eartag", "earmark"}
_REPLICATE_WORDS = {"replicate", "rep"}
_ID_WORDS = {"id", "no", "nr", "num", "number", "name", "tag", "code", "label", "biological"}
_EAR_WORDS = {"notch", "mark", "punch", "clip"}  # alone, the first two name a group
PART_OF_GUT = re.compile(
    r"(?i)((prox(imal)?|mid(dle)?|dist(al)?|small|large|ascending|descending|transverse)\W*)?"
    r"(colon|rectum|ca?ecum|sigmoid|duodenum|jejunum|ileum|intestine|bowel|si|li)"
)
_ORDINARY_WORDS = ("background", "columns", "labelled", "lag", "start")  # and settings too
_JOINTS = (
    re.compile(r"[a-z](?=[A-Z])|[A-Z](?=[A-Z][a-z]{2})"),
    re.compile(r"(?i)^(num|n)(?=\w{3})"),
)
_MOST_GROUPS = 4  # a column with more values, and a doubtful name, is taken for something else


@dataclass(frozen=True)
class TableKind:
    """What one command reads.

    `role_of` knows the kind's own `roles` by name. Of those, `values` hold the observations, and
    among them `counts` are the clones or crypts that were found. `settings` say how a row was
    treated. `header_at` may correct where the header is, or make one up. If it is `coarse`, a
    site, a mark or the like makes no groups unless the user says so.
    """

    command: str
    roles: tuple[str, ...]
    values: tuple[str, ...]
    counts: tuple[str, ...]
    settings: tuple[str, ...]
    role_of: Callable[[Cell], str | None]
    score: HeaderScore
    header_at: Callable[[Sheet, int], tuple[Sheet, int]] = field(default=lambda *same: same)
    coarse: bool = False

    @property
    def all_roles(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(("group", "animal", *self.roles, *self.settings)))


class Roles:
    """The roles that names have in one kind of table, once the user has had a say."""

    def __init__(self, kind: TableKind, choices: Choices) -> None:
        self.kind, self.choices = kind, choices
        self._settings = {_letters(name): name for name in kind.settings}
        self._known: dict[Cell, str | None] = {}

    def of(self, cell: Cell) -> str | None:
        if cell not in self._known:
            given = self.choices.named(cell)
            self._known[cell] = given.role if given else self._by_name(cell)
        return self._known[cell]

    def heads_values(self, cell: Cell) -> bool:
        """Whether observations stand below it, as they do below a day or a size."""
        return self.of(cell) in self.kind.values or bool(split_day(cell)) or names_one_size(cell)

    def score(self, cells: list[Cell]) -> float:
        """How much a row looks like the header."""
        given = [self.choices.named(cell) for cell in cells]
        names = [
            each.role if each else "" if self.choices.is_ignored(cell) else self._spaced(cell)
            for each, cell in zip(given, cells, strict=True)
        ]
        return self.kind.score(names) + len(set(given) - {None})

    def assign(self, columns: list[Column], rows: list[Row], given: dict[Column, Given]) -> None:
        """A role that the user gave to one column is taken from the others, but groups combine."""
        taken = {each.role for each in given.values()} - {"group"}
        identifiers = []
        for index, column in enumerate(columns):
            if each := given.get(column):
                column.role, column.given = each.role, True
                column.name = with_unit(column.name, each.unit) if each.unit else column.name
                continue
            column.name = self._spaced(column.name)
            column.role = None if (role := self._by_name(column.name)) in taken else role
            if role in (None, "group", "partial", *_ORDINARY_WORDS) and not split_day(column.name):
                cells = {
                    cell for cell in {row.cells[index] for row in rows} if not is_missing(cell)
                }
                column.role = _role_by_cells(column, cells)
                name = heading(column.name)
                is_id = role == "group" and not column.role and bool(name.words & _ID_WORDS)
                identifiers += [column] * is_id
                is_fine = column.role == "group" and not name.words & SURE_GROUP_WORDS
                column.role = None if is_fine and self.kind.coarse else column.role
        if "animal" not in taken:
            _choose_animal(columns, identifiers)

    def _by_name(self, cell: Cell) -> str | None:
        if is_number(cell):
            return None
        if role := self._settings.get(_letters(cell)) or self.kind.role_of(cell):
            return role
        words = heading(cell).words
        if (named := _without_id(cell)) and (named <= _ANIMAL_WORDS or named <= _REPLICATE_WORDS):
            return "animal"
        is_group = words & GROUP_WORDS and not words & {"rate", *REMARK_WORDS}
        return "group" if is_group and split_day(cell) is None else None

    def _spaced(self, cell: Cell) -> Cell:
        """NPartials as N Partials and ncrypts as n crypts, where that gives them a role."""
        if not isinstance(cell, str) or self._by_name(cell):
            return cell
        tried = (joint.sub(r"\g<0> ", cell) for joint in _JOINTS)
        return next((name for name in tried if name != cell and self._by_name(name)), cell)


def _letters(cell: Cell) -> str:
    return heading(cell).name.replace("_", "")


def _without_id(cell: Cell) -> set[str]:
    return set(heading(cell).name.removesuffix("id").split("_")) - _ID_WORDS - _EAR_WORDS - {""}


def _role_by_cells(column: Column, cells: set[Cell]) -> str | None:
    """For a name that leaves a doubt: a Tissue Bank ID is no tissue, and B6 is no background."""
    words, texts = heading(column.name).words, [as_text(cell) for cell in cells]
    is_named = words and not words & REMARK_WORDS
    if is_named and len(texts) > 1 and all(map(PART_OF_GUT.fullmatch, texts)):
        return "group"
    if column.role == "start":
        return None if texts and all(map(is_date, texts)) else "start"
    if column.role in _ORDINARY_WORDS:
        return column.role if not texts or any(re.match(r"[-.,]?\d", t) for t in texts) else None
    if column.role != "group" or words <= GROUP_WORDS or words & NAMING_WORDS:
        return column.role
    are_numbers = bool(cells) and all(map(is_number, cells))
    is_measured = are_numbers and not all(map(str.isdigit, texts))
    is_code = len(cells) > _MOST_GROUPS and (
        all(re.search(r"\d", text) for text in texts) or words & SAMPLE_WORDS
    )
    return None if is_measured or is_code or words & {"bank", "biobank"} else "group"


def _choose_animal(columns: list[Column], identifiers: list[Column]) -> None:
    """A replicate, or else an identifier, stands for the animal where none is named. Tables that
    stand side by side each have theirs."""
    named = [column for column in columns if column.role == "animal"]
    ranked = sorted(named, key=lambda column: _without_id(column.name) <= _REPLICATE_WORDS)
    for column in (candidates := ranked + identifiers):
        column.role = "animal" if column.name == candidates[0].name else None
    seen = set()
    for column in candidates:
        column.role = None if column.labels in seen else column.role
        seen.add(column.labels)
