"""Models of the same data, ranked by AIC."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from cryptfate.calibration.inference.optimise import Values
from cryptfate.calibration.inference.solution import FittedValue, Solution

CLEAR_AIC_GAP = 2.0
MAIN = "this fit"


@dataclass(frozen=True)
class RankedModel:
    """One model of a comparison. Under a model with an infinite `aic` the data are impossible.

    `values` are those fitted, and `held` those that only the main fit has free. `estimates` have
    intervals in a fit to clone sizes.
    """

    model: str
    values: dict[str, float]
    held: dict[str, float]
    estimates: dict[str, FittedValue]
    log_likelihood: float
    aic: float
    delta_aic: float
    weight: float
    p_value_fit: float | None


def ranked(
    fits: Mapping[str, Solution], held: Mapping[str, Values], inflation: float
) -> tuple[RankedModel, ...]:
    """Best first. Models that tie keep their order, whatever the last digits.

    Where animals vary, the gaps are those of quasi-AIC: log L counts `inflation` times less.
    A misfit counts only as far as the best model leaves it, as it may be what the others explain.
    """
    if any(fit.overdispersion > 1 for fit in fits.values()):
        possible = (fit for fit in fits.values() if fit.optima.possible)
        inflation = min(inflation, min(possible, key=lambda fit: fit.optima.aic).inflation)
    discount = 1 - 1 / max(inflation, 1)
    scores = {
        name: best.aic + 2 * discount * best.log_likelihood if best.possible else np.inf
        for name, best in ((name, fit.optima) for name, fit in fits.items())
    }
    order = sorted(scores, key=lambda name: round(scores[name], 3))
    gaps = np.array([scores[name] for name in order]) - min(scores.values())
    models = []
    for name, gap, weight in zip(order, gaps.tolist(), softmax(-gaps / 2).tolist(), strict=True):
        fit, best = fits[name], fits[name].optima
        test = fit.goodness
        models.append(
            RankedModel(
                model=name,
                values=best.values if best.possible else {},
                held=held.get(name, {}),
                estimates=fit.estimates,
                log_likelihood=best.log_likelihood,
                aic=best.aic,
                delta_aic=gap,
                weight=weight,
                p_value_fit=test.p_value if test else None if best.possible else 0.0,
            )
        )
    return tuple(models)
