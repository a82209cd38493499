"""From a scenario's settings, some of them linked to others, to the parameters of one point."""

import math
from collections.abc import Mapping
from typing import Any

from cryptfate.crypt.structures import PARAMETER_DEFAULTS
from cryptfate.moran.errors import InputError
from cryptfate.moran.injury import INJURY_NAMES, check_during
from cryptfate.moran.parameters import ALL_NAMES
from cryptfate.study.scenario.schema import Fixation, Link
from cryptfate.study.scenario.values import Table, Timed, tidy

Settings = Mapping[str, float | Link]
# Besides the parameters, these can be set, swept and linked.
TIMING_NAMES = ("replacement_rate", *(f"during.{name}" for name in INJURY_NAMES))
# So can the row in which the mutant starts, in a structure with rows.
ROW = "row"


def factors(settings: Settings) -> list[str]:
    """Every name that a link uses."""
    links = (value for value in settings.values() if isinstance(value, Link))
    return [factor for link in links for factor in link.product if isinstance(factor, str)]


def resolve(settings: Settings) -> dict[str, float]:
    """The same settings with every link multiplied out."""
    return {name: _value(name, settings, ()) for name in settings}


def parameter_values(values: Mapping[str, float]) -> dict[str, float]:
    """The parameters among resolved settings; free names are left out."""
    return {name: value for name, value in values.items() if name in ALL_NAMES}


def timing_of(asked: Table, values: Mapping[str, float]) -> dict[str, Any]:
    """A section's `replacement_rate` and `during`, with what resolved settings add to them."""
    if not isinstance(asked, Timed):
        return {}
    if asked.replacement_rate is not None and "replacement_rate" in values:
        raise InputError("replacement_rate is given here and among the parameters; keep one.")
    changes = {name.partition(".")[2]: values[name] for name in values if name in TIMING_NAMES[1:]}
    if changes and not asked.during and isinstance(asked, Fixation):
        raise InputError(f'during.{min(changes)} needs its days; give during = "FROM:TO" here.')
    injuries = [each.changing(changes) for each in check_during(asked.during, bare=True)]
    rate = values.get("replacement_rate", asked.replacement_rate)
    return {"replacement_rate": rate, "during": check_during(injuries, bare="fit" in asked.given())}


def describe(values: Mapping[str, float]) -> str:
    return ", ".join(
        f"{name} = {value:.6g}{' a day' * (name == 'replacement_rate')}"
        for name, value in values.items()
    )


def joined(*parts: str) -> str:
    """With commas between those that are not empty."""
    return ", ".join(filter(None, parts))


def _value(name: str, settings: Settings, waiting: tuple[str, ...]) -> float:
    if name in waiting:
        circle = " → ".join((*waiting, name))
        raise InputError(f"The links {circle} go round in a circle; give one of them a number.")
    if name not in settings:
        if name not in ALL_NAMES:
            raise InputError(
                f"{waiting[-1]} is linked to {name!r}, which has no value; give it one under "
                "[parameters], [sweep] or [[series]]."
            )
        if (default := PARAMETER_DEFAULTS[name]) is not None:
            return default
        return _value(name.replace("_dc", ""), settings, (*waiting, name))
    setting = settings[name]
    if not isinstance(setting, Link):
        return setting
    return tidy(
        math.prod(
            _value(factor, settings, (*waiting, name)) if isinstance(factor, str) else factor
            for factor in setting.product
        )
    )
