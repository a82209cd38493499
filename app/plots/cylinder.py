"""The crypt drawn as a cylinder, for figures, animations and the live viewer alike.

Cells are beads on a see-through wall, viewed from a little above, so that none hides another.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Circle, Ellipse, FancyArrowPatch
from matplotlib.patheffects import withStroke
from numpy.typing import NDArray

from cryptfate.crypt.geometry import compartments
from cryptfate.moran.rule import COMPARTMENTS, GENOTYPES
from cryptfate.plots.style import BLACK, CELL_COLOURS, CELL_NAMES, GREY

OUTLINE = "#3A3A3A"
# In units of the cylinder's radius.
_TILT = 0.4
_HEIGHT = 1.3
_LARGEST_BEAD = 0.185


class CylinderDrawing:
    """Draws the empty crypt on `axes`; `show` then fills it, as often as needed."""

    def __init__(self, axes: Axes, n_sc: int, n_dc: int, *, labelled: bool = True) -> None:
        self._compartments = compartments(n_sc, n_dc)
        sizes = np.array([n_sc, n_dc])[self._compartments]
        positions = np.concatenate([np.arange(n_sc), np.arange(n_dc)])
        angles = 2 * np.pi * (positions + 0.5) / sizes  # from the middle of the near side
        nearness = np.cos(angles)
        self._centres = np.column_stack(
            [np.sin(angles), _HEIGHT * self._compartments - _TILT * nearness]
        )
        self._radii = np.clip(2.2 / sizes, 0.02, _LARGEST_BEAD) * (1 + 0.12 * nearness)
        self._far_to_near = np.argsort(nearness, kind="stable")

        _draw_wall(axes)
        diameters = 2 * self._radii[self._far_to_near]
        self._beads = EllipseCollection(
            diameters,
            diameters,
            0,
            units="xy",
            offsets=self._centres[self._far_to_near],
            offset_transform=axes.transData,
            edgecolors=OUTLINE,
            linewidths=np.minimum(0.7, 4 * diameters),
            zorder=3,
        )
        axes.add_collection(self._beads)
        self._halo = Circle((0, 0), fill=False, color=BLACK, linewidth=1.8, zorder=4)
        self._arrow = FancyArrowPatch(
            (0, 0),
            (0, 1),
            arrowstyle="-|>",
            connectionstyle="arc3,rad=0.25",
            mutation_scale=11,
            shrinkA=0,
            shrinkB=0,
            color=BLACK,
            linewidth=1.3,
            path_effects=[withStroke(linewidth=2.8, foreground="white")],
            zorder=5,
        )
        axes.add_patch(self._halo)
        axes.add_patch(self._arrow)
        self.changing = (self._beads, self._halo, self._arrow)
        if labelled:
            for height, name in ((0, "stem"), (_HEIGHT, "differentiated")):
                axes.text(0, height, name, ha="center", va="center", color=OUTLINE, fontsize=9)
        axes.set(xlim=(-1.28, 1.28), ylim=(-0.68, _HEIGHT + 0.64), aspect="equal")
        axes.set_axis_off()

    def show(self, genotypes: NDArray[np.int8], division: Sequence[int] | None = None) -> None:
        """Colour the cells, and mark the division from one place (the parent's) to another."""
        colours = np.array(CELL_COLOURS)[genotypes, self._compartments]
        self._beads.set_facecolor(colours[self._far_to_near].tolist())
        self._halo.set_visible(division is not None)
        self._arrow.set_visible(division is not None and division[0] != division[1])
        if division is not None:
            parent, offspring = division
            self._halo.set(center=self._centres[offspring], radius=self._radii[offspring] + 0.025)
            self._arrow.set_positions(self._centres[parent], self._centres[offspring])


def add_cell_legend(figure: Figure, *, columns: int, **options: Any) -> None:
    """A key below the figure, to the four kinds of cell and the mark of the last division."""

    def bead(label: str, colour: str, edge: str = OUTLINE, width: float = 0.7) -> Line2D:
        return Line2D(
            [], [], ls="", marker="o", ms=10, mfc=colour, mec=edge, mew=width, label=label
        )

    handles = [bead(CELL_NAMES[g][c], CELL_COLOURS[g][c]) for g in GENOTYPES for c in COMPARTMENTS]
    handles.append(bead("newest cell; the arrow is from its parent", "none", BLACK, 1.8))
    figure.legend(
        handles=handles,
        loc="outside lower center",
        ncols=columns,
        frameon=False,
        handletextpad=0.2,
        columnspacing=1.0,
        **options,
    )


def _draw_wall(axes: Axes) -> None:
    across = np.sin(np.linspace(-np.pi / 2, np.pi / 2, 61))
    rim = _TILT * np.sqrt(1 - across**2)
    axes.fill_between(across, rim, _HEIGHT + rim, color="#F4F4F4", linewidth=0)
    axes.fill_between(across, -rim, _HEIGHT - rim, color="#000000", alpha=0.075, linewidth=0)
    axes.vlines([-1, 1], 0, _HEIGHT, color="#BBBBBB", linewidth=0.8, zorder=2)
    for height in (0, _HEIGHT):
        axes.add_patch(Ellipse((0, height), 2, 2 * _TILT, fill=False, color=GREY, linewidth=0.8))
