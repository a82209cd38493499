"""A clone's growth: on one ring of stem cells, in the two-compartment crypt, or by a plugin."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from cryptfate.calibration.experiments.clones.growth import (
    ChainGrowth,
    Floats,
    Growth,
    SteadyGrowth,
)
from cryptfate.calibration.plugins import Plugin, describe_values
from cryptfate.crypt.engines import distribution, exact_chain, solve
from cryptfate.crypt.structures import structure_of
from cryptfate.moran.errors import InputError
from cryptfate.moran.exact.flow import step_rates
from cryptfate.moran.parameters import Parameters
from cryptfate.moran.process import NAMED_STARTS, REPLACEMENT_RATES, Process, Start
from cryptfate.moran.rule import (
    DC,
    GENOTYPES,
    MUTANT,
    SC,
    WILD_TYPE,
    offspring_rate,
)

MIN_STEM_CELLS, MAX_STEM_CELLS = 2, 100
MAX_STATES = 20_000  # a fit solves the chain some hundreds of times


class PluginGrowth(SteadyGrowth):
    def __init__(self, plugin: Plugin, values: dict[str, float]) -> None:
        self.n_sc, self._plugin, self._values = int(values["n_sc"]), plugin, values

    def size_chances(self, times: Floats) -> Floats:
        where = describe_values(self._values, list(self._values))
        answer = self._plugin.call("clone_sizes", where, dict(self._values), times)
        with suppress(TypeError, ValueError):
            chances = np.asarray(answer, float)
            is_shaped = chances.shape == (len(times), self.n_sc + 1)
            if is_shaped and chances.min() > -1e-9 and np.allclose(chances.sum(axis=1), 1):
                return chances.clip(0)
        raise self._plugin.fault("gave no chances of sizes 0 to n_sc for each time", where)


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


def one_ring(n_sc: int, p_replace: float = 0.5, marking: float | None = None) -> Growth:
    """The field's standard model, in which the clone wins each contest with chance `p_replace`.

    With `marking`, the crypt begins unmarked, and that is the chance of a mark at each replacement.
    """
    return _arc(n_sc, 2 * p_replace, 2 * (1 - p_replace), marking)


def two_compartment(process: Process, start: Start = "sc", marking: float | None = None) -> Growth:
    """The crypt's own rule, with every weight as a rate. The size counts mutant stem cells."""
    if is_one_ring(process, start):
        return _arc(process.parameters.n_sc, _gain(process.parameters), 1.0, marking)
    return whole_crypt(process, start, marking)


def whole_crypt(process: Process, start: Start = "sc", marking: float | None = None) -> Growth:
    crypt, unit = process.parameters, _wild_renewal(process.parameters)
    if process.update != "birth-death":
        raise InputError("Clone sizes are modelled with update 'birth-death' only; choose that.")
    if not _is_within_limit(process):
        raise past_limit(process)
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
        targets[0, move], rates[0, move] = chain.start_mass(first).argmax(), marking * births / unit
    return ChainGrowth(targets, rates, chain.mutant_sc, 1.0 * (np.arange(len(rates)) == 0))


def can_solve(process: Process, start: Start = "sc") -> bool:
    return is_one_ring(process, start) or _is_within_limit(process)


def past_limit(process: Process) -> InputError:
    parameters = process.parameters
    return InputError(
        f"n_sc = {parameters.n_sc} with n_dc = {parameters.n_dc} is past the limit for clone sizes "
        f"in a {process.structure} crypt, which is {MAX_STATES:,} states (9+9 cells on two rings, "
        "140+140 otherwise); give a smaller n_sc or n_dc, or another structure."
    )


def _is_within_limit(process: Process) -> bool:
    sizes = process.parameters.n_sc, process.parameters.n_dc
    return structure_of(process.structure).exact_states(*sizes) <= MAX_STATES


def one_ring_fixation(n_sc: int, p_replace: float) -> float:
    return _arc_fixation(n_sc, p_replace, 1 - p_replace)


def one_ring_conversion(n_sc: int, p_replace: float) -> float:
    """In units of 1 / replacement rate, as is the next."""
    return _arc_conversion(n_sc, 2 * p_replace, 2 * (1 - p_replace))


def two_compartment_conversion(process: Process) -> float:
    if is_one_ring(process):
        return _arc_conversion(process.parameters.n_sc, _gain(process.parameters), 1.0)
    (outcome,) = solve(replace(process, replacement_rate=1.0), ["sc"], "exact")
    return outcome.mean_conversion_days or math.nan


def two_compartment_fixation(process: Process) -> float:
    if is_one_ring(process):
        return _arc_fixation(process.parameters.n_sc, _gain(process.parameters), 1.0)
    (outcome,) = solve(process, ["sc"], "exact")
    assert outcome.fixation_probability is not None
    return outcome.fixation_probability


def is_one_ring(process: Process, start: Start = "sc") -> bool:
    """Where no cell dedifferentiates, the lower ring runs on its own and the clone is an arc."""
    returning = any(offspring_rate(process.parameters, g, DC, SC) for g in GENOTYPES)
    arcs = structure_of(process.structure).clones_are_arcs and process.update == "birth-death"
    return arcs and start == "sc" and not (returning or process.during)


def _gain(parameters: Parameters) -> float:
    return offspring_rate(parameters, MUTANT, SC, SC) / _wild_renewal(parameters)


def _wild_renewal(parameters: Parameters) -> float:
    """The weight with which a wild-type SC replaces an SC: one replacement rate."""
    if weight := offspring_rate(parameters, WILD_TYPE, SC, SC):
        return weight
    raise InputError(
        f"With r_wt = {parameters.r_wt:g} and u_wt = {parameters.u_wt:g} no wild-type stem cell "
        "replaces another, so there is no replacement rate; give r_wt above 0 and u_wt below 1."
    )


def _arc(n_sc: int, gain: float, loss: float, marking: float | None) -> Growth:
    sizes = np.arange(n_sc + 1)
    rates = np.zeros((n_sc + 1, 2))
    rates[1:-1] = gain, loss
    rates[0, 0] = n_sc * (marking or 0)
    start = 1.0 * (sizes == (marking is None))
    return ChainGrowth((sizes[:, None] + [1, -1]) % (n_sc + 1), rates, sizes, start)


def _arc_conversion(n_sc: int, gain: float, loss: float) -> float:
    """The mean time of the clones that fix, which is the same with gain and loss exchanged."""
    gain, loss = max(gain, loss), min(gain, loss)
    fixing = np.cumsum((loss / gain) ** np.arange(n_sc - 1))
    leaving = (gain + loss) * np.eye(n_sc - 1) - gain * np.eye(n_sc - 1, k=1)
    return float(np.linalg.solve(leaving - loss * np.eye(n_sc - 1, k=-1), fixing)[0])


def _arc_fixation(n_sc: int, gain: float, loss: float) -> float:
    """1 / Σ (loss / gain)^k over k < n_sc, in a form that cannot overflow."""
    ratio = min(gain, loss) / max(gain, loss)
    first = 1.0 if gain >= loss else ratio ** (n_sc - 1)
    return first / math.fsum(ratio**k for k in range(n_sc))
