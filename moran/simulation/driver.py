"""What is done with the runs of any structure's kernels: tallying them, or keeping their counts.

The batches are judged in order, so the workers do not change where a precision is reached.
"""

import math
from collections.abc import Callable, Sequence
from contextlib import closing
from typing import Any, NamedTuple, Self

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
    """When each stretch ends, and the limits of a run, as in `Sampling.limits`."""

    ends: Floats
    pace: float  # 0 if the process has no days; `ends` are then steps
    max_steps: float = math.inf
    max_changes: int = UNLIMITED
    patience: int = UNLIMITED  # for `fate.ending`
    controlled: bool = False  # whether each run's control variate is wanted
    draws_waits: bool = False  # until conversion, whose median needs real days

    @classmethod
    def of(cls, process: Process, cuts: Sequence[Stretch], *limits: Any) -> Self:
        ends = np.array([cut.end for cut in cuts], float)
        return cls(ends, pace(process) if process.replacement_rate else 0.0, *limits)

    @classmethod
    def to_the_end(cls, process: Process, sampling: Sampling) -> Self:
        limits = sampling.limits(process.parameters)
        return cls.of(process, stretches(process), *limits, bool(sampling.precision))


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
    work: Work[Floats], sampling: Sampling, batch_size: int, in_days: bool = False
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
    timing = Timing.to_the_end(process, sampling)
    run = engine(stretches(process), timing, start, sampling.seed)
    batch_size = sampling.batch_size(affordable or _affordable(process))
    return simulate(lambda *batch: run(*batch).tally(), sampling, batch_size, timing.pace > 0)


def conversion_days(engine: Engine, process: Process, start: Start, sampling: Sampling) -> Floats:
    """Of each run. Other runs count a wait at its mean, which serves a mean but not a median."""
    timing = Timing.to_the_end(process, sampling)._replace(controlled=False, draws_waits=True)
    run = engine(stretches(process), timing, start, sampling.seed)
    batches = run_batches(run, sampling, sampling.batch_size(_affordable(process)))
    return np.concatenate([records.endings[:, -1] for records in batches])


def _affordable(process: Process) -> int:
    """The runs in a batch."""
    return 2**22 // process.parameters.cells**2 + 16


def recorder(engine: Engine, process: Process, start: Start, times: NDArray, seed: int) -> Recorder:
    """Of trajectories: the counts of mutants at each of the ascending `times`, in days or steps."""
    cuts = stretches(process, times.tolist())
    run = engine(cuts, timing := Timing.of(process, cuts), start, seed)
    wanted = slice(None) if np.array_equal(timing.ends, times) else timing.ends.searchsorted(times)
    return lambda *batch: run(*batch).counts[:, wanted]
