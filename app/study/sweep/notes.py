"""Warnings and failures of many points, told once for each kind."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field

_MOST_KINDS = 8
_NUMBER = re.compile(r"\d+([,.]\d+)*(e[+-]?\d+)?")


@dataclass
class Notes:
    """Messages that differ only in their numbers are of one kind."""

    counts: Counter[str] = field(default_factory=Counter)
    _firsts: dict[str, tuple[str, str]] = field(default_factory=dict)

    def add(self, message: str, place: Callable[[], str]) -> None:
        kind = _NUMBER.sub("#", message)
        self.counts[kind] += 1
        if kind not in self._firsts:
            self._firsts[kind] = (message, place())

    def forget(self, message: str) -> None:
        del self.counts[_NUMBER.sub("#", message)]

    def summary(self, total: int, lead: str) -> list[str]:
        """`lead` goes before the count of points, as in "No answer at"."""
        lines = []
        for kind, count in self.counts.most_common(_MOST_KINDS):
            message, place = self._firsts[kind]
            which = f" ({'the first: ' if count > 1 else ''}{place})" if place else ""
            lines.append(f"{lead} {count:,} of {total:,} points{which}: {message}")
        if (others := len(self.counts) - _MOST_KINDS) > 0:
            lines.append(f"{others:,} more kinds of message are in the table of points.")
        return lines
