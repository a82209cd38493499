"""The fate of a cell, against the row in which it starts."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from cryptfate.moran.outcome import Outcome
from cryptfate.plots.canvas import panels
from cryptfate.plots.style import BLUE, GREY, VERMILION, axis_label


def plot_rows(
    neutral: Sequence[float],
    solved: Sequence[float] | None,
    simulated: Sequence[Outcome],
    stem_rows: int,
) -> Figure:
    """The mutant's chances are `solved`, `simulated` or not shown."""
    figure, (axes,) = panels()
    rows = np.arange(len(neutral))
    if solved:
        axes.plot(rows, solved, ".-", color=VERMILION, label="mutant")
    if simulated:
        ends = [(each.low, each.fixation_probability, each.high) for each in simulated]
        low, chance, high = np.array(ends, float).T
        errors, label = abs(np.array([low, high]) - chance), "mutant (simulated, 95% interval)"
        axes.errorbar(rows, chance, errors, fmt="o", ms=4, color=VERMILION, label=label)
    axes.plot(rows, neutral, ".-", color=BLUE, label="neutral label")
    axes.axvspan(-0.5, stem_rows - 0.5, color=GREY, alpha=0.15, lw=0, label="stem-cell rows")
    axes.set(
        xlabel=axis_label("row"),
        ylabel="chance of taking the crypt",
        xlim=(-0.5, len(rows) - 0.5),
    )
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.legend(frameon=False)
    return figure
