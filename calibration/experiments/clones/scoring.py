"""How a clone of k of N cells is recorded: scored in bins, measured, or called partial or whole."""

from dataclasses import replace
from functools import cache, lru_cache

import numpy as np
from scipy.special import betainc, ive

from cryptfate.calibration.inference.optimise import Floats
from cryptfate.calibration.parameters import ANGLE_ERROR, EVENNESS
from cryptfate.calibration.reading.clones.sizes import Scale
from cryptfate.calibration.reading.clones.table import CloneTable

SCORINGS = ("stretched", "nearest")  # the first is the field's convention
MEASUREMENT = (EVENNESS, ANGLE_ERROR)  # what is fitted of it
# Steps of 10°. A whole crypt is measured as anything from about 330°, so the last is wider.
_STEPS = np.linspace(0, 1, 37)
EDGES = np.append(_STEPS[:33], 1)
_STRAY = 1e-7  # the chance of any bin by a slip, so that one slip rules no crypt out


@lru_cache(256)
def recorded_shares(
    scale: Scale, n_sc: int, bins: int, cell_evenness: float = 1.0, angle_error: float = 0.0
) -> Floats:
    """[size − 1, bin]: the share of the clones of each size that is recorded in each bin."""
    if scale == "scored":
        return bin_shares(n_sc, bins)
    shares = np.zeros((n_sc, bins))
    shares[-1, -1] = 1
    if scale == "partial-whole":
        shares[:-1, 0] = 1
        return shares
    if scale == "rounded":
        nearest = _covered(n_sc, cell_evenness, (0, *np.arange(0.5, bins) / bins, 1))
        shares[:-1] = nearest[:, 1:]
        shares[:-1, 0] += nearest[:, 0]  # a clone that was seen is never scored as 0
        return shares + _STRAY
    shares[:-1] = _covered(n_sc, cell_evenness) @ _misread(angle_error)
    return shares + _STRAY


@lru_cache(16)
def _covered(n_sc: int, evenness: float, edges: tuple[float, ...] = tuple(_STEPS)) -> Floats:
    """[k − 1, step], for `edges` that are symmetric about ½.

    The cells' widths are Dirichlet, so k of them cover a Beta share.
    """
    inside = evenness * np.arange(1, n_sc // 2 + 1)[:, None]
    smaller = np.diff(betainc(inside, evenness * n_sc - inside, edges))
    return np.concatenate([smaller, smaller[: (n_sc - 1) // 2][::-1, ::-1]])  # N − k mirrors k


@lru_cache(16)
def _misread(degrees: float) -> Floats:
    """[step, bin]: where a size is recorded, with an error of that standard deviation."""
    steps = np.arange(len(_STEPS) - 1)
    variance = (degrees / 360 * len(steps)) ** 2
    reach = np.arange(-len(steps), len(steps) + 1)
    places = (steps[:, None] + reach).clip(0, len(EDGES) - 2) + (len(EDGES) - 1) * steps[:, None]
    chances = np.tile(ive(reach, variance), len(steps))  # the discrete form of a normal error
    return np.bincount(places.ravel(), chances).astype(float).reshape(len(steps), -1)


def measurement_of(scale: Scale) -> tuple[str, ...]:
    """The names of what is fitted of it."""
    return {"rounded": (EVENNESS,), "measured": MEASUREMENT}.get(scale, ())


def for_fitting(table: CloneTable, scoring: str | None = None) -> CloneTable:
    """Measured sizes are counted between `EDGES`."""
    if table.scale == "scored" and scoring == "nearest":
        return replace(table, scale="rounded")
    if table.scale != "measured":
        return table
    samples, counts = [], np.zeros((len(table.days), len(EDGES) - 1), np.int64)
    for sample in table.samples:
        assert sample.shares is not None
        # Rounded sizes fall on edges, and go to either side in turn.
        ordered = np.sort(sample.shares)
        nudged = (ordered + 1e-9 * (-1) ** np.arange(len(ordered))).clip(0, 1)
        samples.append(sample._replace(counts=np.histogram(nudged, EDGES)[0]))
        counts[np.searchsorted(table.days, sample.day)] += samples[-1].counts
    return replace(table, counts=counts, samples=tuple(samples))


@cache
def bin_shares(n_sc: int, bins: int) -> Floats:
    """[size − 1, bin]: the share of the clones of each size that is scored in each bin.

    With fewer cells than bins, the last bin is kept for clones that fill the crypt.
    """
    if n_sc >= bins:
        return _overlaps(n_sc, bins)
    shares = np.zeros((n_sc, bins))
    shares[:-1, :-1] = _overlaps(n_sc - 1, bins - 1)
    shares[-1, -1] = 1
    return shares


def _overlaps(sizes: int, bins: int) -> Floats:
    size, bin_ = np.ogrid[:sizes, :bins]
    shared = np.minimum((size + 1) * bins, (bin_ + 1) * sizes) - np.maximum(
        size * bins, bin_ * sizes
    )
    return np.maximum(shared, 0) / bins
