"""The figure of a comparison: spatial minus well-mixed, as the mutant's rates vary."""

from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cryptfate.api.contrast import Solved, difference, solve_structures
from cryptfate.moran.process import NAMED_STARTS, NamedStart, Process, Structure
from cryptfate.moran.progress import progress
from cryptfate.moran.sampling import DEFAULT_RUNS, Sampling
from cryptfate.plots.style import GREY, METHOD_COLOURS, STRUCTURE_LINES, axis_label, panels

_POINTS = 17
_MOST_RING_CELLS = 20  # beyond this, solving the rings at every point takes minutes
_STARTS = {"sc": "stem-cell start", "dc": "differentiated start", "random": "random start"}


def plot_comparison(process: Process, sampling: Sampling) -> Figure:
    parameters = process.parameters
    sampling = replace(sampling, runs=min(sampling.runs, DEFAULT_RUNS))
    rates = (parameters.r_wt or 1.0, parameters.r_mut or 1.0)
    grids = {
        "r_mut": np.geomspace(min(rates) / 2, max(rates) * 2, _POINTS),
        "eta_mut": np.linspace(0, 1, _POINTS) ** 2,  # denser where the curves bend
    }
    figure, axes = panels(6, columns=2, size=(4.6, 2.5), sharex="col")
    with progress("Solving for the figure", 2 * _POINTS) as advance:
        for column, (name, grid) in enumerate(grids.items()):
            values = np.union1d(grid, [parameters.value(name)])
            solved = []
            for value in values:
                varied = replace(process, parameters=parameters.replace(**{name: value}))
                solved.append(solve_structures(varied, sampling, most_ring_cells=_MOST_RING_CELLS))
                advance(_POINTS / len(values))
            for panel, start in zip(axes[column::2], NAMED_STARTS, strict=True):
                panel.axhline(0, color=GREY, lw=0.6)
                panel.axvline(parameters.value(name), color=GREY, lw=0.6, label="this mutant")
                for structure in ("two-ring", "complete"):
                    _draw(panel, values, solved, structure, start)
            axes[4 + column].set_xlabel(axis_label(name))
    for panel, start in zip(axes[::2], NAMED_STARTS, strict=True):
        panel.set_ylabel(_STARTS[start])
    figure.supylabel("fixation probability minus well-mixed", fontsize="medium")
    figure.legend(
        *axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=3, frameon=False
    )
    return figure


def _draw(
    axes: Axes,
    values: np.ndarray,
    solved: list[dict[Structure, Solved]],
    structure: Structure,
    start: NamedStart,
) -> None:
    gaps = [
        difference(each[structure].outcomes[start], each["well-mixed"].outcomes[start])
        for each in solved
    ]
    middle, low, high = np.array([(gap.value, gap.low, gap.high) for gap in gaps], float).T
    exact = np.isnan(low)
    if exact.any():
        axes.plot(
            values,
            np.where(exact, middle, np.nan),
            STRUCTURE_LINES[structure],
            color=METHOD_COLOURS["exact"],
            label=f"{structure}, exact",
        )
    if not exact.all():
        axes.errorbar(
            values[~exact],
            middle[~exact],
            np.array([middle - low, high - middle])[:, ~exact],
            fmt="o",
            ms=3.5,
            color=METHOD_COLOURS["simulate"],
            mfc="white" if structure == "complete" else None,
            label=f"{structure}, simulated (95%)",
        )
