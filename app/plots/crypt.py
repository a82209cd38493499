"""The picture of one run: snapshots of the cylinder above a map of every place against time."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from cryptfate.crypt.history import History
from cryptfate.display import parameter_line
from cryptfate.moran.process import Process
from cryptfate.moran.rule import COMPARTMENTS, DC, GENOTYPES, SC
from cryptfate.plots.cylinder import OUTLINE, CylinderDrawing, add_cell_legend
from cryptfate.plots.style import CELL_COLOURS, blank_figure

MAX_POINTS = 2_000  # more moments than this cannot be told apart along an axis
_SNAPSHOTS = 6
_STATES = {
    "running": "After {}",
    "fixed": "The mutant is fixed after {}",
    "lost": "The mutant is lost after {}",
    "persists": "After {}, mutant and wild type are both sure to persist",
    "open": "Cut off after {}: the mutant is neither fixed nor lost",
}


def plot_history(history: History) -> Figure:
    parameters = history.process.parameters
    moments = spread_steps(history.steps, _SNAPSHOTS)
    figure = blank_figure(11, 6.6)
    grid = figure.add_gridspec(3, len(moments), height_ratios=(1.45, 1, 1))
    for column, genotypes in enumerate(history.genotypes(moments)):
        axes = figure.add_subplot(grid[0, column])
        drawing = CylinderDrawing(axes, parameters.n_sc, parameters.n_dc, labelled=column == 0)
        drawing.show(genotypes, history.division(moments[column]))
        axes.set_title(f"generation {_generations(moments[column], parameters.cells)}", fontsize=10)

    upper = figure.add_subplot(grid[1, :])
    lower = figure.add_subplot(grid[2, :], sharex=upper)
    _draw_maps(history, {DC: upper, SC: lower})
    upper.tick_params(labelbottom=False)
    on_top = upper.get_xaxis_transform()
    times = moments / parameters.cells
    upper.plot(
        times, [1.05] * len(times), "v", color=OUTLINE, ms=5, transform=on_top, clip_on=False
    )
    lower.set_xlabel(f"time (generations of {parameters.cells} steps); ▼ marks the snapshots")

    figure.suptitle(
        f"{history.origin}\n{describe_state(history.fate, history.steps, parameters.cells)}"
    )
    add_cell_legend(
        figure, columns=5, fontsize=9, title=describe_process(history.process), title_fontsize=9
    )
    return figure


def spread_steps(last: int, most: int) -> NDArray[np.int64]:
    """At most `most` evenly spaced steps, from 0 to `last`."""
    return np.linspace(0, last, min(last + 1, most)).round().astype(np.int64)


def describe_state(fate: str, steps: int, cells: int) -> str:
    """`fate` is that of a run that is over, or "running"."""
    count = f"{steps:,} step{'' if steps == 1 else 's'}"
    return _STATES[fate].format(f"{count} ({_generations(steps, cells)} generations)")


def describe_process(process: Process) -> str:
    return f"{process.structure}, {process.update}; {parameter_line(process.parameters)}"


def _generations(steps: int, cells: int) -> str:
    generations = steps / cells
    return f"{generations:.2g}" if generations < 1 else f"{generations:,.1f}"


def _draw_maps(history: History, axes_of: dict[int, Axes]) -> None:
    parameters = history.process.parameters
    steps = spread_steps(history.steps, MAX_POINTS)
    rings = np.split(history.genotypes(steps).T, [parameters.n_sc])
    for compartment in COMPARTMENTS:
        axes, ring = axes_of[compartment], rings[compartment]
        axes.imshow(
            ring,
            cmap=ListedColormap([CELL_COLOURS[genotype][compartment] for genotype in GENOTYPES]),
            vmin=0,
            vmax=1,
            origin="lower",
            aspect="auto",
            interpolation="nearest",
            extent=(0, (history.steps + 1) / parameters.cells, -0.5, len(ring) - 0.5),
        )
        axes.yaxis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1))
        axes.set_ylabel(f"place on the ring of\n{('stem', 'differentiated')[compartment]} cells")
