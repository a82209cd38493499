"""The crypt's own rule, in any structure and by any of our engines."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cryptfate.calibration.models.engines import BUILT_IN_MODELS, process_of
from cryptfate.calibration.models.growth import ChainGrowth, Floats, Growth
from cryptfate.calibration.models.model import Model, Question
from cryptfate.calibration.models.one_ring import Arc
from cryptfate.calibration.parameters import PARAMETERS
from cryptfate.crypt.engines import distribution, exact_chain, fixation_chance, solve
from cryptfate.crypt.structures import structure_of
from cryptfate.moran.diagnostics import Diagnostic
from cryptfate.moran.errors import InputError, SolverError
from cryptfate.moran.exact.flow import step_rates
from cryptfate.moran.outcome import Outcome
from cryptfate.moran.parameters import SMALLEST_NONZERO
from cryptfate.moran.process import NAMED_STARTS, REPLACEMENT_RATES, Process, Start, Structure
from cryptfate.moran.rule import DC, GENOTYPES, MUTANT, SC, WILD_TYPE, offspring_rate

TWO_COMPARTMENT = "two-compartment"
MAX_STATES = 20_000  # for clone sizes, as a fit solves the chain some hundreds of times


class TwoCompartments(Model):
    name = TWO_COMPARTMENT
    search_drop = 4.0  # each further cell in both rings makes the chain four times as large

    def __init__(self, structure: Structure, method: str) -> None:
        chosen = structure_of(structure)
        self.method = chosen.model if method == "exact" else method
        self._engine = BUILT_IN_MODELS[self.method]
        self.simulated, self.is_mesa = self._engine.simulated, self.method == "agents"
        self.tabulates_survival = self.method == chosen.model and bool(chosen.survival_table)
        self.parameters = {name: PARAMETERS[name] for name in chosen.parameters.names()}

    def fixation(self, question: Question) -> Outcome:
        outcome = self._engine.fixation_probability(question.values, question.settings)
        if outcome.fixation_probability is None:
            raise SolverError("no run finished")
        return outcome

    def fixation_probability(self, question: Question) -> float:
        if self.method != "exact":
            return super().fixation_probability(question)
        process, start = process_of(question.values, question.settings), question.settings.start
        if is_one_ring(process, start):
            return _arc(process).fixation_probability()
        return fixation_chance(process, start)

    def survival(self, question: Question, days: Sequence[float]) -> Floats:
        return self._engine.survival(question.values, question.settings, days)

    def fixed_by(self, question: Question, days: Sequence[float]) -> Floats:
        return self._engine.fixed_by(question.values, question.settings, days)

    def survival_errors(self, question: Question, days: Sequence[float]) -> Floats | None:
        return self._engine.survival_errors(question.values, question.settings, days)

    def survival_caveats(self, question: Question) -> tuple[Diagnostic, ...]:
        return self._engine.survival_caveats(question.values, question.settings)

    def growth(self, question: Question) -> Growth:
        return grown(_in_days(question), question.settings.start)

    def marking(self, question: Question, chance: float) -> Growth:
        return grown(_in_days(question), marking=chance)

    def conversion(self, question: Question) -> float:
        if is_one_ring(process := _in_days(question)):
            return _arc(process).conversion()
        (outcome,) = solve(process, ["sc"], "exact")
        return outcome.mean_conversion_days or math.nan

    def can_grow(self, question: Question) -> bool:
        return not self.grows_slowly(question) or _is_within_limit(_in_days(question))

    def grows_slowly(self, question: Question) -> bool:
        return not is_one_ring(_in_days(question), question.settings.start)


class InjuredGrowth(Growth):
    """An injury's days count from the labelling, so that no one solution serves every rate."""

    def __init__(self, process: Process, start: Start) -> None:
        self.n_sc, self._process, self._start = process.parameters.n_sc, process, start

    def sizes_on(self, days: Floats, rate: float, lag: float) -> Floats:
        shifted = (
            replace(each, begin=max(each.begin - lag, 0), end=each.end - lag)
            for each in self._process.during
            if each.end > lag
        )
        rate = max(rate, REPLACEMENT_RATES[0])
        process = replace(self._process, replacement_rate=rate, during=tuple(shifted))
        chain, masses = distribution(process, self._start, np.maximum(days - lag, 0).tolist())
        return np.array([np.bincount(chain.mutant_sc, mass) for mass in masses])


def grown(process: Process, start: Start = "sc", marking: float | None = None) -> Growth:
    """The size of a clone counts its stem cells."""
    if is_one_ring(process, start):
        return _arc(process).growth(marking)
    return whole_crypt(process, start, marking)


def whole_crypt(process: Process, start: Start = "sc", marking: float | None = None) -> Growth:
    crypt = process.parameters
    if not _is_within_limit(process):
        raise InputError(
            f"n_sc = {crypt.n_sc} with n_dc = {crypt.n_dc} is past the limit for clone sizes "
            f"in a {process.structure} crypt, which is {MAX_STATES:,} states (9+9 cells on two "
            "rings, 140+140 otherwise); give a smaller n_sc or n_dc, or another structure."
        )
    if process.during:
        return InjuredGrowth(process, start)
    chain = exact_chain(process)
    steps = step_rates(replace(process, replacement_rate=1.0), process, chain)
    rates = chain.chances * steps[:, None]
    if marking is None:
        return ChainGrowth(chain.targets, rates, chain.mutant_sc, chain.start_mass(start))
    targets = chain.targets.copy()
    for move, (place, first) in enumerate(zip((SC, DC), NAMED_STARTS, strict=False)):
        sources = ((SC, crypt.n_sc), (DC, crypt.n_dc))
        births = sum(n * offspring_rate(crypt, WILD_TYPE, source, place) for source, n in sources)
        targets[0, move] = chain.start_mass(first).argmax()
        rates[0, move] = marking * births / crypt.renewal_rate
    return ChainGrowth(targets, rates, chain.mutant_sc, 1.0 * (np.arange(len(rates)) == 0))


def is_one_ring(process: Process, start: Start = "sc") -> bool:
    """Where no cell dedifferentiates, the lower ring runs on its own and the clone is an arc."""
    crypt = process.parameters
    if not structure_of(process.structure).clones_are_arcs or process.update != "birth-death":
        return False
    returning = any(offspring_rate(crypt, genotype, DC, SC) for genotype in GENOTYPES)
    return start == "sc" and bool(crypt.renewal_rate) and not (returning or process.during)


def _arc(process: Process) -> Arc:
    crypt = process.parameters
    return Arc(crypt.n_sc, offspring_rate(crypt, MUTANT, SC, SC) / crypt.renewal_rate, 1.0)


def _in_days(question: Question) -> Process:
    """Its replacement rate is 1, for a `Growth` to stretch."""
    values = {name: value * (value >= SMALLEST_NONZERO) for name, value in question.values.items()}
    return process_of(values, replace(question.settings, replacement_rate=1.0))


def _is_within_limit(process: Process) -> bool:
    sizes = process.parameters.n_sc, process.parameters.n_dc
    return structure_of(process.structure).exact_states(*sizes) <= MAX_STATES
