"""From a scenario's settings, some of them linked to others, to the parameters of one point."""

import math
from collections.abc import Mapping

from cryptfate.moran.errors import InputError
from cryptfate.moran.parameters import PARAMETER_NAMES, Parameters
from cryptfate.study.schema import Link, tidy

Settings = Mapping[str, float | Link]


def factors(settings: Settings) -> list[str]:
    """Every name that a link uses."""
    links = (value for value in settings.values() if isinstance(value, Link))
    return [factor for link in links for factor in link.product if isinstance(factor, str)]


def resolve(settings: Settings) -> dict[str, float]:
    """The same settings with every link multiplied out."""
    return {name: _value(name, settings, ()) for name in settings}


def parameters_of(values: Mapping[str, float]) -> Parameters:
    """The parameters among resolved settings; free names are left out."""
    return Parameters.from_dict({name: values[name] for name in PARAMETER_NAMES if name in values})


def describe(values: Mapping[str, float]) -> str:
    return ", ".join(f"{name} = {value:.6g}" for name, value in values.items())


def _value(name: str, settings: Settings, waiting: tuple[str, ...]) -> float:
    if name in waiting:
        circle = " → ".join((*waiting, name))
        raise InputError(f"The links {circle} go round in a circle; give one of them a number.")
    if name not in settings:
        if name not in PARAMETER_NAMES:
            raise InputError(
                f"{waiting[-1]} is linked to {name!r}, which has no value; give it one under "
                "[parameters], [sweep] or [[series]]."
            )
        default = getattr(Parameters, name)
        if default is not None:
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
