"""A fit to counts of clones: data against model, ridges, and likelihood profiles."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from scipy.interpolate import PchipInterpolator

from cryptfate.calibration.experiments.counts.curves import (
    Axis,
    Curves,
    ProfileCurve,
    Response,
    Ridge,
)
from cryptfate.calibration.experiments.counts.report import FittedRow
from cryptfate.calibration.inference.optimise import Floats
from cryptfate.calibration.inference.solution import FittedValue
from cryptfate.plots import style
from cryptfate.plots.canvas import is_narrow, panels
from cryptfate.plots.facets import from_start
from cryptfate.plots.tracing import traced_drawings

_MAX_LABELLED_ROWS = 30
_FIT_MARKER: dict[str, Any] = {"marker": "D", "ls": "", "color": style.VERMILION, "clip_on": False}


def plot_fit(
    rows: Sequence[FittedRow], estimates: Mapping[str, FittedValue], curves: Curves, method: str
) -> Figure:
    colour, fixed = style.METHOD_COLOURS.get(method, style.SKY), [r for r in rows if r.day is None]
    drawings: list[Callable[[Axes], None]] = [*traced_drawings(curves.courses)]
    if response := curves.response:
        estimate = estimates[response.axis.label]
        drawings.append(partial(_draw_response, response, rows[0], estimate, method, colour))
    elif fixed and len(rows) > 1:
        drawings.append(partial(_draw_rows, rows=fixed, colour=colour))
    drawings += [partial(_draw_ridge, ridge, colour) for ridge in curves.ridges]
    if not (is_narrow() and curves.courses):  # a column has room for the courses alone
        drawings += [partial(_draw_profile, profile, colour) for profile in curves.profiles]
    figure, axes = panels(len(drawings), columns=2 if len(drawings) == 4 else 3)
    for draw, panel in zip(drawings, axes, strict=True):
        draw(panel)
    return figure


def _draw_response(
    response: Response, row: FittedRow, estimate: FittedValue, method: str, colour: str, panel: Axes
) -> None:
    (axis, heights, errors), name = response, style.in_legend(style.plain(method))
    if errors is None:
        panel.plot(*_smooth(axis.values, heights), color=colour, label=name)
    else:
        panel.errorbar(axis.values, heights, errors, fmt="o", ms=3, color=colour, label=name)
    panel.axhline(row.observed, color=style.OBSERVED, lw=1, label="observed")
    if row.low is not None and row.high is not None:
        panel.axhspan(row.low, row.high, color=style.OBSERVED, alpha=0.08, lw=0, label="its 95%")
    solutions = [estimate.value, *estimate.other_values]
    panel.plot(solutions, [row.fitted] * len(solutions), label="fit", **_FIT_MARKER)
    panel.set_ylabel("fixation probability")
    _set_axis(panel, "x", axis)
    _legend_above(panel)


def _draw_rows(panel: Axes, rows: Sequence[FittedRow], colour: str) -> None:
    places = np.arange(1, len(rows) + 1)
    observed = np.array([row.observed for row in rows])
    arms = None
    if rows[0].low is not None:
        arms = np.abs(np.array([(row.low, row.high) for row in rows]).T - observed)
    name = "observed" if arms is None else "observed, with 95%"
    panel.errorbar(observed, places, xerr=arms, fmt="o", ms=4, color=style.OBSERVED, label=name)
    fitted = [row.fitted for row in rows]
    panel.plot(fitted, places, "D", mfc="none", mew=1.5, ms=8, color=colour, label="fitted")
    if len(rows) <= _MAX_LABELLED_ROWS:
        names = [
            "\n".join(text[:30] for text in (row.condition, _in_words(row.setting)) if text)
            or f"row {place}"
            for row, place in zip(rows, places, strict=True)
        ]
        if len(rows) > 8:
            names = [name.replace("\n", ", ") for name in names]
        panel.set_yticks(places, map(style.plain, names), fontsize=min(9, 190 / len(rows)))
    else:
        panel.set_ylabel("row")
    panel.set(xlabel="fixation probability", ylim=(len(rows) + 0.6, 0.4))
    _legend_above(panel)


def _in_words(setting: str) -> str:
    return re.sub(r"start = (sc|dc)", lambda start: from_start(start[1]), setting)


def _draw_ridge(ridge: Ridge, colour: str, panel: Axes) -> None:
    grid = np.meshgrid(ridge.across.values, ridge.up.values, indexing="ij")
    keys: list[Patch | Line2D] = []
    if ridge.falls is not None:
        panel.contourf(*grid, ridge.falls, [-1e9, ridge.limit], colors=[colour], alpha=0.2)
        keys.append(Patch(color=colour, alpha=0.2, lw=0, label="within 95%"))
    if ridge.level is not None:
        panel.contour(*grid, ridge.level, [0], colors=[colour])
        keys.append(Line2D([], [], color=colour, label="equal fits"))
    name = "fit" if ridge.level is None else "one of them"
    keys += panel.plot(*ridge.best, label=name, **_FIT_MARKER)
    _set_axis(panel, "x", ridge.across)
    _set_axis(panel, "y", ridge.up)
    _legend_above(panel, handles=keys, title="others held" if ridge.has_others else None)


def _draw_profile(profile: ProfileCurve, colour: str, panel: Axes) -> None:
    axis, falls, limit, estimate = profile
    # The signed root is nearly straight, so few points draw it well.
    roots = np.copysign(np.sqrt(falls.clip(0)), axis.values - estimate.value)
    fine, roots = _smooth(axis.values, roots)
    panel.plot(fine, roots**2, color=colour)
    ends = estimate.low or 0, estimate.high or 0
    panel.axvspan(*ends, color=colour, alpha=0.12, lw=0, label="95% interval")
    panel.axhline(limit, color=style.GREY, lw=1, ls="--")
    panel.plot(estimate.value, 0, label="fit", **_FIT_MARKER)
    panel.set(ylabel="fall in log-likelihood", ylim=(-0.08 * limit, 3 * limit))
    _set_axis(panel, "x", axis)
    _legend_above(panel)


def _smooth(values: Floats, heights: Floats) -> tuple[Floats, Floats]:
    known = np.isfinite(heights) & (np.diff(values, prepend=-np.inf) > 1e-9 * np.ptp(values))
    values, heights = values[known], heights[known]
    fine = np.interp(np.arange(8 * len(values) - 7) / 8, np.arange(len(values)), values)
    return fine, PchipInterpolator(values, heights)(fine) if len(values) > 1 else heights


def _set_axis(panel: Axes, axis: str, drawn: Axis) -> None:
    """A range that spans many typical values is drawn as it is searched: logarithmic above one."""
    label, values, typical = drawn
    panel.set(**{f"{axis}label": style.fitted_label(label)})
    # Within two decades of its top, such an axis would have a single tick.
    if typical is not None and np.ptp(values) > 10 * typical and values.min() < values.max() / 100:
        getattr(panel, f"set_{axis}scale")("asinh", linear_width=typical / 2)
        decades = math.log10(typical), math.log10(np.abs(values).max())
        powers = range(round(decades[0]), int(decades[1]) + 1, 1 + int(np.ptp(decades)) // 6)
        ticks = [t for t in (0, *(10.0**n for n in powers)) if values.min() <= t <= values.max()]
        getattr(panel, f"set_{axis}ticks")(ticks, [f"{tick:g}" for tick in ticks])
        getattr(panel, f"set_{axis}lim")(values.min(), values.max())
        panel.minorticks_off()
    else:
        panel.locator_params(axis=axis, nbins=6)  # type: ignore[arg-type]


def _legend_above(panel: Axes, **options: Any) -> None:
    place: Any = {"loc": "lower center", "bbox_to_anchor": (0.5, 1), "ncols": 4, "columnspacing": 1}
    panel.legend(frameon=False, handlelength=1.2, **place | options)
