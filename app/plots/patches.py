"""Patches by their size and against age, with the fit."""

from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cryptfate.calibration.experiments.patches.report import Picture
from cryptfate.calibration.reading.cells.ages import DAYS_IN
from cryptfate.plots import style
from cryptfate.plots.canvas import panels


def plot_patches(pictures: Sequence[Picture], unit: str) -> Figure:
    """A row of two panels for each group."""
    figure, axes = panels(2 * len(pictures), columns=2, size=(4.2, 3.2))
    for number, picture in enumerate(pictures):
        by_size, by_age = axes[2 * number : 2 * number + 2]
        _draw_sizes(by_size, picture, colour := style.group_colour(number))
        _draw_ages(by_age, picture, colour, unit)
        for panel in (by_size, by_age):
            panel.set_title(style.plain(picture.group[:40]), fontsize="medium")
    axes[0].legend(frameon=False, loc="upper right", fontsize="small")
    axes[1].legend(frameon=False, loc="upper left", fontsize="small")
    return figure


def _draw_sizes(panel: Axes, picture: Picture, colour: str) -> None:
    panel.bar(picture.sizes, picture.expected, color=colour, alpha=0.5, label="fit")
    panel.plot(picture.observed, "o", ms=4, color=style.OBSERVED, clip_on=False, label="counted")
    panel.set_yscale("symlog", linthresh=1, linscale=0.4)
    panel.set(xlabel="crypts in the patch", ylabel="patches", ylim=(0, 3 * picture.observed.max()))
    panel.yaxis.set_major_formatter("{x:,.0f}")


def _draw_ages(panel: Axes, picture: Picture, colour: str, unit: str) -> None:
    """A point's area shows how many patches that individual had."""
    seen = picture.ages / DAYS_IN[unit], 100 * picture.grown
    areas = 2 + 18 * picture.patches / picture.patches.max()
    panel.scatter(*seen, areas, style.OBSERVED, alpha=0.6, lw=0, clip_on=False, label="individuals")
    ages, (fit, low, high) = picture.curve[0] / DAYS_IN[unit], 100 * picture.curve[1:]
    panel.plot(ages, fit, color=colour, label="fit")
    panel.fill_between(ages, low, high, color=colour, alpha=0.25, lw=0, label="its 95% band")
    smallest = picture.sizes[0].rpartition("-")[2]
    label = f"patches of more than {smallest} crypt{'s' * (smallest != '1')} (%)"
    panel.set(xlabel=f"age ({unit})", ylabel=label, xlim=(0, None))
    panel.set_ylim(0, max(panel.get_ylim()[1], 1))  # even if no patch has grown
