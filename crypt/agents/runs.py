"""Many runs of the Mesa model, or of a user's subclass.

Agents are Python, so threads cannot share the work. Long work goes to worker processes.
"""

import math
import threading
import time
from bisect import bisect_left
from collections.abc import Callable, Generator, Iterator, Mapping
from concurrent.futures import wait
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial
from itertools import chain
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from cryptfate.crypt.agents.model import FATES, CryptModel
from cryptfate.moran.errors import InputError
from cryptfate.moran.fate import OPEN, SAFE
from cryptfate.moran.outcome import Outcome
from cryptfate.moran.process import Process, Start
from cryptfate.moran.runtime.progress import quiet
from cryptfate.moran.runtime.workers import Worker
from cryptfate.moran.simulation.batches import DONE, STOP, Monitor, Recorder, run_batches
from cryptfate.moran.simulation.sampling import Sampling, choose_workers
from cryptfate.moran.simulation.tally import (
    TALLY_SHAPE,
    runs_wanted,
    tally_endings,
    tally_outcome,
    with_sampled_median,
)

# The work is timed in this process first. Another is worth starting, which takes a second or two,
# if it would have this much to do.
_TRIAL_SECONDS = 1.0
_SECONDS_WORTH_A_PROCESS = 4.0
_SECONDS_BETWEEN_REPORTS = 0.25  # from a worker
_FIRST_RUNS = 100  # from which the runs that a precision needs are first judged
STEPS_BETWEEN_CHECKS = 200  # few enough to notice a stop at once, even in the largest crypt

# What each finished run has to tell, or None as a sign of life from a long run.
_Reports = Generator[Any, None, None]
_Summary = TypeVar("_Summary")
_exactly = np.frompyfunc(lambda value: Fraction(value) if value else 0, 1, 1)


class Agents(NamedTuple):
    """A user's class of model, with the values of its own parameters."""

    model: type[CryptModel]
    values: Mapping[str, float]


@dataclass(frozen=True)
class _Job:
    """A run reports its counts at `moments` if there are any, and otherwise its `ENDING`."""

    process: Process
    start: Start
    sampling: Sampling
    agents: Agents | None
    indices: range = range(0)
    moments: tuple[float, ...] = ()


def simulate_agents(
    process: Process, start: Start, sampling: Sampling, agents: Agents | None = None
) -> Outcome:
    job, tally = _Job(process, start, sampling, agents), np.zeros(TALLY_SHAPE, object)
    done, wanted = 0, sampling.runs if sampling.precision is None else _FIRST_RUNS
    conversions: list[float] = []
    while done < (wanted := min(wanted, sampling.runs)):
        for sums, days in _share(replace(job, indices=range(done, wanted)), _tally):
            tally += sums
            conversions += days
        done = wanted
        if sampling.precision is not None:
            needed = runs_wanted(tally.astype(float), sampling.precision)
            wanted = min(needed, max(4 * done, needed // 2))  # early guesses are rough
    in_days = process.replacement_rate is not None
    outcome = tally_outcome(tally.astype(float), sampling, in_days=in_days)
    return with_sampled_median(outcome, np.array(conversions, float))


def record_agents(
    process: Process,
    start: Start,
    times: NDArray[Any],
    sampling: Sampling,
    agents: Agents | None = None,
) -> Recorder:
    """A recorder of the mutant counts at ascending `times`, in steps or days."""
    job = _Job(process, start, sampling, agents, moments=tuple(times.tolist()))
    one_at_a_time = threading.Lock()  # each batch is shared among all the workers

    def record(first: int, count: int, monitor: Monitor) -> NDArray[np.int32]:
        with one_at_a_time, quiet():
            parts = _share(replace(job, indices=range(first, first + count)), list, monitor)
        return np.array([*chain(*parts)], np.int32).reshape(-1, len(times), 2)

    return record


def replicate_seed(seed: int, index: int) -> int:
    """Replicate 0 is the run that `CryptModel(seed=seed)` makes."""
    if index == 0:
        return seed
    sequence = np.random.SeedSequence(seed, spawn_key=(index,))
    return int(sequence.generate_state(1, np.uint64)[0]) >> 11  # within MAX_SEED


def replicate(
    process: Process, start: Start, seed: int, index: int, agents: Agents | None = None
) -> CryptModel:
    keywords: dict[str, Any] = process.keywords()
    keywords |= {"start": start, "seed": replicate_seed(seed, index)}
    if agents is None:
        model = CryptModel(**keywords, collect=False)
        model.steady_rates = True
        return model
    name = agents.model.__name__
    keywords |= agents.values
    try:
        model = agents.model(**keywords, collect=False)
    except TypeError as error:
        raise InputError(
            f"{name} could not be made ({error}). Its __init__ must take **kwargs and pass them "
            "on; to set one of them, assign to kwargs first."
        ) from error
    for key, asked in _outline(process, start, keywords["seed"]).items():
        if (made := _outline(model.process, model.start, model.seed)[key]) != asked:
            raise InputError(
                f"{name} was given {key} = {asked} and took {made}, so its runs would not answer "
                "the question. Pass **kwargs on to CryptModel, and give the setting in the call."
            )
    return model


def _outline(process: Process, start: Start, seed: int) -> dict[str, object]:
    """What a subclass must leave as it is. Its rates are its own affair."""
    rule = {"structure": process.structure, "update": process.update, "start": start, "seed": seed}
    sizes = {"n_sc": process.parameters.n_sc, "n_dc": process.parameters.n_dc}
    return rule | sizes | {"replacement_rate": process.replacement_rate, "during": process.during}


def step_limit(cells: int) -> int:
    """Without `max_steps`, the steps after which a run is cut off.

    Drift on a ring, the slowest kind, decides a run within a small part of cells³ steps.
    """
    return max(100_000, cells**3)


def _tally(endings: Iterator[Any]) -> tuple[NDArray[np.object_], list[float]]:
    """In exact fractions, whose sums do not depend on how the runs were shared out; and each run's
    day of conversion."""
    runs = list(endings)
    tallies = (_exactly(tally_endings(np.array([ending], float))) for ending in runs)
    return sum(tallies, np.zeros(TALLY_SHAPE, object)), [ending[-1] for ending in runs]


def _share(
    job: _Job, summarise: Callable[[Iterator[Any]], _Summary], outer: Monitor | None = None
) -> list[_Summary]:
    """Summaries of successive parts of the job. `outer` belongs to a batch that waits for them."""
    outer = np.zeros(2, np.int64) if outer is None else outer

    def finished(reports: _Reports, monitor: Monitor, deadline: float = math.inf) -> Iterator[Any]:
        with closing(reports):
            for report in reports:
                if report is not None:
                    monitor[DONE] += 1
                    outer[DONE] += 1
                    yield report
                if monitor[STOP] or outer[STOP] or time.monotonic() > deadline:
                    return

    trial = np.zeros(2, np.int64)
    first = summarise(finished(_run_here(job), trial, time.monotonic() + _TRIAL_SECONDS))
    left = job.indices[int(trial[DONE]) :]
    if not left or outer[STOP]:
        return [first]
    seconds_left = _TRIAL_SECONDS * len(left) / max(int(trial[DONE]), 1)
    worthwhile = max(1, int(seconds_left / _SECONDS_WORTH_A_PROCESS))
    workers = min(job.sampling.workers, choose_workers(None), worthwhile)
    run = _run_in_worker if workers > 1 else _run_here

    def work(begin: int, count: int, monitor: Monitor) -> _Summary:
        return summarise(finished(run(replace(job, indices=left[begin : begin + count])), monitor))

    rest = replace(job.sampling, runs=len(left), workers=workers)
    return [first, *run_batches(work, rest, math.ceil(len(left) / workers))]


def _run_here(job: _Job) -> _Reports:
    follow = _counts if job.moments else _ending
    for index in job.indices:
        model = replicate(job.process, job.start, job.sampling.seed, index, job.agents)
        yield from follow(model, job)


def _ending(model: CryptModel, job: _Job) -> _Reports:
    max_steps = job.sampling.max_steps
    limit = max_steps or step_limit(job.process.parameters.cells)
    while model.steps < limit and (model.running or (model.fate != "open" and model.may_convert)):
        model.step()
        if model.steps % STEPS_BETWEEN_CHECKS == 0:
            yield None
    fate = FATES[model.fate]
    if fate == OPEN and not max_steps and job.agents is None and model.is_safe:
        fate = SAFE
    conversion = math.nan if model.may_convert else model.conversion_day
    yield fate, model.steps, model.day or 0.0, math.inf if conversion is None else conversion


def _counts(model: CryptModel, job: _Job) -> _Reports:
    counts, moment = np.full((len(job.moments), 2), (model.mutant_sc, model.mutant_dc), np.int32), 0
    # Counts go on changing where the mutant persists, though the fate is known.
    while moment < len(counts) and model.fate not in ("fixed", "lost"):
        day = model.day
        model.step()
        if day is not None and model.day == day:  # no cell will divide again
            break
        moment = bisect_left(job.moments, model.steps if model.day is None else model.day)
        counts[moment:] = model.mutant_sc, model.mutant_dc
        if model.steps % STEPS_BETWEEN_CHECKS == 0:
            yield None
    yield counts


def _run_in_worker(job: _Job) -> _Reports:
    """What the worker fails to finish is run here, to the same result or the same error."""
    # A user's class may hold anything, such as an open file, which cannot be sent.
    with suppress(Exception), closing(Worker()) as worker:
        future = worker.submit(partial(_first_reports, job))
        while job.indices:
            while not wait([future], timeout=0.1).done:
                yield None
            reports = future.result()
            following = replace(job, indices=job.indices[len(reports) :])
            future, job = worker.submit(partial(_first_reports, following)), following
            yield from reports
    yield from _run_here(job)


def _first_reports(job: _Job) -> list[Any]:
    deadline, reports = time.monotonic() + _SECONDS_BETWEEN_REPORTS, []
    for report in _run_here(job):
        if report is not None:
            reports.append(report)
            if time.monotonic() > deadline:
                break
    return reports
