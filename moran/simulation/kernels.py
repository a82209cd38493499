"""What the kernels of all simulators share: random streams, waits, the tally and the stop.

Each replicate has a stream, set by the seed and its index. The generator is SplitMix64 (Steele, Lea
and Flood, 2014). Its whole state is one integer, so a stream costs nothing to start and many fit in
a vector register. It relies on 64-bit wrap-around, and so must be called from kernels only.
"""

import math
from functools import partial
from typing import Any

import numba
import numpy as np
from numba.extending import intrinsic

from cryptfate.moran import fate
from cryptfate.moran.exact.chain import Floats
from cryptfate.moran.runtime import compiling
from cryptfate.moran.runtime.compiling import shared
from cryptfate.moran.simulation import batches, tally

for _each in (fate.can_take_over, fate.count_fate, fate.is_doomed, fate.certain_fate, fate.ending):
    shared(_each)
_USED = (__name__, batches.__name__, fate.__name__, tally.__name__)
compiled = partial(compiling.kernel, uses=_USED)
# For kernels that allocate nothing. Counting references to their arrays would double the cost.
bare = compiled(_nrt=False)
inlined = compiled(_nrt=False, forceinline=True)

_GAMMA = np.uint64(0x9E3779B97F4A7C15)
_TOP_53_BITS = np.uint64(2**64 - 2**11)


@shared
def scramble(bits: Any) -> Any:
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@shared
def new_stream(seed: int, replicate: int) -> Any:
    return scramble(scramble(np.uint64(seed) + _GAMMA) + np.uint64(replicate) * _GAMMA)


@shared
def draw(stream: Any) -> tuple[Any, float]:
    """The stream advanced by one, and a uniform number in [0, 1)."""
    stream += _GAMMA
    # Masked, not shifted: AVX2 would convert a signed integer one lane at a time.
    return stream, (scramble(stream) & _TOP_53_BITS) * 2.0**-64


@shared
def pass_time(
    timing: Any,
    end: float,
    changing: float,
    whole: float,
    day: float,
    steps: float,
    stream: Any,
    may_convert: bool,
) -> tuple[bool, float, float, Any]:
    """Wait for the next change, whose weight is `changing` out of `whole`, or for the day `end`.

    Returns whether the change comes, with the day, the steps and the stream by then. The steps in
    which nothing changes count at their mean number. So does the wait, unless there is a limit to
    meet or a conversion to date. Both leave mean times unbiased.
    """
    wait = 1.0
    if (may_convert and timing.draws_waits) or min(end, timing.max_steps) < np.inf:
        stream, uniform = draw(stream)
        wait = -math.log1p(-uniform)
    wait = wait / (timing.pace * changing) if changing > 0 else np.inf
    comes = day + wait < end
    steps += min(wait, end - day) * timing.pace * (whole - changing) + comes
    return comes and steps <= timing.max_steps, min(day + wait, end), steps, stream


@shared
def steps_until_change(chance: float, uniform: float) -> float:
    """A geometric draw: the steps up to and including the next one that changes a genotype."""
    if chance >= 1:
        return 1.0
    return 1 + np.floor(math.log(1 - uniform) / math.log1p(-chance))


@shared
def add_run(sums: Floats, row: int, steps: float, control: float) -> None:
    """Count a run that was timed in steps."""
    sums[row, tally.RUNS] += 1
    sums[row, tally.STEPS] += steps
    sums[row, tally.SQUARED_STEPS] += steps * steps
    side = fate.LOST if row in (fate.LOST, fate.DOOMED) else fate.FIXED
    sums[side, tally.CONTROL] += control
    sums[side, tally.SQUARED_CONTROL] += control * control


@intrinsic
def is_stopped(typing_context: Any, monitor: Any) -> Any:
    """Whether another thread has set `monitor[STOP]`.

    The read is atomic, because the compiler would move a plain one out of its loop.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        cells = context.make_array(monitor)(context, builder, arguments[0]).data
        stop = builder.gep(cells, [context.get_constant(numba.intp, batches.STOP)])
        flag = builder.load_atomic(stop, "monotonic", 8)
        return builder.icmp_signed("!=", flag, flag.type(0))

    return numba.boolean(monitor), generate
