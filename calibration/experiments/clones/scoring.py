"""How a clone of k of N cells is recorded: scored in bins, measured, or called partial or whole."""

from dataclasses import replace
from functools import lru_cache

import numpy as np
from scipy.special import betainc

from cryptfate.calibration.experiments.clones.growth import Floats, bin_shares
from cryptfate.calibration.inference.optimise import Bounds
from cryptfate.calibration.reading.clone_sizes import Scale
from cryptfate.calibration.reading.clone_table import CloneTable

EVENNESS = "cell_evenness"
EVENNESS_BOUNDS = Bounds(0.2, 1000, 2)
# Steps of 15°. A whole crypt is measured as anything from about 330°, so the last is wider.
_STEPS = np.linspace(0, 1, 25)
EDGES = np.append(_STEPS[:22], 1)
_STRAY = 1e-7  # the chance of any bin by a slip, so that one slip rules no crypt out


@lru_cache(256)
def recorded_shares(scale: Scale, n_sc: int, bins: int, evenness: float = 1.0) -> Floats:
    """[size − 1, bin]: the share of the clones of each size that is recorded in each bin."""
    if scale == "scored":
        return bin_shares(n_sc, bins)
    shares = np.zeros((n_sc, bins))
    shares[-1, -1] = 1
    if scale == "partial-whole":
        shares[:-1, 0] = 1
        return shares
    # The cells' widths are Dirichlet, so those of k cells add up to a Beta share of the circle.
    inside = evenness * np.arange(1, n_sc // 2 + 1)[:, None]
    smaller = np.diff(betainc(inside, evenness * n_sc - inside, _STEPS))
    steps = np.concatenate([smaller, smaller[: (n_sc - 1) // 2][::-1, ::-1]])  # N − k mirrors k
    shares[:-1] = np.add.reduceat(steps, np.arange(bins), axis=1)
    return shares + _STRAY


def for_fitting(table: CloneTable) -> CloneTable:
    """Measured sizes are counted between `EDGES`."""
    if table.scale != "measured":
        return table
    samples, counts = [], np.zeros((len(table.days), len(EDGES) - 1), np.int64)
    for sample in table.samples:
        assert sample.shares is not None
        samples.append(sample._replace(counts=np.histogram(sample.shares - 1e-9, EDGES)[0]))
        counts[np.searchsorted(table.days, sample.day)] += samples[-1].counts
    return replace(table, counts=counts, samples=tuple(samples))
