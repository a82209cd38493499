"""Figures of the replicator path and of the waiting time."""

from typing import TYPE_CHECKING

from matplotlib.figure import Figure

from cryptfate.plots.style import METHOD_COLOURS, SHARE_COLOURS, panels

if TYPE_CHECKING:
    from cryptfate.api.replicator import Replicator
    from cryptfate.api.waiting_time import WaitingTime


def plot_replicator(path: "Replicator") -> Figure:
    figure, (axes,) = panels()
    for share, (label, colour) in zip(
        (path.sc_share, path.dc_share), SHARE_COLOURS.items(), strict=True
    ):
        axes.plot(path.generations, share, color=colour, label=label)
    axes.set(xlabel="time (generations)", ylabel="mutant share", ylim=(-0.02, 1.02))
    axes.legend(frameon=False)
    return figure


def plot_waiting_time(wait: "WaitingTime") -> Figure:
    figure, (axes,) = panels()
    axes.plot(wait.generations, wait.probability, color=METHOD_COLOURS[wait.method])
    axes.set(xlabel="time (generations)", ylabel="chance that a successful mutant has arisen")
    axes.set_ylim(bottom=0)
    return figure
