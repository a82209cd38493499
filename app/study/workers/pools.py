"""Where chunks are answered: in this process, or in others on this machine.

The others run this module. They end when their standard input closes, so also when their parent
is killed.
"""

import gc
import os
import pickle
import queue
import subprocess
import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from typing import Any, Protocol

from cryptfate.moran.errors import SolverError
from cryptfate.moran.runtime.interpreters import channels, start_interpreter
from cryptfate.study.sweep.points import Answers, Chunk, answer


class WorkerLostError(Exception):
    """A worker ended without an answer."""


class Pool(Protocol):
    def room(self) -> int:
        """How many chunks to keep under way."""

    def submit(self, chunk: Chunk) -> Future[Answers]: ...

    def close(self) -> None:
        """Stop at once, whatever is under way."""


class Here:
    def room(self) -> int:
        return 1

    def submit(self, chunk: Chunk) -> Future[Answers]:
        future: Future[Answers] = Future()
        future.set_result(answer(chunk))
        return future

    def close(self) -> None:
        pass


class Processes:
    """Each thread feeds one process, which it starts when it first has work."""

    def __init__(self, workers: int) -> None:
        self._workers = workers
        self._threads = ThreadPoolExecutor(workers)
        self._running: dict[int, subprocess.Popen[bytes]] = {}
        self._lock = threading.Lock()
        self._closed = False

    def room(self) -> int:
        return self._workers + 1

    def submit(self, chunk: Chunk) -> Future[Answers]:
        return self.call(partial(answer, chunk))

    def call(self, work: Callable[[], Any]) -> Future[Any]:
        """`work` and its result are pickled."""
        return self._threads.submit(self._ask, work)

    def close(self) -> None:
        with self._lock:
            self._closed = True
            for worker in self._running.values():
                worker.kill()
        self._threads.shutdown(cancel_futures=True)
        for worker in self._running.values():
            _reap(worker)

    def _ask(self, work: Callable[[], Any]) -> Any:
        thread = threading.get_ident()
        with self._lock:
            if self._closed:
                raise WorkerLostError
            if thread not in self._running:
                self._running[thread] = _start()
            worker = self._running[thread]
        assert worker.stdin is not None
        assert worker.stdout is not None
        try:
            pickle.dump(work, worker.stdin)
            worker.stdin.flush()
            reply = pickle.load(worker.stdout)
        except (OSError, EOFError, pickle.UnpicklingError):
            with self._lock:
                _reap(self._running.pop(thread))
            raise WorkerLostError from None
        if isinstance(reply, SolverError):
            raise reply
        return reply


def _start() -> subprocess.Popen[bytes]:
    return start_interpreter(__name__)


def _reap(worker: subprocess.Popen[bytes]) -> None:
    with suppress(OSError), worker:
        worker.kill()


def _serve() -> None:
    requests, replies = channels()
    gc.set_threshold(100_000, 20, 20)  # or much of its start goes on searching the libraries
    waiting: queue.SimpleQueue[Callable[[], Any]] = queue.SimpleQueue()

    def listen() -> None:
        try:
            while True:
                waiting.put(pickle.load(requests))
        finally:
            os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    with suppress(BrokenPipeError):
        while True:
            try:
                pickle.dump(waiting.get()(), replies)
            except SolverError as error:
                pickle.dump(error, replies)
            replies.flush()
    os._exit(0)


if __name__ == "__main__":
    _serve()
