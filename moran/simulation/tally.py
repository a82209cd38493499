"""Sums over simulated runs, and the estimates that follow from them."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cryptfate.moran.diagnostics import Diagnostic
from cryptfate.moran.exact.chain import Floats
from cryptfate.moran.fate import DOOMED, FIXED, LOST, OPEN, PERSISTS, SAFE
from cryptfate.moran.outcome import COMPARTMENTS_CUT, Outcome, digits_apart
from cryptfate.moran.simulation.sampling import Sampling

# A tally has a row for each fate, where OPEN means cut off. Runs in days are counted again if they
# converted, or were cut off before that was decided.
CONVERTED, UNDECIDED = 6, 7
# The columns are sums over a row's runs. A control is any number of a run whose mean is known to
# be 0. The closer it follows the run's fate, the fewer runs reach a given precision. It goes in
# the row FIXED or LOST, even where the run ended early, so that its sums are always rounded alike.
RUNS, STEPS, SQUARED_STEPS, DAYS, SQUARED_DAYS, CONTROL, SQUARED_CONTROL = range(7)
TALLY_SHAPE = (8, 7)
# How a run in days ended. Its day of conversion is infinite for never, and NaN for undecided.
ENDING = ("row", "steps", "day", "day of conversion")

FEW_RUNS = 10
# The runs of each fate that it takes for a controlled estimate to be normal, with a known error.
_ENOUGH_FOR_CONTROL = 100
# The error allows for one run, of a kind too rare to be seen, in which the control is this far off.
_UNSEEN_MISS = 0.1
# Added to each count, so that even with no run fixed the 95% interval ends within two errors.
_UNSEEN_RUNS = 3.6
_RUNS_TO_GIVE_UP = 100
Z_95 = 1.959964


class _Share(NamedTuple):
    value: float
    error: float


def new_untimed() -> NDArray[np.int64]:
    """The record that `fate.ending` keeps, before any run."""
    return np.full(CONVERTED, np.iinfo(np.int64).max)


def _fates(tally: Floats) -> tuple[Floats, Floats]:
    """The sums over the runs that count as fixed, and over those that count as lost."""
    return tally[FIXED] + tally[PERSISTS] + tally[SAFE], tally[LOST] + tally[DOOMED]


def _controlled_share(hits: Floats, misses: Floats) -> _Share | None:
    """The share of hits, less what a regression on the control explains. None without a control."""
    runs, total, squares = (float(hits[k] + misses[k]) for k in (RUNS, CONTROL, SQUARED_CONTROL))
    if runs < 3 or (spread := squares - total**2 / runs) <= 1e-9 * squares:
        return None
    share = float(hits[RUNS]) / runs
    together = float(hits[CONTROL]) - share * total
    slope = together / spread
    unexplained = max(0.0, runs * share * (1 - share) - slope * together) + _UNSEEN_MISS**2
    value = min(1.0, max(0.0, share - slope * total / runs))
    return _Share(value, math.sqrt(unexplained / (runs - 2) / runs))


def runs_wanted(tally: Floats, precision: float) -> int:
    """The runs in all that `precision` needs, judging by those in the tally."""
    fixed, lost = (float(sums[RUNS]) for sums in _fates(tally))
    finished, unfinished = fixed + lost, float(tally[OPEN, RUNS])
    runs = finished + unfinished
    if unfinished > finished:  # more runs would not narrow the interval
        return _RUNS_TO_GIVE_UP
    variance = (fixed + _UNSEEN_RUNS) * (lost + _UNSEEN_RUNS) / finished**3
    wanted = runs * variance / precision**2
    if not unfinished and (controlled := _controlled_share(*_fates(tally))):
        # Fewer than 1 / precision runs could miss a rare kind of run that matters.
        least = max(runs * _ENOUGH_FOR_CONTROL / max(1, min(fixed, lost)), 1 / precision)
        wanted = min(wanted, max(least, runs * (controlled.error / precision) ** 2))
    return math.ceil(wanted)


def binomial_interval(successes: int, trials: int) -> tuple[float, float]:
    """The 95% Clopper–Pearson interval, which holds at 0 successes too."""
    from scipy.special import betaincinv  # late, as an exact answer has no need of it

    failures = trials - successes
    low = float(betaincinv(successes, failures + 1, 0.025)) if successes else 0.0
    high = float(betaincinv(successes + 1, failures, 0.975)) if failures else 1.0
    return low, high


def tally_endings(endings: Floats, controls: Floats | None = None) -> Floats:
    """The tally of runs in days, from [run, ENDING] and each run's control."""
    rows, steps, days, conversions = endings.T
    tally = np.zeros(TALLY_SHAPE)
    sums = {RUNS: None, STEPS: steps, SQUARED_STEPS: steps**2, DAYS: days, SQUARED_DAYS: days**2}
    for column, values in sums.items():
        tally[:, column] = np.bincount(rows.astype(int), values, len(tally))
    converted = conversions[np.isfinite(conversions)]
    for column, power in ((RUNS, 0), (DAYS, 1), (SQUARED_DAYS, 2)):
        tally[CONVERTED, column] = (converted**power).sum()
    tally[UNDECIDED, RUNS] = np.isnan(conversions).sum()
    if controls is not None:
        fixed = np.isin(rows, (FIXED, PERSISTS, SAFE))
        for row, these in ((FIXED, fixed), (LOST, ~fixed), (CONVERTED, np.isfinite(conversions))):
            tally[row, CONTROL:] = controls[these].sum(), (controls[these] ** 2).sum()
    return tally


def tally_outcome(tally: Floats, sampling: Sampling, *, in_days: bool) -> Outcome:
    counts = [int(runs) for runs in tally[:CONVERTED, RUNS]]
    runs, unfinished = sum(counts), counts[OPEN]
    fixed, lost = (int(sums[RUNS]) for sums in _fates(tally))
    (share, error), is_controlled = _best_share(*_fates(tally), may_control=not unfinished)
    low, high = binomial_interval(fixed, runs)[0], binomial_interval(fixed + unfinished, runs)[1]
    if is_controlled and share is not None and error is not None:
        low, high = max(0.0, share - Z_95 * error), min(1.0, share + Z_95 * error)

    timed = not (unfinished or counts[PERSISTS] or counts[SAFE])
    fixations = timed * tally[FIXED]
    ends = (timed and not counts[DOOMED]) * (tally[FIXED] + tally[LOST])
    times = _mean_time("fixation_steps", fixations) | _mean_time("absorption_steps", ends)
    if in_days:
        times |= _mean_time("fixation_days", fixations) | _mean_time("absorption_days", ends)
        times |= _conversion(tally)
    return Outcome(
        fixation_probability=share,
        standard_error=error,
        low=low,
        high=high,
        runs=runs,
        fixed_runs=fixed,
        lost_runs=lost,
        unfinished_runs=unfinished,
        diagnostics=(*_diagnostics(tally, low, high, in_days), *_shortfall(error, runs, sampling)),
        **times,
    )


def with_sampled_median(outcome: Outcome, conversions: Floats) -> Outcome:
    """From the runs' days of conversion. The error is that of the order statistics around it."""
    days = conversions[np.isfinite(conversions)]
    if outcome.mean_conversion_days is None or not len(days):
        return outcome
    margin = min(0.5, Z_95 / 2 / math.sqrt(len(days)))
    low, median, high = np.quantile(days, [0.5 - margin, 0.5, 0.5 + margin]).tolist()
    error = (high - low) / (4 * margin * math.sqrt(len(days))) if len(days) > 1 else None
    return replace(outcome, median_conversion_days=median, median_conversion_days_error=error)


def _shortfall(error: float | None, runs: int, sampling: Sampling) -> Iterator[Diagnostic]:
    if sampling.precision is not None and (error is None or error > sampling.precision):
        cause = "most were cut off" if runs != sampling.runs else "no more were allowed"
        text = f"Precision {sampling.precision:g} was not reached in {runs:,} runs, as {cause}."
        yield Diagnostic("precision_not_reached", text, "precision")


def _diagnostics(tally: Floats, low: float, high: float, in_days: bool) -> Iterator[Diagnostic]:
    counts = [int(runs) for runs in tally[:, RUNS]]
    runs, unfinished = sum(counts[:CONVERTED]), counts[OPEN]
    fixed, lost = (int(sums[RUNS]) for sums in _fates(tally))
    digits = digits_apart(low, high, 3)
    span = f"{low:.{digits}g} to {high:.{digits}g}"
    if unfinished:
        text = (
            f"{unfinished:,} of {runs:,} runs were cut off, neither fixed nor lost. The "
            "probability counts finished runs only and may be biased: allowing for the others, it "
            f"lies within {span}. Mean times are withheld, as they would be too "
            "short. Raise max_steps, or use method 'exact'."
        )
        yield Diagnostic("runs_cut_off", text, "max_steps")
    elif min(fixed, lost) < FEW_RUNS:
        text = (
            f"{fixed:,} of {runs:,} runs fixed and {lost:,} were lost, too few for the standard "
            f"error to mean much. Quote the 95% interval, {span}."
        )
        yield Diagnostic("few_runs", text, "runs")
    if counts[PERSISTS]:
        yield COMPARTMENTS_CUT
    elif counts[SAFE]:
        text = (
            "In some runs the mutant could no longer be lost, but took too long to reach every "
            "cell. They count as fixed, and mean times are withheld. Method 'exact' gives them "
            "within its limit, and a large max_steps follows every run to its end."
        )
        yield Diagnostic("fixation_not_followed", text, "max_steps")
    elif counts[DOOMED] and not unfinished:
        text = (
            "In some runs the mutant was sure to be lost, but lingered for too long. They count as "
            "lost, and the mean time to fixation or loss is withheld."
        )
        yield Diagnostic("loss_not_followed", text, "max_steps")
    if in_days and counts[UNDECIDED]:
        text = (
            f"{counts[UNDECIDED]:,} runs were cut off before their conversion was decided. Its "
            "probability counts the others only and may be biased, and its mean time is withheld."
        )
        yield Diagnostic("conversion_cut_off", text, "max_steps")


def _best_share(
    hits: Floats, misses: Floats, *, may_control: bool
) -> tuple[_Share | tuple[None, None], bool]:
    """The estimate with its standard error, and whether it uses the control."""
    hit, missed = float(hits[RUNS]), float(misses[RUNS])
    if not (runs := hit + missed):
        return (None, None), False
    plain = _Share(hit / runs, math.sqrt(hit * missed / runs**3))
    if may_control and min(hit, missed) >= _ENOUGH_FOR_CONTROL:
        controlled = _controlled_share(hits, misses)
        if controlled and controlled.error < plain.error:
            return controlled, True
    return plain, False


def _conversion(tally: Floats) -> dict[str, Any]:
    others = tally[:CONVERTED].sum(axis=0) - tally[CONVERTED] - tally[UNDECIDED]
    (share, error), _ = _best_share(tally[CONVERTED], others, may_control=not tally[OPEN, RUNS])
    time = _mean_time("conversion_days", tally[CONVERTED] * (not tally[UNDECIDED, RUNS]))
    return {"conversion_probability": share, "conversion_error": error} | time


def _mean_time(name: str, sums: Floats) -> dict[str, Any]:
    """The fields of an outcome for a time such as "fixation_days": its mean and standard error."""
    if not (runs := float(sums[RUNS])):
        return {}
    total, squares = (DAYS, SQUARED_DAYS) if name.endswith("days") else (STEPS, SQUARED_STEPS)
    mean = float(sums[total]) / runs
    spread = max(0.0, float(sums[squares]) / runs - mean**2)
    error = math.sqrt(spread / (runs - 1)) if runs > 1 else None
    return {f"mean_{name}": mean, f"{name}_error": error}
