"""What a fit says of one group's crypt, as plain data from which the engines can predict."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cryptfate.moran.checks import suggest
from cryptfate.moran.diagnostics import Diagnostic
from cryptfate.moran.errors import InputError
from cryptfate.moran.process import Structure, Update


@dataclass(frozen=True, kw_only=True, eq=False)
class FittedCrypt:
    """`values` are the best ones and the held ones, by name, and `follows` has the names that take
    another's value. A name such as `during.eta_mut` holds during an injury.

    `draws` has equally likely sets of the `fitted` values, which belong together row by row. It is
    empty if the data came without an uncertainty. `structure` is None in a model without one.
    `injuries` are those that any of the group's clones had; if it `is_injured`, they all had them.
    `diagnostics` are the fit's doubts that a prediction inherits. A mutant with a replacement rate
    or stem cells of its own names its `control`, which has those of the unmutated tissue.
    """

    group: str
    is_mutant: bool
    model: str
    method: str
    structure: Structure | None
    update: Update
    values: dict[str, float]
    follows: dict[str, str]
    fitted: tuple[str, ...]
    draws: dict[str, NDArray[np.float64]]
    injuries: tuple[str, ...] = ()
    is_injured: bool = False
    diagnostics: tuple[Diagnostic, ...] = ()
    control: str | None = None

    def drawn(self) -> Iterator[dict[str, float]]:
        """The `values` at each draw."""
        for row in zip(*(column.tolist() for column in self.draws.values()), strict=True):
            yield self.values | dict(zip(self.draws, row, strict=True))

    def completed(self, values: Mapping[str, float]) -> dict[str, float]:
        """With the values that follow others, unless they are among these."""
        complete = dict(values)
        for name, leader in self.follows.items():
            if leader in complete:
                complete.setdefault(name, complete[leader])
        return complete


class SeveralGroupsError(InputError):
    """One of a fit's groups must be named."""


def choose_crypt(crypts: Sequence[FittedCrypt], group: object = None) -> FittedCrypt:
    """In a joint fit, "experiment: group" also goes by either of its halves.

    Where that leaves a choice, or no `group` is given, a plain control gives way to the others.
    """
    names = [crypt.group for crypt in crypts]
    if not crypts:
        raise InputError("This fit has no model of the crypt, so nothing can be predicted from it.")
    if not (meant := list(crypts) if group is None else _named(crypts, str(group))):
        advice = suggest(str(group), names) if any(names) else "It has none; leave group out."
        raise InputError(f"group = {group!r} is not a group of this fit. {advice}")
    telling = [crypt for crypt in meant if crypt.is_mutant]
    first, *others = telling or [crypt for crypt in meant if crypt.structure] or meant
    if others:
        raise SeveralGroupsError(
            f"This fit has several groups ({'; '.join(crypt.group for crypt in meant)}); choose "
            f'one, as in --group "{first.group}".'
        )
    return first


def _named(crypts: Sequence[FittedCrypt], name: str) -> list[FittedCrypt]:
    exactly = [crypt for crypt in crypts if crypt.group == name]
    folded = [(crypt, crypt.group.casefold()) for crypt in crypts]
    whole = [crypt for crypt, group in folded if group == name.casefold()]
    return exactly or whole or [c for c, group in folded if name.casefold() in group.split(": ", 1)]
