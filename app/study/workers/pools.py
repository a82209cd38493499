"""Where chunks are answered on this machine: in this process, or in workers."""

from collections.abc import Callable
from concurrent.futures import Future

from cryptfate.moran.runtime.workers import Worker
from cryptfate.study.sweep.points import Answers

Task = Callable[[], Answers]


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

    def submit(self, task: Task) -> Future[Answers]:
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
