"""The clone sizes of one or more groups as a problem for inference."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Self

import numpy as np

from cryptfate.calibration.evaluations import count_evaluation
from cryptfate.calibration.experiments.clones.goodness import goodness_of_fit
from cryptfate.calibration.experiments.clones.group import Group
from cryptfate.calibration.experiments.clones.replicates import Animals, reweighted
from cryptfate.calibration.experiments.clones.scoring import MEASUREMENT
from cryptfate.calibration.inference.labels import name_of
from cryptfate.calibration.inference.optimise import Bounds, Floats, Values, cost_of
from cryptfate.calibration.inference.problem import Cells, Effort, Problem, Replicates, Setting
from cryptfate.calibration.inference.search import Optima, Slice
from cryptfate.calibration.inference.statistics import GoodnessOfFit
from cryptfate.calibration.parameters import (
    EVENNESS,
    LABELLED,
    LAG,
    PARAMETERS,
    PREMARKED,
    RATE,
    RATE_SPREAD,
)

TIMING = (RATE, LAG)
TISSUE = ("n_sc", *TIMING)

_FEW_CELLS, _DISTINCT = 16, 10
_MOST_OTHER_GUESSES = 6
_USUAL_MEASUREMENT = {name: PARAMETERS[name].default or 0.0 for name in MEASUREMENT}
# At 0, a search would find the whole crypts impossible, and no slope in the spread.
OFF_ZERO = {PREMARKED: 0.002, RATE_SPREAD: 0.2}


@dataclass(frozen=True, kw_only=True)
class Clones(Problem):
    """Each day's counts are multinomial. `basis` is the control's own fit, if there are mutants."""

    groups: tuple[Group, ...]
    basis: Optima | None = None
    widens_by_misfit: bool = True
    is_unasked: bool = False  # it is fitted beside another, and must take little time

    remedy = "Hold a parameter that is known, or add clones from other days."

    @property
    def varies_in(self) -> str:
        return "the replacement rate"

    @property
    def effort(self) -> Effort:
        return "guided"  # rates that are far too high are slow to solve

    @property
    def whole_freedom(self) -> int:
        """Even cells make a comb of sizes, so each N can fit noise by its depth and its spacing."""
        return 1 + (EVENNESS in self.bounds)

    @property
    def search_drop(self) -> float:
        """Where rates vary, very many stem-cell numbers come near, and each is slow to fit."""
        usual = self.groups[0].cohort.model.search_drop
        return min(usual, 5.0) if RATE_SPREAD in self.bounds else usual

    def predictions(self, values: Values) -> Floats:
        return np.concatenate([group.compared(values)[0] for group in self.groups])

    def residuals(self, values: Values) -> Floats:
        count_evaluation()
        return np.concatenate([group.compared(values)[1] for group in self.groups])

    def labels_by_group(self) -> list[set[str]]:
        return [set(group.cohort.labels) for group in self.groups]

    def with_data_of(self, groups: Sequence[int]) -> Self:
        return replace(self, groups=tuple(self.groups[number] for number in groups))

    def log_likelihood(self, values: Values) -> float:
        return sum(group.log_likelihood(values) for group in self.groups)

    def goodness(self, values: Values, fitted: int) -> GoodnessOfFit | None:
        sizes = [group.expected(values) for group in self.groups]
        clones = [group.expected_clones(values) for group in self.groups if group.counted]
        return goodness_of_fit(2 * cost_of(self.residuals(values)), sizes, fitted, clones)

    def redrawn(self, values: Values, generator: np.random.Generator, by_animal: bool) -> Self:
        def drawn(group: Group) -> Group:
            if by_animal and group.table.animals:
                return group.with_counts(*reweighted(group.table, generator))
            chances, per_crypt = group.predicted(values)
            counts = generator.multinomial(group.table.counts.sum(axis=1), chances)
            counted = group.counted and group.counted.redrawn(per_crypt, generator)
            return group.with_counts(replace(group.table, counts=counts), counted)

        return replace(self, groups=tuple(map(drawn, self.groups)))

    def cells(self, values: Values) -> Cells:
        """A bin's variance is taken as its mean, which is right for contrasts within a day."""
        predicted, first, rows = self.predictions(values), 0, []
        animals: dict[tuple[str, str], int] = {}

        def add(group: Group, animal: str | None, seen: Floats, total: int, at: int) -> None:
            number = (
                -1 if animal is None else animals.setdefault((group.name, animal), len(animals))
            )
            cells = first + at + np.arange(len(seen))
            rows.append((seen / total, cells, predicted[cells] / total, np.full(len(seen), number)))

        for group in self.groups:
            table = group.table
            for sample in table.samples:
                at = int(np.searchsorted(table.days, sample.day)) * table.bins
                add(group, sample.animal, sample.counts.astype(float), sample.counts.sum(), at)
            first += table.counts.size
            if group.counted:
                for tally in table.tallies:
                    at = int(np.searchsorted(group.counted.days, tally.day))
                    add(group, tally.animal, np.array([tally.clones]), tally.crypts, at)
                first += len(group.counted.days)
        return Cells(*map(np.concatenate, zip(*rows, strict=True)))

    def tilt(self, values: Values) -> Floats:
        ends = [(g.predicted(values, 1.001), g.predicted(values, 0.999)) for g in self.groups]
        return np.concatenate([500 * (fast.flat - slow.flat) for fast, slow in ends])

    @cached_property
    def replicates(self) -> Replicates:
        return self._animals.replicates

    def p_value_among_replicates(self, values: Values, test: GoodnessOfFit) -> float:
        of_shape = (LAG, PREMARKED, RATE_SPREAD, *MEASUREMENT, LABELLED)
        of_size = sum(name_of(label) not in of_shape for label in self.bounds)
        in_shape = sum(group.deviance_in_shape(values) for group in self.groups)
        return self._animals.p_value(test, in_shape, of_size)

    @cached_property
    def _animals(self) -> Animals:
        return Animals([group.table for group in self.groups])

    def covers(self, held: Values) -> bool:
        values = {label: bounds.value_at(0.5) for label, bounds in self.bounds.items()} | held
        return all(group.cohort.can_grow(values) for group in self.groups)

    def bounds_at(self, whole: Values) -> dict[str, Bounds]:
        """Clones had begun to grow by the first day on which one was more than a single cell."""
        bounds = dict(self.bounds)
        for group in self.groups:
            if (label := group.labels.get(LAG, "")) in bounds:
                first = min(group.grown_days(group.n_sc(whole)), default=math.inf)
                first = float(group.table.days[0]) if group.cohort.settings.start == "dc" else first
                if bounds[label].low < first < bounds[label].high:
                    bounds[label] = Bounds(bounds[label].low, first)
        return bounds

    def grows_slowly(self, values: Values) -> bool:
        """Whether the control takes far longer to solve with each further stem cell."""
        cohorts = (group.cohort for group in self.groups if group.name == self.groups[0].name)
        return any(each.model.grows_slowly(each.question(values)) for each in cohorts)

    def first_settings(self) -> Iterable[Setting]:
        if self.basis is None:
            # Measured sizes are slow to fit, and tell large numbers hardly apart.
            sizes, every = self.wholes["n_sc"], 5 if EVENNESS in self.bounds else 1
            usual = {label: each.value_at(0.2) for label, each in self.bounds.items()}
            if self.grows_slowly(usual | {"n_sc": sizes[0]}):
                return [(n,) for n in sizes[:4]]
            return [(n,) for n in sizes if n <= _FEW_CELLS or (sizes[-1] - n) % every == 0]
        return {
            tuple(min(max(n_sc, each[0]), each[-1]) for each in self.wholes.values())
            for (n_sc,) in self.basis.within(self.search_drop)
        }

    def profiled(self, supported: Sequence[Setting]) -> Sequence[Setting]:
        """A large crypt hardly differs from the next, least of all where rates vary."""
        if not (self.is_unasked or RATE_SPREAD in self.bounds):
            return supported
        inner = [each for each in supported if each[0] <= _DISTINCT or each[0] % 4 == 0]
        return [supported[0], *inner, supported[-1]]

    def guesses(self, whole: Values) -> list[Values]:
        if self.basis is None:
            guesses = list(self._timings(whole))
            if EVENNESS not in self.bounds:
                return guesses
            # No measured size rules a lag out, but most are hopeless.
            costs = [cost_of(self.residuals(guess)) for guess in guesses]
            return [
                g for g, cost in zip(guesses, costs, strict=True) if cost < 1.2 * min(costs) + 10
            ]
        mutants = [number for number, group in enumerate(self.groups) if group.is_mutant]
        alone = [self.of_groups([number])._mutant_guesses(whole) for number in mutants]
        best = self._control_values(whole["n_sc"])
        best |= {label: value for each in alone for label, value in each[0].items()}
        others = [best | other for each in alone for other in each[1:]]
        others.sort(key=lambda guess: cost_of(self.residuals(guess | whole)))
        return [best, *others[:_MOST_OTHER_GUESSES]]

    def _control_values(self, n_sc: float) -> Values:
        assert self.basis is not None
        nearest = min(self.basis.minima, key=lambda setting: abs(setting[0] - n_sc))
        values = _USUAL_MEASUREMENT | self.basis.minima[nearest][0].values
        return values | {n: max(values[n], least) for n, least in OFF_ZERO.items() if n in values}

    def _likely_labelling(self) -> Values:
        counted = ((group.labels.get(LABELLED), group.counted) for group in self.groups)
        return {label: each.likely_labelled for label, each in counted if label and each}

    def _mutant_guesses(self, whole: Values) -> list[Values]:
        """The values of its only group, a mutant, at the control's."""
        (group,), shared = self.groups, self._control_values(whole["n_sc"]) | whole
        assert self.basis is not None
        theirs = clones_of(self.basis).groups[0].cohort.held | self._control_values(
            group.n_sc(whole)
        )
        labels = group.labels
        timing = {labels[n]: theirs[n] for n in TIMING if n in theirs and labels.get(n, n) != n}
        if (lag := labels.get(LAG, "")) in timing:
            timing[lag] = min(timing[lag], 0.9 * self.bounds_at(whole)[lag].high)
        own = {labels[n]: theirs.get(n, least) for n, least in OFF_ZERO.items() if n in labels}
        own = {n: value for n, value in own.items() if n not in shared} | self._likely_labelling()
        held = timing | own
        guesses = [each.values | held for each in Slice(self, shared | held).descend([], 3)]
        if not timing:
            return guesses
        # With a rate of its own, a fast mutant need not be a fit one.
        usual = {n: b.value_at(0.5 if b.scale is None else 0.2) for n, b in self.bounds.items()}
        guesses.append(self._climb(usual | shared | held, labels.get(RATE, RATE)))
        return [each.values for each in Slice(self, shared).descend(guesses)]

    def _timings(self, whole: Values) -> Iterator[Values]:
        """The likelihood has a kink wherever the lag passes a day, so start between each two."""
        bounds, lags = self.bounds_at(whole), [0.0]
        if span := bounds.get(LAG):
            inside = (day for day in self.groups[0].table.days if span.low < day < span.high)
            lags = [(a + b) / 2 for a, b in pairwise([span.low, *inside, span.high])][-4:]
        others = {n: _USUAL_MEASUREMENT.get(n, each.value_at(0.2)) for n, each in bounds.items()}
        others |= self._likely_labelling()
        for lag in lags:
            yield self._climb(others | whole | ({LAG: lag} if span else {}), RATE)

    def _climb(self, values: Values, rate: str) -> Values:
        """Up a ladder of rates, until the fit worsens."""
        best, lowest = values, math.inf
        for share in np.linspace(0.02, 1, 15) if rate in self.bounds else ():
            trial = values | {rate: self.bounds[rate].value_at(share)}
            if (cost := cost_of(self.residuals(trial))) > lowest + 10:
                break
            if cost < lowest:
                best, lowest = trial, cost
        return best


def clones_of(optima: Optima) -> Clones:
    assert isinstance(optima.problem, Clones)
    return optima.problem
