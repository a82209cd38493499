"""What is done with the runs of any structure's kernels: tallying them, or keeping their counts.

The batches are judged in order, so the workers do not change where a precision is reached.
"""

import math
from collections.abc import Callable, Sequence
from contextlib import closing
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from cryptfate.moran.days import Stretch, pace, stretches
from cryptfate.moran.exact.chain import Floats
from cryptfate.moran.outcome import Outcome
from cryptfate.moran.process import Process, Start
from cryptfate.moran.simulation.batches import Recorder, Work, run_batches
from cryptfate.moran.simulation.sampling import Sampling
from cryptfate.moran.simulation.tally import (
    CONVERTED,
    ENDING,
    RUNS,
    TALLY_SHAPE,
    runs_wanted,
    tally_endings,
    tally_outcome,
)


class Timing(NamedTuple):
    """The day on which each stretch ends, and the limits at which a run is cut off."""

    ends: Floats
    pace: float
    max_steps: float = math.inf
    max_changes: int = 2**62
    controlled: bool = False  # whether each run's control variate is wanted


class RunRecords(NamedTuple):
    endings: Floats  # [run, ENDING]
    counts: NDArray[np.int32]  # [run, stretch, compartment]: the mutants at the stretch's end
    controls: Floats  # [run]: its control variate, or 0

    @classmethod
    def empty(cls, runs: int, stretches: int) -> Self:
        counts = np.zeros((runs, stretches, 2), np.int32)
        return cls(np.zeros((runs, len(ENDING))), counts, np.zeros(runs))

    def tally(self) -> Floats:
        return tally_endings(self.endings, self.controls)


Runner = Work[RunRecords]
# Makes a runner from the stretches, the timing, the start and the seed.
Engine = Callable[[Sequence[Stretch], Timing, Start, int], Runner]


def simulate(
    work: Work[Floats], sampling: Sampling, batch_size: int, *, in_days: bool = False
) -> Outcome:
    """Make a given number of runs, or as many as reach a given standard error."""
    tally, wanted = np.zeros(TALLY_SHAPE), sampling.runs
    with closing(run_batches(work, sampling, batch_size, lambda: wanted)) as batches:
        for batch in batches:
            tally += batch
            if sampling.precision is not None:
                wanted = min(sampling.runs, runs_wanted(tally, sampling.precision))
                if tally[:CONVERTED, RUNS].sum() >= wanted:
                    break
    return tally_outcome(tally, sampling, in_days=in_days)


def simulate_days(engine: Engine, process: Process, start: Start, sampling: Sampling) -> Outcome:
    cells, cuts = process.parameters.cells, stretches(process)
    ends, controlled = np.array([cut.end for cut in cuts], float), sampling.precision is not None
    timing = Timing(ends, pace(process), *sampling.limits(cells), controlled)
    run = engine(cuts, timing, start, sampling.seed)
    batch_size = sampling.batch_size(2**22 // cells**2 + 16)
    return simulate(lambda *batch: run(*batch).tally(), sampling, batch_size, in_days=True)


def record_days(
    engine: Engine, process: Process, start: Start, days: Floats, seed: int
) -> Recorder:
    """A recorder of trajectories: the counts of mutants on each of the ascending `days`."""
    cuts = stretches(process, days.tolist())
    ends = np.array([cut.end for cut in cuts], float)
    run = engine(cuts, Timing(ends, pace(process)), start, seed)
    return lambda *batch: run(*batch).counts[:, ends.searchsorted(days)]
