"""A finite Markov chain over crypt states, and the chain whose states are counts of mutants."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cryptfate.moran.errors import InputError
from cryptfate.moran.fate import FIXED, PERSISTS, count_fate
from cryptfate.moran.parameters import Parameters
from cryptfate.moran.process import Process, Start, start_counts
from cryptfate.moran.rule import count_changes, count_rule

Floats = NDArray[np.float64]

MAX_BYTES = 1.6e9


class Mix(NamedTuple):
    """Some states of a chain, and their chances."""

    states: NDArray[np.intp]
    chances: Floats

    @classmethod
    def of(cls, mass: Floats) -> "Mix":
        states = np.flatnonzero(mass)
        return cls(states, mass[states] / mass.sum())


@dataclass(frozen=True)
class Chain:
    """States in order of their number of mutants, with the steps that change a genotype.

    In one step, state k moves to `targets[k, m]` with chance `chances[k, m]`, which may be 0. With
    the chance that is left it stays. `start_states` gives a start's states and their chances.
    """

    targets: NDArray[np.int32]
    chances: Floats
    fates: NDArray[np.int8]
    mutant_sc: NDArray[np.int32]
    mutant_dc: NDArray[np.int32]
    start_states: Callable[[Start], Mix]

    @property
    def is_safe(self) -> NDArray[np.bool_]:
        """The states in which a run has ended without the loss of the mutant."""
        return (self.fates == FIXED) | (self.fates == PERSISTS)

    def mix(self, start: Start | Mix) -> Mix:
        return start if isinstance(start, Mix) else self.start_states(start)

    def start_mass(self, start: Start) -> Floats:
        """The chance of every state at time 0."""
        return np.bincount(*self.start_states(start), len(self.fates)).astype(float)


def count_chain_fits(parameters: Parameters) -> bool:
    short, long = sorted((parameters.n_sc + 1, parameters.n_dc + 1))
    envelope = 2 * short**2 * (long - short / 3)
    return 8 * envelope + 250 * short * long <= MAX_BYTES


def count_chain(process: Process) -> Chain:
    """The chain of `well-mixed` or `complete`, over (mutant SCs, mutant DCs)."""
    parameters = process.parameters
    if not count_chain_fits(parameters):
        raise InputError(
            f"n_sc = {parameters.n_sc:,} with n_dc = {parameters.n_dc:,} is past the limit of the "
            f"exact method, which is {MAX_BYTES / 1e9:g} GB (about 500+500, 100+8,000 or "
            "10+300,000 cells); use method 'simulate'."
        )
    sc, dc, index, targets = _count_grid(parameters.n_sc, parameters.n_dc)
    rule = count_rule(process)
    *changes, whole = count_changes(process.update == "death-birth", rule, sc * 1.0, dc * 1.0)

    chances = np.ascontiguousarray((np.array(changes) / whole).T)
    fates = count_fate(rule, sc, dc).astype(np.int8)
    return Chain(targets, chances, fates, sc, dc, partial(counted_start, parameters, index))


def counted_start(parameters: Parameters, state_of: NDArray[np.int32], start: Start) -> Mix:
    """In a chain whose state is `state_of[mutant SCs, mutant DCs]`."""
    mix = start_counts(start, parameters)
    return Mix(np.array([state_of[counts] for counts in mix], np.intp), np.array([*mix.values()]))


@lru_cache(maxsize=2)
def _count_grid(n_sc: int, n_dc: int) -> tuple[NDArray[np.int32], ...]:
    """Each state's counts, the state of each pair of counts, and each state's four neighbours."""
    sc, dc = np.indices((n_sc + 1, n_dc + 1), np.int32).reshape(2, -1)
    order = np.argsort(sc + dc, kind="stable")
    sc, dc = sc[order], dc[order]
    index = np.empty((n_sc + 1, n_dc + 1), np.int32)
    index[sc, dc] = np.arange(len(order))
    moves = ((1, 0), (0, 1), (0, -1), (-1, 0))  # in the order of `count_changes`
    neighbours = [index[np.clip(sc + i, 0, n_sc), np.clip(dc + j, 0, n_dc)] for i, j in moves]
    return sc, dc, index, np.stack(neighbours, axis=1)
