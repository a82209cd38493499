"""The fit that a prediction is made from: opening it, and making it again."""

import os
import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import cryptfate
from cryptfate.moran.errors import CryptfateWarning, InputError
from cryptfate.moran.process import METHODS

if TYPE_CHECKING:
    from cryptfate.calibration.fitted_crypt import FittedCrypt

# These belong to the way in which clones were marked or measured, and not to the crypt.
OF_MEASUREMENT = {
    *("lag", "labelled", "background", "mutation_rate", "premarked"),
    *("cell_evenness", "angle_error"),
}
_WITHOUT_EXTRAS: dict[str, Any] = {"versus": [], "bootstrap": None}


def check_group(given: Mapping[str, Any]) -> None:
    if "group" in given and "fit" not in given:
        raise InputError(f"group = {given['group']!r} is a group of a fit; give fit too.")


def open_crypt(fit: Any, group: object) -> tuple["FittedCrypt", Any]:
    """With what stands for the fit in a provenance: its folder, or else its own provenance."""
    from cryptfate.api.saved import fitted_crypt

    fit = _repeat(fit) if isinstance(fit, Mapping) else fit
    crypt = fitted_crypt(fit, group)
    return crypt, os.fspath(fit) if isinstance(fit, str | os.PathLike) else fit.provenance


def refitted_crypt(source: Any, crypt: "FittedCrypt", name: str, value: float) -> "FittedCrypt":
    """The same group, fitted again with `name` held at another `value`."""
    from cryptfate.api.saved import fitted_crypt, open_fit

    provenance = source if isinstance(source, Mapping) else open_fit(source).provenance
    changes = {n: v for n, v in _WITHOUT_EXTRAS.items() if n in provenance["inputs"]}
    if parts := provenance["inputs"].get("fits"):  # a joint fit holds a value in its experiments
        changes["fits"] = [
            part | {"inputs": part["inputs"] | {name: value}} if name in part["inputs"] else part
            for part in parts
        ]
    else:
        changes[name] = value
    again = fitted_crypt(_repeat(provenance, changes), crypt.group or None)
    if again.values.get(name) != value:
        raise InputError(f"The fit's table sets {name}, so it cannot be held at another value.")
    return again


def own_names(method: str | None, runs_agents: bool) -> tuple[str, ...]:
    """The parameters of the user's agents that were fitted. Another plugin cannot predict."""
    if method is None or method in METHODS:
        return ()
    from cryptfate.calibration.models.engines import OwnAgents
    from cryptfate.calibration.models.plugins import find_plugin, is_plugin

    if not is_plugin(method):
        raise InputError(f"This fit was made with the model {method!r}, which is not installed.")
    plugin = find_plugin(method)
    if not isinstance(plugin.model, OwnAgents):
        raise InputError(
            f"This fit was made with the model {method!r}, which serves only fits and cannot "
            "predict; fit a built-in model, or register a subclass of CryptModel."
        )
    if not runs_agents:
        raise InputError(
            f"This fit used the agents {method!r}, which only fixation and time-course can run."
        )
    return tuple(plugin.parameters)


def _repeat(provenance: Mapping[str, Any], changes: Mapping[str, Any] = {}) -> Any:
    command = str(provenance.get("command"))
    if not (command.startswith("fit") and hasattr(cryptfate, command) and "inputs" in provenance):
        raise InputError("fit is not a fit; give its folder, its result, or its provenance.")
    with warnings.catch_warnings(action="ignore", category=CryptfateWarning):
        return getattr(cryptfate, command)(**{**provenance["inputs"], **changes})
