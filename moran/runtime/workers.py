"""Worker processes, run by loky.

They never import the user's script. A class that a script or a notebook defines travels by value.
"""

import gc
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Future
from contextlib import ExitStack, contextmanager, suppress
from multiprocessing import connection, resource_tracker
from typing import Any, TypeVar

Value = TypeVar("Value")

_ENVIRONMENT = {
    **dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1"),
    "LOKY_MAX_MEMORY_LEAK_SIZE": "1e18",  # or loky takes a large chain for a leak, and warns
}
_OPEN_FILES = 10_240  # a worker takes 8 to 16, and the usual limits are 256 and 1,024
_one_start_at_a_time = threading.Lock()


class Worker:
    """One process. It is an `OSError` if none can be started.

    If the process dies, its futures raise `BrokenExecutor`, and the next task starts another. Each
    worker has an executor to itself, because a death fails every task of an executor.
    """

    def __init__(self) -> None:
        streams = (sys.stdout, sys.stderr, sys.__stdout__, sys.__stderr__)
        lacks_a_stream = any(each is None or getattr(each, "closed", False) for each in streams)
        if lacks_a_stream or multiprocessing.current_process().daemon:
            raise OSError("loky starts no process from a daemon, or without standard streams.")
        self._start(int)  # loky starts a process for its first task

    def submit(self, task: Callable[[], Value]) -> Future[Value]:
        """Do not cancel the future: loky would log an error on `close`."""
        try:
            return self._executor.submit(task)
        except BrokenExecutor:
            self.close()
            return self._start(task)

    def close(self) -> None:
        """Stop at once, whatever is under way."""
        self._executor.shutdown(kill_workers=True)
        self._open_pipe.close()

    def _start(self, task: Callable[[], Value]) -> Future[Value]:
        from loky import ProcessPoolExecutor

        from_parent, self._open_pipe = multiprocessing.Pipe(duplex=False)
        with from_parent, _one_start_at_a_time, _settings_to_inherit():
            self._executor = ProcessPoolExecutor(
                1, initializer=_prepare_worker, initargs=(from_parent,), env=_ENVIRONMENT
            )
            return self._executor.submit(task)


@contextmanager
def _settings_to_inherit() -> Iterator[None]:
    """For the worker's first moments, and for loky's helper processes, which take no options."""
    # Without these, a file such as random.py in the current folder would be run on import.
    paths = {"PYTHONSAFEPATH": "1", "PYTHONPATH": os.pathsep.join(map(str, sys.path))}
    with ExitStack() as restore:
        restore.callback(os.environ.update, {k: v for k, v in os.environ.items() if k in paths})
        for name, value in paths.items():
            os.environ[name] = value
            restore.callback(os.environ.pop, name)
        if sys.platform != "win32":
            import resource

            with suppress(ValueError):
                soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
                wanted = _OPEN_FILES if hard < 0 else min(_OPEN_FILES, hard)
                resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, wanted), hard))
            resource_tracker.ensure_running()  # first, as it unblocks Ctrl-C
            blocked = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
            restore.callback(signal.pthread_sigmask, signal.SIG_SETMASK, blocked)
        yield


def _prepare_worker(from_parent: Any) -> None:
    def end_with_parent() -> None:
        connection.wait([from_parent])  # it closes however the parent ends
        os._exit(0)

    # On Windows, loading SciPy can hang while any thread waits on the same standard input.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    threading.Thread(target=end_with_parent, daemon=True).start()
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent
    os.dup2(2, 1)  # what a plugin prints is not part of the answer
    sys.stdout = sys.stderr  # line by line, as a worker is killed without a flush
    gc.set_threshold(100_000, 20, 20)  # or much of its start goes on searching the libraries
