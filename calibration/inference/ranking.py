"""Models of the same data, ranked by AIC."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from cryptfate.calibration.inference.search import Landscape

CLEAR_AIC_GAP = 2.0


class Rank(NamedTuple):
    aic: float
    delta_aic: float
    weight: float


def ranked(fits: Mapping[str, Landscape], inflation: float = 1.0) -> dict[str, Rank]:
    """Best first. Models that tie keep their order, whatever the last digits.

    Where animals vary, the gaps are those of quasi-AIC: log L counts `inflation` times less.
    """
    discount = 1 - 1 / max(inflation, 1)
    scores = {
        name: fit.aic + 2 * discount * fit.log_likelihood if fit.possible else np.inf
        for name, fit in fits.items()
    }
    order = sorted(scores, key=lambda name: round(scores[name], 3))
    gaps = np.array([scores[name] for name in order]) - min(scores.values())
    rows = zip(order, gaps.tolist(), softmax(-gaps / 2).tolist(), strict=True)
    return {name: Rank(fits[name].aic, gap, weight) for name, gap, weight in rows}
