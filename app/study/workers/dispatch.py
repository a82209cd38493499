"""Sharing out the points of a study in chunks, and saving each answer as it comes."""

from collections import Counter, deque
from collections.abc import Callable, Collection, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import closing
from functools import partial
from typing import NamedTuple

from cryptfate.moran.errors import SolverError
from cryptfate.moran.process import SAMPLED_METHODS
from cryptfate.moran.runtime.progress import progress
from cryptfate.moran.runtime.workers import Worker
from cryptfate.study.scenario.grid import Grid
from cryptfate.study.storage.journal import Journal
from cryptfate.study.sweep.points import CHUNK_SECONDS, Answers, Chunk, answer, failed
from cryptfate.study.workers.cluster import Cluster

# A process takes a second or two to start, so work begins in this one and is timed.
SECONDS_WORTH_A_PROCESS = 2.0
_LARGEST_CHUNK = 1000
_DIED = "The worker ended at this point twice, perhaps for lack of memory; try fewer workers."
_MOST_DEATHS_IN_A_ROW = 20
_SHORTEN = "sweep fewer points, or give more --workers"


class LocalPool:
    """It works in this process until it has workers. A dead worker is a `BrokenExecutor`."""

    def __init__(self) -> None:
        self.workers: dict[Worker, Future[Answers] | None] = {}  # each with its last task
        self._can_start = True

    def grow_to(self, size: int) -> None:
        """Where no more processes can be started, it makes do with those that it has."""
        while self._can_start and len(self.workers) < size:
            try:
                self.workers[Worker()] = None
            except OSError:
                self._can_start = False

    def capacity(self) -> int:
        """How many tasks to keep under way."""
        return max(1, len(self.workers))

    def submit(self, task: Callable[[], Answers]) -> Future[Answers]:
        for worker, last in self.workers.items():
            if last is None or last.done():
                self.workers[worker] = future = worker.submit(task)
                return future
        future = Future()
        future.set_result(task())
        return future

    def close(self) -> None:
        for worker in self.workers:
            worker.close()


class _Kind(NamedTuple):
    section: str
    method: str
    structure: str


class _Work(NamedTuple):
    grid: int
    indices: range
    is_retry: bool = False


class _Backlog:
    """The points left, and what a point of each kind has cost lately."""

    def __init__(self, grids: Sequence[Grid], journal: Journal, done: Collection[str]) -> None:
        self._grids = grids
        self._kinds = [_Kind(grid.section, grid.method, grid.structure) for grid in grids]
        self._seconds: dict[_Kind, float] = {}
        self._answered: Counter[_Kind] = Counter()
        self._deaths_in_a_row = 0
        self.left: Counter[_Kind] = Counter()
        self.waiting: deque[_Work] = deque()
        for number, grid in enumerate(grids):
            for indices in () if grid.section in done else journal.missing(number, grid.size):
                self.waiting.append(_Work(number, indices))
                self.left[self._kinds[number]] += len(indices)

    def take(self) -> _Work:
        work = self.waiting.popleft()
        kind, size = self._kinds[work.grid], 1
        if kind in self._seconds and not work.is_retry:
            fitting = int(CHUNK_SECONDS / 2 / self._seconds[kind])
            size = max(1, min(fitting, 4 * self._answered[kind], _LARGEST_CHUNK))
        self._put_back(work._replace(indices=work.indices[size:]))
        return work._replace(indices=work.indices[:size])

    def _put_back(self, work: _Work) -> None:
        if work.indices:
            self.waiting.appendleft(work)

    def settle(self, work: _Work, future: Future[Answers], most_deaths: int) -> Answers | None:
        """The answers to save. If the worker died, its points get one more try, one at a time."""
        try:
            answers, self._deaths_in_a_row = future.result(), 0
        except BrokenExecutor:
            self._deaths_in_a_row += 1
            if self._deaths_in_a_row > most_deaths:
                raise SolverError(
                    "Workers keep ending without an answer. Finished points are saved; resume "
                    "with one worker to see why."
                ) from None
            if not work.is_retry:
                self._put_back(work._replace(is_retry=True))
                return None
            rows = failed(self._grids[work.grid], work.indices[0], _DIED)
            answers = Answers([rows], CHUNK_SECONDS)
        kind, count = self._kinds[work.grid], len(answers.points)
        if self._answered[kind]:  # the first point also pays for imports and compiling
            self._seconds[kind] = max(answers.seconds / count, 1e-6)
        self._answered[kind] += count
        self.left[kind] -= count
        self._put_back(_Work(work.grid, work.indices[count:]))
        return answers

    def processes_worth_starting(self) -> int:
        seconds = sum(
            self.left[kind] * cost
            for kind, cost in self._seconds.items()
            # A long simulation fills all cores by itself.
            if kind.method not in SAMPLED_METHODS or cost < 10 * CHUNK_SECONDS
        )
        return min(self.left.total(), int(seconds / SECONDS_WORTH_A_PROCESS))


def answer_all(
    grids: Sequence[Grid],
    journal: Journal,
    seed: int,
    workers: int,
    cluster: Cluster | None,
    done: Collection[str] = (),
) -> None:
    """Answer what the journal lacks outside the sections `done`, on any cluster."""
    backlog = _Backlog(grids, journal, done)
    under_way: dict[Future[Answers], _Work] = {}
    with (
        closing(LocalPool()) as local,
        progress("Sweeping", backlog.left.total(), _SHORTEN) as advance,
    ):
        pool = cluster or local
        while backlog.waiting or under_way:
            if not cluster and min(workers, backlog.processes_worth_starting()) > 1:
                local.grow_to(min(workers, backlog.left.total()))
            threads = 1 if cluster or local.workers else workers
            capacity = pool.capacity()
            while backlog.waiting and len(under_way) < capacity:
                work = backlog.take()
                chunk = Chunk(grids[work.grid], work.indices, seed, threads)
                under_way[pool.submit(partial(answer, chunk))] = work
            advance(0)
            for future in wait(under_way, 0.2, FIRST_COMPLETED).done:
                work = under_way.pop(future)
                if answers := backlog.settle(work, future, _MOST_DEATHS_IN_A_ROW + workers):
                    journal.save(work.grid, work.indices[0], answers.points)
                    advance(len(answers.points))
