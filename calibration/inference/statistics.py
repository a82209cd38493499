"""Tests of fit."""

from dataclasses import dataclass

from scipy.special import chdtrc

SIGNIFICANT = 0.05


@dataclass(frozen=True)
class GoodnessOfFit:
    """The deviance against a χ² distribution. A small `p_value` means that the model misses."""

    deviance: float
    degrees_of_freedom: int
    p_value: float


def rejects(test: GoodnessOfFit | None) -> bool:
    return test is not None and test.p_value < SIGNIFICANT


def sparse_p_value(deviance: float, mean: float, variance: float, fitted: int) -> float:
    """Among small counts a deviance is not χ², so a scaled χ² with its own moments gives the tail.

    Each `fitted` value takes 1 off the mean, which must stay above 0, and 2 off the variance.
    """
    left = mean - fitted
    # Subtraction can overshoot in a small table; the spread then shrinks as the mean does.
    scale = max(variance - 2 * fitted, variance * left / mean) / (2 * left)
    return float(chdtrc(left / scale, deviance / scale))
