"""Many runs of the Mesa model.

Agents are Python, so threads cannot share the work. Long work goes to fresh interpreters that run
this module. Unlike `multiprocessing`, those never import the user's script, and can be started
from a notebook or a daemonic worker.
"""

import math
import os
import pickle
import subprocess
import sys
import time
from bisect import bisect_left
from collections.abc import Callable, Generator
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cryptfate.crypt.model import check_agents_fit
from cryptfate.crypt.replicates import (
    STEPS_BETWEEN_CHECKS,
    ending,
    may_convert,
    replicate,
    step_limit,
)
from cryptfate.moran.batches import DONE, STOP, Monitor, Recorder, run_batches
from cryptfate.moran.fate import FIXED, LOST
from cryptfate.moran.outcome import Outcome
from cryptfate.moran.process import Process, Start
from cryptfate.moran.sampling import Sampling, choose_workers
from cryptfate.moran.tally import CONVERTED, RUNS, TALLY_SHAPE, tally_endings, tally_outcome

# The work is timed in this process first. Another is worth starting, which takes a second or two,
# if it would have this much to do.
_TRIAL_SECONDS = 1.0
_SECONDS_WORTH_A_PROCESS = 4.0

# Each finished run's `ENDING`, or None as a sign of life from a long run.
_Reports = Generator[tuple[int, int, float, float] | None, None, None]
# Of exact fractions, whose sums do not depend on how the runs were shared out.
_Tally = NDArray[np.object_]
_exactly = np.frompyfunc(lambda value: Fraction(value) if value else 0, 1, 1)


@dataclass(frozen=True)
class _Job:
    process: Process
    start: Start
    sampling: Sampling
    indices: range


def simulate_agents(process: Process, start: Start, sampling: Sampling) -> Outcome:
    check_agents_fit(process.parameters)
    job = _Job(process, start, sampling, range(sampling.runs))
    deadline = time.monotonic() + _TRIAL_SECONDS
    tally = _tally(_run_here(job), lambda finished: time.monotonic() > deadline)

    done = int(tally[:CONVERTED, RUNS].sum())
    if left := job.indices[done:]:
        seconds_left = _TRIAL_SECONDS * len(left) / max(done, 1)
        worthwhile = max(1, int(seconds_left / _SECONDS_WORTH_A_PROCESS))
        workers = min(sampling.workers, choose_workers(None), worthwhile)
        run = _run_elsewhere if workers > 1 else _run_here

        def work(first: int, count: int, monitor: Monitor) -> _Tally:
            def should_stop(finished: int) -> bool:
                monitor[DONE] = finished
                return bool(monitor[STOP])

            return _tally(run(replace(job, indices=left[first : first + count])), should_stop)

        rest = replace(sampling, runs=len(left), workers=workers)
        tally += sum(run_batches(work, rest, math.ceil(len(left) / workers)))
    return tally_outcome(tally.astype(float), in_days=process.replacement_rate is not None)


def record_agents(process: Process, start: Start, times: NDArray[Any], seed: int) -> Recorder:
    """A recorder of the mutant counts at ascending `times`, in steps or days. It uses one core."""
    check_agents_fit(process.parameters)
    moments = times.tolist()

    def record(first: int, count: int, monitor: Monitor) -> NDArray[np.int32]:
        counts = np.zeros((count, len(times), 2), np.int32)
        for index, run in enumerate(counts, first):
            with replicate(process, start, seed, index) as model:
                run[:], moment = (model.mutant_sc, model.mutant_dc), 0
                # Counts go on changing where the mutant persists, though the fate is known.
                while moment < len(times) and model._fate not in (FIXED, LOST):
                    if monitor[STOP]:
                        return counts
                    day = model.day
                    model.step()
                    if day is not None and model.day == day:  # no cell will divide again
                        break
                    moment = bisect_left(moments, model.steps if model.day is None else model.day)
                    run[moment:] = model.mutant_sc, model.mutant_dc
            monitor[DONE] += 1
        return counts

    return record


def _tally(reports: _Reports, should_stop: Callable[[int], bool]) -> _Tally:
    """Sum the reports until they end, or until `should_stop(finished runs)`."""
    tally = np.zeros(TALLY_SHAPE, object)
    finished = 0
    with closing(reports):
        for report in reports:
            if report is not None:
                tally += _exactly(tally_endings(np.array([report], float)))
                finished += 1
            if should_stop(finished):
                break
    return tally


def _run_here(job: _Job) -> _Reports:
    max_steps = job.sampling.max_steps
    limit = max_steps or step_limit(job.process.parameters.cells)
    for index in job.indices:
        with replicate(job.process, job.start, job.sampling.seed, index) as model:
            while (model.running or may_convert(model)) and model.steps < limit:
                model.step()
                if model.steps % STEPS_BETWEEN_CHECKS == 0:
                    yield None
            conversion = math.nan if may_convert(model) else model.conversion_day
            row = model._fate if max_steps else ending(model)
            yield row, model.steps, model.day or 0.0, math.inf if conversion is None else conversion


def _run_elsewhere(job: _Job) -> _Reports:
    """Run in another interpreter. What that fails to finish is run here, to the same result."""
    finished = 0
    with (
        suppress(OSError, EOFError, pickle.UnpicklingError),
        subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
        ) as worker,
    ):
        assert worker.stdin is not None
        assert worker.stdout is not None
        try:
            pickle.dump((job.process, job.start, job.sampling, job.indices), worker.stdin)
            worker.stdin.close()
            while finished < len(job.indices):
                report = pickle.load(worker.stdout)
                finished += report is not None
                yield report
        finally:
            worker.kill()
    yield from _run_here(replace(job, indices=job.indices[finished:]))


if __name__ == "__main__":
    # If the parent dies, the next report meets a broken pipe and ends this process too.
    for _report in _run_here(_Job(*pickle.load(sys.stdin.buffer))):
        pickle.dump(_report, sys.stdout.buffer)
        sys.stdout.buffer.flush()
