"""Sums over simulated runs, and the estimates that follow from them."""

import math
from dataclasses import replace

import numpy as np
from scipy.special import betaincinv

from cryptfate.moran.chain import Floats
from cryptfate.moran.fate import FIXED, LOST, OPEN, PERSISTS
from cryptfate.moran.outcome import CUT_WARNING, Outcome, digits_apart

# A tally has a row for each fate, where OPEN means cut off, and one for SAFE runs. Those met
# `change_limit` when the mutant could no longer be lost, so their fate is known but not their time.
# Runs in days are counted again if they converted, or were cut off before that was decided.
SAFE, CONVERTED, UNDECIDED = 4, 5, 6
# The columns are sums over a row's runs. A control is any number of a run whose mean is known to
# be 0. The closer it follows the run's fate, the fewer runs reach a given precision.
RUNS, STEPS, SQUARED_STEPS, CHANGES, DAYS, SQUARED_DAYS, CONTROL, SQUARED_CONTROL = range(8)
TALLY_SHAPE = (7, 8)
# How a run in days ended. Its day of conversion is infinite for never, and NaN for undecided.
ENDING = ("row", "steps", "day", "day of conversion")

FEW_RUNS = 10


def binomial_interval(successes: int, trials: int) -> tuple[float, float]:
    """The 95% Clopper–Pearson interval, which holds at 0 successes too."""
    failures = trials - successes
    low = float(betaincinv(successes, failures + 1, 0.025)) if successes else 0.0
    high = float(betaincinv(successes + 1, failures, 0.975)) if failures else 1.0
    return low, high


def tally_endings(endings: Floats) -> Floats:
    """The tally of runs in days, from [run, ENDING]."""
    rows, steps, days, conversions = endings.T
    tally = np.zeros(TALLY_SHAPE)
    sums = {RUNS: None, STEPS: steps, SQUARED_STEPS: steps**2, DAYS: days, SQUARED_DAYS: days**2}
    for column, values in sums.items():
        tally[:, column] = np.bincount(rows.astype(int), values, len(tally))
    converted = conversions[np.isfinite(conversions)]
    for column, power in ((RUNS, 0), (DAYS, 1), (SQUARED_DAYS, 2)):
        tally[CONVERTED, column] = (converted**power).sum()
    tally[UNDECIDED, RUNS] = np.isnan(conversions).sum()
    return tally


def tally_outcome(tally: Floats, *, in_days: bool = False) -> Outcome:
    counts = [int(runs) for runs in tally[:CONVERTED, RUNS]]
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
    fixations, ends = timed * tally[FIXED], timed * (tally[FIXED] + tally[LOST])
    fixation, absorption = _mean(fixations, STEPS), _mean(ends, STEPS)
    outcome = Outcome(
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
    return _with_days(outcome, tally, fixations, ends) if in_days else outcome


def _with_days(outcome: Outcome, tally: Floats, fixations: Floats, ends: Floats) -> Outcome:
    converted, undecided = int(tally[CONVERTED, RUNS]), int(tally[UNDECIDED, RUNS])
    decided = int(tally[:CONVERTED, RUNS].sum()) - undecided
    share = converted / decided if decided else None
    fixation, absorption = _mean(fixations, DAYS), _mean(ends, DAYS)
    conversion = _mean(tally[CONVERTED] * (not undecided), DAYS)
    warning = (
        f"{undecided:,} runs were cut off before their conversion was decided. Its probability "
        "counts the others only and may be biased, and its mean time is withheld."
    )
    return replace(
        outcome,
        mean_fixation_days=fixation[0],
        fixation_days_error=fixation[1],
        mean_absorption_days=absorption[0],
        absorption_days_error=absorption[1],
        conversion_probability=share,
        conversion_error=None if share is None else math.sqrt(share * (1 - share) / decided),
        mean_conversion_days=conversion[0],
        conversion_days_error=conversion[1],
        warnings=outcome.warnings + ((warning,) if undecided else ()),
    )


def _mean(sums: Floats, column: int) -> tuple[float | None, float | None]:
    """The mean of STEPS or DAYS, whose squares are in the next column, and its standard error."""
    runs = float(sums[RUNS])
    if runs == 0:
        return None, None
    mean = float(sums[column]) / runs
    spread = max(0.0, float(sums[column + 1]) / runs - mean**2)
    return mean, math.sqrt(spread / (runs - 1)) if runs > 1 else None
