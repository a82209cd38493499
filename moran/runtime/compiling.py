"""Compiling kernels with numba, and keeping them on disk."""

import hashlib
import inspect
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps
from numba.extending import register_jitable

from cryptfate.moran import rule

# Lets kernels call a plain function.
shared = register_jitable(error_model="numpy", forceinline=True)
for _each in (
    rule.replacement_weight,
    rule.step_weight,
    rule.total_division_rate,
    rule.count_changes,
):
    shared(_each)


def kernel(
    function: Callable[..., Any] | None = None, /, *, uses: tuple[str, ...] = (), **options: Any
) -> Any:
    """Compile with numba, cached on disk and free of the GIL. Use as `@kernel` or `@kernel(...)`.

    numba's cache watches only a kernel's own file. So a kernel may call only what is in that file,
    in `rule`, or in the modules that it `uses`, whose source goes into the cache's name.
    """
    if function is None:
        return lambda later: kernel(later, uses=uses, **options)
    function.__qualname__ += f"_{_digest(__name__, rule.__name__, *uses)}"
    options = {"nogil": True, "error_model": "numpy"} | options
    compiled = numba.njit(**options)(function)
    with suppress(RuntimeError, OSError):  # no folder for a cache can be written
        compiled._cache = _ForgivingCache(function)
    return compiled


@cache
def _digest(*modules: str) -> str:
    source = "".join(inspect.getsource(sys.modules[name]) for name in modules)
    return hashlib.sha256(source.encode()).hexdigest()[:10]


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
