"""Simulating a given number of runs, or as many as reach a given standard error."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from cryptfate.moran.batches import Monitor, run_batches
from cryptfate.moran.chain import Floats
from cryptfate.moran.outcome import Outcome
from cryptfate.moran.sampling import Sampling
from cryptfate.moran.tally import TALLY_SHAPE, tally_outcome

# Given (first replicate, count, monitor), the tally of those runs. It must release the GIL.
Work = Callable[[int, int, Monitor], Floats]


def simulate(work: Work, sampling: Sampling, batch_size: int, *, in_days: bool = False) -> Outcome:
    def tally(first: int, runs: int) -> Floats:
        batches = run_batches(
            lambda begin, *rest: work(first + begin, *rest),
            replace(sampling, runs=runs),
            batch_size,
        )
        return sum(batches, np.zeros(TALLY_SHAPE))

    runs, pilot = sampling.runs, 0
    if sampling.precision is not None:
        pilot = 1000
        share = tally_outcome(tally(0, pilot)).fixation_probability or 1 / pilot
        runs = min(runs, math.ceil(1.2 * share * (1 - share) / sampling.precision**2) + pilot)
    return tally_outcome(tally(pilot, runs), in_days=in_days)
