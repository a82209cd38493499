"""The figure of a comparison: each structure's chance and times, from each start."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from cryptfate.display import number
from cryptfate.moran.simulation.tally import Z_95
from cryptfate.plots.canvas import is_borrowed, is_narrow, panels
from cryptfate.plots.style import BLACK, GREY, METHOD_COLOURS, STRUCTURE_LINES, VERMILION

_KINDS = {"exact": "exact", "simulate": "simulated, with its 95% interval"}


class Quantity(NamedTuple):
    """One panel: for each bar a value, its standard error and a fit's 95% interval, or None."""

    label: str
    values: Sequence[tuple[float | None, float | None, tuple[float, float] | None]]


class AgainstEta(NamedTuple):
    """By structure: each η with its fixation probability and standard error."""

    curves: dict[str, list[tuple[float, float | None, float | None]]]
    asked: float
    start: str


def plot_against_eta(against_eta: AgainstEta) -> Figure:
    figure, (axes,) = panels()
    _draw_against_eta(axes, against_eta)
    return figure


def plot_comparison(
    bars: Sequence[tuple[str, str]], quantities: Sequence[Quantity], against_eta: AgainstEta | None
) -> Figure:
    """`bars` has each bar's start in words and its structure, with those of a start together."""
    starts = list(dict.fromkeys(start for start, _ in bars))
    heights = [k + 1.2 * starts.index(start) for k, (start, _) in enumerate(bars)]
    count, height = len(quantities) + bool(against_eta), 1.2 + 0.24 * heights[-1]
    figure, axes = panels(count, columns=2 if count == 4 else 3, size=(4.0, max(height, 3.0)))
    if against_eta:
        _draw_against_eta(axes.pop(), against_eta)
    for panel, quantity in zip(axes, quantities, strict=True):
        _draw(panel, heights, quantity)
        is_named = panel is axes[0] or count == 4 or is_narrow() or is_borrowed()
        panel.set_yticks(heights, [structure if is_named else "" for _, structure in bars])
        panel.set_ylim(heights[-1] + 0.7, -1.5)
        panel.tick_params(axis="y", length=0)
        for start in starts:
            top = heights[[each for each, _ in bars].index(start)] - 0.9
            place = panel.get_yaxis_transform()
            panel.text(0.015, top, start, transform=place, va="center", fontsize="small")
    kinds = {_kind(error) for each in quantities for value, error, _ in each.values if value}
    has_ends = any(ends for each in quantities for *_, ends in each.values)
    if "simulate" in kinds or has_ends:
        labels = _KINDS | {"simulate": "simulated"} if has_ends else _KINDS
        handles: list[Any] = [
            Patch(color=METHOD_COLOURS[k], label=labels[k]) for k in sorted(kinds)
        ]
        handles += [Line2D([], [], color=BLACK, lw=1, label="95% interval of the fit")] * has_ends
        if is_borrowed():
            axes[0].legend(handles=handles, frameon=False, fontsize="small")
        else:
            figure.legend(handles=handles, loc="outside lower center", ncols=3, frameon=False)
    return figure


def _draw_against_eta(axes: Axes, against_eta: AgainstEta) -> None:
    curves, asked, start = against_eta
    for (structure, curve), colour in zip(curves.items(), (BLACK, VERMILION), strict=True):
        etas, chances, errors = np.array(curve, float).T
        axes.plot(etas, chances, STRUCTURE_LINES[structure], color=colour, label=structure)
        if not np.isnan(errors).all():
            axes.errorbar(etas, chances, Z_95 * errors, fmt="none", color=colour, linewidth=1)
        axes.plot(asked, chances[etas == asked], "o", color=colour, ms=4, clip_on=False)
    axes.axvline(
        asked, color=GREY, linewidth=0.8, linestyle=":", label=f"η = {asked:.3g}, as asked"
    )
    axes.set(xlabel="mutant's dedifferentiation chance, η", ylabel="fixation probability")
    axes.set_title(start, fontsize="small", loc="left")
    axes.legend(frameon=False, fontsize="small")


def _kind(error: float | None) -> str:
    return "exact" if error is None else "simulate"


def _draw(axes: Axes, heights: Sequence[float], quantity: Quantity) -> None:
    widest = 0.0
    for height, (value, error, ends) in zip(heights, quantity.values, strict=True):
        begin, end = ends or ((value or 0) + side * Z_95 * (error or 0) for side in (-1, 1))
        if value is not None:
            axes.barh(height, value, 0.75, color=METHOD_COLOURS[_kind(error)])
        if value is not None and end > begin:
            margins = [[value - begin], [end - value]]
            axes.errorbar(value, height, xerr=margins, color=BLACK, linewidth=1)
        offset: Any = {"xytext": (3, 0), "textcoords": "offset points"}
        axes.annotate(number(value, 3), (end, height), va="center", fontsize="small", **offset)
        widest = max(widest, end)
    axes.set(xlabel=quantity.label, xlim=(0, 1.22 * widest or 1))
