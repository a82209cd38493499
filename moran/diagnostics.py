"""What a user must know before quoting a result."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Diagnostic:
    """Programs select by the `code`, such as "at_bound", and people read the `text`.

    `parameter` is the value, option or column that it is about, if it is about one.
    """

    code: str
    text: str
    parameter: str | None = None


class Diagnosed:
    """What outcomes and results share."""

    diagnostics: tuple[Diagnostic, ...]

    @property
    def warnings(self) -> tuple[str, ...]:
        """The text of each of the `diagnostics`."""
        return tuple(each.text for each in self.diagnostics)


def without(diagnostics: Iterable[Diagnostic], *codes: str) -> tuple[Diagnostic, ...]:
    return tuple(each for each in diagnostics if each.code not in codes)


def from_texts(code: str, texts: Iterable[str]) -> tuple[Diagnostic, ...]:
    return tuple(Diagnostic(code, text) for text in texts)


def diagnostics_of(answer: object) -> tuple[Diagnostic, ...]:
    """Those of what a user's model returns, which may have only the texts, or nothing."""
    if isinstance(answer, Diagnosed):
        return answer.diagnostics
    return from_texts("plugin", getattr(answer, "warnings", ()))


def listed(parts: Sequence[str]) -> str:
    """As in a sentence: a, b and c."""
    return parts[0] if len(parts) == 1 else f"{', '.join(parts[:-1])} and {parts[-1]}"
