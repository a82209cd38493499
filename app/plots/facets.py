"""The panels of a sweep's figure, as plain numbers."""

from typing import Any, NamedTuple

from cryptfate.moran.process import Method, Structure, Update

# The quantities that can be simulated, each with the name of its standard error.
ERRORS = {
    "fixation_probability": "standard_error",
    "mean_conversion_days": "conversion_days_error",
    "mean_fixation_days": "fixation_days_error",
}


_STARTS = {"sc": "a stem cell", "dc": "a differentiated cell", "random": "a random cell"}


def from_start(start: str) -> str:
    if "," in start:
        return "from {} stem and {} differentiated cells".format(*start.split(","))
    return f"from {_STARTS.get(start, start.replace(':', ' '))}"


class Axis(NamedTuple):
    name: str
    values: tuple[float, ...]
    log: bool = False


class Slice(NamedTuple):
    """A curve, a map or a single point. Its arrays are in ascending order of each drawn axis."""

    group: str
    method: Method
    way: tuple[Structure, Update]
    start: str
    arrays: dict[str, Any]


class Facet(NamedTuple):
    """`axes` has no axis for separate points, one for curves, and two for a map.

    `quantity` is the name of the slices' array that is drawn, and `vary` the rate that a phase
    boundary is solved for.
    """

    title: str
    axes: tuple[Axis, ...]
    quantity: str
    slices: list[Slice]
    vary: str
    unit: str = "days"  # of a time
