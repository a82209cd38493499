"""Compiling with numba, and keeping the compiled code on disk."""

import hashlib
import pickle
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target
from numba.core.serialize import dumps

from cryptfate.moran.runtime.progress import outside_the_pace


def dispatcher(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    """It compiles `function`, or loads it from disk, when it first meets its arguments' types."""
    with _enabled():
        compiled = numba.njit(**options)(function)
    compiled.compile = outside_the_pace()(_enabled()(compiled.compile))
    with suppress(RuntimeError, OSError):  # no folder for a cache can be written
        compiled._cache = _ForgivingCache(function)
    return compiled


def load() -> None:
    """All of numba that the first kernel would otherwise wait for."""
    with _enabled():
        cpu_target.target_context.refresh()


@contextmanager
def _enabled() -> Iterator[None]:
    """NUMBA_DISABLE_JIT is left to the user's own code: the simulators cannot run as Python."""
    config: Any = numba.config
    with global_compiler_lock:
        config.reload_config()  # or numba would, halfway
        was_disabled, config.DISABLE_JIT = config.DISABLE_JIT, False
        try:
            yield
        finally:
            config.DISABLE_JIT = was_disabled


class _ForgivingCache(FunctionCache):
    """A fault in it costs only a recompile.

    numba raises on a damaged file and on a full disk, and runs whatever code a file holds. It also
    writes its index before the code, so a full disk can leave it pointing at an older kernel.
    """

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        self._cache_file: Any = _ChecksummedFiles(self._cache_file)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # unpickling damaged bytes can raise anything
            with suppress(OSError):
                self.flush()  # saving reads the index too
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):
            super().save_overload(sig, data)


class _ChecksummedFiles:
    """Stores each kernel with a checksum, and with the source and signature that it is for."""

    def __init__(self, files: Any) -> None:
        self._files, self.flush = files, files.flush

    def save(self, key: Any, kernel: Any) -> None:
        content = dumps((self._files._source_stamp, key, kernel))
        self._files.save(key, (hashlib.sha256(content).digest(), content))

    def load(self, key: Any) -> Any:
        if (stored := self._files.load(key)) is None:
            return None
        checksum, content = stored
        if hashlib.sha256(content).digest() != checksum:
            return None
        *purpose, kernel = pickle.loads(content)
        return kernel if purpose == [self._files._source_stamp, key] else None
