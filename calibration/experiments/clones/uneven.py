"""Crypts that are not all alike: some are whole from the start, and their rates differ."""

import math
from collections.abc import Mapping
from functools import cache

import numpy as np

from cryptfate.calibration.models.growth import (
    LOG_SPACED,
    Floats,
    Growth,
    SteadyGrowth,
    fastest_rate,
)
from cryptfate.calibration.parameters import LAG, PREMARKED, RATE, RATE_SPREAD

UNEVEN = (PREMARKED, RATE_SPREAD)

_LOG_TIMES = np.log(LOG_SPACED)
_STEP = _LOG_TIMES[1] - _LOG_TIMES[0]
_NARROW = 0.25  # a spread that falls between those times


def crypt_sizes(
    growth: Growth, days: Floats, values: Mapping[str, float], speed: float = 1.0
) -> Floats:
    """[day, size], size 0 included, over all labelled crypts, at `speed` times the rate."""
    rate, lag = speed * values[RATE], values[LAG]
    if spread := values.get(RATE_SPREAD):
        sizes = _over_rates(growth, days, rate, lag, spread)
    else:
        sizes = growth.sizes_on(days, rate, lag)
    if premarked := values.get(PREMARKED):
        sizes = (1 - premarked) * sizes
        sizes[:, -1] += premarked
    return sizes


def of_survivors(sizes: Floats, shares: Floats) -> Floats:
    """[day, bin], where `shares` put each size into bins. A day without survivors has all zeros."""
    chances = sizes[:, 1:] @ shares
    return np.asarray(chances / np.maximum(chances.sum(axis=1, keepdims=True), 1e-300))


def _over_rates(growth: Growth, days: Floats, rate: float, lag: float, spread: float) -> Floats:
    """The mean over a log-normal rate, whose median is `rate`."""
    if not isinstance(growth, SteadyGrowth):
        deviates, weights = _normal_nodes(9 if spread < _NARROW else 21)
        rates = np.minimum(rate * np.exp(spread * deviates), fastest_rate(days.max()))
        return np.tensordot(weights, [growth.sizes_on(days, each, lag) for each in rates], 1)
    times = rate * np.maximum(days - lag, 0)
    if spread < _NARROW:
        deviates, weights = _normal_nodes(9)
        sizes = growth.size_chances(np.outer(times, np.exp(spread * deviates)).ravel())
        return weights @ sizes.reshape(len(days), len(weights), -1)
    # The rate only stretches time, so one table of sizes serves every rate, lag and spread.
    deviates = (_LOG_TIMES - np.log(np.maximum(times, 1e-300))[:, None]) / spread
    weights = np.exp(-np.minimum(deviates**2, 1000) / 2) * (abs(deviates) < 20)
    weights *= _STEP / spread / math.sqrt(2 * math.pi)
    table, beyond = growth.log_spaced, 1 - weights.sum(axis=1)
    beyond *= beyond > 1e-9  # less is the error of the sum, and would swamp a rare size
    return np.asarray(weights @ table[1:] + beyond[:, None] * table[np.where(times < 1, 0, -1)])


@cache
def _normal_nodes(count: int) -> tuple[Floats, Floats]:
    deviates, weights = np.polynomial.hermite_e.hermegauss(count)
    return deviates, weights / weights.sum()
