"""Simulated runs in days. Each engine keeps a diary of its runs, and the rest is done here."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cryptfate.moran.days import Stretch, pace, stretches
from cryptfate.moran.exact.chain import Floats
from cryptfate.moran.outcome import Outcome
from cryptfate.moran.process import Process, Start
from cryptfate.moran.simulation.batches import Monitor, Recorder
from cryptfate.moran.simulation.precision import simulate
from cryptfate.moran.simulation.sampling import Sampling, change_limit
from cryptfate.moran.simulation.tally import ENDING, tally_endings


class Plan(NamedTuple):
    """The day on which each stretch ends, and the limits at which a run is cut off."""

    ends: Floats
    pace: float
    max_steps: float
    max_changes: int
    controlled: bool = False  # whether each run's control variate is wanted


class Diary(NamedTuple):
    endings: Floats  # [run, ENDING]
    counts: NDArray[np.int32]  # [run, stretch, compartment]: the mutants at the stretch's end


# Fills a diary with the replicates from a first one on. It may return each run's control variate.
Writer = Callable[[int, Diary, Monitor], Floats | None]
# Makes a writer from the stretches, the plan, the start and the seed.
Engine = Callable[[Sequence[Stretch], Plan, Start, int], Writer]


def simulate_days(engine: Engine, process: Process, start: Start, sampling: Sampling) -> Outcome:
    cells, cuts = process.parameters.cells, stretches(process)
    limits = (math.inf, change_limit(cells))
    if sampling.max_steps is not None:
        limits = (float(sampling.max_steps), sampling.max_steps + 1)
    controlled = sampling.precision is not None
    keep = _diaries(engine, process, cuts, (*limits, controlled), start, sampling.seed)
    batch_size = max(1, min(2**22 // cells**2 + 16, 8192, sampling.runs // 16))

    def work(first: int, count: int, monitor: Monitor) -> Floats:
        diary, controls = keep(first, count, monitor)
        return tally_endings(diary.endings, controls)

    return simulate(work, sampling, batch_size, in_days=True)


def record_days(
    engine: Engine, process: Process, start: Start, days: Floats, seed: int
) -> Recorder:
    """A recorder of trajectories: the counts of mutants on each of the ascending `days`."""
    cuts = stretches(process, days.tolist())
    keep = _diaries(engine, process, cuts, (math.inf, 2**62, False), start, seed)
    asked = np.searchsorted([cut.end for cut in cuts], days)
    return lambda *batch: keep(*batch)[0].counts[:, asked]


def _diaries(
    engine: Engine,
    process: Process,
    cuts: Sequence[Stretch],
    limits: tuple[float, int, bool],
    start: Start,
    seed: int,
) -> Callable[[int, int, Monitor], tuple[Diary, Floats | None]]:
    ends = np.array([cut.end for cut in cuts], float)
    write = engine(cuts, Plan(ends, pace(process), *limits), start, seed)

    def keep(first: int, count: int, monitor: Monitor) -> tuple[Diary, Floats | None]:
        diary = Diary(np.zeros((count, len(ENDING))), np.zeros((count, len(cuts), 2), np.int32))
        return diary, write(first, diary, monitor)

    return keep
