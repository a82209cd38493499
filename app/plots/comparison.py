"""The figure of a comparison: each structure's chance and times, from each start."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from cryptfate.display import number
from cryptfate.moran.simulation.tally import Z_95
from cryptfate.plots.canvas import is_borrowed, is_narrow, panels
from cryptfate.plots.style import BLACK, METHOD_COLOURS

_KINDS = {"exact": "exact", "simulate": "simulated, with its 95% interval"}


class Quantity(NamedTuple):
    """One panel: a value and its standard error for each bar. Either may be None."""

    label: str
    values: Sequence[tuple[float | None, float | None]]


def plot_comparison(bars: Sequence[tuple[str, str]], quantities: Sequence[Quantity]) -> Figure:
    """`bars` has each bar's start in words and its structure, with those of a start together."""
    starts = list(dict.fromkeys(start for start, _ in bars))
    heights = [k + 1.2 * starts.index(start) for k, (start, _) in enumerate(bars)]
    figure, axes = panels(len(quantities), size=(4.0, 1.2 + 0.24 * heights[-1]))
    for panel, quantity in zip(axes, quantities, strict=True):
        _draw(panel, heights, quantity)
        is_named = panel is axes[0] or is_narrow() or is_borrowed()
        panel.set_yticks(heights, [structure if is_named else "" for _, structure in bars])
        panel.set_ylim(heights[-1] + 0.7, -1.5)
        panel.tick_params(axis="y", length=0)
        for start in starts:
            top = heights[[each for each, _ in bars].index(start)] - 0.9
            place = panel.get_yaxis_transform()
            panel.text(0.015, top, start, transform=place, va="center", fontsize="small")
    kinds = {_kind(error) for each in quantities for value, error in each.values if value}
    if "simulate" in kinds:
        handles = [Patch(color=METHOD_COLOURS[kind], label=_KINDS[kind]) for kind in sorted(kinds)]
        if is_borrowed():
            axes[0].legend(handles=handles, frameon=False, fontsize="small")
        else:
            figure.legend(handles=handles, loc="outside lower center", ncols=2, frameon=False)
    return figure


def _kind(error: float | None) -> str:
    return "exact" if error is None else "simulate"


def _draw(axes: Axes, heights: Sequence[float], quantity: Quantity) -> None:
    widest = 0.0
    for height, (value, error) in zip(heights, quantity.values, strict=True):
        end = (value or 0) + Z_95 * (error or 0)
        if value is not None:
            axes.barh(height, value, 0.75, color=METHOD_COLOURS[_kind(error)])
        if value is not None and error:
            axes.errorbar(value, height, xerr=Z_95 * error, color=BLACK, linewidth=1)
        offset: Any = {"xytext": (3, 0), "textcoords": "offset points"}
        axes.annotate(number(value, 3), (end, height), va="center", fontsize="small", **offset)
        widest = max(widest, end)
    axes.set(xlabel=quantity.label, xlim=(0, 1.22 * widest or 1))
