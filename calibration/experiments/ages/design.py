"""A simulated table of marked crypts against age."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from cryptfate.calibration.experiments.ages.marking import BACKGROUND, MUTATION, RATE
from cryptfate.calibration.experiments.ages.question import AgeQuestion
from cryptfate.calibration.experiments.ages.series import Series
from cryptfate.calibration.experiments.designs import Animals
from cryptfate.calibration.reading.ages.table import AgeRow
from cryptfate.calibration.reading.cells.ages import DAYS_IN, OLDEST
from cryptfate.moran.checks import check_choice, check_number
from cryptfate.moran.errors import InputError

_OF_ONE_RING = {"n_sc", RATE, MUTATION, BACKGROUND, "p_replace"}


@dataclass(frozen=True)
class AgeDesign:
    """Any parameter that one ring lacks makes it the two-compartment model."""

    question: AgeQuestion
    ages: list[float]
    unit: str

    @classmethod
    def choose(cls, options: Mapping[str, Any]) -> Self:
        """`options` are those that the user gave."""
        values: dict[str, Any] = {BACKGROUND: 0.0} | dict(options)
        unit = check_choice("age_unit", values.pop("age_unit", "days"), list(DAYS_IN))
        oldest = OLDEST * DAYS_IN["years"] / DAYS_IN[unit]
        ages = [check_number("ages", age, 0, oldest) for age in values.pop("ages")]
        if not {"n_sc", RATE, MUTATION} <= values.keys():
            raise InputError(f"Marked crypts need n_sc, {RATE} and {MUTATION}; give all three.")
        model = "one-ring" if values.keys() <= _OF_ONE_RING else "two-compartment"
        return cls(AgeQuestion.choose(values | {"model": model}), ages, unit)

    def inputs(self) -> dict[str, Any]:
        given = {name: value for name, value in self.question.options.items() if name != "model"}
        return given | {"ages": self.ages, "age_unit": self.unit}

    def simulate(self, size: int, animals: Animals, seed: int) -> tuple[pd.DataFrame, list[str]]:
        generator, ages = np.random.default_rng(seed), np.repeat(self.ages, animals.count or 1)
        days = ages * DAYS_IN[self.unit]
        problem = self.question.pose(Series.of([AgeRow(None, None, days.max(), 1, 0, size, None)]))
        neutral = {name: self.question.model.neutral(name) for name in problem.bounds}
        due = problem.curves(neutral | {"n_sc": self.question.held["n_sc"]}, days).reshape(2, -1)
        due = (due * animals.factors(len(self.ages), generator)).T
        due /= np.maximum(due.sum(axis=1, keepdims=True), 1)
        whole, partial, _ = generator.multinomial(size, np.column_stack([due, 0 * ages])).T
        columns = {"individual": [f"simulated {n + 1}" for n in range(len(ages))]}
        columns |= {f"age ({self.unit})": [f"{age:.10g}" for age in ages]}
        return pd.DataFrame(columns | {"whole": whole, "partial": partial, "crypts": size}), []
