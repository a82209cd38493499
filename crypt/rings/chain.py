"""The finite chain of `two-ring`, whose states are arrangements merged by symmetry."""

import math
from dataclasses import replace
from functools import cache, lru_cache

import numpy as np
from numpy.typing import NDArray

from cryptfate.crypt.geometry import (
    TWO_RINGS,
    compartments,
    placement_matrix,
    ring_states,
)
from cryptfate.crypt.rings.isolation import IsolatedGroups
from cryptfate.crypt.rings.orbits import Integers, Orbits, find_orbits, half_patterns
from cryptfate.moran.errors import InputError
from cryptfate.moran.exact.chain import Chain, Floats
from cryptfate.moran.fate import PERSISTS
from cryptfate.moran.parameters import CHANCES, DIVISION_RATES, PARAMETER_NAMES, Parameters
from cryptfate.moran.process import Process
from cryptfate.moran.rule import (
    COMPARTMENTS,
    MUTANT,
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
    find = _cached_pattern if _bytes_to_solve(parameters) <= _MAX_CACHED_BYTES else _pattern
    orbits, pattern = find(parameters.n_sc, parameters.n_dc)
    chain = replace(pattern, chances=np.empty(pattern.targets.shape), fates=pattern.fates.copy())
    rule = (process.update == "death-birth", *_inflows(parameters))
    for part in orbits.in_parts():
        mutants = chain.mutant_sc[part] + chain.mutant_dc[part]
        _fill_chances(*rule, orbits.patterns[part], mutants, chain.chances[part])
    if (groups := _groups(_outline(parameters))).can_persist:
        chain.fates[_persisting(groups, orbits.patterns)] = PERSISTS
    return chain


def ring_orbits(n_sc: int, n_dc: int) -> tuple[Orbits, Integers]:
    """Under the turns and reflections that both rings share; and where each move takes them."""
    shared = math.gcd(n_sc, n_dc)
    turns = np.arange(shared)[:, None]
    stem, upper = ((np.arange(n) + turns * (n // shared)) % n for n in (n_sc, n_dc))
    symmetries = np.block([[stem, n_sc + upper], [stem[:, ::-1], n_sc + upper[:, ::-1]]])
    orbits, orbit_of = find_orbits(symmetries)
    targets = np.empty((len(orbits.patterns), n_sc + n_dc), np.int32)
    for part in orbits.in_parts():
        patterns = orbits.patterns[part]
        _fill_targets(patterns, np.bitwise_count(patterns), orbit_of, targets[part])
    return orbits, targets


def _pattern(n_sc: int, n_dc: int) -> tuple[Orbits, Chain]:
    """All of a chain that its rates leave as it is."""
    orbits, targets = ring_orbits(n_sc, n_dc)
    chain = orbits.chain(Parameters(n_sc=n_sc, n_dc=n_dc), targets, np.empty(0))
    return orbits, replace(chain, start_states=cache(chain.start_states))


_cached_pattern = lru_cache(maxsize=8)(_pattern)


def _bytes_to_solve(parameters: Parameters) -> float:
    states = ring_states(parameters.n_sc, parameters.n_dc)
    return states * (_BYTES_PER_MOVE * parameters.cells + _BYTES_PER_STATE)


def _inflows(parameters: Parameters) -> Floats:
    """[genotype, half, value, j]: the sum of w(i→j) over the places i that half a pattern sets."""
    shares = _shares(parameters.n_sc, parameters.n_dc)
    inflows = offspring_rates(parameters).reshape(2, 4) @ shares.reshape(4, -1)
    return inflows.reshape(2, *shares.shape[2:])


@lru_cache(maxsize=8)
def _shares(n_sc: int, n_dc: int) -> Floats:
    """The same sums of K alone, for each compartment of i and of j."""
    halves, placement = half_patterns(n_sc + n_dc), placement_matrix(n_sc, n_dc, TWO_RINGS)
    in_compartment = np.equal.outer(COMPARTMENTS, compartments(n_sc, n_dc))[:, None, None]
    return ((halves * in_compartment) @ placement.toarray())[:, None] * in_compartment


def _persisting(groups: IsolatedGroups, patterns: Integers) -> NDArray[np.bool_]:
    """The arrangements in which each genotype fills one of its isolated groups."""
    both_safe = np.full(len(patterns), True)
    for genotype, labels in enumerate(groups.labels):
        held = patterns if genotype == MUTANT else ~patterns
        bits = (int((1 << np.flatnonzero(labels == k)).sum()) for k in range(labels.max() + 1))
        both_safe &= np.any([(held & group) == group for group in bits], axis=0)
    return both_safe


def _outline(parameters: Parameters) -> tuple[float, ...]:
    """The same values for all parameters that make the same weights 0, and so the same groups."""
    rates = (float(parameters.value(name) > 0) for name in DIVISION_RATES)
    chances = (0.5 if 0 < chance < 1 else chance for chance in map(parameters.value, CHANCES))
    return parameters.n_sc, parameters.n_dc, *rates, *chances


@lru_cache(maxsize=32)  # a fit asks at every evaluation
def _groups(outline: tuple[float, ...]) -> IsolatedGroups:
    parameters = Parameters.from_dict(dict(zip(PARAMETER_NAMES, outline, strict=True)))
    return IsolatedGroups(Process(parameters, TWO_RINGS))


@kernel
def _fill_targets(
    patterns: Integers, mutants: NDArray[np.uint8], orbit_of: Integers, targets: Integers
) -> None:
    for state, pattern in enumerate(patterns):
        losses = 0
        for place in range(targets.shape[1]):
            is_mutant = (pattern >> place) & 1
            move = losses if is_mutant else mutants[state] + place - losses
            targets[state, move] = orbit_of[pattern ^ (1 << place)]
            losses += is_mutant


@kernel
def _fill_chances(
    death_birth: bool,
    wild_inflows: Floats,
    mutant_inflows: Floats,
    patterns: Integers,
    mutants: Integers,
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
