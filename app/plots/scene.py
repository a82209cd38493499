"""One moment of a run, for animations and the live viewer: the cylinder beside the counts."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.ticker import MaxNLocator

from cryptfate.crypt.agents.history import History
from cryptfate.moran.rule import MUTANT
from cryptfate.plots.canvas import blank_figure
from cryptfate.plots.cylinder import CylinderDrawing, add_cell_legend
from cryptfate.plots.history import MAX_POINTS, describe_state, spread_steps, time_label, time_unit
from cryptfate.plots.style import CELL_COLOURS, shade_injuries

_SLIVER = 0.01  # of the time axis, in which the latest counts show


class Scene:
    """A figure that is made once, and then shows one moment after another."""

    def __init__(self, history: History, last: float, caption: str | None = None) -> None:
        """`last`, in days or generations, is roughly the latest time to come. It sets the unit."""
        process, parameters = history.process, history.process.parameters
        self._history, self._steps = history, spread_steps(history.steps, MAX_POINTS)
        self._counts = history.counts(self._steps)
        self.figure = blank_figure(8, 4.6 if caption else 3.9)
        self._last = last
        self._length, unit = time_unit(process, last)
        left, self._axes = self.figure.subplots(1, 2, width_ratios=(1, 1.25))
        self._cylinder = CylinderDrawing(left, process)
        stem, differentiated = CELL_COLOURS[MUTANT]
        self._curves = [
            self._axes.stairs([0], color=stem, linewidth=2, baseline=None, label="stem", zorder=2),
            self._axes.stairs([0], color=differentiated, fill=True, label="differentiated"),
        ]
        most = max(parameters.n_sc, parameters.n_dc)
        self._axes.set(
            xlabel=time_label(parameters, unit),
            ylabel="mutant cells",
            ylim=(-0.03 * most, 1.16 * most),
        )
        self._axes.yaxis.set_major_locator(MaxNLocator(6, integer=True, steps=(1, 2, 5, 10)))
        self._axes.spines[["top", "right"]].set_visible(False)
        shade_injuries(self._axes, process.during, self._length)
        self._axes.legend(
            loc="upper left", ncols=3, frameon=False, fontsize=9, borderaxespad=0.1, columnspacing=1
        )
        legend = add_cell_legend(self.figure, parameters, columns=3, fontsize=9, title=caption)
        legend.get_title().set(fontsize=8, multialignment="center")
        self._heading = self.figure.suptitle("After", fontsize=11) if caption else None
        self.figure.set_layout_engine("constrained", h_pad=0.08, w_pad=0.12)
        # Laid out once: it is quicker, and nothing shifts from frame to frame.
        self.figure.draw_without_rendering()
        self.figure.set_layout_engine("none")

    @property
    def changing(self) -> list[Artist]:
        """What `show` alters while `last` stays the same, from back to front."""
        heading = [] if self._heading is None else [self._heading]
        return [*self._cylinder.changing, *reversed(self._curves), *heading]

    def describe(self, step: int) -> str:
        """The run at this step, in the unit of the time axis."""
        return describe_state(self._history, step, self._last)

    def show(self, step: int, last: float) -> None:
        """The run up to this step, on a time axis that ends at `last`."""
        history, before = self._history, self._steps < step
        self._cylinder.show(history.genotypes([step])[0], history.division(step))
        times = history.times(np.append(self._steps[before], step))
        counts = np.vstack([self._counts[before], history.counts([step])])
        edges = np.append(times, times[-1] + last * _SLIVER) / self._length
        for curve, count in zip(self._curves, counts.T, strict=True):
            curve.set_data(count, edges)
        self._axes.set_xlim(0, (last * (1 + _SLIVER) or 1) / self._length)
        if self._heading is not None:
            self._heading.set_text(self.describe(step))
