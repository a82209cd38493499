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
    `diagnostics` are the fit's doubts that a prediction inherits.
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


def choose_crypt(crypts: Sequence[FittedCrypt], group: object = None) -> FittedCrypt:
    """Without a `group`: the only one, or else the only one that is more than a plain control."""
    names = [crypt.group for crypt in crypts]
    if not crypts:
        raise InputError("This fit has no model of the crypt, so nothing can be predicted from it.")
    if group is None:
        telling = [crypt for crypt in crypts if crypt.is_mutant]
        telling = telling or [crypt for crypt in crypts if crypt.structure] or list(crypts)
        if not telling[1:]:
            return telling[0]
        raise InputError(
            f"This fit has several groups ({', '.join(names)}); choose one, as in "
            f"--group {telling[0].group!r}."
        )
    alike = [crypt for crypt in crypts if crypt.group == str(group)]
    alike = alike or [crypt for crypt in crypts if crypt.group.casefold() == str(group).casefold()]
    if len(alike) == 1:
        return alike[0]
    advice = suggest(str(group), names) if any(names) else "It has none; leave group out."
    raise InputError(f"group = {group!r} is not a group of this fit. {advice}")
