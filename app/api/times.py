"""The `generations` argument that all results over time share."""

from collections.abc import Iterable, Sequence
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from cryptfate.moran.checks import check_number
from cryptfate.moran.errors import InputError

Generations = float | Sequence[float]

MAX_GENERATIONS = 1e12
MAX_TIMES = 10_000
_TIMES_IN_A_SPAN = 101


def check_generations(generations: object) -> NDArray[np.float64]:
    """Ascending, distinct times. One number stands for evenly spaced times from 0 up to it."""
    if isinstance(generations, str) or not isinstance(generations, Iterable):
        last = check_number("generations", generations, 0, MAX_GENERATIONS)
        return np.unique(np.linspace(0, last, _TIMES_IN_A_SPAN))
    times = list(islice(generations, MAX_TIMES + 1))
    if not 0 < len(times) <= MAX_TIMES:
        count = "no" if not times else "too many"
        raise InputError(f"generations has {count} times; give from 1 to {MAX_TIMES:,}.")
    return np.unique([check_number("generations", time, 0, MAX_GENERATIONS) for time in times])
