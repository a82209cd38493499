"""What became of each part of the user's files."""

from dataclasses import dataclass, field

from cryptfate.moran.diagnostics import Diagnostic


@dataclass(frozen=True)
class Unused:
    """A `part`, such as a "sheet", "object", "row" or "column", of the file or sheet at `place`."""

    place: str
    part: str
    name: str


@dataclass
class Account:
    """`columns` has each header's role, or None. All that has no role is in `unused`, and has a
    warning among the `diagnostics` too if it could change the answer."""

    columns: dict[str, str | None] = field(default_factory=dict)
    unused: list[Unused] = field(default_factory=list)
    diagnostics: list[Diagnostic] = field(default_factory=list)
    _places: dict[str, str] = field(default_factory=dict, repr=False)  # of the columns
    _said: set[str] = field(default_factory=set, repr=False)

    def warn(self, code: str, text: str, parameter: str | None = None) -> None:
        if text not in self._said:
            self._said.add(text)
            self.diagnostics.append(Diagnostic(code, text, parameter))

    def add_column(self, place: str, name: str, position: int, role: str | None) -> None:
        """A header that has another role elsewhere is told apart by its place."""
        is_taken = self.columns.get(name, role) != role
        key = f"{name} ({place}, column {position + 1})" if is_taken else name
        self.columns[key], self._places[key] = role, place
        if role is None:
            self.unused.append(Unused(place, "column", name))

    def drop(self, role: str, reason: str) -> None:
        """For columns that were read, but then had no effect. `reason` follows "because"."""
        for name in [name for name, each in self.columns.items() if each == role]:
            self.columns[name], place = None, self._places[name]
            self.unused.append(Unused(place, "column", name))
            text = f"{place}: column {name!r} was not used, because {reason}."
            self.warn("unused_column", text, name)

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(each.text for each in self.diagnostics)
