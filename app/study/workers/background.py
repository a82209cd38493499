"""A second process, for the Mesa checks of a fit and then for the first points of the sweep.

Agents and figures are Python, so no thread could work beside them. Seeds fix the numbers, wherever
they are computed, and what the background worker fails at is done in this process.
"""

import itertools
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import ExitStack, closing, contextmanager, suppress
from contextvars import ContextVar
from functools import partial
from importlib import import_module
from typing import TypeVar

from cryptfate.moran.process import SAMPLED_METHODS
from cryptfate.moran.runtime.context import holding
from cryptfate.moran.runtime.progress import quiet
from cryptfate.moran.runtime.workers import Worker
from cryptfate.study.scenario.grid import Grid
from cryptfate.study.scenario.loading import Scenario
from cryptfate.study.storage.journal import Journal
from cryptfate.study.sweep.points import Chunk, answer

Value = TypeVar("Value")

_MOST_POINTS = 100
_worker: ContextVar[Worker | None] = ContextVar("background_worker", default=None)


@contextmanager
def background_worker(scenario: Scenario, workers: int) -> Iterator[None]:
    """One is started only if a check can run in it while another model is fitted."""
    fit = scenario.document.fit
    is_useful = fit and "agents" in fit.check and len(fit.methods) * len(fit.structures) > 1
    with ExitStack() as stack:
        if workers > 1 and is_useful:
            with suppress(OSError):
                worker = stack.enter_context(closing(Worker()))
                stack.enter_context(holding(_worker, worker))
            _submit(_import_mesa)
            if scenario.grids:  # now, as it has time to spare until the last model is fitted
                _submit(_load_numba)
        yield


def start_in_background(task: Callable[[], Value]) -> Callable[[], Value]:
    """A function that gives the result of `task`, which any background worker has begun."""
    future = _submit(task)
    return lambda: future.result() if future and not future.exception() else task()


@contextmanager
def solving_in_background(grids: Sequence[Grid], journal: Journal, seed: int) -> Iterator[None]:
    """The points that any background worker finishes meanwhile are saved. Then it is stopped."""
    points = (
        (number, index)
        for number, grid in enumerate(grids)
        if grid.method not in SAMPLED_METHODS
        for index in range(grid.size)
    )
    futures = {}
    for number, index in itertools.islice(points, _MOST_POINTS):
        chunk = Chunk(grids[number], range(index, index + 1), seed, threads=1)
        futures[number, index] = _submit(partial(answer, chunk))
    yield
    if worker := _worker.get():
        worker.close()
    for (number, index), future in futures.items():
        if future and not future.exception():
            journal.save(number, index, future.result().points)


def _submit(task: Callable[[], Value]) -> Future[Value] | None:
    with suppress(OSError):
        if worker := _worker.get():
            return worker.submit(partial(_silently, task))
    return None


def _silently(task: Callable[[], Value]) -> Value:
    """A result carries its own warnings."""
    with quiet(), warnings.catch_warnings(action="ignore"):
        return task()


def _import_mesa() -> None:
    import_module("cryptfate.crypt.agents.runs")


def _load_numba() -> None:
    import_module("cryptfate.moran.runtime.compiler").load()
