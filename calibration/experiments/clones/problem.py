"""The clone sizes of one or more groups as a problem for inference."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import ClassVar, Self

import numpy as np
from scipy.special import kl_div, xlogy

from cryptfate.calibration.experiments.clones import replicates
from cryptfate.calibration.experiments.clones.adequacy import goodness_of_fit
from cryptfate.calibration.experiments.clones.models import CloneModel
from cryptfate.calibration.experiments.clones.scoring import (
    EVENNESS,
    MEASUREMENT,
    USUAL_MEASUREMENT,
    recorded_shares,
)
from cryptfate.calibration.inference.optimise import Bounds, Floats, Values, cost_of
from cryptfate.calibration.inference.problem import Cells, Effort, Problem, Replicates, Setting
from cryptfate.calibration.inference.search import Landscape, Slice
from cryptfate.calibration.inference.statistics import GoodnessOfFit
from cryptfate.calibration.reading.clones.table import CloneTable

TIMING = ("replacement_rate", "lag")
TISSUE = ("n_sc", *TIMING)

_FEW_CELLS = 16


@dataclass(frozen=True)
class Group:
    """A table, and the label of each value that is fitted to it."""

    name: str
    table: CloneTable
    labels: dict[str, str]
    is_mutant: bool

    @property
    def role(self) -> str:
        return "mutant" if self.is_mutant else "control"

    def grown_days(self, n_sc: int) -> list[float]:
        """The days with a clone in a bin that a single cell cannot fill."""
        table = self.table
        grown = table.counts[:, recorded_shares(table.scale, n_sc, table.bins)[0] == 0].any(axis=1)
        return table.days[grown].tolist()

    def own(self, values: Values) -> Values:
        """Those of `values` that are this group's, by name."""
        return {name: values[label] for name, label in self.labels.items() if label in values}


@dataclass(frozen=True, kw_only=True)
class Clones(Problem):
    """Each day's counts are multinomial. `basis` is the control's own fit, if there are mutants."""

    model: CloneModel
    groups: tuple[Group, ...]
    held: Values
    basis: Landscape | None = None
    tick: Callable[[float], None] = lambda amount: None

    tested_at_zero: ClassVar[Mapping[str, str]] = dict.fromkeys(
        ("eta_mut", "eta", "eta_wt"), "dedifferentiation"
    ) | {"during.eta": "dedifferentiation during the injury"}
    remedy = "Hold a parameter that is known, or add clones from other days."

    @property
    def varies_in(self) -> str:
        return "the replacement rate"

    @property
    def shared(self) -> tuple[str, ...]:
        """The names of the control's values, which the mutants have too."""
        return (*TISSUE, *MEASUREMENT, *self.model.tissue_names)

    @property
    def effort(self) -> Effort:
        return "guided"  # rates that are far too high are slow to solve

    @property
    def whole_freedom(self) -> int:
        """Even cells make a comb of sizes, so each N can fit noise by its depth and its spacing."""
        return 1 + (EVENNESS in self.bounds)

    @property
    def search_drop(self) -> float:
        return self.model.search_drop

    def chances(self, group: Group, values: Values) -> Floats:
        """[day, bin] for a clone that survives."""
        return self.model.chances(self.held | group.own(values), group.is_mutant, group.table)

    def expected(self, group: Group, values: Values) -> Floats:
        return self.chances(group, values) * group.table.counts.sum(axis=1, keepdims=True)

    def predictions(self, values: Values) -> Floats:
        return np.concatenate([self.chances(group, values).ravel() for group in self.groups])

    def residuals(self, values: Values) -> Floats:
        self.tick(1)
        seen = np.concatenate([group.table.counts.ravel() for group in self.groups])
        due = np.concatenate([self.expected(group, values).ravel() for group in self.groups])
        return np.copysign(np.sqrt(2 * np.maximum(kl_div(seen, due), 0)), seen - due)

    def log_likelihood(self, values: Values) -> float:
        """Without the multinomial constant."""
        return sum(float(xlogy(g.table.counts, self.chances(g, values)).sum()) for g in self.groups)

    def goodness(self, values: Values, fitted: int) -> GoodnessOfFit | None:
        expected = [self.expected(group, values) for group in self.groups]
        return goodness_of_fit(2 * cost_of(self.residuals(values)), expected, fitted)

    def redrawn(self, values: Values, generator: np.random.Generator, by_animal: bool) -> Self:
        def drawn(group: Group) -> Group:
            if by_animal and group.table.animals:
                return replace(group, table=replicates.reweighted(group.table, generator))
            counts = generator.multinomial(
                group.table.counts.sum(axis=1), self.chances(group, values)
            )
            return replace(group, table=replace(group.table, counts=counts))

        return replace(self, groups=tuple(map(drawn, self.groups)))

    def cells(self, values: Values) -> Cells:
        """A bin's variance is taken as its mean, which is right for contrasts within a day."""
        predicted, first, rows = self.predictions(values), 0, []
        for number, group in enumerate(self.groups):
            table = group.table
            animals = {name: n * len(self.groups) + number for n, name in enumerate(table.animals)}
            for sample in table.samples:
                day, clones = np.searchsorted(table.days, sample.day), sample.counts.sum()
                bins = first + day * table.bins + np.arange(table.bins)
                animal = np.full(table.bins, animals.get(str(sample.animal), -1))
                rows.append((sample.counts / clones, bins, predicted[bins] / clones, animal))
            first += table.counts.size
        return Cells(*map(np.concatenate, zip(*rows, strict=True)))

    def tilt(self, values: Values) -> Floats:
        def at(group: Group, factor: float) -> Floats:
            own = self.held | group.own(values)
            own["replacement_rate"] *= factor
            return self.model.chances(own, group.is_mutant, group.table).ravel()

        return np.concatenate(
            [(at(group, 1.001) - at(group, 0.999)) * 500 for group in self.groups]
        )

    @cached_property
    def replicates(self) -> Replicates:
        return replicates.compared([group.table for group in self.groups])

    def covers(self, held: Values) -> bool:
        values = {label: bounds.value_at(0.5) for label, bounds in self.bounds.items()} | held
        return all(self.model.covers(group.own(values), group.is_mutant) for group in self.groups)

    def bounds_at(self, whole: Values) -> dict[str, Bounds]:
        """Clones had begun to grow by the first day on which one was more than a single cell."""
        bounds = dict(self.bounds)
        for group in self.groups:
            if (label := group.labels.get("lag", "")) in bounds:
                first = min(group.grown_days(int(group.own(whole)["n_sc"])), default=math.inf)
                first = float(group.table.days[0]) if self.model.start == "dc" else first
                if bounds[label].low < first < bounds[label].high:
                    bounds[label] = Bounds(bounds[label].low, first)
        return bounds

    def first_settings(self) -> Iterable[Setting]:
        if self.basis is None:
            # Measured sizes are slow to fit, and tell large numbers hardly apart.
            sizes, every = self.wholes["n_sc"], 5 if EVENNESS in self.bounds else 1
            usual = {label: each.value_at(0.2) for label, each in self.bounds.items()}
            if self.model.is_slow(self.held | usual | {"n_sc": sizes[0]}):
                return [(n,) for n in sizes[:4]]
            return [(n,) for n in sizes if n <= _FEW_CELLS or (sizes[-1] - n) % every == 0]
        return {
            tuple(min(max(n_sc, each[0]), each[-1]) for each in self.wholes.values())
            for (n_sc,) in self.basis.within(self.search_drop)
        }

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
        alone = [self._alone(group, whole) for group in self.groups if group.is_mutant]
        best = self._control_values(whole["n_sc"])
        best |= {label: value for own in alone for label, value in own[0].items()}
        return [best, *(best | other for own in alone for other in own[1:])]

    def _control_values(self, n_sc: float) -> Values:
        assert self.basis is not None
        nearest = min(self.basis.minima, key=lambda setting: abs(setting[0] - n_sc))
        return USUAL_MEASUREMENT | self.basis.minima[nearest][0].values

    def _alone(self, group: Group, whole: Values) -> list[Values]:
        """A mutant's own values, at the control's."""
        bounds = {label: b for label, b in self.bounds.items() if label in group.labels.values()}
        own = replace(self, groups=(group,), bounds=bounds)
        shared = self._control_values(whole["n_sc"]) | whole
        theirs = self._control_values(group.own(whole)["n_sc"])
        timing = {
            group.labels[n]: theirs[n] for n in TIMING if n in theirs and group.labels[n] != n
        }
        if (lag := group.labels["lag"]) in timing:
            timing[lag] = min(timing[lag], 0.9 * own.bounds_at(whole)[lag].high)
        guesses = [found.values | timing for found in Slice(own, shared | timing).descend([], 3)]
        if not timing:
            return guesses
        # With a rate of its own, a fast mutant need not be a fit one.
        usual = {label: b.value_at(0.5 if b.scale is None else 0.2) for label, b in bounds.items()}
        guesses.append(own._climb(usual | shared | timing, group.labels["replacement_rate"]))
        return [found.values for found in Slice(own, shared).descend(guesses)]

    def _timings(self, whole: Values) -> Iterator[Values]:
        """The likelihood has a kink wherever the lag passes a day, so start between each two."""
        bounds, lags = self.bounds_at(whole), [0.0]
        if span := bounds.get("lag"):
            inside = (day for day in self.groups[0].table.days if span.low < day < span.high)
            lags = [(a + b) / 2 for a, b in pairwise([span.low, *inside, span.high])][-4:]
        others = {n: USUAL_MEASUREMENT.get(n, each.value_at(0.2)) for n, each in bounds.items()}
        for lag in lags:
            yield self._climb(others | whole | ({"lag": lag} if span else {}), "replacement_rate")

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
