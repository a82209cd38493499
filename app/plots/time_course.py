"""The figure of a time course."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from cryptfate.plots.style import BLUE, SHARE_COLOURS, VERMILION, panels

if TYPE_CHECKING:
    from cryptfate.api.time_course import TimeCourse

_POINTS_DRAWN = 26
_TRAJECTORIES_DRAWN = 30


def plot_time_course(course: "TimeCourse") -> Figure:
    figure, (fates, counts, spread) = panels(3, size=(4.0, 3.5))
    _draw(fates, course, "fixed", "fixed", VERMILION)
    _draw(fates, course, "lost", "lost", BLUE)
    fates.set(xlabel="time (generations)", ylabel="chance by this time", ylim=(-0.02, 1.02))

    for compartment, (label, colour) in enumerate(SHARE_COLOURS.items()):
        if course.trajectories is not None:
            paths = course.trajectories[:_TRAJECTORIES_DRAWN, :, compartment].T
            counts.step(course.generations, paths, where="post", color=colour, lw=0.6, alpha=0.3)
        _draw(counts, course, ("mean_mutant_sc", "mean_mutant_dc")[compartment], label, colour)
    single = "" if course.trajectories is None else "; thin: single runs"
    counts.set(xlabel="time (generations)", ylabel=f"mutant cells (mean{single})")
    for axes in (fates, counts):
        axes.legend(frameon=False)

    _draw_undecided(figure, spread, course)
    return figure


def _draw(axes: Axes, course: "TimeCourse", name: str, label: str, colour: str) -> None:
    times, values = course.generations, getattr(course, name)
    if course.standard_errors is None:
        axes.plot(times, values, "-" if len(times) > 1 else "o", color=colour, label=label)
        return
    drawn = slice(None, None, -(-len(times) // _POINTS_DRAWN))
    errors = course.standard_errors[name][drawn]
    axes.errorbar(times[drawn], values[drawn], errors, fmt="o", ms=3, color=colour, label=label)


def _draw_undecided(figure: Figure, axes: Axes, course: "TimeCourse") -> None:
    """Fixed and lost soon hold nearly all the chance, so they are left blank."""
    undecided = course.distribution.copy()
    undecided[:, 0, 0] = undecided[:, -1, -1] = 0
    still_open = undecided.sum(axis=(1, 2))
    time = int(np.argmin(np.abs(still_open - 0.25) + (course.generations == 0)))
    shown = undecided[time].T
    shown[0, 0] = shown[-1, -1] = np.nan
    image = axes.imshow(shown, origin="lower", aspect="auto", vmin=0, interpolation="nearest")
    figure.colorbar(image, ax=axes, label="chance")
    axes.set(xlabel="mutant stem cells", ylabel="mutant differentiated cells")
    axes.set_title(f"Undecided at generation {course.generations[time]:g}", fontsize="medium")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(6, integer=True))
