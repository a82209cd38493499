"""The power of a planned experiment against its size, and what each design takes."""

import math
from collections.abc import Sequence

import pandas as pd
from matplotlib.figure import Figure

from cryptfate.plots import style
from cryptfate.plots.canvas import panels


def plot_plan(
    curve: pd.DataFrame,
    clones: int,
    power: float,
    scored: str,
    sought: tuple[str, float],
    span: tuple[int, int | None] | None,
) -> Figure:
    """`span` has the fewest and the most clones that may be needed; the most may have no limit."""
    figure, (panel,) = panels()
    panel.plot(curve["clones"], curve["power"], color=style.BLUE)
    if span is not None:
        ends = span[0], min(span[1] or math.inf, curve["clones"].max())
        label = "needed, over the fit's 95% interval"
        panel.axvspan(*ends, color=style.VERMILION, alpha=0.15, lw=0, label=label)
    panel.axhline(power, color=style.GREY, lw=1, ls="--")
    panel.plot(clones, power, "D", color=style.VERMILION, label=f"{clones:,} {scored.split()[0]}")
    panel.set(
        xlabel=scored,
        ylabel=f"chance of detecting\n{sought[0]} = {sought[1]:.4g}",
        xlim=(0, None),
        ylim=(0, 1.02),
    )
    panel.locator_params(axis="x", nbins=5, integer=True)
    panel.legend(frameon=False, loc="lower right")
    return figure


def plot_designs(names: Sequence[str], totals: Sequence[int], what: str) -> Figure:
    figure, (panel,) = panels(size=(6.4, 1.2 + 0.3 * len(names)))
    bars = panel.barh(range(len(names)), totals, color=style.BLUE, tick_label=names, log=True)
    panel.bar_label(bars, [f"{total:,}" for total in totals], padding=2, fontsize="small")
    panel.set(xlabel=what, xlim=(1, 5 * max(totals)))
    panel.invert_yaxis()
    return figure
