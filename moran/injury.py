"""Injuries: stretches of days in which some rates and chances take other values."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, Self

from cryptfate.moran.checks import check_choice, check_number, read_number
from cryptfate.moran.errors import InputError
from cryptfate.moran.parameters import (
    CHANCES,
    DIVISION_RATES,
    SWAP_RATES,
    WHOLE_NUMBERS,
    Parameters,
    check_parameter,
)

MAX_DAYS = 1e9
# Names that stand for the values of both genotypes.
SHARED_NAMES = {name: (f"{name}_wt", f"{name}_mut") for name in ("r", "r_dc", "u", "eta", "swap")}
INJURY_NAMES = (*DIVISION_RATES, *CHANCES, *SWAP_RATES, *SHARED_NAMES)
_FORM = "write it as 'FROM:TO NAME=VALUE …', such as '2:9 eta=0.3'"


@dataclass(frozen=True, order=True)
class Injury:
    """From day `begin` to day `end`, each parameter in `changes` has the value given there."""

    begin: float
    end: float
    changes: tuple[tuple[str, float], ...] = ()

    def changing(self, values: Mapping[str, Any]) -> Self:
        """With these values as well, or in place of its own. A shared name sets both genotypes."""
        return replace(self, changes=tuple((dict(self.changes) | _checked(values.items())).items()))

    def apply(self, parameters: Parameters) -> Parameters:
        return parameters.replace(**dict(self.changes))

    def __str__(self) -> str:
        """As it is typed."""
        changes = (f"{name}={_exactly(value)}" for name, value in self.changes)
        return " ".join((f"{_exactly(self.begin)}:{_exactly(self.end)}", *changes))


def of_each_genotype(name: str) -> tuple[str, ...]:
    """What a name for both genotypes, such as eta or during.eta, stands for. Others stay."""
    bare = name.rpartition(".")[2]
    return tuple(name.removesuffix(bare) + each for each in SHARED_NAMES.get(bare, (bare,)))


During = str | Mapping[str, float] | Injury | Sequence[str | Mapping[str, float] | Injury] | None


def check_during(during: object, *, bare: bool = False) -> tuple[Injury, ...]:
    """The injuries in order, from one or a list of 'FROM:TO NAME=VALUE …' or {from, to, NAME…}.

    With `bare` an injury may give its days alone, for `Injury.changing` to complete.
    """
    if during is None:
        return ()
    given = during if isinstance(during, list | tuple) else [during]
    injuries = sorted(_injury(each, bare) for each in given)
    for earlier, later in pairwise(injuries):
        if later.begin < earlier.end:
            raise InputError(
                f"during = '{later}' overlaps '{earlier}'; give the days that they share as an "
                "injury of their own."
            )
    return tuple(injuries)


def _injury(given: object, bare: bool) -> Injury:
    try:
        first, last, values = _parts(given)
        begin, end = (check_number("day", day, 0, MAX_DAYS) for day in (first, last))
        if end <= begin:
            when = "before" if end < begin else "as"
            raise InputError(f"It ends {when} it begins; give the earlier day first, as FROM:TO.")
        if not values and not bare:
            raise InputError(f"It changes nothing; {_FORM}.")
        return Injury(begin, end, tuple(_checked(values).items()))
    except InputError as error:
        shown = str(given) if isinstance(given, Injury) else given
        raise InputError(f"during = {shown!r}: {error}") from None


def _parts(given: object) -> tuple[Any, Any, Sequence[tuple[str, Any]]]:
    if isinstance(given, Injury):
        return given.begin, given.end, given.changes
    if isinstance(given, Mapping):
        if not {"from", "to"} <= given.keys():
            raise InputError("It needs its days, under the keys 'from' and 'to'.")
        values = [(name, value) for name, value in given.items() if name not in ("from", "to")]
        return given["from"], given["to"], values
    text = re.sub(r"\s*([:=])\s*", r"\1", given).strip() if isinstance(given, str) else ""
    span, *words = re.split(r",?\s+|,(?=[^\W\d])", text)
    if span.count(":") != 1 or any(word.count("=") != 1 for word in words):
        raise InputError(f"This is not an injury; {_FORM}.")
    pairs = (word.split("=") for word in words)
    first, last = map(read_number, span.split(":"))
    return first, last, [(name.replace("-", "_"), read_number(value)) for name, value in pairs]


def _checked(values: Iterable[tuple[str, Any]]) -> dict[str, float]:
    changes: dict[str, float] = {}
    for given, value in values:
        if given in WHOLE_NUMBERS:
            raise InputError(f"{given} is a size, and an injury changes only rates and chances.")
        for name in SHARED_NAMES.get(check_choice("name", given, INJURY_NAMES), (given,)):
            if name in changes:
                raise InputError(f"It sets {name} twice; give one value.")
            changes[name] = check_parameter(name, value)
    return changes


def _exactly(value: float) -> str:
    return repr(float(value)).removesuffix(".0")
