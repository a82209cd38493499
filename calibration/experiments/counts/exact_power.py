"""The exact power of one count of fixed clones."""

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtri
from scipy.stats import binom

from cryptfate.calibration.experiments.counts.likelihood import count_deviance
from cryptfate.calibration.inference.optimise import Floats


def count_power(
    true: float,
    null: float,
    reachable: tuple[float, float],
    sides: int,
    significance: float,
    total: Floats,
) -> Floats:
    """The exact chance that `fit` rejects a value from a count of fixed clones among `total`.

    `true` and `null` are the fixation probabilities with the true value and with that one, and
    `reachable` spans those of every value, on one or two `sides` of `null`.
    """
    critical = chdtri(1, 2 * significance / sides)

    def rejects(fixed: Floats) -> NDArray[np.bool_]:
        share = (fixed / total).clip(0, 1)
        at_best = count_deviance(share, total, share.clip(*reachable))
        with np.errstate(invalid="ignore"):
            return count_deviance(share, total, null) - at_best > critical

    def nearest_rejected(beyond: Floats) -> Floats:
        """By bisection, the first count from the null's mean towards `beyond` that rejects."""
        kept = np.where(beyond < 0, np.ceil(total * null), np.floor(total * null))
        while (open_ := np.abs(beyond - kept) > 1).any():
            middle = (kept + beyond) // 2
            rejected = rejects(middle)
            beyond = np.where(open_ & rejected, middle, beyond)
            kept = np.where(open_ & ~rejected, middle, kept)
        return beyond

    many, few = nearest_rejected(total + 1), nearest_rejected(0 * total - 1)
    return np.asarray(binom.sf(many - 1, total, true) + binom.cdf(few, total, true))
