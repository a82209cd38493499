"""Sums over simulated runs, and the estimates that follow from them."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy.special import betaincinv

from cryptfate.moran.fate import FIXED, LOST, OPEN, PERSISTS
from cryptfate.moran.outcome import CUT_WARNING, Outcome, digits_apart

# A tally has a row for each fate, where OPEN means cut off, and a last one for SAFE runs. Those met
# `change_limit` when the mutant could no longer be lost, so their fate is known but not their time.
SAFE = 4
RUNS, STEPS, SQUARED_STEPS, CHANGES = range(4)  # the columns: sums over a row's runs
TALLY_SHAPE = (5, 4)

FEW_RUNS = 10


def binomial_interval(successes: int, trials: int) -> tuple[float, float]:
    """The 95% Clopper–Pearson interval, which holds at 0 successes too."""
    failures = trials - successes
    low = float(betaincinv(successes, failures + 1, 0.025)) if successes else 0.0
    high = float(betaincinv(successes + 1, failures, 0.975)) if failures else 1.0
    return low, high


def tally_outcome(tally: NDArray[np.float64]) -> Outcome:
    counts = [int(runs) for runs in tally[:, RUNS]]
    runs, unfinished, lost = sum(counts), counts[OPEN], counts[LOST]
    fixed = counts[FIXED] + counts[PERSISTS] + counts[SAFE]
    finished = fixed + lost
    low, high = binomial_interval(fixed, runs)[0], binomial_interval(fixed + unfinished, runs)[1]
    digits = digits_apart(low, high, 3)
    span = f"{low:.{digits}g} to {high:.{digits}g}"

    warnings = []
    if unfinished:
        warnings.append(
            f"{unfinished:,} of {runs:,} runs were cut off, neither fixed nor lost. The "
            "probability counts finished runs only and may be biased: allowing for the others, it "
            f"lies within {span}. Mean times are withheld, as they would be too "
            "short. Raise max_steps, or use method 'exact'."
        )
    elif min(fixed, lost) < FEW_RUNS:
        warnings.append(
            f"{fixed:,} of {runs:,} runs fixed and {lost:,} were lost, too few for the standard "
            f"error to mean much. Quote the 95% interval, {span}."
        )
    if counts[PERSISTS]:
        warnings.append(CUT_WARNING)
    elif counts[SAFE]:
        warnings.append(
            "In some runs the mutant could no longer be lost, but took too long to reach every "
            "cell. They count as fixed, and mean times are withheld; method 'exact' gives them."
        )

    timed = not (unfinished or counts[PERSISTS] or counts[SAFE])
    fixation = _mean_steps(tally[FIXED]) if timed else (None, None)
    absorption = _mean_steps(tally[FIXED] + tally[LOST]) if timed else (None, None)
    return Outcome(
        fixation_probability=fixed / finished if finished else None,
        standard_error=math.sqrt(fixed * lost / finished**3) if finished else None,
        low=low,
        high=high,
        mean_fixation_steps=fixation[0],
        fixation_steps_error=fixation[1],
        mean_absorption_steps=absorption[0],
        absorption_steps_error=absorption[1],
        runs=runs,
        fixed_runs=fixed,
        lost_runs=lost,
        unfinished_runs=unfinished,
        warnings=tuple(warnings),
    )


def _mean_steps(sums: NDArray[np.float64]) -> tuple[float | None, float | None]:
    """The mean and its standard error."""
    runs = float(sums[RUNS])
    if runs == 0:
        return None, None
    mean = float(sums[STEPS]) / runs
    spread = max(0.0, float(sums[SQUARED_STEPS]) / runs - mean**2)
    return mean, math.sqrt(spread / (runs - 1)) if runs > 1 else None
