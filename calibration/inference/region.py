"""How low a function of several fitted values can go, among those that fit well enough."""

import math
from collections.abc import Callable

from cryptfate.calibration.inference.minimisers import constrained
from cryptfate.calibration.inference.optimise import (
    Floats,
    Minimum,
    Values,
    cost_of,
    point_of,
    values_at,
)
from cryptfate.calibration.inference.search import Slice

_IMPOSSIBLE = 1e6


def least_within(
    part: Slice, best: Minimum, drop: float, function: Callable[[Values], float]
) -> float:
    """Among values whose log L is within `drop` of the `best`. NaN if the search fails."""
    values = best.values | part.held
    scale = abs(function(values)) or 1

    def at(point: Floats) -> Values:
        return values | values_at(part.bounds, point)

    def room(point: Floats) -> float:
        return 1 - min(cost_of(part(at(point))) - best.cost, _IMPOSSIBLE) / drop

    end = constrained(
        lambda point: function(at(point)) / scale, room, point_of(part.bounds, values)
    )
    return math.nan if end is None else function(at(end))
