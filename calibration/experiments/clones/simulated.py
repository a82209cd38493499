"""Clone tables that a model expects, and simulated ones."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from cryptfate.calibration.experiments.clones.scoring import bin_shares
from cryptfate.calibration.experiments.clones.uneven import crypt_sizes, of_survivors
from cryptfate.calibration.models.growth import Floats, Growth, fastest_rate
from cryptfate.calibration.parameters import LAG, RATE
from cryptfate.calibration.reading.cells.days import LAST_DAY
from cryptfate.calibration.reading.clones.counts import MAX_CLONES
from cryptfate.calibration.reading.clones.sizes import DEFAULT_BINS, MAX_BINS
from cryptfate.calibration.reading.clones.table import MAX_DAYS
from cryptfate.moran.checks import check_number, check_whole
from cryptfate.moran.errors import InputError


def expected_bins(
    growth: Growth,
    days: Sequence[float],
    *,
    replacement_rate: float,
    lag: float = 0.0,
    bins: int = DEFAULT_BINS,
    **uneven: float,
) -> Floats:
    """[day, bin]: the chance that a clone which survives to that day is scored in that bin."""
    days = [check_number("days", day, 0, LAST_DAY) for day in days]
    if not 0 < len(days) <= MAX_DAYS or len(set(days)) < len(days):
        raise InputError(f"days = {days} cannot be used; give 1 to {MAX_DAYS} different days.")
    rate = check_number("replacement_rate", replacement_rate, 0, fastest_rate(max(days)))
    lag, bins = check_number("lag", lag), check_whole("bins", bins, 2, MAX_BINS)
    sizes = crypt_sizes(growth, np.array(days, float), {RATE: rate, LAG: lag} | uneven)
    chances = of_survivors(sizes, bin_shares(growth.n_sc, bins))
    if (chances.sum(axis=1) < 0.5).any():
        raise InputError(f"No clone survives to day {max(days):g}; give earlier days.")
    return chances


def simulate_clone_table(
    growth: Growth,
    days: Sequence[float],
    *,
    clones: int,
    replacement_rate: float,
    lag: float = 0.0,
    bins: int = DEFAULT_BINS,
    seed: int | np.random.Generator,
    **uneven: float,
) -> pd.DataFrame:
    """`clones` surviving clones on each day, with a `size` column and a column for each day."""
    chances = expected_bins(
        growth, days, replacement_rate=replacement_rate, lag=lag, bins=bins, **uneven
    )
    clones = check_whole("clones", clones, 1, MAX_CLONES)
    counts = np.random.default_rng(seed).multinomial(clones, chances)
    columns = {f"day {day:.10g}": row for day, row in zip(days, counts, strict=True)}
    return pd.DataFrame({"size": np.arange(1, chances.shape[1] + 1)} | columns)
