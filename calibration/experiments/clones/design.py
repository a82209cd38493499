"""An experiment that scores clone sizes: a simulated table, and its power to detect η."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from cryptfate.calibration.experiments.clones.compartments import TwoCompartment
from cryptfate.calibration.experiments.clones.question import Question
from cryptfate.calibration.experiments.clones.simulated import expected_bins, simulate_clone_table
from cryptfate.calibration.inference.power import Power, large_sample_power
from cryptfate.calibration.inference.search import search
from cryptfate.calibration.reading.clone_sizes import DEFAULT_BINS
from cryptfate.calibration.reading.clone_table import CloneTable
from cryptfate.moran.errors import InputError
from cryptfate.moran.process import Process

_MANY = 10_000  # clones a day in the expected tables, for precision


@dataclass(frozen=True)
class SizeDesign:
    """Surviving clones are scored by size on each of `days`. `timing` is the rate and the lag."""

    question: Question
    model: TwoCompartment
    days: list[float]
    timing: dict[str, Any]
    bins: int

    @classmethod
    def choose(cls, options: Mapping[str, Any]) -> Self:
        """`options` are those that the user gave."""
        options = dict(options)
        update, starts, days = (options.pop(name) for name in ("update", "start", "days"))
        if update != "birth-death" or starts != ["sc"]:
            raise InputError(
                "Clone sizes are modelled from start 'sc' with update 'birth-death' only; with "
                "days, leave both out."
            )
        if not {"n_sc", "replacement_rate"} <= options.keys():
            raise InputError(
                "Clone sizes need n_sc and replacement_rate; give those of a control, such as "
                "n_sc = 5 and replacement_rate = 0.1 a day."
            )
        if isinstance(days, str) or np.ndim(days) != 1:
            raise InputError(f"days = {days!r} is not a list; give one such as [4, 7, 14].")
        timing = {name: options.pop(name, 0.0) for name in ("replacement_rate", "lag")}
        bins = options.pop("bins", DEFAULT_BINS)
        question = Question.choose(options | {"model": TwoCompartment.name})
        model = question.model
        assert isinstance(model, TwoCompartment)
        checked = expected_bins(model.growth(question.held, False), days, **timing, bins=bins)
        timing = {name: float(value) for name, value in timing.items()}
        return cls(question, model, [float(day) for day in days], timing, checked.shape[1])

    @property
    def process(self) -> Process:
        return self.model.process(self.question.held)

    @property
    def rows(self) -> int:
        """How many times the planned number of clones is scored."""
        return 2 * len(self.days)

    def inputs(self) -> dict[str, Any]:
        return (
            self.process.parameters.to_dict()
            | self.timing
            | {
                "structure": self.model.structure,
                "update": self.process.update,
                "days": self.days,
                "bins": self.bins,
            }
        )

    def simulate(self, clones: int, seed: int) -> tuple[pd.DataFrame, list[str]]:
        settings = {"clones": clones, "bins": self.bins, "seed": seed} | self.timing
        growth = self.model.growth(self.question.held, True)
        return simulate_clone_table(growth, self.days, **settings), []

    def power(self, significance: float) -> tuple[Power, str, list[str]]:
        control, mutant = map(self._expected, (False, True))
        basis = search(self.question.control(control))
        both = self.question.joint(basis, [mutant], hold=False)
        design = (
            f"Surviving clones of a control and of the mutant are scored in {self.bins} bins on "
            f"days {', '.join(f'{day:g}' for day in self.days)}, in a {self.model.structure} "
            f"crypt with replacement_rate = {self.timing['replacement_rate']:g} and lag = "
            f"{self.timing['lag']:g}. The plan allows for fitting these two, but takes every "
            "other parameter as known: an error in one of them can mimic or hide η."
        )
        return large_sample_power(both, _MANY, {"eta_mut": 0.0}, significance), design, []

    def _expected(self, mutant: bool) -> CloneTable:
        days, growth = sorted(self.days), self.model.growth(self.question.held, mutant)
        counts: Any = _MANY * expected_bins(growth, days, **self.timing, bins=self.bins)
        return CloneTable("the plan", np.array(days), counts)
