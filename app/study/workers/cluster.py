"""Answering chunks on a Dask cluster."""

import logging
import sys
import time
import warnings
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Future
from contextlib import suppress
from typing import Any

from cryptfate.moran.errors import InputError, SolverError
from cryptfate.study.sweep.points import Answers

CONNECT_SECONDS = 10
_SECONDS_BETWEEN_COUNTS = 2


class Cluster:
    """Used as a `LocalPool` is. Workers may come and go: Dask repeats what a lost one held."""

    def __init__(self, address: str) -> None:
        try:
            from distributed import Client, __version__
            from distributed.versions import VersionMismatchWarning
        except ImportError:
            raise InputError(
                'A scheduler needs Dask; install it with: pip install "cryptfate[cluster]"'
            ) from None
        remedy = "start one with `dask scheduler`, and give the address that it prints."
        if not isinstance(address, str) or not address.strip():
            raise InputError(f"scheduler = {address!r} is not an address; {remedy}")
        self._address, self._version = address, __version__
        try:
            with warnings.catch_warnings(action="ignore", category=VersionMismatchWarning):
                self._client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except TypeError:  # it answers, but does not know what this client asks
            raise self._mismatch("The scheduler", "another version of Dask") from None
        except (OSError, ValueError) as error:
            raise InputError(
                f"scheduler = {address!r} does not answer ({error}); {remedy}"
            ) from None
        self._tasks: dict[Future[Answers], Any] = {}
        self._workers: dict[str, int] | None = None  # the threads of each
        self._counted = -float("inf")
        try:
            self.capacity()
        except BaseException:
            self.close()
            raise

    def capacity(self) -> int:
        if time.monotonic() - self._counted > _SECONDS_BETWEEN_COUNTS:
            try:
                workers = self._client.nthreads()
            except Exception as error:
                raise self._failure(error) from None
            if workers != self._workers:
                self._check_versions()
                if not workers and sys.stderr:
                    start = f"start one with `dask worker {self._address}`"
                    print(f"Waiting for a worker: {start}.", file=sys.stderr)
            self._workers, self._counted = workers, time.monotonic()
        return 2 * max(1, sum((self._workers or {}).values()))

    def submit(self, task: Callable[[], Answers]) -> Future[Answers]:
        from distributed import KilledWorker

        future: Future[Answers] = Future()

        def settle(remote: Any) -> None:
            try:
                future.set_result(remote.result())
            except KilledWorker:
                future.set_exception(BrokenExecutor())
            except BaseException as error:  # a cancelled task raises no mere Exception
                future.set_exception(self._failure(error))
            self._tasks.pop(future, None)

        try:
            self._tasks[future] = remote = self._client.submit(task, pure=False)
        except Exception as error:
            raise self._failure(error) from None
        remote.add_done_callback(settle)
        return future

    def close(self) -> None:
        from distributed.utils import silence_logging_cmgr

        # Dask logs a traceback if it is closed while it looks for a lost scheduler.
        with suppress(OSError), silence_logging_cmgr(logging.CRITICAL):
            self._client.close(timeout=2)

    def _check_versions(self) -> None:
        """Dask's messages change between releases: a task would end the worker, or never return."""
        try:
            versions = self._client.get_versions()
        except Exception:  # a worker has just left
            return
        for name, node in {"": versions["scheduler"], **versions["workers"]}.items():
            version = node["packages"]["distributed"]
            if version.split(".")[:2] != self._version.split(".")[:2]:
                who = f"The worker {name} of the scheduler" if name else "The scheduler"
                raise self._mismatch(who, f"Dask {version}")

    def _mismatch(self, who: str, theirs: str) -> InputError:
        return InputError(
            f"{who} at {self._address} runs {theirs}, and this machine has {self._version}; "
            f'install the same version everywhere: pip install "distributed=={self._version}"'
        )

    def _failure(self, error: BaseException) -> SolverError:
        if isinstance(error, SolverError):
            return error
        return SolverError(
            f"The cluster at {self._address} failed ({type(error).__name__}: {error}). Check that "
            "it runs, with cryptfate installed for the scheduler and for every worker. Finished "
            "points are saved, and the same command resumes."
        )
