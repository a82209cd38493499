"""The decorator for compiled kernels, and the shared functions that kernels may call."""

import hashlib
import inspect
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

import numba
from numba.extending import intrinsic, register_jitable

from cryptfate.moran import fate, rule
from cryptfate.moran.runtime.caching import ForgivingCache
from cryptfate.moran.simulation import batches, streams, tally

Function = TypeVar("Function", bound=Callable[..., Any])

for _shared in (
    rule.replacement_weight,
    rule.step_weight,
    rule.total_division_rate,
    rule.count_changes,
    fate.can_take_over,
    fate.count_fate,
    fate.is_doomed,
    fate.certain_fate,
    fate.ending,
    streams.scramble,
    streams.new_stream,
    streams.draw,
    streams.pass_time,
    streams.steps_until_change,
    tally.add_run,
):
    register_jitable(error_model="numpy", forceinline=True)(_shared)


@intrinsic
def is_stopped(typing_context: Any, monitor: Any) -> Any:
    """In a kernel, whether another thread has set `monitor[STOP]`.

    The read is atomic, because the compiler would move a plain one out of its loop.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        cells = context.make_array(monitor)(context, builder, arguments[0]).data
        stop = builder.gep(cells, [context.get_constant(numba.intp, batches.STOP)])
        flag = builder.load_atomic(stop, "monotonic", 8)
        return builder.icmp_signed("!=", flag, flag.type(0))

    return numba.boolean(monitor), generate


_SHARED_MODULES = (batches, fate, rule, streams, tally, sys.modules[__name__])
_SHARED_DIGEST = hashlib.sha256(
    "".join(map(inspect.getsource, _SHARED_MODULES)).encode()
).hexdigest()[:10]


def kernel(function: Function | None = None, /, **options: Any) -> Any:
    """Compile with numba, cached on disk and free of the GIL. Use as `@kernel` or `@kernel(...)`.

    numba's cache watches only a kernel's own file. So a kernel may call the kernels of its own
    file and the shared functions above, whose source goes into the cache's name, and no others.
    """
    if function is None:
        return lambda later: kernel(later, **options)
    function.__qualname__ += f"_{_SHARED_DIGEST}"
    options = {"nogil": True, "error_model": "numpy"} | options
    compiled = numba.njit(**options)(function)
    with suppress(RuntimeError, OSError):  # no folder for a cache can be written
        compiled._cache = ForgivingCache(function)
    return compiled
