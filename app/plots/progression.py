"""The risk, and the expected crypts of each genotype."""

import textwrap
from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cryptfate.moran.exact.chain import Floats
from cryptfate.plots import style
from cryptfate.plots.canvas import is_borrowed, is_narrow, panels
from cryptfate.plots.facets import Axis

_RISK, _AGE = "chance that any crypt\nhas taken every step", "age (years)"
_MOST_NAMED = 12


def plot_progression(years: Floats, risk: Floats, crypts: Mapping[str, Floats]) -> Figure:
    """Each curve is [best, low, high], or [best]. The last of `crypts` has taken every step."""
    figure, (left, right) = panels(2, size=(4.4, 3.9))
    _draw(left, years, risk, style.BLACK)
    for number, (name, curve) in enumerate(crypts.items(), 1):
        colour = style.BLACK if number == len(crypts) else style.group_colour(number - 1)
        _draw(right, years, curve, colour, name)
    left.set(xlabel=_AGE, ylabel=_RISK)
    right.set(xlabel=_AGE, ylabel="expected crypts")
    _add_legend(figure, right, 1 if is_narrow() else 3)
    return figure


def plot_risks(
    curves: Mapping[str, tuple[Floats, Floats]], axis: Axis | None = None, age: float = 0
) -> Figure:
    """Against age, or else at one `age` against the `axis`."""
    figure, (panel,) = panels(size=(5.4, 4.2))
    for number, (name, (places, curve)) in enumerate(curves.items()):
        _draw(panel, places, curve, style.group_colour(number), name)
    panel.set(xlabel=_AGE, ylabel=_RISK)
    if axis:
        panel.set(xlabel=style.axis_label(axis.name), ylabel=f"{_RISK} by age {age:g}")
        panel.set_xscale("log" if axis.log else "linear")
    if 1 < len(curves) <= _MOST_NAMED:
        _add_legend(figure, panel, 1)
    return figure


def _draw(axes: Axes, places: Floats, curve: Floats, colour: str, name: str = "") -> None:
    """On a logarithmic axis, unless all stays within a factor of 30."""
    best, *band = curve
    label = style.in_legend(style.plain(textwrap.fill(name[:120], 40)))
    axes.plot(places, best, "-" if len(best) > 1 else "o", color=colour, label=label)
    if band:
        axes.fill_between(places, *band, color=colour, alpha=0.2, lw=0)
    values = np.hstack([line.get_ydata() for line in axes.lines])
    if values.any() and values.max() > 30 * values[values > 0].min():
        axes.set_yscale("log", nonpositive="mask")


def _add_legend(figure: Figure, axes: Axes, columns: int) -> None:
    if is_borrowed():
        axes.legend(frameon=False, fontsize="small")
    else:
        figure.legend(handles=axes.lines, loc="outside lower center", ncols=columns, frameon=False)
