"""Clone sizes against their fit, a panel for each table and day."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from cryptfate.calibration.experiments.clones.report import FittedDay
from cryptfate.moran.tally import binomial_interval
from cryptfate.plots.style import BLUE, OBSERVED, VERMILION, panels

_COLOURS = {"control": BLUE, "mutant": VERMILION}
_MOST_COLUMNS = 6


def plot_clones(days: Sequence[FittedDay]) -> Figure:
    groups = [group for role in _COLOURS if (group := [d for d in days if d.table == role])]
    most = max(map(len, groups))
    columns = -(-most // -(-most // _MOST_COLUMNS))
    # Each table begins on a row of its own.
    slots = [day for group in groups for day in (*group, *[None] * (-len(group) % columns))]
    figure, axes = panels(
        len(slots), columns=columns, size=(max(2.3, 5 / columns), 2.5), sharey=True
    )
    for panel, day in zip(axes, slots, strict=True):
        if day is None:
            panel.remove()
            continue
        _draw_day(panel, day)
    axes[0].set_ylim(bottom=0)
    entries = {
        label: handle
        for panel in figure.axes
        for handle, label in zip(*panel.get_legend_handles_labels(), strict=True)
    }
    figure.legend(entries.values(), entries, loc="outside upper center", ncols=3, frameon=False)
    bins = {len(day.observed) for day in days}
    unit = f"in 1/{bins.pop()} of the crypt" if len(bins) == 1 else "bin"
    figure.supxlabel(f"clone size ({unit})", fontsize="medium")
    figure.supylabel("share of surviving clones", fontsize="medium")
    return figure


def _draw_day(axes: Axes, day: FittedDay) -> None:
    total = sum(day.observed)
    sizes = np.arange(1, len(day.observed) + 1)
    shares = np.array(day.observed) / total
    low, high = np.transpose([binomial_interval(count, total) for count in day.observed])
    fitted = np.array(day.fitted) / total
    axes.bar(sizes, fitted, color=_COLOURS[day.table], alpha=0.55, label=f"{day.table} fit")
    axes.errorbar(
        sizes,
        shares,
        np.maximum([shares - low, high - shares], 0),
        fmt="o",
        ms=3,
        lw=0.9,
        color=OBSERVED,
        clip_on=False,
        label="observed, 95% interval",
    )
    axes.set_title(f"{day.table}, day {day.day:g} (n = {total:,})", fontsize="medium")
    axes.set_xlim(0.4, len(sizes) + 0.6)
    axes.xaxis.set_major_locator(MaxNLocator(9, integer=True))
