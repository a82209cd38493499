"""A count of patches by size at several ages: a simulated table, and what it can show."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from cryptfate.calibration.experiments.design import (
    Animals,
    Design,
    Words,
    check_ages,
    stretches,
)
from cryptfate.calibration.experiments.patches.experiment import CONVENTIONS
from cryptfate.calibration.experiments.patches.group import USUAL_VARIATION, Rates, groups_of
from cryptfate.calibration.experiments.patches.problem import FASTEST, Patches, about_units, pose
from cryptfate.calibration.models.fission import class_shares, growth_of
from cryptfate.calibration.parameters import FISSION, LOSS
from cryptfate.calibration.ranges import check_limit
from cryptfate.calibration.reading.cells.ages import DAYS_IN
from cryptfate.calibration.reading.cells.patches import Sizes
from cryptfate.calibration.reading.patches.table import Sample
from cryptfate.calibration.specification import Specification
from cryptfate.calibration.unused import track
from cryptfate.moran.checks import check_whole
from cryptfate.moran.diagnostics import Diagnostic, listed
from cryptfate.moran.errors import InputError
from cryptfate.moran.inputs import Inputs

_MANY = 10**6  # patches at each age in the expected table
_ALIKE = 1e-6  # the variation of individuals who differ by counting error alone
_USUAL_BINS, _MOST_BINS = 11, 1000


@dataclass(frozen=True)
class PatchDesign(Design):
    """Sizes are counted in `bins`, of which the last is open."""

    ages: list[float]
    unit: str
    bins: int

    scores = ("patches",)
    usual_variation = USUAL_VARIATION

    @classmethod
    def usual_score(cls, options: Mapping[str, Any], is_ranking: bool) -> str | None:
        return "patches" if options.keys() & {FISSION, LOSS} else None

    @classmethod
    def choose(cls, options: dict[str, Any], inputs: Inputs, is_ranking: bool) -> Self:
        known = {"score", "ages", "age_unit", "bins", "free", FISSION, LOSS}
        for name in sorted(options.keys() - known):
            raise InputError(f"{name} does not apply to patches; drop it, or {FISSION}.")
        if not {"ages", FISSION} <= options.keys():
            raise InputError(f"Patches need ages and {FISSION}; give both.")
        ages, unit = check_ages(options.pop("ages"), options.pop("age_unit", "days"))
        if not min(ages):
            raise InputError("ages has 0, at which no patch can have grown; leave it out.")
        bins = check_whole("bins", options.pop("bins", _USUAL_BINS), 2, _MOST_BINS)
        del options["score"]
        track(truth := Specification.choose(CONVENTIONS, {"seed": 0} | options, inputs))
        for name in (FISSION, LOSS):
            check_limit(truth, name, FASTEST / (max(ages) * DAYS_IN[unit]))
        inputs.use("ages", "age_unit", "bins")
        return cls(truth, ages, unit, bins)

    @property
    def words(self) -> Words:
        times = f"ages in {self.unit}", DAYS_IN[self.unit]
        return Words("patches", "at each age", "individuals", "an individual", *times)

    def keywords(self) -> dict[str, Any]:
        return self._model_keywords() | {
            "ages": self.ages,
            "age_unit": self.unit,
            "bins": self.bins,
        }

    def fit_keywords(self) -> dict[str, Any]:
        return {LOSS: self.true_value(LOSS) or None}

    def diagnose(self) -> list[Diagnostic]:
        return [*about_units(self.stated_values(), max(self._days))]

    def summary(self) -> dict[str, Any]:
        return {"start": (), "days": tuple(self._days), "during": (), "uninjured": True}

    def alternatives(self) -> Iterator[Self]:
        return (replace(self, ages=ages) for ages in stretches(self.ages))

    def simulate(self, size: int, animals: Animals, seed: int) -> pd.DataFrame:
        generator, each = np.random.default_rng(seed), animals.count or 1
        fission = self.true_value(FISSION) * animals.factors(len(self.ages), generator)
        growth = growth_of(fission, self.true_value(LOSS), np.repeat(self._days, each))
        counts = generator.multinomial(size, class_shares(growth, self._classes))
        columns = {"individual": [f"simulated {n + 1}" for n in range(len(counts))]}
        columns |= {f"age ({self.unit})": [f"{age:.10g}" for age in np.repeat(self.ages, each)]}
        names = [*map(str, self._classes[:-1]), f">{self.bins - 1}"]
        return pd.DataFrame(columns | dict(zip(names, counts.T, strict=True)))

    def usual_free(self) -> list[str]:
        return [FISSION]

    def pose(self, specification: Specification) -> tuple[Patches, float, NDArray[np.intp]]:
        rates = Rates(self.true_value(FISSION), self.true_value(LOSS))
        shares = class_shares(
            growth_of(rates.fission, rates.loss or 0, np.array(self._days)), self._classes
        )
        samples = [
            Sample("", str(number), age, dict(zip(self._classes, _MANY * own, strict=True)))
            for number, (age, own) in enumerate(zip(self._days, shares, strict=True))
        ]
        (group,) = groups_of(samples, _ALIKE)
        free = dict.fromkeys([*specification.unknowns.free, FISSION])
        problem = pose(specification.freeing(free), [group.weighed(rates, _ALIKE)])
        return problem, _MANY, group.individual

    def scoring(self) -> str:
        ages = listed([f"{age:g}" for age in self.ages])
        return (
            f"Patches are counted by size, with those above {self.bins - 1} crypts pooled, at ages "
            f"of {ages} {self.unit}"
        )

    @property
    def _days(self) -> list[float]:
        return [age * DAYS_IN[self.unit] for age in self.ages]

    @property
    def _classes(self) -> list[Sizes]:
        return [*(Sizes(size, size) for size in range(1, self.bins)), Sizes(self.bins, math.inf)]
