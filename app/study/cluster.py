"""Answering chunks on a Dask cluster."""

import logging
import sys
import time
from concurrent.futures import Future
from contextlib import suppress
from typing import Any

from cryptfate.moran.errors import InputError, SolverError
from cryptfate.study.points import Answers, Chunk, answer
from cryptfate.study.pools import WorkerLostError

CONNECT_SECONDS = 10
_SECONDS_BETWEEN_COUNTS = 2


class Cluster:
    """Workers may come and go: Dask repeats what a lost one held."""

    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise InputError(
                'A scheduler needs Dask; install it with: pip install "cryptfate[cluster]"'
            ) from None
        remedy = "start one with `dask scheduler`, and give the address that it prints."
        if not isinstance(address, str) or not address.strip():
            raise InputError(f"scheduler = {address!r} is not an address; {remedy}")
        try:
            self._client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError) as error:
            raise InputError(
                f"scheduler = {address!r} does not answer ({error}); {remedy}"
            ) from None
        self._address = address
        self._tasks: dict[Future[Answers], Any] = {}
        self._threads, self._counted = 0, -float("inf")
        if self.room() and not self._threads:
            print(f"Waiting for a worker: start one with `dask worker {address}`.", file=sys.stderr)

    def room(self) -> int:
        if time.monotonic() - self._counted > _SECONDS_BETWEEN_COUNTS:
            try:
                self._threads = sum(self._client.nthreads().values())
            except Exception as error:
                raise self._trouble(error) from None
            self._counted = time.monotonic()
        return 2 * max(1, self._threads)

    def submit(self, chunk: Chunk) -> Future[Answers]:
        from distributed import KilledWorker

        future: Future[Answers] = Future()

        def settle(task: Any) -> None:
            try:
                future.set_result(task.result())
            except KilledWorker:
                future.set_exception(WorkerLostError())
            except BaseException as error:  # a cancelled task raises no mere Exception
                future.set_exception(self._trouble(error))
            self._tasks.pop(future, None)

        try:
            self._tasks[future] = task = self._client.submit(_answer, _Sealed(chunk), pure=False)
        except Exception as error:
            raise self._trouble(error) from None
        task.add_done_callback(settle)
        return future

    def close(self) -> None:
        from distributed.utils import silence_logging_cmgr

        # Dask logs a traceback if it is closed while it looks for a lost scheduler.
        with suppress(OSError), silence_logging_cmgr(logging.CRITICAL):
            self._client.close(timeout=2)

    def _trouble(self, error: BaseException) -> SolverError:
        if isinstance(error, SolverError):
            return error
        return SolverError(
            f"The cluster at {self._address} failed ({type(error).__name__}: {error}). Check that "
            "it runs, with cryptfate installed for the scheduler and for every worker. Finished "
            "points are saved, and the same command resumes."
        )


class _Sealed:
    """Keeps Dask from taking a dataclass apart in search of other tasks."""

    def __init__(self, chunk: Chunk) -> None:
        self.chunk = chunk


def _answer(sealed: _Sealed) -> Answers:
    return answer(sealed.chunk)
