"""Exact times in days, conversion, and fixation through injuries, for the chain of any structure.

The distribution is carried to the end of the last injury, and the solvers go on from there. They
count steps. For days they get the chain with its moves rescaled, so that all steps are equally
long; for conversion, the same chain stopped as soon as every SC is mutant.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cryptfate.moran.diagnostics import Diagnostic
from cryptfate.moran.exact.absorption import leads_to
from cryptfate.moran.exact.chain import Chain, Floats, Mix
from cryptfate.moran.exact.flow import Chains, periods, propagate, step_rates
from cryptfate.moran.fate import FIXED, LOST, OPEN
from cryptfate.moran.outcome import Outcome
from cryptfate.moran.process import Process, Start

Solver = Callable[[Chain, Sequence[Start | Mix]], list[Outcome]]

_TIME_WITHHELD = Diagnostic(
    "conversion_time_withheld",
    "The mean time to conversion could not be found accurately, and is withheld.",
)


class _Onset(NamedTuple):
    """Where a run stands after the last injury, and its expected time so far, by state."""

    start: Start | Mix
    elapsed: Floats | None = None


def solve_exactly(
    process: Process, starts: Sequence[Start], chains: Chains, solver: Solver
) -> list[Outcome]:
    """With the times in days too, if the process has them."""
    if process.replacement_rate is None:
        return solver(chains(process), starts)
    in_steps, in_days, to_conversion = _onsets(process, starts, chains)
    chain = chains(process.in_steps())
    outcomes = _solve(chain, solver, in_steps, 1.0)

    rates = step_rates(process, process.in_steps(), chain)
    np.multiply(chain.chances, (rates / rates.max())[:, None], out=chain.chances)
    fixations = _solve(chain, solver, in_days, 1 / float(rates.max()))
    stopped = replace(chain, fates=_conversion_fates(chain))
    conversions = _solve(stopped, solver, to_conversion, 1 / float(rates.max()))
    return list(map(_joined, outcomes, fixations, conversions))


def _joined(outcome: Outcome, fixation: Outcome, conversion: Outcome) -> Outcome:
    withheld = conversion.fixation_probability and conversion.mean_fixation_steps is None
    return replace(
        outcome,
        mean_fixation_days=fixation.mean_fixation_steps,
        mean_absorption_days=fixation.mean_absorption_steps,
        conversion_probability=conversion.fixation_probability,
        mean_conversion_days=conversion.mean_fixation_steps,
        diagnostics=outcome.diagnostics + ((_TIME_WITHHELD,) if withheld else ()),
    )


def _onsets(process: Process, starts: Sequence[Start], chains: Chains) -> list[list[_Onset]]:
    """For each start: with the time in steps, in days, and in days until conversion."""
    if not process.during:
        return [[_Onset(start) for start in starts]] * 3
    free: list[Floats] = []
    for period in periods(process, chains, [process.during[-1].end]):
        chain, rates = period.chain, period.step_rates
        if not free:
            free = [np.outer([1, 0, 0], chain.start_mass(start)) for start in starts]
            held = [mass[:2] for mass in free]
        mutants = chain.mutant_sc + chain.mutant_dc
        undecided = 1.0 * ((mutants > 0) & (mutants < process.parameters.cells))
        partial = (chain.mutant_sc < process.parameters.n_sc).astype(float)
        clocks = np.array([undecided * rates, undecided])
        free = [propagate(period, mass, rates, clocks) for mass in free]
        held = [propagate(period, mass, rates * partial, partial[None]) for mass in held]
    return [
        [_Onset(Mix.of(mass[0]), mass[row]) for mass in masses]
        for masses, row in ((free, 1), (free, 2), (held, 1))
    ]


def _solve(chain: Chain, solver: Solver, onsets: list[_Onset], unit: float) -> list[Outcome]:
    """The outcomes, with each step counted as `unit`, and with the time before the onset."""
    # Weighing the states by the time spent gives the part of it that belongs to runs that fix.
    spent = {k: e for k, (_, e) in enumerate(onsets) if e is not None and e.any()}
    solved = solver(chain, [*(onset.start for onset in onsets), *map(Mix.of, spent.values())])
    fixing = dict(zip(spent, solved[len(onsets) :], strict=True))
    outcomes = []
    for k, outcome in enumerate(solved[: len(onsets)]):
        before = float(spent[k].sum()) if k in spent else 0.0
        fixation, absorption = outcome.mean_fixation_steps, outcome.mean_absorption_steps
        if fixation is not None:
            share = (fixing[k].fixation_probability or 0) if k in spent else 0
            fixation = unit * fixation + share / (outcome.fixation_probability or 1) * before
        if absorption is not None:
            absorption = unit * absorption + before
        outcomes.append(
            replace(outcome, mean_fixation_steps=fixation, mean_absorption_steps=absorption)
        )
    return outcomes


def _conversion_fates(chain: Chain) -> NDArray[np.int8]:
    """FIXED where every SC is mutant, and LOST where that can no longer happen."""
    converted = chain.mutant_sc == chain.mutant_sc[-1]
    return np.select([converted, leads_to(chain, converted)], [FIXED, OPEN], LOST).astype(np.int8)
