"""A model to be fitted to counts, as the user describes it, checked before any data are read."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from cryptfate.calibration.experiments.counts.data import Data
from cryptfate.calibration.experiments.counts.forward import Case, Forward
from cryptfate.calibration.experiments.counts.problem import Counts, numbered
from cryptfate.calibration.inference.optimise import Bounds
from cryptfate.calibration.inference.unknowns import UNKNOWNS, Unknowns, check_joint, label_of
from cryptfate.calibration.plugins import ModelSettings, Plugin, find_plugin
from cryptfate.calibration.reading.fixation_table import Observation
from cryptfate.moran.checks import check_choice, check_number, suggest
from cryptfate.moran.errors import InputError
from cryptfate.moran.parameters import (
    CHANCES,
    DIVISION_RATES,
    MAX_COMPARTMENT_SIZE,
    PARAMETER_NAMES,
    SIZES,
    Parameters,
    check_parameter,
)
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

OPTIONS = (*UNKNOWNS, "method", "structure", "update", "start")
FASTEST = 100  # by default a division rate is sought up to this many times the other genotype's

# A row may set its own sizes, so a start is held against them only when the rows are known.
_LARGEST_CRYPT = Parameters(n_sc=MAX_COMPARTMENT_SIZE, n_dc=MAX_COMPARTMENT_SIZE)


@dataclass(frozen=True, kw_only=True)
class Candidate:
    """`changes` are what sets it apart from the candidate that it was varied from."""

    plugin: Plugin
    structure: Structure
    update: Update
    start: Start
    unknowns: Unknowns
    values: dict[str, Any]
    changes: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def choose(cls, options: Mapping[str, Any]) -> Self:
        """`options` has each of `OPTIONS`, and any parameters."""
        plugin, unknowns = find_plugin(options["method"]), Unknowns.choose(options)
        _check_free(plugin, unknowns.free)
        unknowns.check()
        return cls(
            plugin=plugin,
            structure=check_choice("structure", options["structure"], STRUCTURES),
            update=check_choice("update", options["update"], UPDATES),
            start=check_start(options["start"], _LARGEST_CRYPT),
            unknowns=unknowns,
            values=checked_values(plugin, {n: options[n] for n in options if n not in OPTIONS}),
        )

    def options(self) -> dict[str, Any]:
        """Plain data from which `choose` makes this candidate again."""
        model = {"method": self.plugin.name, "structure": self.structure, "update": self.update}
        return self.values | vars(self.unknowns) | model | {"start": start_label(self.start)}

    def varied(self, changes: Mapping[str, Any]) -> Self:
        """A plugin's values carry over where they still apply."""
        plugin = find_plugin(changes.get("method", self.plugin.name))
        kept = (*PARAMETER_NAMES, *plugin.parameters, *OPTIONS)
        options = {name: value for name, value in self.options().items() if name in kept}
        options |= self.unknowns.varied(changes) | dict(changes)
        return replace(self.choose(options), changes=dict(changes))

    def no_longer_free(self, main: Self) -> dict[str, float]:
        """The values at which it holds what `main` fits. They may have been mere guesses."""
        names = (name for name in main.unknowns.free if name not in self.unknowns.free)
        return {name: self.values[name] for name in names if self.values.get(name) is not None}

    def pose(self, observations: Sequence[Observation], sampling: Mapping[str, Any]) -> Counts:
        """`sampling` holds what the user gave for the fields of `Sampling`."""
        chosen = Sampling.choose(
            "agents" if self.plugin.name == "agents" else "simulate", **sampling
        )
        sampling_names = ("runs", "seed", "workers", "max_steps")
        settings = ModelSettings(
            structure=self.structure,
            update=self.update,
            start=self.start,
            **{name: getattr(chosen, name) for name in sampling_names},
        )
        cases: dict[Case, int] = {}
        case_of_row = [
            cases.setdefault(self._case(row, settings.seed + len(cases)), len(cases))
            for row in observations
        ]
        ranges, guess = {}, {}
        for name in self.unknowns.free:
            labels = [label for case in cases for own, label in case.free if own == name]
            if not labels:
                raise InputError(
                    f"free = {name!r}, but every row of the table gives {name}; empty the cells "
                    "in which it is to be fitted, or free another parameter."
                )
            limits, given = self._bounds(name), self.values[name]
            first = self.values[name.replace("_dc", "")] if given is None else given
            for label in labels:
                ranges[label], guess[label] = limits, limits.value_at(limits.share_of(first))
        problem = Counts(
            forward=Forward(self.plugin, settings),
            observations=observations,
            data=Data.of(observations),
            cases=list(cases),
            case_of_row=np.array(case_of_row),
            animal_of_row=_animals(observations, case_of_row),
            bounds=ranges,
            guess=guess,
        )
        check_joint(max(len(part.bounds) for part in problem.parts()))
        return problem

    def _case(self, row: Observation, seed: int) -> Case:
        """A row that gives a free parameter holds it there."""
        free, separate = self.unknowns.free, self.unknowns.separate
        if separate and row.condition is None:
            raise InputError(
                f"separate = {separate[0]!r} needs conditions, but {row.place} has none; give a "
                "table with a condition column."
            )
        try:
            # With several models in one comparison, a column may belong to another of them.
            own = {name: row.overrides.get(name, value) for name, value in self.values.items()}
            values = checked_values(self.plugin, own)
            crypt = Parameters(n_sc=values["n_sc"], n_dc=values["n_dc"])
            start = check_start(row.start or self.start, crypt)
        except InputError as error:
            raise InputError(f"{row.place}: {error}") from None
        labels = {
            name: label_of(name, row.condition if name in separate else None)
            for name in free
            if name not in row.overrides
        }
        held = tuple((name, value) for name, value in values.items() if name not in labels)
        return Case(held, tuple(labels.items()), start, seed)

    def _bounds(self, name: str) -> Bounds:
        if name in self.plugin.parameters:
            usual = self.plugin.bounds(name)
            return self.unknowns.range_of(
                name, usual, lambda end: check_number(name, end, usual.low, usual.high)
            )
        usual = Bounds(0, 1)
        if name in DIVISION_RATES:
            scale = self.values["r_mut" if name == "r_wt" else "r_wt"] or 1.0
            usual = Bounds(0, min(FASTEST * scale, 1e12), scale)
        return self.unknowns.range_of(name, usual, partial(check_parameter, name))


def checked_values(plugin: Plugin, given: Mapping[str, Any]) -> dict[str, Any]:
    """Every parameter of the crypt and of the model, with defaults filled in."""
    valid = [*PARAMETER_NAMES, *plugin.parameters]
    for name in given:
        if name not in valid:
            raise InputError(f"Unknown parameter {name!r}. {suggest(str(name), valid)}")
    crypt = Parameters(**{name: given[name] for name in given if name in PARAMETER_NAMES})
    return crypt.to_dict() | {
        name: check_number(name, given.get(name, default), low, high)
        for name, (default, low, high) in plugin.parameters.items()
    }


def _animals(rows: Sequence[Observation], cases: Sequence[int]) -> NDArray[np.intp]:
    """Where any row names an animal or repeats another's setting, an unnamed row is an animal."""
    settings = {(case, row.condition) for case, row in zip(cases, rows, strict=True)}
    if len(settings) == len(rows) and not any(row.animal for row in rows):
        return np.full(len(rows), -1)
    return numbered((row.condition, row.animal or n) for n, row in enumerate(rows))


def _check_free(plugin: Plugin, free: Sequence[str]) -> None:
    valid = [*plugin.parameters, *DIVISION_RATES, *CHANCES]
    for name in free:
        if name in SIZES:
            raise InputError(
                f"free = {name!r} is a whole number, which cannot be fitted; compare sizes by "
                f"AIC instead, with versus {name}=5."
            )
        if name not in valid:
            raise InputError(f"free = {name!r} is unknown. {suggest(name, valid)}")
