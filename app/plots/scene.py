"""One moment of a run, for animations and the live viewer: the cylinder beside the counts."""

from collections.abc import Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from cryptfate.moran.parameters import Parameters
from cryptfate.moran.rule import MUTANT
from cryptfate.plots.cylinder import CylinderDrawing, add_cell_legend
from cryptfate.plots.style import CELL_COLOURS, blank_figure


class Scene:
    """A figure that is made once, and then shows one moment after another."""

    def __init__(self, parameters: Parameters, caption: str | None = None) -> None:
        self.figure = blank_figure(8, 4.6 if caption else 3.9)
        self._cells = parameters.cells
        left, self._axes = self.figure.subplots(1, 2, width_ratios=(1, 1.25))
        self._cylinder = CylinderDrawing(left, parameters.n_sc, parameters.n_dc)
        stem, differentiated = CELL_COLOURS[MUTANT]
        self._curves = [
            self._axes.stairs([0], color=stem, linewidth=2, baseline=None, label="stem", zorder=2),
            self._axes.stairs([0], color=differentiated, fill=True, label="differentiated"),
        ]
        most = max(parameters.n_sc, parameters.n_dc)
        self._axes.set(
            xlabel=f"time (generations of {parameters.cells} steps)",
            ylabel="mutant cells",
            ylim=(-0.03 * most, 1.16 * most),
        )
        self._axes.yaxis.set_major_locator(MaxNLocator(6, integer=True, steps=(1, 2, 5, 10)))
        self._axes.spines[["top", "right"]].set_visible(False)
        self._axes.legend(loc="upper left", ncols=2, frameon=False, fontsize=9, borderaxespad=0.1)
        add_cell_legend(self.figure, columns=3, fontsize=9)
        self._heading = self.figure.suptitle("After", fontsize=12) if caption else None
        if caption:
            self.figure.legends[0].set_title(caption)
            self.figure.legends[0].get_title().set(fontsize=8, multialignment="center")
        self.figure.set_layout_engine("constrained", h_pad=0.08, w_pad=0.12)
        # Laid out once: it is quicker, and nothing shifts from frame to frame.
        self.figure.draw_without_rendering()
        self.figure.set_layout_engine("none")

    @property
    def changing(self) -> list[Artist]:
        """What `show` alters while `last_step` stays the same, from back to front."""
        heading = [] if self._heading is None else [self._heading]
        return [*self._cylinder.changing, *reversed(self._curves), *heading]

    def show(
        self,
        genotypes: NDArray[np.int8],
        division: Sequence[int] | None,
        steps: NDArray[np.integer],
        counts: NDArray[np.integer],
        *,
        last_step: int,
        heading: str = "",
    ) -> None:
        """`counts[time, compartment]` are the mutants after `steps`. Time ends at `last_step`."""
        self._cylinder.show(genotypes, division)
        edges = np.append(steps, steps[-1] + 1) / self._cells
        for curve, count in zip(self._curves, counts.T, strict=True):
            curve.set_data(count, edges)
        self._axes.set_xlim(0, (last_step + 1) / self._cells)
        if self._heading is not None:
            self._heading.set_text(heading)
