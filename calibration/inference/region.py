"""How low a function of several fitted values can go, among those that fit well enough."""

import math
from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize

from cryptfate.calibration.inference.optimise import Floats, Values, cost_of
from cryptfate.calibration.inference.problem import Setting
from cryptfate.calibration.inference.search import Landscape, Slice

_ZOOM = 100  # a likely region spans about a hundredth of a range, and SLSQP's first step is 1
_IMPOSSIBLE = 1e6


def least_within(
    found: Landscape, setting: Setting, drop: float, function: Callable[[Values], float]
) -> float:
    """Among values whose log L is within `drop` of this setting's best. NaN if the search fails."""
    best = found.values_at(setting)
    part, scale = Slice(found.problem, found.problem.named(setting)), abs(function(best)) or 1

    def at(point: Floats) -> Values:
        pairs = zip(part.bounds.items(), (point / _ZOOM).clip(0, 1).tolist(), strict=True)
        return best | {label: bounds.value_at(share) for (label, bounds), share in pairs}

    def room(point: Floats) -> float:
        return 1 - min(cost_of(part(at(point))) - found.cost_at(setting), _IMPOSSIBLE) / drop

    answer = minimize(
        lambda point: function(at(point)) / scale,
        _ZOOM * np.array([bounds.share_of(best[label]) for label, bounds in part.bounds.items()]),
        method="SLSQP",
        bounds=[(0, _ZOOM)] * len(part.bounds),
        constraints={"type": "ineq", "fun": room},
        options={"eps": 1e-5, "ftol": 1e-6, "maxiter": 200},
    )
    return function(at(answer.x)) if answer.success else math.nan
