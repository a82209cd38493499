"""A scenario's fit in figures: marked on the curves of a sweep, and against what was held."""

import textwrap
from typing import TYPE_CHECKING, Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cryptfate.plots import style
from cryptfate.plots.canvas import panels
from cryptfate.plots.style import METHOD_COLOURS, OBSERVED, STRUCTURE_LINES, axis_label

if TYPE_CHECKING:
    import pandas as pd

_MOST_PANELS = 12


def mark_fits(axes: Axes, marks: dict[str, Any]) -> None:
    """Add an observation to a panel of curves, and where each model's curve meets it."""
    observed = marks["observed"]
    level = observed["value"]
    axes.axhline(level, color=OBSERVED, linewidth=0.9)
    if observed["low"] is not None and observed["high"] is not None:
        axes.axhspan(observed["low"], observed["high"], color=OBSERVED, alpha=0.07, linewidth=0)
    beside: dict[str, Any] = {"xytext": (4, 4), "textcoords": "offset points"}
    axes.annotate(f"observed: {level:g}", (0, level), xycoords=("axes fraction", "data"), **beside)
    bottom = axes.get_ylim()[0]
    for fit in marks["fits"]:
        colour, value = METHOD_COLOURS[fit["method"]], fit["value"]
        dash = STRUCTURE_LINES[fit["structure"]]
        axes.plot([value, value], [bottom, level], color=colour, linestyle=dash, linewidth=0.9)
        axes.plot(value, level, "o", color=colour, mfc="white", mew=1.6, markersize=10, zorder=5)
        axes.annotate(
            fit["label"],
            (value, bottom),
            xytext=(-2, 4),
            textcoords="offset points",
            rotation=90,
            ha="right",
            va="bottom",
        )
        if is_simulated(fit):
            (share, error), colour = fit["simulated"], METHOD_COLOURS["simulate"]
            axes.errorbar(value, share, error, fmt="o", color=colour, ms=4, lw=1, zorder=6)
    axes.set_ylim(bottom=bottom)


def is_simulated(fit: dict[str, Any]) -> bool:
    """Whether the simulator has checked a marked fit, and so has a point on the panel."""
    return bool(fit["simulated"]) and None not in fit["simulated"]


def plot_sensitivity(
    refits: "pd.DataFrame", assumed: dict[str, float | None], method: str
) -> Figure:
    """A panel for each estimate against each held parameter, whose own value is in `assumed`."""
    groups = list(refits.groupby(["held", "parameter"], sort=False))[:_MOST_PANELS]
    figure, all_axes = panels(len(groups), size=(5.6, 4.0) if len(groups) == 1 else (4.8, 4.0))
    colour = METHOD_COLOURS.get(method, style.BLUE)
    for axes, ((held, fitted), rows) in zip(all_axes, groups, strict=True):
        x, y, low, high = rows[["held_at", "value", "low", "high"]].astype(float).to_numpy().T
        axes.plot(x, y, "o-", color=colour, markersize=4, label="estimate")
        if rows["low"].notna().any():
            axes.fill_between(x, low, high, color=colour, alpha=0.15, lw=0, label="95% interval")
        if (value := assumed[held]) is not None:
            axes.axvline(value, color=style.GREY, linewidth=0.9, label=f"assumed: {value:g}")
        if len(misses := x[rows["value"].isna()]):
            on_axis = axes.get_xaxis_transform()
            axes.plot(
                misses, 0 * misses, "kx", label="nothing fits", transform=on_axis, clip_on=False
            )
        axes.set_xlabel(axis_label(held))
        axes.set_ylabel(textwrap.fill(f"fitted {axis_label(fitted)}", 42))
        axes.set_ylim(bottom=0)
        axes.legend(frameon=False, fontsize="small")
    return figure
