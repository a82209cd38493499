"""The figure of a comparison: spatial minus well-mixed, as the mutant's rates vary."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cryptfate.crypt.contrast import Scan
from cryptfate.crypt.structures import structure_of
from cryptfate.moran.process import NAMED_STARTS, Structure
from cryptfate.plots.style import GREY, METHOD_COLOURS, STRUCTURE_LINES, axis_label, panels

_STARTS = {"sc": "stem-cell start", "dc": "differentiated start", "random": "random start"}


def plot_comparison(scans: list[Scan]) -> Figure:
    figure, axes = panels(6, columns=2, size=(4.6, 2.5), sharex="col")
    for column, (name, given, values, gaps) in enumerate(scans):
        for row, panel in enumerate(axes[column::2]):
            panel.axhline(0, color=GREY, lw=0.6)
            panel.axvline(given, color=GREY, lw=0.6, label="this mutant")
            for structure in reversed(gaps):
                _draw(panel, values, gaps[structure][:, row], structure)
        axes[4 + column].set_xlabel(axis_label(name))
    for panel, start in zip(axes[::2], NAMED_STARTS, strict=True):
        panel.set_ylabel(_STARTS[start])
    figure.supylabel("fixation probability minus well-mixed", fontsize="medium")
    figure.legend(
        *axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=3, frameon=False
    )
    return figure


def _draw(axes: Axes, values: np.ndarray, gaps: np.ndarray, structure: Structure) -> None:
    middle, low, high = gaps.T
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
            mfc="white" if not structure_of(structure).is_spatial else None,
            label=f"{structure}, simulated (95%)",
        )
