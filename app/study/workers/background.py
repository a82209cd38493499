"""A second process, for the Mesa checks of a fit and then for the first points of the sweep.

Agents and figures are Python, so no thread could work beside them. Seeds fix the numbers, wherever
they are computed, and what the spare process fails at is done in this one.
"""

import itertools
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import closing, contextmanager, suppress
from contextvars import ContextVar
from functools import partial
from importlib import import_module
from typing import Any, TypeVar

from cryptfate.moran.process import SAMPLED_METHODS
from cryptfate.moran.runtime.progress import quiet
from cryptfate.study.scenario.grid import Grid
from cryptfate.study.scenario.loading import Scenario
from cryptfate.study.storage.journal import Journal
from cryptfate.study.sweep.points import Chunk
from cryptfate.study.workers.pools import Processes, WorkerLostError

Value = TypeVar("Value")

_MOST_POINTS = 100
_spare: ContextVar[Processes | None] = ContextVar("spare", default=None)


@contextmanager
def spare_process(scenario: Scenario, workers: int) -> Iterator[None]:
    """One is started only if a check can run in it while another model is fitted."""
    fit = scenario.document.fit
    is_useful = fit and "agents" in fit.check and len(fit.methods) * len(fit.structures) > 1
    if workers < 2 or not is_useful:
        yield
        return
    with closing(Processes(1)) as process:
        process.call(_load_mesa)
        token = _spare.set(process)
        try:
            yield
        finally:
            _spare.reset(token)


def begun(work: Callable[[], Value]) -> Callable[[], Value]:
    """A function that gives the result of `work`, which the spare process has begun, if any."""
    if (process := _spare.get()) is None:
        return work
    future = process.call(partial(_attempt, work))
    return lambda: _result(future) or work()


@contextmanager
def head_start(grids: Sequence[Grid], journal: Journal, seed: int) -> Iterator[None]:
    """Meanwhile the spare process solves a new study's points. Those that it finishes are saved."""
    futures = {}
    if process := _spare.get():
        points = (
            (number, index)
            for number, grid in enumerate(grids)
            if grid.method not in SAMPLED_METHODS
            for index in range(grid.size)
        )
        for number, index in itertools.islice(points, _MOST_POINTS):
            chunk = Chunk(grids[number], range(index, index + 1), seed, threads=1)
            futures[number, index] = process.submit(chunk)
    yield
    for future in reversed(futures.values()):
        future.cancel()
    for (number, index), future in futures.items():
        if not future.cancelled() and (answers := _result(future)):
            journal.save(number, index, answers.points)


def _result(future: Future[Any]) -> Any:
    with suppress(WorkerLostError, OSError):
        return future.result()
    return None


def _attempt(work: Callable[[], Value]) -> Value | None:
    """A result carries its own warnings, and an error is raised when the work is done again."""
    with suppress(Exception), quiet(), warnings.catch_warnings(action="ignore"):
        return work()
    return None


def _load_mesa() -> None:
    _attempt(partial(import_module, "cryptfate.crypt.agents.runs"))
