"""The clone sizes of one or more groups as a problem for inference."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import pairwise
from typing import Self

import numpy as np
from scipy.special import kl_div, xlogy

from cryptfate.calibration.cohort import Cohort
from cryptfate.calibration.evaluations import count_evaluation
from cryptfate.calibration.experiments.clones import replicates
from cryptfate.calibration.experiments.clones.goodness import goodness_of_fit
from cryptfate.calibration.experiments.clones.scoring import MEASUREMENT, recorded_shares
from cryptfate.calibration.inference.optimise import Bounds, Floats, Values, cost_of
from cryptfate.calibration.inference.problem import Cells, Effort, Problem, Replicates, Setting
from cryptfate.calibration.inference.search import Optima, Slice
from cryptfate.calibration.inference.statistics import GoodnessOfFit
from cryptfate.calibration.parameters import EVENNESS, LAG, PARAMETERS, RATE
from cryptfate.calibration.reading.clones.table import CloneTable
from cryptfate.calibration.reading.treatments import Treatment

TIMING = (RATE, LAG)
TISSUE = ("n_sc", *TIMING)

_FEW_CELLS = 16
_MOST_OTHER_GUESSES = 6
_USUAL_MEASUREMENT = {name: PARAMETERS[name].default or 0.0 for name in MEASUREMENT}


@dataclass(frozen=True)
class Group:
    """A group's clones of one `treatment`, and the label of each value that is fitted to them."""

    name: str
    table: CloneTable
    labels: dict[str, str]
    cohort: Cohort
    treatment: Treatment

    @property
    def is_mutant(self) -> bool:
        return self.cohort.is_mutant

    @property
    def role(self) -> str:
        return "mutant" if self.is_mutant else "control"

    def grown_days(self, n_sc: int) -> list[float]:
        """The days with a clone in a bin that a single cell cannot fill."""
        table = self.table
        grown = table.counts[:, recorded_shares(table.scale, n_sc, table.bins)[0] == 0].any(axis=1)
        return table.days[grown].tolist()

    def n_sc(self, values: Values) -> int:
        return int(self.cohort.values(values)["n_sc"])

    def chances(self, values: Values, speed: float = 1.0) -> Floats:
        """[day, bin] for a clone that survives, at `speed` times the replacement rate."""
        table, named = self.table, self.cohort.values(values)
        measurement = {name: named[name] for name in MEASUREMENT if name in named}
        shares = recorded_shares(table.scale, int(named["n_sc"]), table.bins, **measurement)
        growth = self.cohort.growth(values)
        return growth.bin_chances(table.days, shares, speed * named[RATE], named[LAG])

    def expected(self, values: Values) -> Floats:
        return self.chances(values) * self.table.counts.sum(axis=1, keepdims=True)

    def compared(self, values: Values) -> tuple[Floats, Floats]:
        """Its flat chances and residuals. Most steps of a search change only one group."""
        return self._compared(*[values[label] for label in self.cohort.labels])

    def with_counts_of(self, table: CloneTable) -> Self:
        """Its chances are the same, and each repeat of a bootstrap begins with the same ones."""
        other = replace(self, table=table)
        vars(other)["_chances"] = self._chances
        return other

    @cached_property
    def _chances(self) -> Callable[..., Floats]:
        labels = self.cohort.labels
        return lru_cache(256)(lambda *values: self.chances(dict(zip(labels, values, strict=True))))

    @cached_property
    def _compared(self) -> Callable[..., tuple[Floats, Floats]]:
        seen, clones = self.table.counts, self.table.counts.sum(axis=1, keepdims=True)

        def compare(*values: float) -> tuple[Floats, Floats]:
            due = (chances := self._chances(*values)) * clones
            roots = np.copysign(np.sqrt(2 * np.maximum(kl_div(seen, due), 0)), seen - due)
            return chances.ravel(), roots.ravel()

        return lru_cache(256)(compare)


@dataclass(frozen=True, kw_only=True)
class Clones(Problem):
    """Each day's counts are multinomial. `basis` is the control's own fit, if there are mutants."""

    groups: tuple[Group, ...]
    basis: Optima | None = None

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
        return self.groups[0].cohort.model.search_drop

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
        """Without the multinomial constant."""
        return sum(float(xlogy(g.table.counts, g.chances(values)).sum()) for g in self.groups)

    def goodness(self, values: Values, fitted: int) -> GoodnessOfFit | None:
        expected = [group.expected(values) for group in self.groups]
        return goodness_of_fit(2 * cost_of(self.residuals(values)), expected, fitted)

    def redrawn(self, values: Values, generator: np.random.Generator, by_animal: bool) -> Self:
        def drawn(group: Group) -> Group:
            if by_animal and group.table.animals:
                return group.with_counts_of(replicates.reweighted(group.table, generator))
            counts = generator.multinomial(group.table.counts.sum(axis=1), group.chances(values))
            return group.with_counts_of(replace(group.table, counts=counts))

        return replace(self, groups=tuple(map(drawn, self.groups)))

    def cells(self, values: Values) -> Cells:
        """A bin's variance is taken as its mean, which is right for contrasts within a day."""
        predicted, first, rows = self.predictions(values), 0, []
        animals: dict[tuple[str, str], int] = {}
        for group in self.groups:
            table = group.table
            for name in table.animals:
                animals.setdefault((group.name, name), len(animals))
            for sample in table.samples:
                day, clones = np.searchsorted(table.days, sample.day), sample.counts.sum()
                bins = first + day * table.bins + np.arange(table.bins)
                animal = np.full(table.bins, animals.get((group.name, str(sample.animal)), -1))
                rows.append((sample.counts / clones, bins, predicted[bins] / clones, animal))
            first += table.counts.size
        return Cells(*map(np.concatenate, zip(*rows, strict=True)))

    def tilt(self, values: Values) -> Floats:
        changes = (g.chances(values, 1.001) - g.chances(values, 0.999) for g in self.groups)
        return np.concatenate([500 * change.ravel() for change in changes])

    @cached_property
    def replicates(self) -> Replicates:
        return replicates.compared([group.table for group in self.groups])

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
        return _USUAL_MEASUREMENT | self.basis.minima[nearest][0].values

    def _mutant_guesses(self, whole: Values) -> list[Values]:
        """The values of its only group, a mutant, at the control's."""
        (group,), shared = self.groups, self._control_values(whole["n_sc"]) | whole
        theirs, labels = self._control_values(group.n_sc(whole)), group.labels
        timing = {labels[n]: theirs[n] for n in TIMING if n in theirs and labels.get(n, n) != n}
        if (lag := labels.get(LAG, "")) in timing:
            timing[lag] = min(timing[lag], 0.9 * self.bounds_at(whole)[lag].high)
        guesses = [each.values | timing for each in Slice(self, shared | timing).descend([], 3)]
        if not timing:
            return guesses
        # With a rate of its own, a fast mutant need not be a fit one.
        usual = {n: b.value_at(0.5 if b.scale is None else 0.2) for n, b in self.bounds.items()}
        guesses.append(self._climb(usual | shared | timing, labels.get(RATE, RATE)))
        return [each.values for each in Slice(self, shared).descend(guesses)]

    def _timings(self, whole: Values) -> Iterator[Values]:
        """The likelihood has a kink wherever the lag passes a day, so start between each two."""
        bounds, lags = self.bounds_at(whole), [0.0]
        if span := bounds.get(LAG):
            inside = (day for day in self.groups[0].table.days if span.low < day < span.high)
            lags = [(a + b) / 2 for a, b in pairwise([span.low, *inside, span.high])][-4:]
        others = {n: _USUAL_MEASUREMENT.get(n, each.value_at(0.2)) for n, each in bounds.items()}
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
