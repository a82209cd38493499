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
from cryptfate.moran.simulation.sampling import UNLIMITED, Sampling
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
    """The day on which each stretch ends, and the limits of a run, as in `Sampling.limits`."""

    ends: Floats
    pace: float
    max_steps: float = math.inf
    max_changes: int = UNLIMITED
    patience: int = UNLIMITED  # for `fate.ending`
    controlled: bool = False  # whether each run's control variate is wanted

    @classmethod
    def to_the_end(cls, process: Process, sampling: Sampling) -> Self:
        ends = np.array([cut.end for cut in stretches(process)], float)
        speed = pace(process) if process.replacement_rate else 1.0
        return cls(ends, speed, *sampling.limits(process.parameters), bool(sampling.precision))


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


def simulate_records(
    engine: Engine, process: Process, start: Start, sampling: Sampling, affordable: int = 0
) -> Outcome:
    """The same for an engine that records each run, in batches of at most `affordable`."""
    run = engine(stretches(process), Timing.to_the_end(process, sampling), start, sampling.seed)
    batch_size = sampling.batch_size(affordable or 2**22 // process.parameters.cells**2 + 16)
    in_days = process.replacement_rate is not None
    return simulate(lambda *batch: run(*batch).tally(), sampling, batch_size, in_days=in_days)


def record_days(
    engine: Engine, process: Process, start: Start, days: Floats, seed: int
) -> Recorder:
    """A recorder of trajectories: the counts of mutants on each of the ascending `days`."""
    cuts = stretches(process, days.tolist())
    ends = np.array([cut.end for cut in cuts], float)
    run = engine(cuts, Timing(ends, pace(process)), start, seed)
    return lambda *batch: run(*batch).counts[:, ends.searchsorted(days)]
