"""The finite chain of `two-ring`, whose states are arrangements merged by symmetry."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from cryptfate.crypt.geometry import (
    TWO_RINGS,
    compartments,
    placement_matrix,
    ring_states,
    start_places,
)
from cryptfate.crypt.rings.isolation import IsolatedGroups
from cryptfate.crypt.rings.orbits import find_orbits, half_patterns
from cryptfate.moran.errors import InputError
from cryptfate.moran.exact.chain import Chain, Floats
from cryptfate.moran.fate import FIXED, LOST, OPEN, PERSISTS
from cryptfate.moran.parameters import CHANCES, DIVISION_RATES, PARAMETER_NAMES, Parameters
from cryptfate.moran.process import Process, Start
from cryptfate.moran.rule import (
    COMPARTMENTS,
    MUTANT,
    WILD_TYPE,
    offspring_rates,
    replacement_weight,
    step_weight,
)
from cryptfate.moran.runtime.compiling import kernel

MAX_BYTES = 4e9
_BYTES_PER_MOVE = 12
_BYTES_PER_STATE = 170  # mostly the solver's vectors
_MAX_CELLS = 31  # a pattern is an int32
_MAX_CACHED_BYTES = 1e8  # of the whole solve, of which the orbits are a fifth
_STATES_PER_CALL = 2**20  # between returns to Python, which is where Ctrl-C is noticed

_cached_orbits = lru_cache(maxsize=8)(find_orbits)


def ring_chain_fits(parameters: Parameters) -> bool:
    return parameters.cells <= _MAX_CELLS and _bytes_to_solve(parameters) <= MAX_BYTES


def ring_chain(process: Process) -> Chain:
    """The chain. A state with m mutants has its m losses first, then its gains."""
    parameters = process.parameters
    if not ring_chain_fits(parameters):
        raise InputError(
            f"n_sc = {parameters.n_sc:,} with n_dc = {parameters.n_dc:,} is past the limit of the "
            f"exact method on two rings, which is {MAX_BYTES / 1e9:g} GB (any crypt of up to 24 "
            "cells, a few more symmetric ones such as 13+13, and for probabilities any crypt in "
            "which no cell dedifferentiates); use method 'simulate'."
        )
    is_small = _bytes_to_solve(parameters) <= _MAX_CACHED_BYTES
    orbits = (_cached_orbits if is_small else find_orbits)(parameters.n_sc, parameters.n_dc)
    patterns = orbits.patterns
    sc = np.bitwise_count(patterns & ((1 << parameters.n_sc) - 1)).astype(np.int32)
    dc = np.bitwise_count(patterns >> parameters.n_sc).astype(np.int32)

    chances = np.empty(orbits.targets.shape)
    inflows = _inflows(parameters)
    death_birth = process.update == "death-birth"
    for begin in range(0, len(patterns), _STATES_PER_CALL):
        part = slice(begin, begin + _STATES_PER_CALL)
        _fill_chances(death_birth, *inflows, patterns[part], sc[part] + dc[part], chances[part])

    def start_states(start: Start) -> tuple[NDArray[np.intp], Floats]:
        places, one_is_drawn = start_places(start, parameters)
        arrangements = places[:, None] if one_is_drawn else places[None, :]
        states, counts = np.unique([orbits.find(held) for held in arrangements], return_counts=True)
        return states, counts / len(arrangements)

    fates = _cached_fates(*_outline(parameters)) if is_small else _fates(process, patterns)
    return Chain(orbits.targets, chances, fates, sc, dc, start_states)


def _bytes_to_solve(parameters: Parameters) -> float:
    states = ring_states(parameters.n_sc, parameters.n_dc)
    return states * (_BYTES_PER_MOVE * parameters.cells + _BYTES_PER_STATE)


def _inflows(parameters: Parameters) -> Floats:
    """[genotype, half, value, j]: the sum of w(i→j) over the places i that half a pattern sets."""
    rates = offspring_rates(parameters)[:, :, compartments(parameters.n_sc, parameters.n_dc)]
    return (rates[:, :, None, None] * _shares(parameters.n_sc, parameters.n_dc)).sum(axis=1)


@lru_cache(maxsize=8)
def _shares(n_sc: int, n_dc: int) -> Floats:
    """The same sums of K alone, for each compartment of i."""
    halves, placement = half_patterns(n_sc + n_dc), placement_matrix(n_sc, n_dc, TWO_RINGS)
    in_compartment = np.equal.outer(COMPARTMENTS, compartments(n_sc, n_dc))
    return (halves * in_compartment[:, None, None]) @ placement.toarray()


@lru_cache(maxsize=32)
def _cached_fates(*outline: float) -> NDArray[np.int8]:
    parameters = Parameters.from_dict(dict(zip(PARAMETER_NAMES, outline, strict=True)))
    patterns = _cached_orbits(parameters.n_sc, parameters.n_dc).patterns
    return _fates(Process(parameters, TWO_RINGS), patterns)


def _outline(parameters: Parameters) -> tuple[float, ...]:
    """The same values for all parameters that make the same weights 0, and so the same fates."""
    rates = (float(parameters.value(name) > 0) for name in DIVISION_RATES)
    chances = (0.5 if 0 < chance < 1 else chance for chance in map(parameters.value, CHANCES))
    return parameters.n_sc, parameters.n_dc, *rates, *chances


def _fates(process: Process, patterns: NDArray[np.int32]) -> NDArray[np.int8]:
    fates = np.full(len(patterns), OPEN, np.int8)
    groups = IsolatedGroups(process)
    if groups.can_persist:
        both_safe = np.ones(len(patterns), bool)
        for genotype, held in ((WILD_TYPE, ~patterns), (MUTANT, patterns)):
            labels = groups.labels[genotype]
            safe = np.zeros(len(patterns), bool)
            for label in range(labels.max() + 1):
                group = int((1 << np.flatnonzero(labels == label)).sum())
                safe |= (held & group) == group
            both_safe &= safe
        fates[both_safe] = PERSISTS
    fates[0], fates[-1] = LOST, FIXED
    return fates


@kernel
def _fill_chances(
    death_birth: bool,
    wild_inflows: Floats,
    mutant_inflows: Floats,
    patterns: NDArray[np.int32],
    mutants: NDArray[np.int32],
    chances: Floats,
) -> None:
    cells = chances.shape[1]
    width = (cells + 1) // 2
    full = (1 << width) - 1
    for state, pattern in enumerate(patterns):
        lower, upper = pattern & full, pattern >> width
        losses, all_weights = 0, 0.0
        for place in range(cells):
            mutant = mutant_inflows[0, lower, place] + mutant_inflows[1, upper, place]
            wild = wild_inflows[0, lower ^ full, place] + wild_inflows[1, upper ^ full, place]
            all_weights += mutant + wild
            is_mutant = (pattern >> place) & 1
            rival, own = (wild, mutant) if is_mutant else (mutant, wild)
            move = losses if is_mutant else mutants[state] + place - losses
            chances[state, move] = replacement_weight(death_birth, rival, own)
            losses += is_mutant
        whole = step_weight(death_birth, all_weights, cells)
        for move in range(cells):
            chances[state, move] /= whole
