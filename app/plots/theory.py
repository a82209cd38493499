"""Figures of the replicator path and of the waiting time."""

from matplotlib.figure import Figure
from numpy.typing import NDArray

from cryptfate.plots.canvas import panels
from cryptfate.plots.style import METHOD_COLOURS, SHARE_COLOURS


def plot_replicator(generations: NDArray, sc_share: NDArray, dc_share: NDArray) -> Figure:
    figure, (axes,) = panels()
    for share, (label, colour) in zip((sc_share, dc_share), SHARE_COLOURS.items(), strict=True):
        axes.plot(generations, share, color=colour, label=label)
    axes.set(xlabel="time (generations)", ylabel="mutant share", ylim=(-0.02, 1.02))
    axes.legend(frameon=False)
    return figure


def plot_waiting_time(times: NDArray, unit: str, probability: NDArray, method: str) -> Figure:
    figure, (axes,) = panels()
    axes.plot(times, probability, color=METHOD_COLOURS[method])
    axes.set(xlabel=f"time ({unit})", ylabel="chance that a successful mutant has arisen")
    axes.set_ylim(bottom=0)
    return figure
