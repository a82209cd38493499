"""Models of the same data, ranked by AIC."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from cryptfate.calibration.inference.optimise import Values
from cryptfate.calibration.inference.ridges import confounded
from cryptfate.calibration.inference.search import Landscape
from cryptfate.calibration.inference.solution import Solution

CLEAR_AIC_GAP = 2.0
MAIN = "this fit"


@dataclass(frozen=True)
class RankedModel:
    """One model of a comparison. Under a model with an infinite `aic` the data are impossible.

    `values` are those fitted, and `held` those that only the main fit has free.
    """

    model: str
    values: dict[str, float]
    held: dict[str, float]
    log_likelihood: float
    aic: float
    delta_aic: float
    weight: float
    p_value_fit: float | None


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


def ranked_models(
    main: Solution, fits: Mapping[str, Landscape], held: Mapping[str, Values] = {}
) -> tuple[RankedModel, ...]:
    """`fits` include the main one, whose animals say how much log L counts."""
    assert main.scatter is not None
    models = []
    for label, rank in ranked(fits, main.inflation).items():
        found, values = fits[label], {}
        p_value: float | None = 0.0
        if found.possible:
            test = main.scatter.adjusted(found.goodness(confounded(found.problem, found.values)[1]))
            values, p_value = found.values, test.p_value if test else None
        models.append(
            RankedModel(label, values, held.get(label, {}), found.log_likelihood, *rank, p_value)
        )
    return tuple(models)
