"""Warnings and failures of many points, told once for each kind."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from cryptfate.display import counted
from cryptfate.moran.diagnostics import Diagnostic
from cryptfate.study.section import UNCLASSIFIED

POINT_FAILED = "point_failed"
_MOST_KINDS = 8
_NUMBER = re.compile(r"\d+([,.]\d+)*(e[+-]?\d+)?")


@dataclass
class Notes:
    """Diagnostics with the same code and parameter are of one kind.

    Where the code does not tell the cause, the texts must also be the same but for their numbers.
    """

    counts: Counter[Diagnostic] = field(default_factory=Counter)
    _firsts: dict[Diagnostic, tuple[str, str]] = field(default_factory=dict)

    def add(self, diagnostic: Diagnostic, place: Callable[[], str]) -> None:
        is_vague = diagnostic.code in (POINT_FAILED, UNCLASSIFIED)
        kind = replace(diagnostic, text=_NUMBER.sub("#", diagnostic.text) if is_vague else "")
        self.counts[kind] += 1
        if kind not in self._firsts:
            self._firsts[kind] = (diagnostic.text, place())

    def summary(self, total: int, lead: str) -> list[Diagnostic]:
        """`lead` goes before the count of points, as in "No answer at"."""
        notes = []
        for kind, count in self.counts.most_common(_MOST_KINDS):
            text, place = self._firsts[kind]
            which = f" ({'the first: ' if count > 1 else ''}{place})" if place else ""
            share = f"{count:,} of {counted(total, 'point')}"
            notes.append(replace(kind, text=f"{lead} {share}{which}: {text}"))
        if (others := len(self.counts) - _MOST_KINDS) > 0:
            text = f"The table of points has {counted(others, 'more kind')} of message."
            notes.append(Diagnostic("more_messages", text))
        return notes
