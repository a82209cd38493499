"""Every input is used or named.

An option counts as unused until the code that acts on it says otherwise. So a case that nobody
thought of ends in a warning, and not in silence.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from cryptfate.moran.diagnostics import Diagnostic, listed
from cryptfate.moran.injury import of_each_genotype

UNUSED = "unused_option"

_REASONS = dict.fromkeys(("runs", "max_steps", "workers"), "nothing is simulated") | {
    "seed": "nothing is drawn at random",
}


class Inputs:
    """The options that a user gave, and which of them have had an effect."""

    def __init__(self, given: Mapping[str, Any]) -> None:
        self.given = dict(given)
        self._parts: dict[str, Sequence[str]] = {}
        self._used: set[tuple[str, str | None]] = set()

    def split(self, option: str, parts: Sequence[str]) -> None:
        """Account for each part of an option by itself, such as each name in `bounds`."""
        self._parts[option] = parts

    def use(self, *options: str, part: str | None = None) -> None:
        self._used.update((option, part) for option in options)

    def take_back(self, *options: str) -> None:
        """For those that were handed on, but turned out to make no difference."""
        self._used = {each for each in self._used if each[0] not in options}

    def is_used(self, option: str, part: str | None = None) -> bool:
        """A name for both genotypes is used if either's value is."""
        return any((name, part) in self._used for name in (option, *of_each_genotype(option)))

    def unused(self, reasons: Mapping[str, str] = {}) -> Iterator[Diagnostic]:
        """`reasons` complete "…, because", by the name of an option or of a part."""
        for option, value in self.given.items():
            if option in self._parts:
                idle = [part for part in self._parts[option] if not self.is_used(option, part)]
                what = f"In {option}, {listed(idle)}" if idle else ""
            else:
                idle = [] if self.is_used(option) else [option]
                what = f"{option} = {f'{value:g}' if isinstance(value, float) else value}"
            if idle:
                reason = reasons.get(option) or _REASONS.get(option) or "nothing here depends on it"
                text = f"{what} {'were' if idle[1:] else 'was'} not used, because {reason}."
                yield Diagnostic(UNUSED, text, option)
