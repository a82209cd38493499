"""Exact answers on two rings of any size, where no cell dedifferentiates.

No DC then ever replaces an SC, so the SCs run on their own. Their mutants stay one arc, whose
length is a chain of n_sc + 1 states. The mutant lasts if, and only if, that arc closes.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from cryptfate.moran.days import step_weights, stretches
from cryptfate.moran.diagnostics import without
from cryptfate.moran.exact.chain import Chain, Floats, counted_start
from cryptfate.moran.fate import FIXED, LOST, OPEN, PERSISTS
from cryptfate.moran.outcome import SLOW_CODES, TIMES_PAST_LIMIT, Outcome
from cryptfate.moran.process import Process, Start
from cryptfate.moran.rule import DC, GENOTYPES, SC, WILD_TYPE, offspring_rate, replacement_weight


def stem_chains(process: Process) -> Callable[[Process], Chain] | None:
    """What makes the chain of the SCs alone, or None if a DC can ever replace one."""
    crypts = [each.process.parameters for each in stretches(process)]
    returns = (
        offspring_rate(crypt, genotype, DC, SC) for crypt in crypts for genotype in GENOTYPES
    )
    return None if any(returns) else arc_chain


def closed_form(process: Process, starts: Sequence[Start]) -> list[Outcome] | None:
    """The probabilities and the days to conversion, or None unless the SCs decide alone."""
    if stem_chains(process) is None:
        return None
    if not offspring_rate(process.parameters, WILD_TYPE, SC, DC):  # mutant DCs could last for ever
        return None
    if not starts:
        return []
    from cryptfate.moran.exact.absorption import solve_by_elimination
    from cryptfate.moran.exact.days import solve_exactly

    solved = solve_exactly(process, starts, arc_chain, solve_by_elimination)
    return list(map(_of_whole_crypt, solved))


def arc_chain(process: Process) -> Chain:
    """State k has an arc of k mutant SCs. The DCs only add steps in which it stays as it is."""
    size, death_birth = process.parameters.n_sc, process.update == "death-birth"
    wild, mutant = (offspring_rate(process.parameters, g, SC, SC) for g in GENOTYPES)
    arcs = np.arange(size + 1, dtype=np.int32)

    def shrinking(lengths: NDArray[np.int32], own: float, rival: float) -> Floats:
        # An arc has two ends with a rival on one side, unless it is one cell between two rivals.
        at_ends = 2 * replacement_weight(death_birth, rival / 2, own / 2)
        alone = replacement_weight(death_birth, rival, 0.0)
        return np.where(lengths == 1, alone, at_ends) * ((lengths > 0) & (lengths < size))

    weights = np.array([shrinking(arcs, mutant, wild), shrinking(size - arcs, wild, mutant)])
    fates = np.full(size + 1, OPEN if wild or mutant else PERSISTS, np.int8)
    fates[0], fates[size] = LOST, FIXED
    state_of = np.broadcast_to(arcs[:, None], (size + 1, process.parameters.n_dc + 1))
    return Chain(
        np.column_stack([arcs - 1, arcs + 1]).clip(0, size),
        np.ascontiguousarray((weights / step_weights(process, arcs, 0)).T),
        fates,
        arcs,
        np.zeros_like(arcs),
        partial(counted_start, process.parameters, state_of),
    )


def _of_whole_crypt(stem: Outcome) -> Outcome:
    """Times to fixation or loss, and the warnings about them, were those of the SCs alone."""
    return replace(
        stem,
        mean_fixation_steps=None,
        mean_absorption_steps=None,
        mean_fixation_days=None,
        mean_absorption_days=None,
        diagnostics=(*without(stem.diagnostics, *SLOW_CODES), TIMES_PAST_LIMIT),
    )
