"""Running batches of replicates on threads, with progress and a prompt stop.

The threads share only simple queues. Ctrl-C can land inside the code of a `Future` and leave its
lock held, so that the thread which finishes it would wait for ever.
"""

from collections import deque
from collections.abc import Callable, Generator, Iterator
from contextlib import suppress
from queue import Empty, SimpleQueue
from threading import Thread
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from cryptfate.moran.runtime.progress import progress
from cryptfate.moran.simulation.sampling import Sampling

# A kernel returns soon after monitor[STOP] is set, and counts its finished runs in monitor[DONE].
STOP, DONE = range(2)
Monitor = NDArray[np.int64]
Sums = TypeVar("Sums")
# Makes the runs from (first replicate, count, monitor). It must release the GIL.
Work = Callable[[int, int, Monitor], Sums]
Recorder = Work[NDArray[np.int32]]  # the mutants, by [replicate, time, compartment]


class _Batch(NamedTuple):
    first: int
    runs: int
    monitor: Monitor
    answer: SimpleQueue[Any]  # gets the sums, or the error


def run_batches(
    work: Work[Sums], sampling: Sampling, batch_size: int, forecast: Callable[[], int] | None = None
) -> Generator[Sums, None, None]:
    """Yield `work(first_replicate, count, monitor)` for each batch, in order.

    As long as `batch_size` does not depend on the workers, neither does the rounding of sums taken
    over the batches. A caller that will stop early gives its `forecast` of the runs in all, for the
    progress bar.
    """
    batches = _batches(sampling, batch_size)
    pending: deque[_Batch] = deque()
    waiting: SimpleQueue[_Batch | None] = SimpleQueue()
    threads: list[Thread] = []
    collected = shown = 0
    total, shorter = sampling.runs, "fewer --runs"
    if sampling.precision is not None:
        total, shorter = 0, "a larger --precision"
    try:
        with progress("Simulating", total, f"give {shorter}") as advance:
            while True:
                while len(pending) < 4 * sampling.workers and (batch := next(batches, None)):
                    pending.append(batch)
                    waiting.put(batch)
                    if len(threads) < sampling.workers:
                        thread = Thread(target=_serve, args=(work, waiting), daemon=True)
                        thread.start()
                        threads.append(thread)
                if not pending:
                    return
                answer = None
                with suppress(Empty):
                    answer = pending[0].answer.get(timeout=0.1)
                if isinstance(answer, BaseException):
                    raise answer
                if answer is not None:
                    collected += int(pending.popleft().monitor[DONE])
                    yield answer
                done = collected + sum(int(batch.monitor[DONE]) for batch in pending)
                advance(done - shown, forecast() if forecast and collected else total)
                shown = done
    finally:
        for batch in pending:
            batch.monitor[STOP] = 1
        waiting.put(None)
        for thread in threads:
            thread.join()


def _serve(work: Work[Any], waiting: SimpleQueue[Any]) -> None:
    for first, runs, monitor, answer in iter(waiting.get, None):
        try:
            if not monitor[STOP]:
                answer.put(work(first, runs, monitor))
        except BaseException as error:
            answer.put(error)
    waiting.put(None)  # for the next thread


def _batches(sampling: Sampling, size: int) -> Iterator[_Batch]:
    """Towards a precision they begin small, so that the last adds little to the runs needed."""
    first = 0
    while first < sampling.runs:
        count = size if sampling.precision is None else min(size, max(32, first // 10))
        monitor = np.zeros(16, np.int64)  # wide, so that no two share a cache line
        yield _Batch(first, min(count, sampling.runs - first), monitor, SimpleQueue())
        first += count
