"""Exact fixation probabilities and mean times of a finite chain."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cryptfate.moran.diagnostics import Diagnostic
from cryptfate.moran.exact.chain import Chain, Floats, Mix
from cryptfate.moran.exact.elimination import Elimination
from cryptfate.moran.fate import PERSISTS
from cryptfate.moran.outcome import COMPARTMENTS_CUT, Outcome
from cryptfate.moran.process import Start
from cryptfate.moran.runtime.compiling import kernel

# Underflow adds an absolute error of about 1e-308 in each step. A probability is trusted while it
# is far above that times the expected number of steps.
_LOG_TRUSTED_PER_STEP = math.log(1e-280)
_LOG_NEGLIGIBLE = math.log(1e-200)
_LOG_LARGEST = math.log(1e300)
_LOG_LONG = math.log(1e4)  # times the cells² steps that drift takes
_CHEAP_IN_LOGS = 2e8


class Solution(NamedTuple):
    """For every state, the natural logarithms of three expectations.

    They are the chance of never being lost, the steps to absorption, and the steps to fixation
    with a loss counted as 0 steps.
    """

    probability: Floats
    absorption_steps: Floats
    weighted_fixation_steps: Floats

    def at(self, mix: Mix) -> list[float]:
        """The three logarithms for a run that starts from these states."""
        return [_log_mean(logs[mix.states], mix.chances) for logs in self]


def solve_by_elimination(chain: Chain, starts: Sequence[Start | Mix]) -> list[Outcome]:
    """Solve in floats, and again in logarithms if their range was too narrow for a start."""
    solution, work = _eliminate(chain, logs=False)
    mixes = list(map(chain.mix, starts))
    floors = [_underflow_floor(chain, solution, mix) for mix in mixes]
    if any(
        floor is not None and (work < _CHEAP_IN_LOGS or floor > _LOG_NEGLIGIBLE) for floor in floors
    ):
        solution, floors = _eliminate(chain, logs=True)[0], [None] * len(starts)
    return [
        outcome_at(chain, solution, mix) if floor is None else _negligible(solution, mix)
        for mix, floor in zip(mixes, floors, strict=True)
    ]


def outcome_at(chain: Chain, solution: Solution, start: Start | Mix) -> Outcome:
    mix = chain.mix(start)
    log_probability, log_absorption, log_weighted = solution.at(mix)
    probability = min(1.0, math.exp(log_probability))
    diagnostics = []
    if -math.inf < log_probability < -_LOG_LARGEST:
        probability = 0.0
        text = (
            f"The fixation probability, {_power_of_ten(log_probability)}, is too small for a "
            "floating-point number and is given as 0."
        )
        diagnostics.append(Diagnostic("underflow", text))
    if (persists := chain.fates == PERSISTS).any() and leads_to(chain, persists)[mix.states].any():
        return Outcome(
            fixation_probability=probability, diagnostics=(*diagnostics, COMPARTMENTS_CUT)
        )

    log_fixation = log_weighted - log_probability
    cells = int(chain.mutant_sc[-1] + chain.mutant_dc[-1])
    return Outcome(
        fixation_probability=probability,
        mean_fixation_steps=_exp_or_none(log_fixation),
        mean_absorption_steps=_exp_or_none(log_absorption),
        diagnostics=(*diagnostics, *_about_slowness(log_absorption, log_fixation, math.log(cells))),
    )


def _about_slowness(absorption: float, fixation: float, cells: float) -> Iterator[Diagnostic]:
    """From the logarithms of the two mean times in steps, and of the number of cells."""
    if absorption > _LOG_LONG + 2 * cells:
        yield Diagnostic(
            "long_coexistence",
            "Mutant and wild type coexist for a long time: on average it takes "
            f"{_power_of_ten(absorption - cells)} generations until one is lost. "
            "The fixation probability describes that end, which an experiment may never see.",
        )
    elif fixation > _LOG_LONG + 2 * cells:
        yield Diagnostic(
            "slow_fixation",
            f"A successful mutant takes {_power_of_ten(fixation - cells)} generations on "
            "average to fix, which an experiment may never see.",
        )


def never_lost(chain: Chain, elimination: Elimination, *, logs: bool) -> Floats:
    """Each state's chance that the mutant is never lost, or its logarithm."""
    is_safe = chain.is_safe
    into_safety = (chain.chances * is_safe[chain.targets]).sum(axis=1)
    with np.errstate(divide="ignore"):
        probability = elimination.expect(np.log(into_safety) if logs else into_safety)
    probability[is_safe] = 0.0 if logs else 1.0
    return probability


def _eliminate(chain: Chain, *, logs: bool) -> tuple[Solution, float]:
    elimination = Elimination(chain, logs=logs)
    probability = never_lost(chain, elimination, logs=logs)
    with np.errstate(divide="ignore"):
        absorption = elimination.expect(np.full(len(probability), 0.0 if logs else 1.0))
        values = (probability, absorption, elimination.expect(probability))
        return Solution(*(values if logs else map(np.log, values))), elimination.work


def _underflow_floor(chain: Chain, solution: Solution, mix: Mix) -> float | None:
    """None if floats sufficed for this start, else the log of a bound on its probability."""
    log_probability, log_steps, log_weighted = solution.at(mix)
    if not (log_steps < _LOG_LARGEST and log_weighted < _LOG_LARGEST):  # true of NaN too
        return 0.0
    floor = log_steps + _LOG_TRUSTED_PER_STEP
    is_too_small = log_probability < floor or math.isnan(log_probability)
    return floor if is_too_small and leads_to(chain, chain.is_safe)[mix.states].any() else None


def _negligible(solution: Solution, mix: Mix) -> Outcome:
    _, log_steps, _ = solution.at(mix)
    text = "The fixation probability is below 1e-200 and is given as 0, with no fixation time."
    return Outcome(
        fixation_probability=0.0,
        mean_absorption_steps=math.exp(log_steps),
        diagnostics=(Diagnostic("underflow", text),),
    )


def _log_mean(logs: Floats, weights: Floats) -> float:
    largest = float(logs.max())
    if len(logs) == 1 or not math.isfinite(largest):
        return largest
    return largest + math.log(np.exp(logs - largest) @ weights)


def _exp_or_none(logarithm: float) -> float | None:
    """None where the value is undefined or beyond a float."""
    return math.exp(logarithm) if logarithm < _LOG_LARGEST else None


def _power_of_ten(logarithm: float) -> str:
    exponent, fraction = divmod(logarithm / math.log(10), 1)
    return f"{10**fraction:.2f}e{exponent:+.0f}"


def leads_to(chain: Chain, ends: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """The states from which one of `ends` can be reached."""
    leads = ends.copy()
    while _spread(chain.targets, chain.chances, leads):
        pass
    return leads


@kernel(work=lambda targets, *_: 2 * targets.size)
def _spread(targets: NDArray[np.int32], chances: Floats, marked: NDArray[np.bool_]) -> bool:
    """Mark the states that move to a marked one, in a sweep down and one up. False if none do."""
    states, has_spread = len(marked), False
    for visit in range(2 * states):
        state = states - 1 - visit if visit < states else visit - states
        for move in range(0 if marked[state] else targets.shape[1]):
            if chances[state, move] > 0 and marked[targets[state, move]]:
                marked[state] = has_spread = True
    return has_spread
