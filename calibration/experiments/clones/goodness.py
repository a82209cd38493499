"""A test of fit that holds when many bins expect less than one clone."""

from collections.abc import Sequence

import numpy as np
from scipy.special import kl_div

from cryptfate.calibration.inference.optimise import Floats
from cryptfate.calibration.inference.statistics import GoodnessOfFit, sparse_p_value

_DRAWS = 4000
_MOST_CELLS_DRAWN = 4_000_000


def goodness_of_fit(
    deviance: float, tables: Sequence[Floats], used: int, counts: Sequence[Floats] = ()
) -> GoodnessOfFit | None:
    """Compare the deviance with those of data drawn from the expected `tables` and `counts`.

    In sparse bins the deviance is not χ² with the usual degrees of freedom, and pooling them
    would hide the rare clone that contradicts a model. So its moments are measured on drawn tables,
    and their mean is reported as the degrees of freedom. There is no test if the fit has used them
    up. The draws are always the same, and so is the result.
    """
    generator = np.random.default_rng(0)
    mean = variance = 0.0
    for table in tables:
        draws = min(_DRAWS, max(200, _MOST_CELLS_DRAWN // table.size))
        for expected in table:
            drawn = generator.multinomial(round(expected.sum()), expected / expected.sum(), draws)
            deviances = 2 * kl_div(drawn, expected).sum(axis=1)
            mean, variance = mean + deviances.mean(), variance + deviances.var()
    for expected in counts:
        drawn = generator.poisson(expected, (_DRAWS, len(expected)))
        deviances = 2 * kl_div(drawn, expected).sum(axis=1)
        mean, variance = mean + deviances.mean(), variance + deviances.var()
    left = float(mean - used)
    if left <= 0.5:
        return None
    return GoodnessOfFit(deviance, round(left), sparse_p_value(deviance, mean, variance, used))
