"""The crypt drawn as a cylinder, for figures, animations and the live viewer alike.

Cells are beads on a see-through wall, viewed from a little above, so that none hides another. A
belt has too many rings for that, and is cut open and laid flat.
A crypt without places is drawn as two pools.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from matplotlib.patches import Circle, Ellipse, FancyArrowPatch, Rectangle
from matplotlib.patheffects import withStroke
from numpy.typing import NDArray

from cryptfate.crypt.agents.mechanics import Swap
from cryptfate.crypt.geometry import compartments
from cryptfate.crypt.structures import structure_of
from cryptfate.moran.parameters import Parameters
from cryptfate.moran.process import Process
from cryptfate.moran.rule import COMPARTMENTS, GENOTYPES
from cryptfate.plots.style import BLACK, CELL_COLOURS, CELL_NAMES, GREY

OUTLINE = "#3A3A3A"
# In units of the cylinder's radius.
_TILT = 0.4
_HEIGHT = 1.3
_LARGEST_BEAD = 0.185
_HALO = 0.025
_FLAT_SIZE = 2.6  # the longer side of a belt
_POOL = 0.65  # the radius of each
_GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))


class CylinderDrawing:
    """Draws the empty crypt on `axes`; `show` then fills it, as often as needed."""

    def __init__(self, axes: Axes, process: Process, *, labelled: bool = True) -> None:
        parameters = process.parameters
        self._compartments = compartments(parameters.n_sc, parameters.n_dc)
        lay_out = _lay_flat if parameters.rows else _stand_up
        if not structure_of(process.structure).is_spatial:
            lay_out = _pool
        self._centres, self._radii, nearness = lay_out(axes, parameters, labelled)
        self._far_to_near = np.argsort(nearness, kind="stable")
        axes.set_aspect("equal")
        axes.set_axis_off()
        axes.set(xticks=[], yticks=[])  # hidden ones would still be made and measured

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
        self._halo, self._arrow = _division_marks(axes, 1 if self._radii.max() > 0.1 else 0.55)
        self.changing = (self._beads, self._halo, self._arrow)

    def show(self, genotypes: NDArray[np.int8], division: Sequence[int] | None = None) -> None:
        """Colour the cells, and mark a swap, or a division from the parent's place to another."""
        self._arrow.set_arrowstyle("<|-|>" if isinstance(division, Swap) else "-|>")
        colours = np.array(CELL_COLOURS)[genotypes, self._compartments]
        self._beads.set_facecolor(colours[self._far_to_near].tolist())
        self._halo.set_visible(division is not None and not isinstance(division, Swap))
        self._arrow.set_visible(division is not None and division[0] != division[1])
        if division is not None:
            parent, offspring = division
            self._halo.set(center=self._centres[offspring], radius=self._radii[offspring] + _HALO)
            self._arrow.set_positions(self._centres[parent], self._centres[offspring])


def _division_marks(axes: Axes, scale: float) -> tuple[Circle, FancyArrowPatch]:
    """A ring for the newest cell, and an arrow from its parent."""
    mark = rcParams["font.size"] / 10 * scale
    halo = Circle((0, 0), fill=False, color=BLACK, linewidth=1.8 * mark, zorder=4)
    arrow = FancyArrowPatch(
        (0, 0),
        (0, 1),
        connectionstyle="arc3,rad=0.25",
        mutation_scale=11 * mark,
        shrinkA=0,
        shrinkB=0,
        color=BLACK,
        linewidth=1.3 * mark,
        path_effects=[withStroke(linewidth=2.8 * mark, foreground="white")],
        zorder=5,
    )
    axes.add_patch(halo)
    axes.add_patch(arrow)
    return halo, arrow


def add_cell_legend(
    figure: Figure, parameters: Parameters, *, columns: int, **options: Any
) -> Legend:
    """A key below the figure, to the four kinds of cell and the mark of the last division."""
    size = rcParams["font.size"]

    def bead(label: str, colour: str, edge: str = OUTLINE, width: float = 0.7) -> Line2D:
        return Line2D(
            [], [], ls="", marker="o", ms=size, mfc=colour, mec=edge, mew=width, label=label
        )

    handles = [bead(CELL_NAMES[g][c], CELL_COLOURS[g][c]) for g in GENOTYPES for c in COMPARTMENTS]
    handles.append(bead("newest cell; the arrow is from its parent", "none", BLACK, 1.8))
    if parameters.rows:
        swap = Line2D([], [], ls="", marker="$↕$", ms=size, color=BLACK, mew=0, label="swap")
        handles.append(swap)
    return figure.legend(
        handles=handles,
        loc="outside lower center",
        ncols=columns,
        frameon=False,
        handletextpad=0.2,
        columnspacing=1.0,
        **options,
    )


_Layout = tuple[NDArray[np.float64], NDArray[np.float64], NDArray[np.float64]]


def _stand_up(axes: Axes, parameters: Parameters, labelled: bool) -> _Layout:
    """Draw the wall of two rings, and return each cell's centre, radius and nearness."""
    n_sc, n_dc = parameters.n_sc, parameters.n_dc
    ring = compartments(n_sc, n_dc)
    sizes = np.array([n_sc, n_dc])[ring]
    positions = np.concatenate([np.arange(n_sc), np.arange(n_dc)])
    angles = 2 * np.pi * (positions + 0.5) / sizes  # from the middle of the near side
    nearness = np.cos(angles)
    _draw_wall(axes)
    for height, name in ((0, "stem"), (_HEIGHT, "differentiated")) if labelled else ():
        axes.text(0, height, name, ha="center", va="center", color=OUTLINE, fontsize="small")
    axes.set(xlim=(-1.28, 1.28), ylim=(-0.68, _HEIGHT + 0.64))
    centres = np.column_stack([np.sin(angles), _HEIGHT * ring - _TILT * nearness])
    return centres, np.clip(2.2 / sizes, 0.02, _LARGEST_BEAD) * (1 + 0.12 * nearness), nearness


def _lay_flat(axes: Axes, belt: Parameters, labelled: bool) -> _Layout:
    """The same for a belt, whose left and right edges are one."""
    columns = belt.cells // belt.rows
    pitch = min(_FLAT_SIZE / max(belt.rows, columns), 2.4 * _LARGEST_BEAD)
    width, height, border = pitch * columns, pitch * belt.rows, pitch * belt.stem_rows
    axes.add_patch(Rectangle((0, 0), width, height, color="#F4F4F4", linewidth=0))
    axes.add_patch(Rectangle((0, 0), width, border, color="#D8D8D8", linewidth=0))
    look: Any = {"ha": "right", "rotation": 90, "color": OUTLINE, "fontsize": "small"}
    if labelled:
        axes.text(-0.04, 0, "stem", va="bottom", **look)
    if labelled and height > _FLAT_SIZE / 2:
        axes.text(-0.04, height, "differentiated", va="top", **look)
    axes.set(xlim=(-0.25, width + 0.25), ylim=(-0.05, height + 0.05))
    row, column = np.divmod(np.arange(belt.cells), columns)
    centres = pitch * (np.column_stack([column, row]) + 0.5)
    return centres, np.full(belt.cells, 0.44 * pitch), np.zeros(belt.cells)


def _pool(axes: Axes, parameters: Parameters, labelled: bool) -> _Layout:
    """The same for two pools, in each of which the cells are spread evenly."""
    centres, most = [], max(parameters.n_sc, parameters.n_dc)
    radius = min(_LARGEST_BEAD, 0.66 * _POOL / np.sqrt(most + 1))
    pools = ((parameters.n_sc, 0.0, "stem"), (parameters.n_dc, 2.1 * _POOL, "differentiated"))
    for size, height, name in pools:
        axes.add_patch(Circle((0, height), _POOL, facecolor="#F4F4F4", edgecolor=GREY, lw=0.8))
        if labelled:
            look: Any = {"ha": "right", "va": "center", "color": OUTLINE, "fontsize": "small"}
            axes.text(-1.06 * _POOL, height, f"{name},\nmixed", **look)
        order = np.arange(size)
        out = (_POOL - 1.1 * radius) * np.sqrt((order + 0.5) / size) * (size > 1)
        angles = order * _GOLDEN_ANGLE
        centres.append(np.column_stack([out * np.cos(angles), height + out * np.sin(angles)]))
    axes.set(xlim=(-1.45, 1.05) if labelled else (-1.25, 1.25), ylim=(-1.05 * _POOL, 3.15 * _POOL))
    return np.vstack(centres), np.full(parameters.cells, radius), np.zeros(parameters.cells)


def _draw_wall(axes: Axes) -> None:
    across = np.sin(np.linspace(-np.pi / 2, np.pi / 2, 61))
    rim = _TILT * np.sqrt(1 - across**2)
    axes.fill_between(across, rim, _HEIGHT + rim, color="#F4F4F4", linewidth=0)
    axes.fill_between(across, -rim, _HEIGHT - rim, color="#000000", alpha=0.075, linewidth=0)
    axes.vlines([-1, 1], 0, _HEIGHT, color="#BBBBBB", linewidth=0.8, zorder=2)
    for height in (0, _HEIGHT):
        axes.add_patch(Ellipse((0, height), 2, 2 * _TILT, fill=False, color=GREY, linewidth=0.8))
