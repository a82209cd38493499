"""The power of a planned experiment against its size."""

import pandas as pd
from matplotlib.figure import Figure

from cryptfate.plots import style


def plot_plan(curve: pd.DataFrame, clones: int, power: float, each: str, eta: float) -> Figure:
    figure, (panel,) = style.panels()
    panel.plot(curve["clones"], curve["power"], color=style.BLUE)
    panel.axhline(power, color=style.GREY, lw=1, ls="--")
    panel.plot(clones, power, "D", color=style.VERMILION, label=f"{clones:,} clones")
    panel.set(
        xlabel=f"clones scored{each}",
        ylabel=f"chance of detecting eta_mut = {eta:g}",
        xlim=(0, None),
        ylim=(0, 1.02),
    )
    panel.locator_params(axis="x", nbins=5, integer=True)
    panel.legend(frameon=False, loc="lower right")
    return figure
