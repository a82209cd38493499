"""Fitting the text of a finished figure to its size: labels fold, and legends take more rows."""

import math
import re
import warnings
from collections.abc import Callable
from itertools import pairwise

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from matplotlib.offsetbox import HPacker, VPacker
from matplotlib.text import Text
from matplotlib.ticker import FixedLocator, MaxNLocator

_SMALLEST_POINTS = 6
_PASSES = 4
# A formula between dollar signs, `name = value` and `day 4` stay in one piece.
_WORD = re.compile(r"(?:(?<!\\)\$.*?(?<!\\)\$| = |(?<=day) (?=\d)|\S)+")


def make_legible(figure: Figure, points: float) -> None:
    """No text ends up larger than `points`, or longer than what it labels."""
    FigureCanvasAgg(figure)  # to measure with
    for axes in figure.axes:
        for axis in (axes.xaxis, axes.yaxis):
            # Ticks are made when they are drawn, and would then take the global size.
            size = axis.get_major_ticks(1)[0].label1.get_fontsize()
            axis.set_tick_params(which="both", labelsize=min(float(size), points))
    for text in figure.findobj(Text):
        text.set_fontsize(min(max(float(text.get_fontsize()), _SMALLEST_POINTS), points))
    _thin_lines(figure, points / 10)
    width, height = 0.96 * figure.bbox.width, 0.96 * figure.bbox.height
    for text in figure.texts:
        _fold(text, height if text.get_rotation() == 90 else width)
    for legend in figure.legends:
        _narrow(legend, width)
    # Before the first layout, overlong text would squeeze its panel to nothing.
    _fit_panels(figure, lambda axes: _cell(figure, axes))
    engine = figure.get_layout_engine()
    for _ in range(_PASSES if engine else 0):
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "constrained_layout not applied")
            engine.execute(figure)  # type: ignore[union-attr]
        changed = [_part_ticks(axes) for axes in figure.axes]
        if not (_fit_panels(figure, lambda axes: axes.bbox.size) or any(changed)):
            break


def _thin_lines(figure: Figure, factor: float) -> None:
    lines = [line for axes in figure.axes for line in axes.lines]
    lines += [line for legend in figure.findobj(Legend) for line in legend.findobj(Line2D)]
    for line in set(lines):
        line.set_linewidth(max(factor * line.get_linewidth(), min(line.get_linewidth(), 0.5)))
        line.set_markersize(factor * line.get_markersize())
        line.set_markeredgewidth(factor * line.get_markeredgewidth())


def _part_ticks(axes: Axes) -> bool:
    """Where labels along the bottom touch, names fold or stand upright, and numbers thin out."""
    labels = [label for label in axes.get_xticklabels() if label.get_text()]
    boxes = sorted((label.get_window_extent() for label in labels), key=lambda box: box.x0)
    gap = axes.figure.dpi / 72 * 2
    if not axes.axison or all(left.x1 + gap <= right.x0 for left, right in pairwise(boxes)):
        return False
    locator = axes.xaxis.get_major_locator()
    if isinstance(locator, MaxNLocator):
        locator.set_params(nbins=max(2, len(labels) // 2))
    elif isinstance(locator, FixedLocator) and not labels[0].get_rotation():
        room = axes.bbox.width / len(labels) - gap
        if sum(_fold(label, room) for label in labels):
            places = [label.get_position()[0] for label in labels]
            axes.set_xticks(places, [label.get_text() for label in labels])
        else:
            axes.tick_params(axis="x", labelrotation=90)
    else:
        return False
    return True


def _cell(figure: Figure, axes: Axes) -> tuple[float, float]:
    place = axes.get_subplotspec()
    if place is None:
        return figure.bbox.width, figure.bbox.height
    rows, columns = place.get_gridspec().get_geometry()
    return (
        figure.bbox.width * len(place.colspan) / columns,
        figure.bbox.height * len(place.rowspan) / rows,
    )


def _fit_panels(figure: Figure, room: Callable[[Axes], tuple[float, float]]) -> bool:
    """Returns whether anything changed."""
    changed = False
    for axes in figure.axes:
        width, height = room(axes)
        titles = {child for child in axes.get_children() if isinstance(child, Text)} - {*axes.texts}
        for text in (axes.xaxis.label, *titles):
            changed |= _fold(text, 1.04 * width)
        changed |= _fold(axes.yaxis.label, 1.04 * height)
        if legend := axes.get_legend():
            changed |= _narrow(legend, width)
    return changed


def _length(artist: Artist) -> float:
    box = artist.get_window_extent()
    return box.height if isinstance(artist, Text) and artist.get_rotation() == 90 else box.width


def _fold(text: Text, room: float) -> bool:
    before = text.get_text()
    if not before or _length(text) <= room:
        return False
    lines: list[str] = []
    for word in _WORD.findall(before):
        if lines:
            text.set_text(f"{lines[-1]} {word}")
        if lines and _length(text) <= room:
            lines[-1] = text.get_text()
        else:
            lines.append(word)
    text.set_text("\n".join(lines))
    return text.get_text() != before


def _narrow(legend: Legend, room: float) -> bool:
    """matplotlib cannot change a legend's columns once it is made, so its boxes are dealt anew."""
    changed = _fold(legend.get_title(), 0.95 * room)
    # findobj lists children before their parent, so the outermost box is the last.
    columns = legend.findobj(HPacker)[-1].get_children()
    entries = [entry for column in columns for entry in column.get_children()]
    frame = legend.findobj(VPacker)[-1]
    while len(columns) > 1 and _length(frame) > room:
        del columns[-1]
        rows = math.ceil(len(entries) / len(columns))
        del columns[math.ceil(len(entries) / rows) :]
        for number, column in enumerate(columns):
            column.get_children()[:] = entries[number * rows : (number + 1) * rows]
        changed = True
    if (excess := _length(frame) - room) > 0 and (labels := legend.get_texts()):
        longest = max(map(_length, labels))
        for label in labels:
            changed |= _fold(label, max(longest - excess, room / 2))
    return changed
