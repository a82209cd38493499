"""An experiment that scores clone sizes: a simulated table, and what it can show."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any, Self

import numpy as np
import pandas as pd

from cryptfate.calibration.experiments.clones.analysis import problem_of, usual_value
from cryptfate.calibration.experiments.clones.compartments import TwoCompartment
from cryptfate.calibration.experiments.clones.question import Question
from cryptfate.calibration.experiments.clones.simulated import expected_bins, simulate_clone_table
from cryptfate.calibration.experiments.designs import Animals
from cryptfate.calibration.inference.power import Expected, Power
from cryptfate.calibration.inference.search import search
from cryptfate.calibration.inference.unknowns import Unknowns
from cryptfate.calibration.reading.clones.sizes import DEFAULT_BINS
from cryptfate.calibration.reading.clones.table import CloneTable
from cryptfate.moran.checks import read_rate
from cryptfate.moran.errors import InputError
from cryptfate.moran.parameters import PARAMETER_NAMES
from cryptfate.moran.process import Process

_MANY = 10_000  # clones a day in the expected tables, for precision
_MOST_DAYS_VARIED = 6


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
        if update != "birth-death" or starts[1:] or options.keys() & {"labelled", "uninjured"}:
            raise InputError(
                "Clone sizes are modelled from one start, in one arm, with update 'birth-death' "
                "and without labelled; leave the others out, or give score 'surviving'."
            )
        if not {"n_sc", "replacement_rate"} <= options.keys():
            raise InputError(
                "Clone sizes need n_sc and replacement_rate; give those of a control, such as "
                "n_sc = 5 and replacement_rate = 0.1 a day."
            )
        timing = {
            name: read_rate(name, options.pop(name, 0.0)) for name in ("replacement_rate", "lag")
        }
        bins = options.pop("bins", DEFAULT_BINS)
        question = Question.choose(options | {"model": TwoCompartment.name, "start": starts[0]})
        model = question.model
        assert isinstance(model, TwoCompartment)
        checked = expected_bins(model.growth(question.held, False), days, **timing, bins=bins)
        timing = {name: float(value) for name, value in timing.items()}
        return cls(question, model, [float(day) for day in days], timing, checked.shape[1])

    @property
    def process(self) -> Process:
        return self.model.process(self.question.held).in_steps()

    def inputs(self) -> dict[str, Any]:
        scoring = {"update": self.process.update, "days": self.days, "bins": self.bins}
        inputs = self.process.parameters.to_dict() | self.timing | scoring
        inputs |= {"free": self.question.options["free"]} if "free" in self.question.options else {}
        own = self.model.inputs()
        return inputs | own | ({"score": "sizes"} if own.keys() - {"structure"} else {})

    def summary(self) -> dict[str, Any]:
        during = tuple(map(str, self.model.during))
        return {
            "start": (self.model.start,),
            "days": tuple(self.days),
            "during": during,
            "uninjured": not during,
        }

    def alternatives(self) -> Iterator[Self]:
        days = sorted(self.days)
        subsets = (days[first:last] for first, last in combinations(range(len(days) + 1), 2))
        for each in [*subsets] if len(days) <= _MOST_DAYS_VARIED else [days]:
            if each[1:] or each == days:  # one day cannot tell the rate from the lag
                yield replace(self, days=each)

    def simulate(self, size: int, animals: Animals, seed: int) -> tuple[pd.DataFrame, list[str]]:
        growth = self.model.growth(self.question.held, True)
        if not animals.count:
            settings = {"clones": size, "bins": self.bins, "seed": seed} | self.timing
            return simulate_clone_table(growth, self.days, **settings), []
        generator, rows = np.random.default_rng(seed), []
        days, rate, lag = np.repeat(self.days, animals.count).tolist(), *self.timing.values()
        mice = animals.names(len(self.days)), animals.factors(len(self.days), generator).tolist()
        for day, mouse, factor in zip(days, *mice, strict=True):
            (chances,) = expected_bins(
                growth, [day], replacement_rate=rate * factor, lag=lag, bins=self.bins
            )
            counts = generator.multinomial(size, chances)
            rows += [(mouse, f"{day:.10g}", n + 1, count) for n, count in enumerate(counts)]
        return pd.DataFrame(rows, columns=["mouse", "day", "size", "count"]), []

    def expected(self) -> Expected:
        question = self.question
        found = search(question.control(self._table(False)))
        if question.mutant_free:
            found = search(question.joint(found, [self._table(True)], hold=False))
        target = Unknowns.choose({"free": "eta_mut"} | question.options).free[0]
        null = usual_value(problem_of(found), target) if target.startswith("during.") else 0.0
        values = found.minima[found.setting][0].values | self.timing
        if target in PARAMETER_NAMES:  # as it was given, not as it was found again
            values[target] = self.process.parameters.value(target)
        rows = np.arange(len(found.problem.predictions(found.values))) // self.bins
        return Expected(found.problem, values, _MANY, rows, target, null)

    def power(self, significance: float) -> tuple[Power, list[str]]:
        return self.expected().power(significance), []

    def describe(self) -> str:
        whose = "a control and of the mutant" if self.question.mutant_free else "a neutral label"
        return (
            f"Surviving clones of {whose} are scored in {self.bins} bins on "
            f"days {', '.join(f'{day:g}' for day in self.days)}, in a {self.model.structure} "
            f"crypt with replacement_rate = {self.timing['replacement_rate']:g} and lag = "
            f"{self.timing['lag']:g}. The plan allows for fitting these two and all that is free, "
            "but takes every other parameter as known: an error in one of them can mimic or hide η."
        )

    def _table(self, mutant: bool) -> CloneTable:
        days, growth = sorted(self.days), self.model.growth(self.question.held, mutant)
        counts: Any = _MANY * expected_bins(growth, days, **self.timing, bins=self.bins)
        return CloneTable("the plan", np.array(days), counts)
