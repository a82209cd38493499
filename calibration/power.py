"""The power of the test of η = 0, as a function of the number of clones scored."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtri, kl_div, ndtr, ndtri
from scipy.stats import binom

from cryptfate.calibration.clones.growth import Growth
from cryptfate.calibration.clones.simulated import expected_bins, fastest_rate
from cryptfate.calibration.likelihood import binomial_deviance
from cryptfate.calibration.optimise import Bounds, Floats, Values, minimise

MAX_CLONES = 10**9

Power = Callable[[Floats], Floats]


def count_power(
    true: float, null: float, reachable: tuple[float, float], sides: int, significance: float
) -> Power:
    """The exact chance that `fit` rejects η = 0 from a count of fixed clones.

    `true` and `null` are the fixation probabilities with and without dedifferentiation, and
    `reachable` spans those of every η, on one or two `sides` of `null`.
    """
    critical = chdtri(1, 2 * significance / sides)

    def rejects(fixed: Floats, total: Floats) -> NDArray[np.bool_]:
        share = (fixed / total).clip(0, 1)
        at_best = binomial_deviance(share, total, share.clip(*reachable))
        with np.errstate(invalid="ignore"):
            return binomial_deviance(share, total, null) - at_best > critical

    def nearest_rejected(total: Floats, beyond: Floats) -> Floats:
        """By bisection, the first count from the null's mean towards `beyond` that rejects."""
        kept = np.where(beyond < 0, np.ceil(total * null), np.floor(total * null))
        while (open_ := np.abs(beyond - kept) > 1).any():
            middle = (kept + beyond) // 2
            rejected = rejects(middle, total)
            beyond = np.where(open_ & rejected, middle, beyond)
            kept = np.where(open_ & ~rejected, middle, kept)
        return beyond

    def power(total: Floats) -> Floats:
        many, few = (nearest_rejected(total, end) for end in (total + 1, 0 * total - 1))
        return binom.sf(many - 1, total, true) + binom.cdf(few, total, true)

    return power


def size_power(
    growths: tuple[Growth, Growth, Growth],
    days: Sequence[float],
    timing: Values,
    bins: int,
    significance: float,
) -> Power:
    """The large-sample power from clone sizes, with that many clones a day in each of two tables.

    `growths` are those of the control, the mutant, and the mutant without dedifferentiation. The
    last is fitted to the tables that the first two expect. The deviance that the replacement rate
    and the lag cannot absorb is the test's noncentrality for one clone.
    """
    control, mutant, null = growths
    expected = np.array([expected_bins(g, days, **timing, bins=bins) for g in (control, mutant)])

    def residuals(trial: Values) -> Floats:
        rate, lag = trial["replacement_rate"], trial["lag"]
        fitted = np.array([growth.bin_chances(days, bins, rate, lag) for growth in (control, null)])
        deviances = 2e4 * kl_div(expected, fitted).clip(0)  # of 10,000 clones, for precision
        return np.copysign(np.sqrt(deviances), fitted - expected).ravel()

    typical = timing["replacement_rate"] or 1.0
    bounds = {
        "replacement_rate": Bounds(0, min(20 * typical, fastest_rate(max(days))), typical),
        "lag": Bounds(0, max(days) or 1.0),
    }
    each = 2e-4 * minimise(residuals, bounds, [timing], starts=1).cost
    return lambda clones: ndtr(np.sqrt(clones * each) + ndtri(significance))


def clones_needed(power: Power, wanted: float) -> int | None:
    """The number from which on the power stays at `wanted`, or None if that is past the limit.

    The power of a count rises in a sawtooth, so a smaller number may touch it by luck.
    """
    totals = np.unique(np.geomspace(1, MAX_CLONES, 4000).round())
    short = totals[power(totals) < wanted].max(initial=0)
    if short == MAX_CLONES:
        return None
    # The teeth are about √n wide, so look closely at the stretch after the last shortfall.
    totals = np.arange(short + 1, 1.006 * short + 20 * math.sqrt(short) + 2, 1 + short // 10**6)
    return int(totals[power(totals) < wanted].max(initial=short)) + 1
