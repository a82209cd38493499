"""The picture of one run: snapshots of the cylinder above a map of every place against time."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from cryptfate.crypt.agents.history import History
from cryptfate.crypt.structures import structure_of
from cryptfate.display import counted, day_unit, parameter_line, timing_line, wrap
from cryptfate.moran.parameters import Parameters
from cryptfate.moran.process import Process
from cryptfate.moran.rule import DC, SC
from cryptfate.plots.canvas import blank_figure, is_narrow
from cryptfate.plots.cylinder import OUTLINE, CylinderDrawing, add_cell_legend
from cryptfate.plots.style import CELL_COLOURS, shade_injuries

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
    moments = spread_steps(history.steps, _SNAPSHOTS // 2 if is_narrow() else _SNAPSHOTS)
    length, unit = time_unit(history.process, history.times(history.steps))
    times = history.times(moments) / length
    is_tall = parameters.rows**2 > 2 * parameters.cells  # over twice as many rows as columns
    figure = blank_figure(11, 9.5 if is_narrow() else 7.6 if is_tall else 6.6)
    grid = figure.add_gridspec(3, len(moments), height_ratios=(2.6 if is_tall else 1.45, 1, 1))
    for column, genotypes in enumerate(history.genotypes(moments)):
        axes = figure.add_subplot(grid[0, column])
        drawing = CylinderDrawing(axes, history.process, labelled=column == 0 and not is_narrow())
        drawing.show(genotypes, history.division(moments[column]))
        axes.set_title(f"{unit[:-1]} {_rounded(times[column])}", fontsize="medium")

    upper = figure.add_subplot(grid[1, :])
    lower = figure.add_subplot(grid[2, :], sharex=upper)
    _draw_maps(history, length, upper, lower)
    upper.tick_params(labelbottom=False)
    on_top = upper.get_xaxis_transform()
    upper.plot(
        times, [1.05] * len(times), "v", color=OUTLINE, ms=5, transform=on_top, clip_on=False
    )
    shaded = "; an injury is shaded" if history.process.during else ""
    lower.set_xlabel(f"{time_label(parameters, unit)}; ▼ marks the snapshots{shaded}")

    figure.suptitle(f"{history.origin}.\n{describe_state(history, history.steps)}.")
    add_cell_legend(
        figure,
        parameters,
        columns=2 if is_narrow() else 6,
        fontsize="small",
        title=wrap(describe_process(history.process), 150),
        title_fontsize="small",
    )
    return figure


def spread_steps(last: int, most: int) -> NDArray[np.int64]:
    """At most `most` evenly spaced steps, from 0 to `last`."""
    return np.linspace(0, last, min(last + 1, most)).round().astype(np.int64)


def time_unit(process: Process, last: Any) -> tuple[float, str]:
    """The length and name of the unit for times up to `last`, which is in days or generations."""
    return (1.0, "generations") if process.replacement_rate is None else day_unit(last)


def time_label(parameters: Parameters, unit: str) -> str:
    return f"time ({unit}{f' of {parameters.cells} steps' if unit == 'generations' else ''})"


def describe_state(history: History, step: int, last: float | None = None) -> str:
    """In the unit of a time axis that runs to `last`, by default the end of the run."""
    time, process = float(history.times(step)), history.process
    length, unit = time_unit(process, history.times(history.steps) if last is None else last)
    elapsed = f"{counted(step, 'step')} ({_rounded(time / length)} {unit})"
    if any(injury.begin <= time < injury.end for injury in process.during):
        elapsed += ", during the injury"
    return _STATES[history.fate_at(step)].format(elapsed)


def describe_process(process: Process) -> str:
    timing = timing_line(process.parameters, process.replacement_rate, process.during)
    return f"{process.structure}, {process.update}; {parameter_line(process.parameters)}{timing}"


def _rounded(time: float) -> str:
    return f"{time:.2g}" if time < 1 else f"{time:,.1f}"


def _draw_maps(history: History, length: float, upper: Axes, lower: Axes) -> None:
    parameters = history.process.parameters
    times = history.times(np.arange(history.steps + 1)) / length
    last = times[-1] * (1 + 1 / max(1, history.steps)) or 1 / parameters.cells
    steps = times.searchsorted(np.linspace(0, last, MAX_POINTS), side="right") - 1
    by_place = history.genotypes(steps).T
    if parameters.rows:
        by_row = by_place.reshape(parameters.rows, -1, len(steps))
        kinds = np.where(np.arange(parameters.rows) < parameters.stem_rows, SC, DC)
        maps = [
            (upper, by_row.mean(axis=1), kinds, "row, shaded by\nits share of mutants"),
            (lower, by_row[0], SC, "place in\nthe base row"),
        ]
    else:
        stem, others = np.split(by_place, [parameters.n_sc])
        is_spatial = structure_of(history.process.structure).is_spatial
        where = "place on the ring of" if is_spatial else "each of the"
        maps = [
            (upper, others, DC, f"{where}\ndifferentiated cells"),
            (lower, stem, SC, f"{where}\nstem cells"),
        ]
    palette = 255 * np.array([[to_rgb(colour) for colour in each] for each in CELL_COLOURS])
    for axes, shares, compartments, label in maps:
        wild, mutant = palette[:, np.array(compartments).reshape(-1, 1)]
        colours = (wild + shares[..., None] * (mutant - wild)).round().astype(np.uint8)
        extent = (0, last, -0.5, len(shares) - 0.5)
        axes.imshow(colours, origin="lower", aspect="auto", interpolation="nearest", extent=extent)
        shade_injuries(axes, history.process.during, length, color="black", zorder=2)
        axes.yaxis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1))
        axes.set_ylabel(label)
