"""How low a function of several fitted values can go, among those that fit well enough."""

import math
from collections.abc import Callable

from cryptfate.calibration.inference.minimisers import constrained
from cryptfate.calibration.inference.optimise import Floats, Values, cost_of, point_of, values_at
from cryptfate.calibration.inference.problem import Setting
from cryptfate.calibration.inference.search import Landscape, Slice

_IMPOSSIBLE = 1e6


def least_within(
    found: Landscape, setting: Setting, drop: float, function: Callable[[Values], float]
) -> float:
    """Among values whose log L is within `drop` of this setting's best. NaN if the search fails."""
    best = found.values_at(setting)
    part, scale = Slice(found.problem, found.problem.named(setting)), abs(function(best)) or 1

    def at(point: Floats) -> Values:
        return best | values_at(part.bounds, point)

    def room(point: Floats) -> float:
        return 1 - min(cost_of(part(at(point))) - found.cost_at(setting), _IMPOSSIBLE) / drop

    end = constrained(lambda point: function(at(point)) / scale, room, point_of(part.bounds, best))
    return math.nan if end is None else function(at(end))
