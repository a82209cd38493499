"""The one call of lmfit. It is imported by the first search, as loading a saved fit needs none."""

from collections import defaultdict
from collections.abc import Callable
from typing import Any, Self

import lmfit
import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


class _Axes(lmfit.Parameters):
    """Parameters without the copy, and the errors, that would take most of a refit's time."""

    def __deepcopy__(self, memo: object) -> Self:
        return self

    def create_uvars(self, covar: object = None) -> dict[str, Any]:
        return {}

    def point(self) -> Floats:
        return np.array([parameter.value for parameter in self.values()])


# By their number and limits. Making them takes longer than a step, so they are used again.
_idle: defaultdict[tuple[float, ...], list[_Axes]] = defaultdict(list)


def run(
    function: Callable[[Floats], Any], start: Floats, limits: tuple[float, float], **options: Any
) -> tuple[Floats, bool]:
    """The end point, and whether the minimiser converged."""
    idle = _idle[len(start), *limits]
    try:
        axes = idle.pop()
    except IndexError:
        axes = _Axes()
        axes.add_many(*((f"x{number}", 1, True, *limits) for number in range(len(start))))
    for axis, value in zip(axes.values(), start.tolist(), strict=True):
        axis.value = value
    with np.errstate(all="ignore"):  # lmfit's covariance, which is not used, may be singular
        found = lmfit.minimize(
            lambda trial: function(trial.point()),
            axes,
            calc_covar=False,
            nan_policy="propagate",
            **options,
        )
    end = axes.point()
    idle.append(axes)
    return end, bool(found.success)
