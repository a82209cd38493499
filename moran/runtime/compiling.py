"""Kernels: functions that are compiled when first needed. Only then is numba imported."""

import hashlib
import inspect
import sys
from collections.abc import Callable
from functools import cache, update_wrapper
from threading import Lock
from typing import Any, TypeVar

import numpy as np

from cryptfate.moran import rule

Function = TypeVar("Function", bound=Callable[..., Any])

_to_share: list[Callable[..., Any]] = [
    rule.replacement_weight,
    rule.step_weight,
    rule.total_division_rate,
    rule.count_changes,
]
_preparing = Lock()


class Kernel:
    """Calls its function compiled, or as Python while that is sooner done."""

    # The work that this process may still do as Python. It takes about as long as loading numba
    # and compiled code, so that a long job loses no more than that.
    allowance = 1e6

    def __init__(
        self,
        function: Callable[..., Any],
        work: Callable[..., float] | None,
        options: dict[str, Any],
    ) -> None:
        update_wrapper(self, function)
        self._function, self._work, self._options = function, work, options
        self._compiled: Any = None

    def __call__(self, *arguments: Any) -> Any:
        if self._work and Kernel.allowance and (work := self._work(*arguments)) < Kernel.allowance:
            Kernel.allowance -= work
            with np.errstate(all="ignore"):
                return self._function(*arguments)
        return self.compiled(*arguments)

    @property
    def compiled(self) -> Any:
        if self._compiled is None:
            with _preparing:
                self._compiled = self._compiled or _prepare(self._function, self._options)
        return self._compiled

    @property
    def _numba_type_(self) -> Any:
        """Lets compiled code call it."""
        return self.compiled._numba_type_


def kernel(
    function: Callable[..., Any] | None = None,
    /,
    *,
    uses: tuple[str, ...] = (),
    work: Callable[..., float] | None = None,
    **options: Any,
) -> Any:
    """Compile with numba, cached on disk and free of the GIL. Use as `@kernel` or `@kernel(...)`.

    numba's cache watches only a kernel's own file. So a kernel may call only what is in that file,
    in `rule`, or in the modules that it `uses`, whose source goes into the cache's name.

    `work` tells from the arguments about how many multiply-adds a call is worth, and lets small
    calls run as Python. Such a kernel calls no other kernel, and must give the same bits both ways.
    """
    if function is None:
        return lambda later: kernel(later, uses=uses, work=work, **options)
    function.__qualname__ += f"_{_digest(__name__, rule.__name__, *uses)}"
    return Kernel(function, work, {"nogil": True, "error_model": "numpy"} | options)


def expect_much_work() -> None:
    """From here on every kernel is compiled, as numba will be waited for in any case."""
    Kernel.allowance = 0


def shared(function: Function) -> Function:
    """Lets kernels call a plain function."""
    _to_share.append(function)
    return function


def _prepare(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    from numba.extending import register_jitable

    from cryptfate.moran.runtime.compiler import dispatcher

    expect_much_work()
    while _to_share:
        register_jitable(error_model="numpy", forceinline=True)(_to_share.pop())
    return dispatcher(function, options)


@cache
def _digest(*modules: str) -> str:
    source = "".join(inspect.getsource(sys.modules[name]) for name in modules)
    return hashlib.sha256(source.encode()).hexdigest()[:10]
