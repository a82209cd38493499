"""The figure of a sensitivity analysis: how far each input moves an answer."""

from collections.abc import Sequence
from typing import NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cryptfate.plots.canvas import is_borrowed, is_narrow, panels
from cryptfate.plots.style import BLACK, BLUE, VERMILION, plain

_SIDES = ("input lowered", BLUE, -0.18), ("input raised", VERMILION, 0.18)


class Swings(NamedTuple):
    """One panel. `moved` has, for each input, the `answer` with it lowered and with it raised."""

    label: str
    answer: float
    moved: Sequence[tuple[float | None, float | None]]
    is_log: bool = False


def plot_sensitivity(inputs: Sequence[str], answers: Sequence[Swings]) -> Figure:
    """`inputs` are the rows' labels, from the top down. A line marks each answer."""
    width = 4.0 + 0.07 * max(map(len, inputs)) / len(answers)
    figure, axes = panels(len(answers), size=(width, 1.3 + 0.3 * len(inputs)))
    for panel, swings in zip(axes, answers, strict=True):
        _draw(panel, swings)
        is_named = panel is axes[0] or is_narrow() or is_borrowed()
        panel.set_yticks(range(len(inputs)), [plain(name) if is_named else "" for name in inputs])
        panel.set_ylim(len(inputs) - 0.4, -0.6)
        panel.tick_params(axis="y", length=0)
    if is_borrowed():
        axes[0].legend(frameon=False, fontsize="small")
    else:
        handles, labels = axes[0].get_legend_handles_labels()
        figure.legend(handles, labels, loc="outside lower center", ncols=2, frameon=False)
    return figure


def _draw(axes: Axes, swings: Swings) -> None:
    axes.use_sticky_edges = False  # or the answer's line could lie on the frame
    for side, (label, colour, offset) in enumerate(_SIDES):
        ends = {
            row: end for row, pair in enumerate(swings.moved) if (end := pair[side]) is not None
        }
        lengths = [end - swings.answer for end in ends.values()]
        heights = [row + offset for row in ends]
        axes.barh(heights, lengths, 0.36, left=swings.answer, color=colour, label=label)
    axes.axvline(swings.answer, color=BLACK, linewidth=0.8)
    axes.set(xlabel=swings.label, xscale="log" if swings.is_log else "linear")
