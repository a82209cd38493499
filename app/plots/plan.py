"""The power of a planned experiment against its size, and what each design takes."""

from collections.abc import Sequence

import pandas as pd
from matplotlib.figure import Figure

from cryptfate.plots import style
from cryptfate.plots.canvas import panels


def plot_plan(
    curve: pd.DataFrame, clones: int, power: float, scored: str, sought: tuple[str, float]
) -> Figure:
    figure, (panel,) = panels()
    panel.plot(curve["clones"], curve["power"], color=style.BLUE)
    panel.axhline(power, color=style.GREY, lw=1, ls="--")
    panel.plot(clones, power, "D", color=style.VERMILION, label=f"{clones:,} {scored.split()[0]}")
    panel.set(
        xlabel=scored,
        ylabel=f"chance of detecting\n{sought[0]} = {sought[1]:g}",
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
