"""A finite Markov chain over crypt states, and the chain whose states are counts of mutants."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cryptfate.moran.fate import FIXED, PERSISTS, count_fate
from cryptfate.moran.process import Process, Start, start_counts
from cryptfate.moran.rule import count_changes, count_rule

Floats = NDArray[np.float64]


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
    start_states: Callable[[Start], tuple[NDArray[np.intp], Floats]]

    @property
    def is_safe(self) -> NDArray[np.bool_]:
        """The states in which a run has ended without the loss of the mutant."""
        return (self.fates == FIXED) | (self.fates == PERSISTS)

    def mix(self, start: Start | Mix) -> Mix:
        return start if isinstance(start, Mix) else Mix(*self.start_states(start))

    def start_mass(self, start: Start) -> Floats:
        """The chance of every state at time 0."""
        return np.bincount(*self.start_states(start), len(self.fates)).astype(float)


def count_chain(process: Process) -> Chain:
    """The chain of `well-mixed` or `complete`, over (mutant SCs, mutant DCs)."""
    parameters = process.parameters
    sc, dc, index, targets = _count_grid(parameters.n_sc, parameters.n_dc)
    rule = count_rule(process)
    *changes, whole = count_changes(process.update == "death-birth", rule, sc * 1.0, dc * 1.0)

    def start_states(start: Start) -> tuple[NDArray[np.intp], Floats]:
        mix = start_counts(start, parameters)
        return np.array([index[counts] for counts in mix], np.intp), np.array(list(mix.values()))

    chances = np.ascontiguousarray((np.array(changes) / whole).T)
    return Chain(targets, chances, count_fate(rule, sc, dc).astype(np.int8), sc, dc, start_states)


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
