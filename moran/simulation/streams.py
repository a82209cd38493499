"""Random streams for kernels: one for each replicate, set by the seed and the replicate's index.

The generator is SplitMix64 (Steele, Lea and Flood, 2014). Its whole state is one integer, so a
stream costs nothing to start and many fit in a vector register. These functions rely on 64-bit
wrap-around, and are meant to be called from kernels only.
"""

import math
from typing import Any

import numpy as np

_GAMMA = np.uint64(0x9E3779B97F4A7C15)


def scramble(bits: Any) -> Any:
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


def new_stream(seed: int, replicate: int) -> Any:
    return scramble(scramble(np.uint64(seed) + _GAMMA) + np.uint64(replicate) * _GAMMA)


def draw(stream: Any) -> tuple[Any, float]:
    """The stream advanced by one, and a uniform number in [0, 1)."""
    stream += _GAMMA
    return stream, np.int64(scramble(stream) >> np.uint64(11)) * 2.0**-53  # type: ignore


def pass_time(
    timing: Any, end: float, changing: float, whole: float, day: float, steps: float, stream: Any
) -> tuple[bool, float, float, Any]:
    """Wait for the next change, whose weight is `changing` out of `whole`, or for the day `end`.

    Returns whether the change comes, with the day, the steps and the stream by then. The steps in
    which nothing changes count at their mean number. Where there is no limit to meet, so does the
    wait. Both leave mean times unbiased.
    """
    wait = 1.0
    if min(end, timing.max_steps) < np.inf:
        stream, uniform = draw(stream)
        wait = -math.log1p(-uniform)
    wait = wait / (timing.pace * changing) if changing > 0 else np.inf
    comes = day + wait < end
    steps += min(wait, end - day) * timing.pace * (whole - changing) + comes
    return comes and steps <= timing.max_steps, min(day + wait, end), steps, stream


def steps_until_change(chance: float, uniform: float) -> float:
    """A geometric draw: the steps up to and including the next one that changes a genotype."""
    if chance >= 1:
        return 1.0
    return 1 + np.floor(math.log(1 - uniform) / math.log1p(-chance))
