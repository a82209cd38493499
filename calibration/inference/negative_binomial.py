"""Counts whose variance is mean + mean² / shape. They need not be whole numbers."""

import numpy as np
from scipy.special import gammaln, kl_div, xlogy

from cryptfate.calibration.inference.optimise import Floats


def residuals(seen: Floats, mean: Floats, shape: Floats | float) -> Floats:
    """Their squares sum to the deviance."""
    with np.errstate(all="ignore"):
        ratio = (seen - mean) / (mean + shape)
        halves = kl_div(seen, mean) - (mean + shape) * ((1 + ratio) * np.log1p(ratio) - ratio)
        near = (seen - mean) / np.sqrt(mean + mean**2 / shape)  # where the logarithms cancel
    roots = np.copysign(np.sqrt(2 * np.maximum(halves, 0)), seen - mean)
    return np.where(np.abs(seen - mean) < 1e-4 * mean, near, roots)


def log_likelihood(seen: Floats, mean: Floats, shape: Floats | float) -> float:
    ways = gammaln(seen + shape) - gammaln(shape) - gammaln(seen + 1)
    return float(np.sum(ways + xlogy(seen, mean / (mean + shape)) - shape * np.log1p(mean / shape)))
