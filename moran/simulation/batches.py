"""Running batches of replicates on threads, with progress and a prompt stop."""

from collections import deque
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from cryptfate.moran.runtime.progress import progress
from cryptfate.moran.simulation.sampling import Sampling

# A kernel returns soon after monitor[STOP] is set, and counts its finished runs in monitor[DONE].
STOP, DONE = range(2)
Monitor = NDArray[np.int64]
Steps = NDArray[np.int64]
# Given (first replicate, count, monitor), an array [replicate, time, (mutant SCs, mutant DCs)].
Recorder = Callable[[int, int, Monitor], NDArray[np.int32]]
Sums = TypeVar("Sums")


def run_batches(
    work: Callable[[int, int, Monitor], Sums],
    sampling: Sampling,
    batch_size: int,
    forecast: Callable[[], int] | None = None,
) -> Generator[Sums, None, None]:
    """Yield `work(first_replicate, count, monitor)` for each batch, in order.

    `work` must release the GIL. As long as `batch_size` does not depend on the workers, neither
    does the rounding of sums taken over the batches. A caller that will stop early gives its
    `forecast` of the runs in all, for the progress bar.
    """
    batches = _batches(sampling, batch_size)
    pending: deque[tuple[Future[Sums], Monitor]] = deque()
    collected = shown = 0
    total, shorter = sampling.runs, "fewer --runs"
    if sampling.precision is not None:
        total, shorter = 0, "a larger --precision"
    with (
        ThreadPoolExecutor(sampling.workers) as pool,
        progress("Simulating", total, f"give {shorter}") as advance,
    ):
        try:
            while True:
                while len(pending) < 4 * sampling.workers and (batch := next(batches, None)):
                    monitor = np.zeros(16, np.int64)  # wide, so that no two share a cache line
                    pending.append((pool.submit(work, *batch, monitor), monitor))
                if not pending:
                    return
                if wait([pending[0][0]], timeout=0.1).done:
                    future, monitor = pending.popleft()
                    collected += int(monitor[DONE])
                    yield future.result()
                done = collected + sum(int(monitor[DONE]) for _, monitor in pending)
                advance(done - shown, forecast() if forecast and collected else total)
                shown = done
        finally:
            for future, monitor in pending:
                future.cancel()
                monitor[STOP] = 1


def _batches(sampling: Sampling, size: int) -> Iterator[tuple[int, int]]:
    """Towards a precision they begin small, so that the last adds little to the runs needed."""
    first = 0
    while first < sampling.runs:
        count = size if sampling.precision is None else min(size, max(32, first // 10))
        yield first, min(count, sampling.runs - first)
        first += count
