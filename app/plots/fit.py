"""A fit to counts of clones: data against model, ridges, and likelihood profiles."""

import math
import re
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from scipy.interpolate import PchipInterpolator, RegularGridInterpolator

from cryptfate.calibration.experiments.counts.analysis import Part
from cryptfate.calibration.experiments.counts.cases import LABELLED
from cryptfate.calibration.experiments.counts.report import FittedRow
from cryptfate.calibration.inference.optimise import Floats
from cryptfate.calibration.inference.profile import DROP_95
from cryptfate.calibration.inference.unknowns import name_of
from cryptfate.moran.runtime.progress import progress
from cryptfate.plots import style
from cryptfate.plots.canvas import is_narrow
from cryptfate.plots.facets import from_start
from cryptfate.plots.fitted import fitted_label, legend_above
from cryptfate.plots.tracing import traced_drawings

_MAX_PROFILES = 8
_MAX_LABELLED_ROWS = 30
_FIT_MARKER: dict[str, Any] = {"marker": "D", "ls": "", "color": style.VERMILION, "clip_on": False}


def plot_fit(rows: Sequence[FittedRow], parts: Sequence[Part]) -> Figure:
    drawings: list[Callable[[Axes], None]] = [*traced_drawings(parts)]
    fixed = [row for row in rows if row.day is None]
    if len(rows) == len(fixed) == len(parts[0].fit.estimates) == 1:
        drawings.append(partial(_draw_curve, row=rows[0], part=parts[0]))
    elif fixed and len(rows) > 1:
        drawings.append(partial(_draw_rows, rows=fixed, colour=_colour(parts[0])))
    ridges = [part for part in parts if len(_ridge_pair(part)) == 2]
    drawings += [partial(_draw_ridge, part=part) for part in ridges[:2]]
    profiles = [(part, label) for part in parts for label in part.fit.profiles]
    profiles = [(part, label) for part, label in profiles if name_of(label) != LABELLED]
    if not (is_narrow() and len(fixed) < len(rows)):  # a column has room for the courses alone
        drawings += [partial(_draw_profile, part=p, label=n) for p, n in profiles[:_MAX_PROFILES]]

    figure, axes = style.panels(len(drawings), columns=2 if len(drawings) == 4 else 3)
    forward = parts[0].problem.forward
    with progress("Drawing (model evaluations)", None) as forward.on_evaluation:
        for draw, panel in zip(drawings, axes, strict=True):
            draw(panel)
    forward.on_evaluation = None
    return figure


def _draw_curve(panel: Axes, row: FittedRow, part: Part) -> None:
    ((label, estimate),) = part.fit.estimates.items()
    problem, colour = part.problem, _colour(part)
    solutions = [estimate.value, *estimate.other_values]
    values = np.unique([*_span(part, label, 81 if problem.effort == "thorough" else 9), *solutions])
    heights = np.array([problem.predict({label: value})[0] for value in values])
    name = style.plain(problem.forward.plugin.name)
    if problem.forward.plugin.simulated:
        errors = [1.96 * problem.forward.noise(problem.cases[0], {label: v}) for v in values]
        panel.errorbar(values, heights, errors, fmt="o", ms=3, color=colour, label=name)
    else:
        panel.plot(*_smooth(values, heights), color=colour, label=name)
    panel.axhline(row.observed, color=style.OBSERVED, lw=1, label="observed")
    if row.low is not None and row.high is not None:
        panel.axhspan(row.low, row.high, color=style.OBSERVED, alpha=0.08, lw=0, label="its 95%")
    panel.plot(solutions, [row.fitted] * len(solutions), label="fit", **_FIT_MARKER)
    panel.set(xlabel=fitted_label(label), ylabel="fixation probability")
    _scale(panel, "x", part, label, values)
    legend_above(panel)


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
    legend_above(panel)


def _in_words(setting: str) -> str:
    return re.sub(r"start = (sc|dc)", lambda start: from_start(start[1]), setting)


def _draw_ridge(panel: Axes, part: Part) -> None:
    """Predictions are smooth where the likelihood is sharp, so it is they that are interpolated."""
    problem, colour = part.problem, _colour(part)
    across, up = _ridge_pair(part)
    coarse = [
        _span(part, label, 31 if problem.effort == "thorough" else 7) for label in (across, up)
    ]
    predicted = np.nan_to_num(
        [
            [problem.predictions(part.fit.found.values | {across: x, up: y}) for y in coarse[1]]
            for x in coarse[0]
        ]
    )
    xs, ys = np.meshgrid(*(_span(part, label, 121) for label in (across, up)), indexing="ij")
    surface = RegularGridInterpolator(coarse, predicted)((xs, ys))
    surface = surface.clip(0, [1 if case.labelled is None else np.inf for case in problem.cases])
    best = problem.predictions(part.fit.found.values)
    keys: list[Patch | Line2D] = []
    if not problem.data.bare:
        data, first = problem.data.pooled(problem.case_of_row)
        cases = problem.case_of_row[first]
        cost = 0.5 * np.sum(data.residuals(surface[..., cases]) ** 2, axis=-1)
        drop = np.minimum(cost - 0.5 * np.sum(data.residuals(best[cases]) ** 2), 1e3)
        panel.contourf(
            xs, ys, drop, [-1e9, DROP_95 * part.fit.inflation], colors=[colour], alpha=0.2
        )
        keys.append(Patch(color=colour, alpha=0.2, lw=0, label="within 95%"))
    if len(part.fit.ridge) > 1:
        # Along the ridge every prediction is constant, so the most sensitive one traces it.
        case = np.ptp(surface, axis=(0, 1)).argmax()
        panel.contour(xs, ys, surface[..., case], [best[case]], colors=[colour])
        keys.append(Line2D([], [], color=colour, label="equal fits"))
    point, name = (
        (part.fit.found.values[across], part.fit.found.values[up]),
        "one of them" if part.fit.ridge[1:] else "fit",
    )
    keys += panel.plot(*point, label=name, **_FIT_MARKER)
    panel.set(xlabel=fitted_label(across), ylabel=fitted_label(up))
    _scale(panel, "x", part, across, coarse[0])
    _scale(panel, "y", part, up, coarse[1])
    legend_above(panel, handles=keys, title="others held" if len(part.fit.estimates) > 2 else None)


def _draw_profile(panel: Axes, part: Part, label: str) -> None:
    estimate, profile = part.fit.estimates[label], part.fit.profiles[label]
    assert estimate.low is not None
    assert estimate.high is not None
    span = _span(part, label, 31 if part.problem.effort == "thorough" else 7, zoom=True)
    marks = [estimate.low, estimate.value, estimate.high, *estimate.other_values]
    values = np.unique([*span, *marks])
    # Outwards from the best fit, so that each refit starts next to the last.
    costs = {v: profile.at(v).cost for v in sorted(values, key=lambda v: abs(v - estimate.value))}
    drops = np.minimum([costs[value] - costs[estimate.value] for value in values], 1e3)
    # The signed root is nearly straight, so few points draw it well.
    fine, roots = _smooth(values, np.copysign(np.sqrt(drops.clip(0)), values - estimate.value))
    panel.plot(fine, roots**2, color=_colour(part))
    panel.axvspan(
        estimate.low, estimate.high, color=_colour(part), alpha=0.12, lw=0, label="95% interval"
    )
    panel.axhline(profile.drop, color=style.GREY, lw=1, ls="--")
    panel.plot(estimate.value, 0, label="fit", **_FIT_MARKER)
    panel.set(
        xlabel=fitted_label(label),
        ylabel="fall in log-likelihood",
        ylim=(-0.08 * profile.drop, 3 * profile.drop),
    )
    _scale(panel, "x", part, label, values)
    legend_above(panel)


def _ridge_pair(part: Part) -> list[str]:
    """The two parameters to draw against each other, if any is not identifiable."""
    fit, real = part.fit, part.problem.bounds
    vague = [n for n in real if not fit.estimates[n].identifiable]
    vague = [label for label in vague if name_of(label) not in part.problem.assumed]
    ordered = dict.fromkeys([*fit.ridge, *fit.traded, *vague, *real])
    return list(ordered)[:2] if vague or fit.traded else []


def _span(part: Part, label: str, count: int, *, zoom: bool = False) -> Floats:
    """Values over the whole range, or with `zoom` over the interval and a margin."""
    bounds, estimate = part.problem.bounds[label], part.fit.estimates[label]
    low, high = 0.0, 1.0
    if zoom and estimate.low is not None and estimate.high is not None:
        low, high = bounds.share_of(estimate.low), bounds.share_of(estimate.high)
        margin = max(0.35 * (high - low), 1e-6)
        low, high = max(low - margin, 0), min(high + margin, 1)
    return np.array([bounds.value_at(share) for share in np.linspace(low, high, count)])


def _smooth(values: Floats, heights: Floats) -> tuple[Floats, Floats]:
    known = np.isfinite(heights) & (np.diff(values, prepend=-np.inf) > 1e-9 * np.ptp(values))
    values, heights = values[known], heights[known]
    fine = np.interp(np.arange(8 * len(values) - 7) / 8, np.arange(len(values)), values)
    return fine, PchipInterpolator(values, heights)(fine) if len(values) > 1 else heights


def _scale(panel: Axes, axis: str, part: Part, label: str, values: Floats) -> None:
    """A range that spans many typical values is drawn as it is searched: logarithmic above one."""
    typical = part.problem.bounds[label].scale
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


def _colour(part: Part) -> str:
    return style.METHOD_COLOURS.get(part.problem.forward.plugin.name, style.SKY)
