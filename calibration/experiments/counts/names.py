"""The names that a fit to counts knows, and the values that each can take.

Beside the crypt's parameters and a plugin's own, there are those that stand for both genotypes,
their values during an injury, the replacement rate, and the cells labelled in a crypt.
"""

from collections.abc import Iterable, Mapping
from typing import Any

from cryptfate.calibration.experiments.counts.cases import DURING, LABELLED, RATE
from cryptfate.calibration.plugins import Plugin
from cryptfate.calibration.reading.counts.observation import SHARED
from cryptfate.crypt.structures import structure_of
from cryptfate.moran.checks import check_number, read_rate, suggest
from cryptfate.moran.errors import InputError
from cryptfate.moran.injury import INJURY_NAMES, SHARED_NAMES
from cryptfate.moran.parameters import (
    ALL_NAMES,
    MAX_COMPARTMENT_SIZE,
    check_parameter,
)
from cryptfate.moran.process import REPLACEMENT_RATES, Structure


def known_names(plugin: Plugin) -> list[str]:
    during = (DURING + name for name in INJURY_NAMES)
    return [*plugin.parameters, *ALL_NAMES, *SHARED, RATE, LABELLED, *during]


def members(plugin: Plugin, name: str) -> tuple[str, ...]:
    """The names that `name` stands for, of which each is one genotype's or nobody's."""
    if name in plugin.parameters:
        return (name,)
    bare = name.removeprefix(DURING)
    return tuple(name.removesuffix(bare) + each for each in SHARED_NAMES.get(bare, (bare,)))


def check_value(plugin: Plugin, name: str, value: object) -> float:
    if name in plugin.parameters:
        return check_number(name, value, *plugin.parameters[name][1:])
    if name in (RATE, LABELLED):
        limits = REPLACEMENT_RATES if name == RATE else (1e-12, MAX_COMPARTMENT_SIZE)
        return check_number(name, read_rate(name, value), *limits)
    first = members(plugin, name)[0].removeprefix(DURING)
    try:
        return check_parameter(first, value)
    except InputError as error:
        raise InputError(str(error).replace(first, name)) from None


def spelt_out(plugin: Plugin, given: Mapping[str, Any]) -> dict[str, Any]:
    """`given`, checked, with a value for each genotype in place of a shared one."""
    values: dict[str, Any] = {}
    for name, value in given.items():
        if name not in (valid := known_names(plugin)):
            usual = [each for each in valid if name.startswith(DURING) == each.startswith(DURING)]
            raise InputError(f"Unknown parameter {name!r}. {suggest(str(name), usual)}")
        for member in members(plugin, name):
            if member != name and given.get(member) is not None:
                raise InputError(
                    f"{name} sets both genotypes, but {member} is given too; keep one."
                )
            is_unset = value is None and name.startswith("r_dc_")
            values[member] = values.get(member) if is_unset else check_value(plugin, name, value)
    return values


def with_defaults(
    plugin: Plugin, structure: Structure, values: Mapping[str, Any]
) -> dict[str, Any]:
    crypt = structure_of(structure).parameters
    check_used(plugin, structure, values)
    own = {name: default for name, (default, *_) in plugin.parameters.items()}
    return {name: getattr(crypt, name) for name in crypt.names()} | own | dict(values)


def unused(plugin: Plugin, structure: Structure, name: str) -> bool:
    """Whether it is a parameter of other structures only."""
    bare = members(plugin, name)[0].removeprefix(DURING)
    return bare in {*ALL_NAMES} - {*structure_of(structure).parameters.names(), *plugin.parameters}


def check_used(plugin: Plugin, structure: Structure, names: Iterable[str]) -> None:
    for name in [name for name in names if unused(plugin, structure, name)]:
        structure_of(structure).check_names([members(plugin, name)[0].removeprefix(DURING)])
