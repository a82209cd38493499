"""An experiment that is still to be done: its true values, its animals, and what it would show."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import combinations
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from cryptfate.calibration.cohort import Cohort
from cryptfate.calibration.inference.labels import name_of
from cryptfate.calibration.inference.optimise import Floats, Values
from cryptfate.calibration.inference.power import Expected, Power
from cryptfate.calibration.inference.problem import Problem
from cryptfate.calibration.models.one_ring import ONE_RING
from cryptfate.calibration.models.two_compartments import TWO_COMPARTMENT
from cryptfate.calibration.parameters import DURING, P_REPLACE
from cryptfate.calibration.reading.cells.ages import DAYS_IN, OLDEST
from cryptfate.calibration.record import keywords_of
from cryptfate.calibration.specification import Conventions, Specification
from cryptfate.calibration.unused import track
from cryptfate.crypt.structures import structure_of
from cryptfate.moran.checks import check_choice, check_number, check_whole
from cryptfate.moran.diagnostics import Diagnostic, listed
from cryptfate.moran.errors import InputError
from cryptfate.moran.inputs import Inputs
from cryptfate.moran.parameters import Parameters

MAX_ROWS = 10_000
_MOST_DAYS_VARIED = 6


@dataclass(frozen=True)
class Animals:
    """That many for each row, if any are named. They differ by a log-normal factor of mean 1."""

    count: int | None
    variation: float

    @classmethod
    def choose(cls, mice: object, variation: object) -> Self:
        if mice is None and variation:
            raise InputError("variation is that between mice; give mice too.")
        count = None if mice is None else check_whole("mice", mice, 1, MAX_ROWS)
        return cls(count, check_variation(variation or 0))

    def names(self, rows: int) -> list[str]:
        if (total := rows * (self.count or 1)) > MAX_ROWS:
            raise InputError(
                f"The table would have {total:,} animals, above the limit of {MAX_ROWS:,}."
            )
        return [f"m{number + 1}" for number in range(total)]

    def factors(self, rows: int, generator: np.random.Generator) -> Floats:
        total, spread = len(self.names(rows)), math.sqrt(math.log1p(self.variation**2))
        return generator.lognormal(-(spread**2) / 2, spread, total) if spread else np.ones(total)


def check_variation(variation: object) -> float:
    return check_number("variation", variation, 0, 3)


class Words(NamedTuple):
    """What is `counted`, in which `row`, and in which `animals`; and the unit of its `times`."""

    counted: str = "clones"
    row: str = "in each row"
    animals: str = "mice"
    animal: str = "a mouse"
    times: str = "days"
    days_in_unit: float = 1.0


@dataclass(frozen=True)
class Design(ABC):
    """`truth` has the values that are expected, and as `free` what the user means to fit."""

    truth: Specification

    # What it can record of a clone or a crypt.
    scores: ClassVar[tuple[str, ...]]
    per_animal: ClassVar[int] = 100  # the clones, or crypts, that one usually gives
    usual_variation: ClassVar[float] = 0  # between animals, if it usually outweighs counting error

    @classmethod
    @abstractmethod
    def usual_score(cls, options: Mapping[str, Any], is_ranking: bool) -> str | None:
        """If these options describe an experiment of its kind."""

    @classmethod
    @abstractmethod
    def choose(cls, options: dict[str, Any], inputs: Inputs, is_ranking: bool) -> Self:
        """`options` are those that the user gave, with the `score`, and any `start` as a list."""

    @property
    def words(self) -> Words:
        return Words()

    @abstractmethod
    def usual_free(self) -> list[str]: ...

    @abstractmethod
    def pose(self, specification: Specification) -> tuple[Problem, float, NDArray[np.intp]]:
        """With data free of noise: the problem, the size of each row, and the row of each cell."""

    @abstractmethod
    def simulate(self, size: int, animals: Animals, seed: int) -> pd.DataFrame:
        """With `size` clones or crypts in each row."""

    @abstractmethod
    def alternatives(self) -> Iterator[Self]:
        """Itself, and the designs that leave some of it out."""

    @abstractmethod
    def summary(self) -> dict[str, Any]:
        """Its starts, days and injuries."""

    @abstractmethod
    def scoring(self) -> str:
        """What is scored, in words."""

    @abstractmethod
    def keywords(self) -> dict[str, Any]:
        """Those that repeat it."""

    @abstractmethod
    def fit_keywords(self) -> dict[str, Any]:
        """Those with which its fit recovers the truth from a simulated table."""

    def control_keywords(self) -> dict[str, Any]:
        """Those that simulate a second table, if that fit needs one."""
        return {}

    def diagnose(self) -> list[Diagnostic]:
        return []

    @cached_property
    def cohort(self) -> Cohort:
        return self.truth.cohort({})

    @property
    def crypt(self) -> Parameters | None:
        """If the model has one."""
        cohort, kind = self.cohort, structure_of(self.truth.settings.structure).parameters
        if not cohort.model.has_compartments:
            return None
        values = {n: v for n, v in cohort.values({}).items() if n in kind.names()}
        following = [n for n, leader in cohort.follows.items() if leader == n.replace("_dc", "")]
        return kind.from_dict({n: v for n, v in values.items() if n not in following})

    @cached_property
    def expected(self) -> Expected:
        """It is about the first that is free. η is tested against 0, and all else against the wild
        type's value, or that outside the injury."""
        free = self.truth.unknowns.free or self.usual_free()
        specification = self.truth.untracked().freeing(free)
        problem, size, rows = self.pose(specification)
        if (target := free[0]) not in problem.bounds:
            raise InputError(f"free = {target!r} cannot be planned for here; put another first.")
        null: str | float | None = 0.0
        if target not in ("eta", "eta_wt", "eta_mut", self._returns_by) or target in self._own:
            null = specification.without_effect(target, specification.cohort({n: n for n in free}))
        values = {label: self.true_value(name_of(label)) for label in problem.bounds}
        for name in {*map(name_of, problem.bounds)}:
            self.truth.inputs.use("free", part=name)
        return Expected(problem, values, size, rows, target, null)

    def power(self, significance: float, has_effect: bool = True) -> Power:
        """Without an effect, it is the chance of a false detection."""
        if not has_effect:
            return partial(np.full_like, fill_value=significance)
        return self.expected.power(significance)

    def describe(self) -> str:
        expected = self.expected
        others = list(dict.fromkeys(name_of(n) for n in expected.values if n != expected.target))
        fitted = f"allows for fitting {listed(others)} too, but " if others else ""
        return (
            f"{self.scoring()}. The plan {fitted}takes every other parameter as known: an error in "
            f"one of them can mimic or hide {expected.target}."
        )

    def stated_values(self) -> Values:
        """Those that the model reads, less the ones that follow from others."""
        model, values = self.truth.model, self.truth.in_force
        if self.crypt:
            values = self.crypt.to_dict() | {name: values[name] for name in model.own}
        return {n: v for n, v in values.items() if v is not None and n not in model.unread()}

    def true_value(self, name: str) -> float:
        values, member = self.cohort.values({}), self.truth.members(name)[-1].removeprefix(DURING)
        injuries = self.cohort.question({}).settings.during if name.startswith(DURING) else ()
        return float((values | dict(injuries[0].changes if injuries else ()))[member])

    def differing(self) -> list[str]:
        """The names in which the mutant is not like the wild type."""
        truth, cohort = self.truth, self.cohort
        names = truth.model.mutant_names
        names = [n for n in names if cohort.follows.get(n) != n.replace("_dc", "")]
        return [n for n in names if self.true_value(n) != truth.without_effect(n, cohort)]

    def telling(self, is_label: bool) -> list[str]:
        """What a table can best show: dedifferentiation if there is any, and its change in an
        injury; or else what sets the mutant apart."""
        differing, name = self.differing(), self._returns_by
        if (own := [n for n in differing if n in self.truth.model.own]) or not self.crypt:
            return own
        changes = dict(each for injury in self.truth.settings.during for each in injury.changes)
        wild, mutant = (changes.get(f"{name}_{genotype}") for genotype in ("wt", "mut"))
        during = [] if mutant is None else [DURING + name + "_mut" * (wild != mutant)]
        if f"{name}_mut" in differing:
            return [f"{name}_mut", *during]
        if self.true_value(name) or during or (is_label and not differing):
            return [name, *during]
        return differing[:1]

    def held_beside(self, free: list[str]) -> dict[str, Any]:
        """The keywords that were given of the model, less those of the names that are `free`."""
        truth = self.truth
        freed = {member for name in free for member in truth.members(name)}
        freed |= {f"{name}_mut" for name in free}
        keywords = {n: v for n, v in truth.options.items() if n in ("model", "structure", "update")}
        keywords |= {name: value for name, value in truth.values.items() if name not in freed}
        keywords["during"] = [
            str(replace(each, changes=tuple(c for c in each.changes if DURING + c[0] not in freed)))
            for each in truth.settings.during
        ]
        return keywords | {"free": free}

    @property
    def _own(self) -> tuple[str, ...]:
        return self.truth.model.own

    @property
    def _returns_by(self) -> str:
        return structure_of(self.truth.settings.structure).returns_by

    def _model_keywords(self) -> dict[str, Any]:
        keywords = keywords_of(self.truth)
        apart = ("method", "start", "during", "free", "separate", "bounds", "prior")
        keywords = {name: value for name, value in keywords.items() if name not in apart}
        if not self.truth.model.has_compartments:
            keywords = {n: v for n, v in keywords.items() if n not in ("structure", "update")}
        return keywords | ({"free": free} if (free := self.truth.unknowns.free) else {})


def true_specification(
    conventions: Conventions, options: Mapping[str, Any], inputs: Inputs
) -> Specification:
    """Unless a model is named, it is one ring if `p_replace` is given."""
    model = ONE_RING if P_REPLACE in options else TWO_COMPARTMENT
    truth = Specification.choose(conventions, {"model": model, "seed": 0} | dict(options), inputs)
    if truth.model.simulated:
        raise InputError(
            f"model = {truth.model.name!r} is simulated, and plans and simulated tables need exact "
            "answers; give one that is solved."
        )
    track(truth)
    return truth


def check_list(name: str, given: Any) -> list[Any]:
    if isinstance(given, str) or np.ndim(given) != 1 or not len(given):
        raise InputError(f"{name} = {given!r} is not a list; give one such as [4, 7, 14].")
    return list(given)


def check_ages(ages: Any, unit: object) -> tuple[list[float], str]:
    unit = check_choice("age_unit", unit, list(DAYS_IN))
    oldest = OLDEST * DAYS_IN["years"] / DAYS_IN[unit]
    return [check_number("ages", age, 0, oldest) for age in check_list("ages", ages)], unit


def stretches(days: list[float]) -> Iterator[list[float]]:
    """Each run of two or more days in a row, if they are few. One cannot show a rate."""
    days = sorted(days)
    for first, last in combinations(range(len(days) + 1), 2):
        if last - first == len(days) or (last - first > 1 and len(days) <= _MOST_DAYS_VARIED):
            yield days[first:last]
