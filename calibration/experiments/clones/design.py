"""An experiment that scores clone sizes: a simulated table, and what it can show."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from cryptfate.calibration.cohort import Cohort
from cryptfate.calibration.experiments.clones.checks import check_specification, check_start
from cryptfate.calibration.experiments.clones.experiment import CONVENTIONS
from cryptfate.calibration.experiments.clones.posing import pose_control, pose_joint
from cryptfate.calibration.experiments.clones.problem import TIMING, Clones
from cryptfate.calibration.experiments.clones.simulated import expected_bins, simulate_clone_table
from cryptfate.calibration.experiments.clones.uneven import UNEVEN
from cryptfate.calibration.experiments.design import (
    Animals,
    Design,
    Words,
    check_list,
    stretches,
    true_specification,
)
from cryptfate.calibration.inference.optimise import Floats
from cryptfate.calibration.inference.search import search
from cryptfate.calibration.parameters import LAG, RATE
from cryptfate.calibration.reading.clones.sizes import DEFAULT_BINS
from cryptfate.calibration.reading.clones.table import CloneTable
from cryptfate.calibration.specification import Specification
from cryptfate.calibration.unused import late_injuries
from cryptfate.moran.diagnostics import Diagnostic
from cryptfate.moran.errors import InputError
from cryptfate.moran.inputs import Inputs
from cryptfate.moran.process import UPDATES

_MANY = 10_000  # clones a day in the expected tables, for precision


@dataclass(frozen=True)
class SizeDesign(Design):
    """Surviving clones are scored by size on each of `days`."""

    days: list[float]
    bins: Any

    scores = ("sizes",)

    @classmethod
    def usual_score(cls, options: Mapping[str, Any], is_ranking: bool) -> str | None:
        """Days are those of clone sizes, unless anything else is given that only tracing has."""
        of_tracing = options.keys() & {"during", "labelled", "scored"}
        is_traced = of_tracing or options.get("start", ["sc"]) != ["sc"]
        is_sized = options.keys() & {LAG, "bins", *UNEVEN} or not (is_traced or is_ranking)
        return "sizes" if "days" in options and is_sized else None

    @classmethod
    def choose(cls, options: dict[str, Any], inputs: Inputs, is_ranking: bool) -> Self:
        if "days" not in options:
            raise InputError("score = 'sizes' needs days.")
        if "scored" in options:
            raise InputError("scored is for counts of clones; drop it, or give score 'surviving'.")
        days, bins = check_list("days", options.pop("days")), options.pop("bins", DEFAULT_BINS)
        update, (start, *others) = options.pop("update", UPDATES[0]), options.pop("start", ["sc"])
        if update != UPDATES[0] or others or options.keys() & {"labelled", "uninjured"}:
            raise InputError(
                "Clone sizes are modelled from one start, in one arm, with update 'birth-death' "
                "and without labelled; leave the others out, or give score 'surviving'."
            )
        if not {"n_sc", RATE} <= options.keys():
            raise InputError(
                "Clone sizes need n_sc and replacement_rate; give those of a control, such as "
                "n_sc = 5 and replacement_rate = 0.1 a day."
            )
        del options["score"]
        truth = true_specification(CONVENTIONS, {LAG: 0.0, "start": start} | options, inputs)
        check_specification(truth)
        inputs.use("days", "bins")
        check_start(truth, control := truth.cohort({}, is_mutant=False))
        chances = cls(truth, days, bins)._chances(control, days)
        return cls(truth, [float(day) for day in days], chances.shape[1])

    @property
    def words(self) -> Words:
        return Words(row="on each day of each table")

    def keywords(self) -> dict[str, Any]:
        settings, crypt = self.truth.settings, self.crypt
        keywords = self._model_keywords() | {"days": self.days, "bins": self.bins, "score": "sizes"}
        if crypt is None:
            return keywords
        keywords = {n: v for n, v in keywords.items() if self.truth.members(n) == (n,)}
        keywords |= crypt.to_dict() | {"update": settings.update, "start": settings.start}
        return keywords | ({"during": [*map(str, settings.during)]} if settings.during else {})

    def fit_keywords(self) -> dict[str, Any]:
        truth, free = self.truth, self.telling(is_label=False)
        uneven = [name for name, value in self._uneven.items() if value]
        if not (free or self._control().model.grows_slowly(self._control().question({}))):
            model = {} if truth.model.has_compartments else {"model": truth.model.name}
            return model | {"free": uneven}
        keywords = {n: v for n, v in self.held_beside(free + uneven).items() if n not in TIMING}
        return keywords | {"model": truth.model.name, "start": truth.settings.start}

    def control_keywords(self) -> dict[str, Any]:
        truth = self.truth
        if not any(map(truth.is_mutants, [*truth.values, *self.telling(is_label=False)])):
            return {}
        keywords = {n: v for n, v in self.held_beside([]).items() if not truth.is_mutants(n)}
        scoring = {"score": "sizes", "days": self.days, "bins": self.bins}
        return keywords | {"model": truth.model.name, "start": truth.settings.start} | scoring

    def diagnose(self) -> list[Diagnostic]:
        return [*late_injuries(self.truth, max(self.days))]

    def summary(self) -> dict[str, Any]:
        settings = self.truth.settings
        during, days = tuple(map(str, settings.during)), tuple(self.days)
        return {"start": (settings.start,), "days": days, "during": during, "uninjured": not during}

    def alternatives(self) -> Iterator[Self]:
        return (replace(self, days=days) for days in stretches(self.days))

    def simulate(self, size: int, animals: Animals, seed: int) -> pd.DataFrame:
        if not animals.count:
            timing = {name: self.true_value(name) for name in TIMING}
            settings: dict[str, Any] = {"clones": size, "bins": self.bins, "seed": seed}
            settings |= timing | self._uneven
            return simulate_clone_table(self.cohort.growth({}), self.days, **settings)
        generator, rows = np.random.default_rng(seed), []
        mice = animals.names(len(self.days)), animals.factors(len(self.days), generator).tolist()
        for day, mouse, factor in zip(np.repeat(self.days, animals.count), *mice, strict=True):
            counts = generator.multinomial(size, self._chances(self.cohort, [day], factor)[0])
            rows += [(mouse, f"{day:.10g}", n + 1, count) for n, count in enumerate(counts)]
        return pd.DataFrame(rows, columns=["mouse", "day", "size", "count"])

    def usual_free(self) -> list[str]:
        model = self.truth.model
        return ["eta_mut"] if model.has_compartments else self.differing() or list(model.own)

    def pose(self, specification: Specification) -> tuple[Clones, float, NDArray[np.intp]]:
        free = list(dict.fromkeys([*specification.unknowns.free, *TIMING]))
        specification = specification.freeing(free)
        problem = pose_control(specification, self._table(self._control()))
        if any(map(specification.is_mutants, free)):
            problem = pose_joint(specification, search(problem), [self._table(self.cohort)], False)
        rows = np.arange(len(problem.groups) * len(self.days))
        return problem, _MANY, np.repeat(rows, self.bins)

    def scoring(self) -> str:
        truth, has_mutant = self.truth, any(map(self.truth.is_mutants, self.expected.values))
        crypt = (
            f"a {truth.settings.structure} crypt" if self.crypt else f"the {truth.model.name} model"
        )
        whose = "a control and of the mutant" if has_mutant else "a neutral label"
        return (
            f"Surviving clones of {whose} "
            f"are scored in {self.bins} bins on days {', '.join(f'{day:g}' for day in self.days)}, "
            f"in {crypt} with replacement_rate = {self.true_value(RATE):g} and lag = "
            f"{self.true_value(LAG):g}"
            + "".join(f", and {name} = {value:g}" for name, value in self._uneven.items())
        )

    @property
    def _uneven(self) -> dict[str, float]:
        return {name: self.cohort.held[name] for name in UNEVEN if name in self.cohort.held}

    def _control(self) -> Cohort:
        return self.truth.cohort({}, is_mutant=False)

    def _chances(self, cohort: Cohort, days: list[float], speed: float = 1.0) -> Floats:
        rate, lag = speed * cohort.held[RATE], cohort.held[LAG]
        return expected_bins(
            cohort.growth({}), days, replacement_rate=rate, lag=lag, bins=self.bins, **self._uneven
        )

    def _table(self, cohort: Cohort) -> CloneTable:
        counts: Any = _MANY * self._chances(cohort, sorted(self.days))
        return CloneTable("the plan", np.array(sorted(self.days)), counts)
