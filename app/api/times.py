"""The times that all results over time share."""

from collections.abc import Iterable, Sequence
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from cryptfate.moran.checks import check_number
from cryptfate.moran.errors import InputError

Times = float | Sequence[float]

MAX_GENERATIONS = 1e12
MAX_TIMES = 10_000
_TIMES_IN_A_SPAN = 101


def check_times(name: str, given: object, latest: float = MAX_GENERATIONS) -> NDArray[np.float64]:
    """Ascending, distinct times. One number stands for evenly spaced times from 0 up to it."""
    if isinstance(given, str) or not isinstance(given, Iterable):
        return np.unique(np.linspace(0, check_number(name, given, 0, latest), _TIMES_IN_A_SPAN))
    times = list(islice(given, MAX_TIMES + 1))
    if not 0 < len(times) <= MAX_TIMES:
        count = "no" if not times else "too many"
        raise InputError(f"{name} has {count} times; give from 1 to {MAX_TIMES:,}.")
    return np.unique([check_number(name, time, 0, latest) for time in times])
