"""A model to be fitted, as the user describes it, checked before any data are read."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

from cryptfate.calibration.forward import Forward
from cryptfate.calibration.plugins import ModelSettings, Plugin, find_plugin
from cryptfate.calibration.problem import Problem, checked_values, pose
from cryptfate.calibration.reading.fixation_table import Observation
from cryptfate.moran.checks import check_choice
from cryptfate.moran.errors import InputError
from cryptfate.moran.parameters import MAX_COMPARTMENT_SIZE, PARAMETER_NAMES, Parameters
from cryptfate.moran.process import (
    STRUCTURES,
    UPDATES,
    Start,
    Structure,
    Update,
    check_start,
    start_label,
)
from cryptfate.moran.sampling import Sampling

OPTIONS = ("free", "separate", "bounds", "method", "structure", "update", "start")

# A row may set its own sizes, so a start is held against them only when the rows are known.
_LARGEST_CRYPT = Parameters(n_sc=MAX_COMPARTMENT_SIZE, n_dc=MAX_COMPARTMENT_SIZE)


@dataclass(frozen=True, kw_only=True)
class Candidate:
    """`changes` are what sets it apart from the candidate that it was varied from."""

    plugin: Plugin
    structure: Structure
    update: Update
    start: Start
    free: list[str]
    separate: list[str]
    bounds: dict[str, Any]
    values: dict[str, Any]
    changes: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def choose(cls, options: Mapping[str, Any]) -> Self:
        """`options` has each of `OPTIONS`, and any parameters."""
        plugin = find_plugin(options["method"])
        if not isinstance(options["bounds"], Mapping):
            raise InputError(
                f"bounds = {options['bounds']!r} names no parameter; give them as "
                "{name: (lowest, highest)}."
            )
        return cls(
            plugin=plugin,
            structure=check_choice("structure", options["structure"], STRUCTURES),
            update=check_choice("update", options["update"], UPDATES),
            start=check_start(options["start"], _LARGEST_CRYPT),
            free=_names("free", options["free"]),
            separate=_names("separate", options["separate"]),
            bounds=dict(options["bounds"]),
            values=checked_values(plugin, {n: options[n] for n in options if n not in OPTIONS}),
        )

    def options(self) -> dict[str, Any]:
        """Plain data from which `choose` makes this candidate again."""
        return self.values | {
            "free": self.free,
            "separate": self.separate,
            "bounds": {name: list(ends) for name, ends in self.bounds.items()},
            "method": self.plugin.name,
            "structure": self.structure,
            "update": self.update,
            "start": start_label(self.start),
        }

    def varied(self, changes: Mapping[str, Any]) -> Self:
        """A parameter that `changes` gives a value is held at it, unless they also free it.

        Bounds, separate parameters and a plugin's values carry over where they still apply.
        """
        plugin = find_plugin(changes.get("method", self.plugin.name))
        free = _names("free", changes.get("free", [n for n in self.free if n not in changes]))
        kept = (*PARAMETER_NAMES, *plugin.parameters, *OPTIONS)
        inherited = replace(self, bounds={}).options() | {
            "free": free,
            "separate": [name for name in self.separate if name in free],
            "bounds": {name: ends for name, ends in self.bounds.items() if name in free},
        }
        options = {name: value for name, value in inherited.items() if name in kept}
        return replace(self.choose(options | dict(changes)), changes=dict(changes))

    def pose(self, observations: Sequence[Observation], sampling: Mapping[str, Any]) -> Problem:
        """`sampling` holds what the user gave for the fields of `Sampling`."""
        chosen = Sampling.choose(
            "agents" if self.plugin.name == "agents" else "simulate", **sampling
        )
        settings = ModelSettings(
            structure=self.structure, update=self.update, start=self.start, **vars(chosen)
        )
        return pose(
            Forward(self.plugin, settings),
            observations,
            self.values,
            free=self.free,
            separate=self.separate,
            bounds=self.bounds,
        )


def _names(option: str, given: object) -> list[str]:
    """Names from "a,b", or from a list of such texts."""
    texts = [given] if isinstance(given, str) else given
    if not isinstance(texts, list | tuple) or not all(isinstance(text, str) for text in texts):
        raise InputError(f"{option} = {given!r} is not a parameter's name, nor a list of names.")
    names = (name.strip().replace("-", "_") for text in texts for name in text.split(","))
    return list(dict.fromkeys(filter(None, names)))
