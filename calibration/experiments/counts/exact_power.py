"""The exact power of one count of fixed clones to detect η."""

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtri
from scipy.stats import binom

from cryptfate.calibration.experiments.counts.data import count_deviance
from cryptfate.calibration.inference.optimise import Floats
from cryptfate.calibration.inference.power import Power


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
        at_best = count_deviance(share, total, share.clip(*reachable))
        with np.errstate(invalid="ignore"):
            return count_deviance(share, total, null) - at_best > critical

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
