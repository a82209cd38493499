"""Tests, and the ranking of models."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, softmax

SIGNIFICANT = 0.05
CLEAR_AIC_GAP = 2.0


@dataclass(frozen=True)
class GoodnessOfFit:
    """The deviance against a χ² distribution. A small `p_value` means that the model misses."""

    deviance: float
    degrees_of_freedom: int
    p_value: float


class Rank(NamedTuple):
    aic: float
    delta_aic: float
    weight: float


def rejects(test: GoodnessOfFit | None) -> bool:
    return test is not None and test.p_value < SIGNIFICANT


def p_value_at_bound(statistic: float, sides: int = 1) -> float:
    """For twice the gain in log L from freeing a parameter that is on its bound.

    If the predictions can move only one way, half of all null data sets gain nothing, so the χ²
    tail is halved (Self and Liang, 1987).
    """
    return sides / 2 * float(chdtrc(1, statistic)) if statistic > 1e-8 else 1.0


def ranked(aics: Mapping[str, float]) -> dict[str, Rank]:
    """Best first. Models that tie keep their order, whatever the last digits."""
    order = sorted(aics, key=lambda model: round(aics[model], 3))
    gaps = np.array([aics[model] for model in order]) - min(aics.values())
    rows = zip(order, gaps.tolist(), softmax(-gaps / 2).tolist(), strict=True)
    return {model: Rank(aics[model], gap, weight) for model, gap, weight in rows}
