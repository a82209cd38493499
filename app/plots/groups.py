"""All groups side by side: a panel for each fitted value, and a row for each group."""

import math
import textwrap
from collections.abc import Sequence
from typing import NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, ScalarFormatter

from cryptfate.plots.canvas import panels
from cryptfate.plots.style import BLUE, GREY, group_colour, plain

_MOST_ROWS = 35  # in a panel; further groups go on in the next
_MOST_COLOURED = 6
_MOST_FOLDED = 12  # rows, among which a name may take two lines
_NAME_WIDTH = 22


class Point(NamedTuple):
    """`place` is that of its group among all, and `others` are values that fit as well."""

    name: str
    place: int
    value: float
    low: float | None = None
    high: float | None = None
    others: tuple[float, ...] = ()
    is_assumed: bool = False
    is_vague: bool = False


class Panel(NamedTuple):
    label: str
    points: Sequence[Point]
    neutral: float | None = None
    neutral_name: str = "neutral"


def plot_groups(values: Sequence[Panel]) -> Figure:
    parts = [(panel, points) for panel in values for points in _parts(panel.points)]
    rows = max(len(points) for _, points in parts)
    longest = max(len(_name(point, True, True)) for panel in values for point in panel.points)
    width = 3.0 + 0.08 * longest
    height = 1.1 + rows * (0.42 if rows <= _MOST_FOLDED else 0.19)
    columns = 2 if len(parts) == 4 else 3
    figure, axes = panels(len(parts), columns=columns, size=(width, height))
    for each, (panel, points) in zip(axes, parts, strict=True):
        _draw(each, panel, points)
    return figure


def _parts(points: Sequence[Point]) -> list[Sequence[Point]]:
    size = math.ceil(len(points) / math.ceil(len(points) / _MOST_ROWS))
    return [points[start : start + size] for start in range(0, len(points), size)]


def _draw(axes: Axes, panel: Panel, points: Sequence[Point]) -> None:
    is_many = len(panel.points) > _MOST_FOLDED
    is_coloured = max(point.place for point in panel.points) < _MOST_COLOURED
    for row, point in enumerate(points):
        colour = group_colour(point.place) if is_coloured else BLUE
        if point.low is not None and point.high is not None:
            style = ":" if point.is_vague else "-"
            axes.plot([point.low, point.high], [row, row], style, color=colour, lw=1.6)
        values = [point.value, *point.others]
        face = "white" if point.is_assumed or point.is_vague else colour
        look = {"color": colour, "mfc": face, "ms": 4 if is_many else 6, "zorder": 3}
        axes.plot(values, [row] * len(values), "s" if point.is_assumed else "o", **look)  # type: ignore[arg-type]
    if panel.neutral is not None:
        axes.axvline(panel.neutral, color=GREY, ls="--", lw=1, zorder=1)
        above = axes.get_xaxis_transform()
        axes.text(
            panel.neutral,
            1.01,
            panel.neutral_name,
            transform=above,
            color=GREY,
            ha="center",
            va="bottom",
            size="small",
        )
    names = {point.name for point in panel.points}
    is_cut = len({_cut(name, is_many) for name in names}) == len(names)  # if they still differ
    axes.set_yticks(range(len(points)), [_name(point, is_many, is_cut) for point in points])
    axes.tick_params(axis="y", length=0)
    axes.set(xlabel=plain(panel.label), xlim=_limits(panel), ylim=(len(points) - 0.4, -0.6))
    is_whole = all(isinstance(point.value, int) for point in panel.points)
    axes.xaxis.set_major_locator(MaxNLocator(4, integer=is_whole, steps=[1, 2, 5, 10]))
    if not 1e-3 <= max(map(abs, _limits(panel))) < 1e5:  # a shared power would cover the label
        in_powers = ScalarFormatter(useMathText=True).format_data
        axes.xaxis.set_major_formatter(lambda tick, _: f"${in_powers(tick)}$" if tick else "0")


def _limits(panel: Panel) -> tuple[float, float]:
    """The same in every part of a panel."""
    numbers = [n for p in panel.points for n in (p.value, p.low, p.high, *p.others)]
    known = [n for n in (*numbers, panel.neutral) if n is not None and math.isfinite(n)] or [0]
    low, high = min(known), max(known)
    margin = 0.08 * (high - low) or 0.25 * abs(high) or 1
    return low - margin, high + margin


def _name(point: Point, is_many: bool, is_cut: bool) -> str:
    note = "(assumed)" if point.is_assumed else "(not determined)" * point.is_vague
    name = f"{_cut(point.name, is_many) if is_cut else point.name} {note}".strip()
    return plain(name if is_many else textwrap.fill(name, _NAME_WIDTH + 2))


def _cut(name: str, is_many: bool) -> str:
    """A long name loses its middle, as names that begin alike differ at their ends."""
    name, room = " ".join(name.split()), _NAME_WIDTH * (1 if is_many else 2)
    return name if len(name) <= room else f"{name[: room // 2 - 1]}…{name[-room // 2 :]}"
