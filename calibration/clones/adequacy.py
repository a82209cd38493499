"""A test of fit that holds when many bins expect less than one clone."""

import numpy as np
from scipy.special import chdtrc, kl_div

from cryptfate.calibration.clones.fitting import Fitted
from cryptfate.calibration.clones.likelihood import expected_counts
from cryptfate.calibration.likelihood import GoodnessOfFit

_DRAWS = 4000
_MOST_CELLS_DRAWN = 4_000_000


def goodness_of_fit(fitted: Fitted) -> GoodnessOfFit | None:
    """Compare the deviance with those of tables drawn from the fitted model.

    In sparse bins the deviance is not χ² with the usual degrees of freedom, and pooling them
    would hide the rare clone that contradicts a model. So its mean and variance are measured on
    drawn tables, each fitted value takes off 1 and 2, and a scaled χ² with those moments gives the
    tail. That mean is reported as the degrees of freedom, and there is no test if the fit has used
    them up. The draws are always the same, and so is the result.
    """
    generator = np.random.default_rng(0)
    mean = variance = 0.0
    for _, table, chances in fitted.likelihood.chances(fitted.n_sc, fitted.values):
        draws = min(_DRAWS, max(200, _MOST_CELLS_DRAWN // chances.size))
        for day, expected in zip(chances, expected_counts(table.counts, chances), strict=True):
            drawn = generator.multinomial(round(expected.sum()), day, draws)
            deviances = 2 * kl_div(drawn, expected).sum(axis=1)
            mean, variance = mean + deviances.mean(), variance + deviances.var()
    bounds = fitted.likelihood.bounds(fitted.n_sc)
    used = sum(
        bounds[name].low < value < bounds[name].high for name, value in fitted.values.items()
    )
    deviance, left = 2 * fitted.cost, float(mean - used)
    if left <= 0.5:
        return None
    # Subtraction can overshoot in a small table; the spread then shrinks as the mean does.
    scale = max(variance - 2 * used, variance * left / mean) / (2 * left)
    return GoodnessOfFit(deviance, round(left), float(chdtrc(left / scale, deviance / scale)))


def worst_bin(fitted: Fitted) -> str:
    """The count that adds most to the deviance, in words."""
    found = []
    for _, table, chances in fitted.likelihood.chances(fitted.n_sc, fitted.values):
        expected = expected_counts(table.counts, chances)
        misses = kl_div(table.counts, expected)
        day, bin_ = np.unravel_index(misses.argmax(), misses.shape)
        text = (
            f"on day {table.days[day]:g}, {table.place} has {table.counts[day, bin_]:,} in bin "
            f"{bin_ + 1} where the model expects {expected[day, bin_]:.3g}"
        )
        found.append((misses.max(), text))
    return max(found)[1]
