"""numba's cache of compiled kernels, made so that a fault in it costs only a recompile.

numba raises on a damaged file and on a full disk, and runs whatever code a file holds. It also
writes its index before the code, so a full disk can leave the index pointing at an older kernel.
"""

import hashlib
import pickle
from contextlib import suppress
from typing import Any

from numba.core.caching import FunctionCache
from numba.core.serialize import dumps


class ForgivingCache(FunctionCache):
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
