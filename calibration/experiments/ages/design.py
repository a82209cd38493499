"""A count of marked crypts at several ages: a simulated table, and what it can show."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from cryptfate.calibration.experiments.ages.experiment import CONVENTIONS
from cryptfate.calibration.experiments.ages.marking import Marking, marked_shares, with_background
from cryptfate.calibration.experiments.ages.posing import TISSUE, USUAL, pose
from cryptfate.calibration.experiments.ages.series import USUAL_VARIATION, Series
from cryptfate.calibration.experiments.design import (
    Animals,
    Design,
    Words,
    check_ages,
    stretches,
    true_specification,
)
from cryptfate.calibration.inference.optimise import Floats
from cryptfate.calibration.models.growth import fastest_rate
from cryptfate.calibration.models.one_ring import ONE_RING
from cryptfate.calibration.parameters import BACKGROUND, MUTATION, RATE
from cryptfate.calibration.ranges import check_limit
from cryptfate.calibration.reading.ages.table import AgeRow
from cryptfate.calibration.reading.cells.ages import DAYS_IN
from cryptfate.calibration.specification import Specification
from cryptfate.moran.diagnostics import listed
from cryptfate.moran.errors import InputError
from cryptfate.moran.inputs import Inputs

_MANY = 10**6  # crypts at each age in the expected table
_ALIKE = 1e-6  # the variation of individuals who differ by counting error alone


@dataclass(frozen=True)
class AgeDesign(Design):
    """Any parameter that one ring lacks makes it the two-compartment model."""

    ages: list[float]
    unit: str

    scores = ("marked",)
    per_animal, usual_variation = 100_000, USUAL_VARIATION

    @classmethod
    def usual_score(cls, options: Mapping[str, Any], is_ranking: bool) -> str | None:
        for name in (
            () if "ages" in options else options.keys() & {"age_unit", MUTATION, BACKGROUND}
        ):
            raise InputError(f"{name} is for marked crypts against age; give ages too, or drop it.")
        return "marked" if "ages" in options else None

    @classmethod
    def choose(cls, options: dict[str, Any], inputs: Inputs, is_ranking: bool) -> Self:
        of_others = {"days", "start", "during", "update", "labelled", "lag", "bins", "uninjured"}
        for name in options.keys() & {*of_others, "scored", "premarked", "rate_spread"}:
            raise InputError(
                f"{name} does not apply to marked crypts against age; drop it, or ages."
            )
        ages, unit = check_ages(options.pop("ages", None), options.pop("age_unit", "days"))
        if not {*TISSUE, MUTATION} <= options.keys():
            raise InputError(f"Marked crypts need n_sc, {RATE} and {MUTATION}; give all three.")
        del options["score"]
        model = {"model": ONE_RING} if options.keys() <= {*USUAL, "free"} else {}
        truth = true_specification(CONVENTIONS, model | {BACKGROUND: 0.0} | options, inputs)
        check_limit(truth, RATE, fastest_rate(max(ages) * DAYS_IN[unit]))
        inputs.use("ages", "age_unit")
        return cls(truth, ages, unit)

    @property
    def words(self) -> Words:
        times = f"ages in {self.unit}", DAYS_IN[self.unit]
        return Words("crypts", "at each age", "individuals", "an individual", *times)

    def keywords(self) -> dict[str, Any]:
        return self._model_keywords() | {"ages": self.ages, "age_unit": self.unit}

    def fit_keywords(self) -> dict[str, Any]:
        free = self.differing()[:1]
        keywords = self.held_beside(free) | {"model": self.truth.model.name}
        fitted = (BACKGROUND, *([MUTATION] if free else [RATE] if self.crypt else TISSUE))
        return {name: value for name, value in keywords.items() if name not in fitted}

    def summary(self) -> dict[str, Any]:
        return {"start": (), "days": tuple(self._days), "during": (), "uninjured": True}

    def alternatives(self) -> Iterator[Self]:
        return (replace(self, ages=ages) for ages in stretches(self.ages))

    def simulate(self, size: int, animals: Animals, seed: int) -> pd.DataFrame:
        generator, each = np.random.default_rng(seed), animals.count or 1
        ages, due = np.repeat(self.ages, each), np.repeat(self._shares(), each, axis=1)
        due = (due * animals.factors(len(self.ages), generator)).T
        due /= np.maximum(due.sum(axis=1, keepdims=True), 1)
        whole, partial, _ = generator.multinomial(size, np.column_stack([due, 0 * ages])).T
        columns = {"individual": [f"simulated {n + 1}" for n in range(len(ages))]}
        columns |= {f"age ({self.unit})": [f"{age:.10g}" for age in ages]}
        return pd.DataFrame(columns | {"whole": whole, "partial": partial, "crypts": size})

    def usual_free(self) -> list[str]:
        return self.differing()[:1] or [RATE]

    def pose(self, specification: Specification) -> tuple[Marking, float, NDArray[np.intp]]:
        """The slope and the plateau fix the mutation rate beside one other value."""
        free = specification.unknowns.free
        free = [*free, *[MUTATION] * (not {*free} & {*TISSUE}), BACKGROUND]
        counts = zip(self._days, *(_MANY * self._shares()).tolist(), strict=True)
        series = Series.of([AgeRow(None, None, age, w, p, _MANY, None) for age, w, p in counts])
        series = replace(series, variation=_ALIKE)
        return pose(specification.freeing(dict.fromkeys(free)), series), _MANY, series.individual

    def scoring(self) -> str:
        ages = listed([f"{age:g}" for age in self.ages])
        return f"Wholly and partly marked crypts are counted at ages of {ages} {self.unit}"

    @property
    def _days(self) -> list[float]:
        return [age * DAYS_IN[self.unit] for age in self.ages]

    def _shares(self) -> Floats:
        """[kind, age]"""
        return with_background(
            marked_shares(self.cohort, {}, np.array(self._days)), self.true_value(BACKGROUND)
        )
