"""Simulating a given number of runs, or as many as reach a given standard error.

Any structure's simulator can use `simulate`. One that also tallies a control (see `tally.py`)
needs fewer runs. The batches are judged in order, so the workers do not change where it stops.
"""

import math
from collections.abc import Callable
from contextlib import closing

import numpy as np

from cryptfate.moran.diagnostics import Diagnostic
from cryptfate.moran.exact.chain import Floats
from cryptfate.moran.fate import OPEN
from cryptfate.moran.outcome import Outcome, with_diagnostic
from cryptfate.moran.simulation.batches import Monitor, run_batches
from cryptfate.moran.simulation.sampling import Sampling
from cryptfate.moran.simulation.tally import (
    CONVERTED,
    ENOUGH_FOR_CONTROL,
    RUNS,
    TALLY_SHAPE,
    controlled_share,
    fates,
    tally_outcome,
)

# Given (first replicate, count, monitor), the tally of those runs. It must release the GIL.
Work = Callable[[int, int, Monitor], Floats]

# Added to each count, so that even with no run fixed the 95% interval ends within two errors.
_UNSEEN_RUNS = 3.6
_RUNS_TO_GIVE_UP = 100


def simulate(work: Work, sampling: Sampling, batch_size: int, *, in_days: bool = False) -> Outcome:
    tally, wanted, precision = np.zeros(TALLY_SHAPE), sampling.runs, sampling.precision
    with closing(run_batches(work, sampling, batch_size, lambda: wanted)) as batches:
        for batch in batches:
            tally += batch
            if precision is not None:
                wanted = min(sampling.runs, runs_wanted(tally, precision))
                if tally[:CONVERTED, RUNS].sum() >= wanted:
                    break
    return with_shortfall(tally_outcome(tally, in_days=in_days), sampling)


def runs_wanted(tally: Floats, precision: float) -> int:
    """The runs in all that `precision` needs, judging by those in the tally."""
    fixed, lost = (float(sums[RUNS]) for sums in fates(tally))
    finished, unfinished = fixed + lost, float(tally[OPEN, RUNS])
    runs = finished + unfinished
    if unfinished > finished:  # more runs would not narrow the interval
        return _RUNS_TO_GIVE_UP
    variance = (fixed + _UNSEEN_RUNS) * (lost + _UNSEEN_RUNS) / finished**3
    wanted = runs * variance / precision**2
    if not unfinished and (controlled := controlled_share(*fates(tally))):
        # Fewer than 1 / precision runs could miss a rare kind of run that matters.
        least = max(runs * ENOUGH_FOR_CONTROL / max(1, min(fixed, lost)), 1 / precision)
        wanted = min(wanted, max(least, runs * (controlled.error / precision) ** 2))
    return math.ceil(wanted)


def with_shortfall(outcome: Outcome, sampling: Sampling) -> Outcome:
    """Say so if the precision that was asked for was not reached."""
    error, precision = outcome.standard_error, sampling.precision
    if precision is None or (error is not None and error <= precision):
        return outcome
    cause = "most were cut off" if outcome.runs != sampling.runs else "no more were allowed"
    text = f"Precision {precision:g} was not reached in {outcome.runs:,} runs, as {cause}."
    return with_diagnostic(outcome, Diagnostic("precision_not_reached", text, "precision"))
