"""The figure of a time course."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from cryptfate.display import day_unit
from cryptfate.moran.injury import Injury
from cryptfate.plots.canvas import panels
from cryptfate.plots.style import BLUE, GREEN, PURPLE, SHARE_COLOURS, VERMILION, shade_injuries

_POINTS_DRAWN = 26
_TRAJECTORIES_DRAWN = 30


def plot_time_course(
    curves: dict[str, NDArray],
    errors: dict[str, NDArray] | None,
    bands: dict[str, tuple[NDArray, NDArray]],
    distribution: NDArray,
    trajectories: NDArray | None,
    during: Sequence[Injury],
    has_rows: bool = False,
) -> Figure:
    """`curves`, their `errors` and their 95% `bands` have the names of a time course's table."""
    figure, (fates, counts, spread) = panels(3, size=(4.0, 3.5))
    length, unit = day_unit(curves["days"][-1]) if "days" in curves else (1, "generations")
    times = curves["days" if "days" in curves else unit] / length

    def draw(axes: Axes, name: str, **look: Any) -> None:
        if name in bands and len(times) > 1:
            axes.fill_between(times, *bands[name], color=look["color"], alpha=0.22, linewidth=0)
        elif name in bands:
            axes.vlines(times, *bands[name], color=look["color"], alpha=0.4, linewidth=4)
        if errors is None or name in bands:
            axes.plot(times, curves[name], "-" if len(times) > 1 else "o", **look)
        else:
            few = slice(None, None, math.ceil(len(times) / _POINTS_DRAWN))
            axes.errorbar(times[few], curves[name][few], errors[name][few], fmt="o", ms=3, **look)

    if has_rows:
        draw(fates, "in_niche", label="in the niche", color=GREEN)
    if "converted" in curves:
        draw(fates, "converted", label="every stem cell mutant", color=PURPLE)
    draw(fates, "fixed", label="fixed", color=VERMILION)
    draw(fates, "lost", label="lost", color=BLUE)
    fates.set(ylabel="chance by this time", ylim=(-0.02, 1.02))

    for compartment, (label, colour) in enumerate(SHARE_COLOURS.items()):
        if trajectories is not None:
            paths = trajectories[:_TRAJECTORIES_DRAWN, :, compartment].T
            counts.step(times, paths, where="post", color=colour, lw=0.6, alpha=0.3)
        draw(counts, ("mean_mutant_sc", "mean_mutant_dc")[compartment], label=label, color=colour)
    single = "" if trajectories is None else "; thin: single runs"
    counts.set(ylabel=f"mutant cells (mean{single})")
    for axes in (fates, counts):
        shade_injuries(axes, during, length)
        axes.set_xlabel(f"time ({unit})")
        title = "shaded: 95% interval" if bands else None
        axes.legend(frameon=False, title=title, title_fontsize="small", alignment="left")

    _draw_undecided(figure, spread, times, unit, distribution)
    return figure


def _draw_undecided(
    figure: Figure, axes: Axes, times: NDArray, unit: str, distribution: NDArray
) -> None:
    """Fixed and lost soon hold nearly all the chance, so they are left blank."""
    undecided = distribution.copy()
    undecided[:, 0, 0] = undecided[:, -1, -1] = 0
    still_open = undecided.sum(axis=(1, 2))
    time = int(np.argmin(np.abs(still_open - 0.25) + (times == 0)))
    shown = undecided[time].T
    shown[0, 0] = shown[-1, -1] = np.nan
    image = axes.imshow(shown, origin="lower", aspect="auto", vmin=0, interpolation="nearest")
    figure.colorbar(image, ax=axes, label="chance")
    axes.set(xlabel="mutant stem cells", ylabel="mutant differentiated cells")
    axes.set_title(f"Undecided at {unit[:-1]} {times[time]:.4g}", fontsize="medium")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(6, integer=True))
