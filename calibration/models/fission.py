"""Marked crypts that split and are lost, and the sizes of the patches that they form.

Patches are founded evenly through life, so the surviving ones have a log-series of sizes:
P(n) = βⁿ / (n L), where L = −ln(1 − β) is their `growth`. Without loss, L = fission rate × age.
"""

import math
from collections.abc import Sequence
from typing import Any, NoReturn

import numpy as np
from scipy.special import exprel

from cryptfate.calibration.inference.optimise import Floats
from cryptfate.calibration.models.model import Model
from cryptfate.calibration.parameters import FISSION, LOSS, PARAMETERS
from cryptfate.calibration.reading.cells.patches import Sizes
from cryptfate.moran.errors import InputError


class Fission(Model):
    """It takes a crypt as a whole."""

    name = method = "fission"
    own = (FISSION, LOSS)

    def __init__(self) -> None:
        self.parameters = {name: PARAMETERS[name] for name in self.own}

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise InputError("Patches say nothing of the cells within a crypt; give another fit.")

    fixation = growth = marking = conversion = _refuse


def growth_of(fission: Floats | float, loss: Floats | float, age: Floats | float) -> Floats:
    """L = ln(1 + bt (e^x − 1) / x) with x = (b − d) t, in a form that cannot overflow."""
    net = np.multiply(np.subtract(fission, loss), age)
    with np.errstate(divide="ignore"):
        logarithm = np.log(np.multiply(fission, age) * exprel(-abs(net))) + np.maximum(net, 0)
    return np.asarray(np.logaddexp(0, logarithm))


def size_shares(growth: Floats, sizes: Any) -> Floats:
    """The share of patches with each of the `sizes`, along a new last axis."""
    growth = np.asarray(growth)[..., None]
    return np.asarray((-np.expm1(-growth)) ** (sizes - 1) * exprel(-growth) / sizes)


def class_shares(growth: Floats, classes: Sequence[Sizes]) -> Floats:
    """The same for classes of sizes. An open one has all that the smaller sizes leave."""

    def share(low: int, high: float) -> Floats:
        if high == math.inf:
            return np.maximum(1 - share(1, low - 1), 0)
        return np.asarray(size_shares(growth, np.arange(low, high + 1)).sum(axis=-1))

    shares = size_shares(growth, np.array([each.low for each in classes]))
    for place, each in enumerate(classes):
        if each.low < each.high:
            shares[..., place] = share(*each)
    return shares
