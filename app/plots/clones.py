"""Clone sizes against their fit, a panel for each group and day."""

import math
from collections.abc import Sequence
from itertools import zip_longest
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy.special import gammaincinv

from cryptfate.calibration.experiments.clones.report import CountedDay, FittedDay
from cryptfate.calibration.experiments.clones.scoring import EDGES
from cryptfate.moran.simulation.tally import binomial_interval
from cryptfate.plots.canvas import is_narrow, panels
from cryptfate.plots.style import OBSERVED, group_colour, in_legend, plain

_MOST_COLUMNS = 6
_LONGEST_BESIDE_DAY = 7  # letters of a group's name
_MISSED = "#CC0033"
_UNITS = {"measured": "degrees", "partial-whole": ""}


def plot_clones(
    days: Sequence[FittedDay], by_role: bool, per_crypt: Sequence[CountedDay] = (), cause: str = ""
) -> Figure:
    """With `by_role`, the groups are called control and mutant. `cause` names the second fit."""
    names = list(dict.fromkeys(day.group for day in days))
    groups: list[list[FittedDay | list[CountedDay]]] = []
    for name in names:
        counted = [day for day in per_crypt if day.group == name]
        groups.append([*(day for day in days if day.group == name), *[counted] * bool(counted)])
    most = max(map(len, groups))
    columns = math.ceil(most / math.ceil(most / _MOST_COLUMNS))
    # Each group begins on a row of its own, or in a narrow figure has a column.
    slots = [day for group in groups for day in (*group, *[None] * (-len(group) % columns))]
    if is_narrow():
        columns = max(len(groups), 2)
        slots = [day for row in zip_longest(*groups) for day in row]
    figure, axes = panels(
        len(slots), columns=columns, size=(max(2.3, 5 / columns), 2.5), sharey=not per_crypt
    )
    is_stacked = is_narrow() or (not by_role and max(map(len, names)) > _LONGEST_BESIDE_DAY)
    of_sizes = []
    for panel, day in zip(axes, slots, strict=True):
        if day is None:
            panel.remove()
            continue
        group = day.group if isinstance(day, FittedDay) else day[0].group
        role = "mutant" if names.index(group) else "control"
        colour, name = group_colour(names.index(group)), role if by_role else plain(group[:24])
        if isinstance(day, FittedDay):
            _draw_day(panel, day, name, colour, is_stacked, cause)
            of_sizes.append(panel)
        else:
            _draw_per_crypt(panel, day, name, colour)
    top = max(panel.dataLim.y1 for panel in of_sizes)
    for panel in of_sizes:
        panel.set_ylim(0, 1.05 * top)
    entries = {
        label: handle
        for panel in figure.axes
        for handle, label in zip(*panel.get_legend_handles_labels(), strict=True)
    }
    figure.legend(
        entries.values(),
        entries,
        loc="outside upper center",
        ncols=min(columns + (not is_stacked), 6),
        frameon=False,
    )
    units = {_UNITS.get(day.scale, f"in 1/{len(day.observed)} of the crypt") for day in days}
    unit = units.pop() if len(units) == 1 else "bin, or degrees if measured"
    figure.supxlabel("clone size" + f" ({unit})" * bool(unit), fontsize="medium")
    figure.supylabel("share of surviving clones", fontsize="medium")
    return figure


def _draw_day(
    axes: Axes, day: FittedDay, name: str, colour: str, is_stacked: bool, cause: str
) -> None:
    total = sum(day.observed)
    sizes, widths = np.arange(1.0, len(day.observed) + 1), np.full(len(day.observed), 0.8)
    if day.scale == "measured":
        sizes, widths = 180 * (EDGES[1:] + EDGES[:-1]), 360 * np.diff(EDGES) - 2
    shares = np.array(day.observed) / total
    low, high = np.transpose([binomial_interval(count, total) for count in day.observed])
    fitted = np.array(day.fitted) / total
    axes.bar(sizes, fitted, widths, color=colour, alpha=0.55, label=in_legend(f"{name} fit"))
    axes.errorbar(
        sizes,
        shares,
        np.maximum([shares - low, high - shares], 0),
        fmt="o",
        ms=3 if len(sizes) < 20 else 1.8,
        lw=0.9,
        color=OBSERVED,
        clip_on=False,
        label="observed, 95% interval",
    )
    if day.with_cause:
        heights, label = np.array(day.with_cause) / total, f"fit with {cause}"
        axes.bar(sizes, heights, widths, fill=False, edgecolor=OBSERVED, lw=0.6, label=label)
    if missed := [bin_ - 1 for bin_ in day.missed]:
        style: dict[str, Any] = {
            "marker": "o",
            "ls": "",
            "ms": 9,
            "mfc": "none",
            "mec": _MISSED,
            "mew": 1.3,
        }
        axes.plot(sizes[missed], shares[missed], clip_on=False, label="the fit misses", **style)
    parting = "\n" if is_stacked else ", "
    treated = f"\n{plain(day.treatment[:32])}" * bool(day.treatment)
    axes.set_title(f"{name}{parting}day {day.day:g} (n = {total:,}){treated}", fontsize="medium")
    if day.scale == "measured":
        axes.set(xlim=(0, 360), xticks=range(0, 361, 90))
        return
    axes.set_xlim(0.4, len(sizes) + 0.6)
    axes.xaxis.set_major_locator(MaxNLocator(9, integer=True))
    if day.scale == "partial-whole":
        axes.set_xticks([1, 2], ["partial", "whole"])


def _draw_per_crypt(axes: Axes, counted: Sequence[CountedDay], name: str, colour: str) -> None:
    for treatment in dict.fromkeys(each.treatment for each in counted):
        rows = [(c.day, c.clones, c.crypts, c.fitted) for c in counted if c.treatment == treatment]
        days, clones, crypts, fitted = np.transpose(rows)
        low, high = gammaincinv(clones + 1e-9, 0.025), gammaincinv(clones + 1, 0.975)
        errors = 100 * np.array([clones - low, high - clones]) / crypts
        axes.plot(days, 100 * fitted / crypts, color=colour, lw=2, alpha=0.7)
        axes.errorbar(days, 100 * clones / crypts, errors, fmt="o", ms=3, lw=0.9, color=OBSERVED)
    axes.set_title(f"{name}\nclones in 100 crypts", fontsize="medium")
    axes.set(xlabel="day", xlim=(0, None), ylim=(0, 1.1 * axes.dataLim.y1))
