"""Whether a column of numbers for each day counts clones by size, or lists single clones.

Counts have a few rows, often hold zeros, and on the first day fall from the top down. Single
clones come in any number and order, are never 0, and grow from day to day.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cryptfate.calibration.reading.clones.counts import Layout, Options
from cryptfate.calibration.reading.clones.sizes import DEFAULT_BINS, MOST_BINS_GUESSED

_USUAL_PARTS = 16  # crypts are seldom scored more finely
_LARGEST_ANGLE = 400
_SMALLEST_MEASURE = 3  # in degrees or percent: less than one cell
_CLEARLY = 1.3  # times as large
_STEEPLY = 3


class Series(NamedTuple):
    """One column's numbers, down to the last."""

    day: float
    values: NDArray[np.float64]


def tell_layout(series: Sequence[Series], options: Options) -> Layout | None:
    """None where the evidence is not firm."""
    values = np.concatenate([each.values for each in series])
    lengths = {len(each.values) for each in series}
    rows, largest, ragged = max(lengths), values.max(), len(lengths) > 1
    if (values % 1).any():
        return None if _are_frequencies(series) else "clones"
    if options.unit.whole:
        return None if len(series) > 1 and _are_frequencies(series) else "clones"
    zeros = int((values == 0).sum())
    many_zeros = zeros > max(1, len(values) / 10)
    if parts := options.unit.parts or options.bins:
        if largest <= parts < rows:
            return "clones"
        if options.unit.parts and not many_zeros and largest <= parts and (ragged or rows < parts):
            return "clones"
        if largest > parts and rows == parts and not ragged:
            return "counts"
    if rows > _USUAL_PARTS and not many_zeros:
        if largest <= rows / 2 or (ragged and largest <= _USUAL_PARTS):
            return "clones"
        if ragged and rows > MOST_BINS_GUESSED:
            return "clones"
    if ragged:
        small = largest <= _USUAL_PARTS and not many_zeros
        return "clones" if small and _grow(series) and not _tail_off(series, rows) else None
    return "counts" if _are_counts(series, values, rows, many_zeros) else None


def _are_counts(
    series: Sequence[Series], values: NDArray[np.float64], rows: int, many_zeros: bool
) -> bool:
    first_day = np.sum(_on(series, min(each.day for each in series)), axis=0)
    largest, falls = values.max(), _falls(first_day, _CLEARLY**2)
    in_order = all((np.diff(each.values) <= 0).all() for each in series)
    if largest > _LARGEST_ANGLE:
        return True
    if rows > _USUAL_PARTS:
        return falls and largest > _USUAL_PARTS and (many_zeros or not in_order)
    if many_zeros:
        return True
    if largest <= _USUAL_PARTS:
        return bool(largest > DEFAULT_BINS and falls and not _grow(series))
    may_be_measured = values.min() >= _SMALLEST_MEASURE and _grow(series)
    beyond_chance = _falls(first_day, _STEEPLY) or bool((np.diff(first_day) < 0).all())
    return not may_be_measured or (beyond_chance and not in_order)


def _on(series: Sequence[Series], day: float) -> list[NDArray[np.float64]]:
    return [each.values for each in series if each.day == day]


def _grow(series: Sequence[Series]) -> bool:
    days = [each.day for each in series]
    first, last = (np.concatenate(_on(series, day)).mean() for day in (min(days), max(days)))
    return bool(last > _CLEARLY * first)


def _falls(values: NDArray[np.float64], times: float) -> bool:
    half = len(values) // 2
    return bool(half and values[:half].sum() > times * values[-half:].sum())


def _tail_off(series: Sequence[Series], rows: int) -> bool:
    """As counts do whose last zeros were left blank."""
    short = [each.values for each in series if len(each.values) < rows]
    return all(values[-1] <= values[0] / 2 or len(values) == 1 for values in short)


def _are_frequencies(series: Sequence[Series]) -> bool:
    sums = np.array([each.values.sum() for each in series])
    return any(np.allclose(sums, whole, rtol=0.03) for whole in (1, 100))
