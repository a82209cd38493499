"""Exact fixation probabilities and mean times on two rings.

Small chains are solved by elimination. Large ones are solved by iteration, and a value is given
only if its relative error is proved to be below `TOLERANCE`.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from cryptfate.crypt.rings.iteration import Iteration, Renewal
from cryptfate.moran.diagnostics import Diagnostic
from cryptfate.moran.errors import SolverError
from cryptfate.moran.exact.absorption import Solution, outcome_at, solve_by_elimination
from cryptfate.moran.exact.chain import Chain, Floats, Mix
from cryptfate.moran.fate import OPEN
from cryptfate.moran.outcome import COMPARTMENTS_CUT, Outcome, with_diagnostic
from cryptfate.moran.process import Start
from cryptfate.moran.runtime.progress import progress

TOLERANCE = 1e-8
# Numbers of states up to which elimination is the faster method, and an affordable one.
_FASTER_ELIMINATED = 500
_MAX_ELIMINATED = 10_000

_TIME_WITHHELD = Diagnostic(
    "time_withheld",
    f"A mean time could not be proved accurate to {TOLERANCE:g} at these rates, and is withheld. "
    "The fixation probability is not affected. A crypt of up to 13 cells gives the times at any "
    "rates.",
)


def solve_arrangements(chain: Chain, starts: Sequence[Start | Mix]) -> list[Outcome]:
    if len(chain.fates) <= _FASTER_ELIMINATED:
        return solve_by_elimination(chain, starts)
    solution = solve_by_iteration(chain)
    if _is_whole(solution):
        return [outcome_at(chain, solution, start) for start in starts]
    if len(chain.fates) <= _MAX_ELIMINATED:
        return solve_by_elimination(chain, starts)
    if math.isnan(solution.probability[0]):
        raise SolverError(
            f"The fixation probability could not be proved accurate to {TOLERANCE:g}, "
            "because the rates are too far apart. Use less extreme rates, a crypt of up to 13 "
            "cells, or method 'simulate'."
        )
    return [_explain_gaps(outcome_at(chain, solution, start)) for start in starts]


def arrangements_chance(chain: Chain, start: Start | Mix) -> float:
    """The fixation probability without the mean times, which are more than half of the work."""
    if len(chain.fates) > _FASTER_ELIMINATED:
        with progress("Passes over the arrangements", None) as advance:
            values, error = Iteration(chain, chain.fates == OPEN, advance).arrival(chain.is_safe)
        if error <= TOLERANCE:
            states, weights = chain.mix(start)
            return min(1.0, float(values[states] @ weights))
    (outcome,) = solve_arrangements(chain, [start])
    assert outcome.fixation_probability is not None
    return outcome.fixation_probability


def solve_by_iteration(chain: Chain) -> Solution:
    """Each of the solution's three parts is within `TOLERANCE` in every state, or is all NaN."""
    with progress("Passes over the arrangements", None) as advance:
        solution = _certified(chain, Iteration(chain, chain.fates == OPEN, advance))
        if _is_whole(solution):
            return solution
        retried = _certified(chain, _through_hubs(chain, advance))
    return Solution(*map(np.fmax, solution, retried))  # which prefers a number to NaN


def _through_hubs(chain: Chain, advance: Callable[[float], None]) -> Iteration | Renewal:
    """Coexistence lasts when each genotype holds one ring, so those two states are the hubs."""
    sc, dc, is_open = chain.mutant_sc, chain.mutant_dc, chain.fates == OPEN
    is_hub = is_open & (((sc == sc[-1]) & (dc == 0)) | ((sc == 0) & (dc == dc[-1])))
    solver: Iteration | Renewal = Iteration(chain, is_open & ~is_hub, advance)
    for hub in np.flatnonzero(is_hub):
        solver = Renewal(chain, solver, int(hub))
    return solver


def _certified(chain: Chain, solver: Iteration | Renewal) -> Solution:
    unknown = np.broadcast_to(math.nan, len(chain.fates))

    def logarithm(values: Floats, error: float) -> Floats:
        with np.errstate(divide="ignore"):
            return np.log(values) if error <= TOLERANCE else unknown

    probability = solver.arrival(chain.is_safe)
    if probability.error > TOLERANCE:
        return Solution(unknown, unknown, unknown)
    absorption = logarithm(*solver.expect(np.broadcast_to(1.0, len(chain.fates))))
    weighted, error = solver.expect(probability.values)
    # The fixation time is summed from the probability, and then divided by it.
    weighted = logarithm(weighted, error + 2 * probability.error)
    return Solution(logarithm(*probability), absorption, weighted)


def _is_whole(solution: Solution) -> bool:
    return not any(math.isnan(part[0]) for part in solution)


def _explain_gaps(outcome: Outcome) -> Outcome:
    lacks_fixation = outcome.mean_fixation_steps is None and outcome.fixation_probability != 0
    if COMPARTMENTS_CUT in outcome.diagnostics or not (
        lacks_fixation or outcome.mean_absorption_steps is None
    ):
        return outcome
    return with_diagnostic(outcome, _TIME_WITHHELD)
