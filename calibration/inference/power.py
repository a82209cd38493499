"""How much data it takes to reject a null value."""

import math
from collections.abc import Callable

import numpy as np
from scipy.special import ndtr, ndtri

from cryptfate.calibration.inference.optimise import Floats, Values
from cryptfate.calibration.inference.problem import Problem
from cryptfate.calibration.inference.search import search

MAX_SIZE = 10**9

# The chance of rejection, at each size of the experiment.
Power = Callable[[Floats], Floats]


def large_sample_power(expected: Problem, size: float, null: Values, significance: float) -> Power:
    """`expected` has the data that an experiment of `size` expects, without noise.

    The deviance that its other values cannot absorb is the one-sided test's noncentrality.
    """
    each = 2 * search(expected, null).cost / size
    return lambda sizes: ndtr(np.sqrt(sizes * each) + ndtri(significance))


def size_needed(power: Power, wanted: float) -> int | None:
    """The size from which on the power stays at `wanted`, or None if that is past the limit.

    The power of a count rises in a sawtooth, so a smaller size may touch it by luck.
    """
    sizes = np.unique(np.geomspace(1, MAX_SIZE, 4000).round())
    short = sizes[power(sizes) < wanted].max(initial=0)
    if short == MAX_SIZE:
        return None
    # The teeth are about √n wide, so look closely at the stretch after the last shortfall.
    sizes = np.arange(short + 1, 1.006 * short + 20 * math.sqrt(short) + 2, 1 + short // 10**6)
    return int(sizes[power(sizes) < wanted].max(initial=short)) + 1
