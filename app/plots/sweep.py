"""Figures of a sweep: fixation probabilities, phases and phase boundaries."""

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from cryptfate.moran.process import SAMPLED_METHODS
from cryptfate.plots import style
from cryptfate.plots.facets import Facet, Slice
from cryptfate.plots.style import METHOD_COLOURS, axis_label, panels, plain
from cryptfate.study.collect import PHASES

METHOD_NAMES = {
    "exact": "exact chain",
    "analytic": "analytic formula",
    "simulate": "simulator ± s.e.",
    "agents": "Mesa model ± s.e.",
}
_START_LABELS = {
    "sc": r"fixation probability from a stem cell, $\rho_S$",
    "dc": r"fixation probability from a diff. cell, $\rho_D$",
    "random": r"fixation probability from any cell, $\rho$",
}
_PHASE_COLOURS = {
    "lost": style.BLUE,
    "takes over": style.VERMILION,
    "coexists": style.ORANGE,
    "bistable": style.PURPLE,
    "neutral": style.GREY,
}
_DASHES: tuple[Any, ...] = ("-", "--", ":", "-.", (0, (7, 1.5, 1, 1.5, 1, 1.5)), (0, (9, 3)))
_MARKERS = "os^Dvp"

Legend = dict[str, Any]


def plot_sweep(facets: Sequence[Facet]) -> Figure:
    """One panel for each facet, with one legend below for what they share."""
    columns = 2 if len(facets) == 4 else 3
    size = (6.4, 4.6) if len(facets) == 1 else (4.8, 4.0)
    figure, all_axes = panels(len(facets), columns=columns, size=size)
    shared: Legend = {}
    for axes, facet in zip(all_axes, facets, strict=True):
        section = facet.slices[0].surface.grid.section
        axes.set_title(_folded(facet.title, 48), loc="left", fontsize="medium")
        if section == "phase":
            shared |= _phases(axes, facet)
        elif len(facet.axes) == 2:
            _heat_map(axes, facet)
        elif section == "phase_boundary":
            shared |= _boundaries(axes, facet)
        else:
            shared |= _probabilities(axes, facet)
        for axis, which in zip(facet.axes, "xy", strict=False):
            axes.set(**{f"{which}label": _folded_label(axis.name)})
            if axis.log:
                axes.set(**{f"{which}scale": "log"})
    if shared:
        across = min(len(shared), 3 if len(facets) == 1 else 5)
        _legend(figure, shared, loc="outside lower center", ncols=across)
    return figure


def mark_fits(figure: Figure, observed: dict[str, Any], fits: Sequence[dict[str, Any]]) -> None:
    """Add an observation to a figure of one panel, and where each model's curve meets it."""
    axes = figure.axes[0]
    level = observed["value"]
    axes.axhline(level, color=style.OBSERVED, linewidth=0.9)
    if observed["low"] is not None and observed["high"] is not None:
        axes.axhspan(observed["low"], observed["high"], color=style.OBSERVED, alpha=0.07, lw=0)
    beside = {"xytext": (4, 4), "textcoords": "offset points"}
    axes.annotate(f"observed: {level:g}", (0, level), xycoords=("axes fraction", "data"), **beside)
    bottom = axes.get_ylim()[0]
    for fit in fits:
        colour, value = METHOD_COLOURS[fit["method"]], fit["value"]
        dash = style.STRUCTURE_LINES[fit["structure"]]
        axes.plot([value, value], [bottom, level], color=colour, linestyle=dash, linewidth=0.9)
        axes.plot(value, level, "o", color=colour, markeredgecolor="white", markersize=8, zorder=5)
        axes.annotate(
            fit["label"],
            (value, bottom),
            xytext=(-2, 4),
            textcoords="offset points",
            rotation=90,
            ha="right",
            va="bottom",
            fontsize="small",
        )
    axes.set_ylim(bottom=bottom)


def _probabilities(axes: Axes, facet: Facet) -> Legend:
    """Colour tells the method, and dashes the structure or else the series. Where there is only
    one method and one structure, colour is free to tell the series."""
    methods = list(dict.fromkeys(piece.surface.grid.method for piece in facet.slices))
    ways = list(dict.fromkeys(piece.way for piece in facet.slices))
    groups = list(dict.fromkeys(piece.group for piece in facet.slices))
    engines = list(dict.fromkeys((piece.way, piece.surface.grid.method) for piece in facet.slices))
    shaded = len(engines) == 1 and len(groups) > 1 and bool(facet.axes)
    own: Legend = {}
    for piece in facet.slices:
        method, group = piece.surface.grid.method, groups.index(piece.group)
        colour = _shade(group, len(groups)) if shaded else METHOD_COLOURS[method]
        name, kind = (piece.group, group) if facet.axes and not shaded else ("", 0)
        dash, marker = _DASHES[kind], _MARKERS[kind]
        if len(ways) > 1:
            name, kind = _way_name(piece.way, ways), ways.index(piece.way)
            one_update = len({update for _, update in ways}) == 1
            dash = style.STRUCTURE_LINES[piece.way[0]] if one_update else _DASHES[kind]
            marker = _MARKERS[kind]
        place = group + 0.7 * ((engines.index((piece.way, method)) + 0.5) / len(engines) - 0.5)
        _draw(axes, facet, piece, (place, 0.3 / len(engines)), colour, dash, marker)
        if shaded or len(ways) > 1 or (facet.axes and len(groups) > 1):
            own[piece.group if shaded else name] = Line2D(
                [],
                [],
                color=colour if shaded else "#444444",
                linestyle=dash if set(methods) - set(SAMPLED_METHODS) else "none",
                marker=marker if set(methods) & set(SAMPLED_METHODS) else "",
                markersize=4,
            )
    if not facet.axes:
        _name_groups(axes, groups)
        axes.set_ylim(bottom=0)
    axes.set_ylabel(_probability_label(facet))
    if own:
        _legend(axes, own, handlelength=3.2, fontsize="small")
    return {} if shaded else {METHOD_NAMES[method]: _method_key(method) for method in methods}


def _draw(axes: Axes, facet: Facet, piece: Slice, bar: tuple[float, float], *look: Any) -> None:
    """Without an axis, a solved value is a short bar: `bar` is its middle and half its width."""
    colour, dash, marker = look
    method, y = piece.surface.grid.method, piece.array("fixation_probability")
    x = sorted(facet.axes[0].values) if facet.axes else bar[0]
    if method in SAMPLED_METHODS:
        errors = piece.array("standard_error")
        axes.errorbar(x, y, errors, fmt=marker, color=colour, markersize=4, lw=1, zorder=4)
        return
    if not facet.axes:
        x, y = [bar[0] - bar[1], bar[0] + bar[1]], np.full(2, y)
    # The formula is drawn wider and below, so that it shows where the exact chain meets it.
    width, layer = (3.0, 2) if method == "analytic" else (1.5, 3)
    axes.plot(x, y, color=colour, linestyle=dash, linewidth=width, zorder=layer)


def _heat_map(axes: Axes, facet: Facet) -> None:
    (piece,) = facet.slices
    asked = vars(piece.surface.grid.asked)
    name = "invasion" if "vary" in asked else "fixation_probability"
    label = f"{asked['vary']} at invasion" if "vary" in asked else _probability_label(facet)
    mesh = _mesh(axes, facet, piece.array(name), cmap="viridis")
    axes.figure.colorbar(mesh, ax=axes, label=label)


def _phases(axes: Axes, facet: Facet) -> Legend:
    colours = ListedColormap([_PHASE_COLOURS[phase] for phase in PHASES])
    look: dict[str, Any] = {"cmap": colours, "vmin": -0.5, "vmax": len(PHASES) - 0.5}
    codes = np.array([piece.array("phase") for piece in facet.slices])
    if len(facet.axes) == 2:
        _mesh(axes, facet, codes[0], **look)
    else:
        x = sorted(facet.axes[0].values) if facet.axes else [0]
        for row, line in enumerate(codes):
            axes.scatter(x, np.full(len(x), row), c=np.atleast_1d(line), marker="s", **look)
        axes.set_yticks(range(len(codes)), [_folded(piece.group, 20) for piece in facet.slices])
        axes.set_ylim(len(codes) - 0.5, -0.5)
        axes.xaxis.set_visible(bool(facet.axes))
    present = [phase for code, phase in enumerate(PHASES) if (codes == code).any()]
    return {phase: Patch(color=_PHASE_COLOURS[phase]) for phase in present}


def _boundaries(axes: Axes, facet: Facet) -> Legend:
    own: Legend = {}
    for group, piece in enumerate(facet.slices):
        colour = _shade(group, len(facet.slices))
        x = sorted(facet.axes[0].values) if facet.axes else [group - 0.3, group + 0.3]
        for name in list(piece.surface.arrays):
            y = np.broadcast_to(piece.array(name), len(x))
            axes.plot(x, y, color=colour, linestyle="-" if "invasion" in name else "--")
        own[piece.group] = Line2D([], [], color=colour)
    if not facet.axes:
        _name_groups(axes, list(own))
    elif len(own) > 1:
        _legend(axes, own, fontsize="small")
    axes.set_ylabel(_folded_label(vars(facet.slices[0].surface.grid.asked)["vary"]))
    return {
        "invasion: a rare mutant holds its own": Line2D([], [], color="#444444"),
        "takeover: a rare wild type does": Line2D([], [], color="#444444", linestyle="--"),
    }


def _mesh(axes: Axes, facet: Facet, values: Any, **look: Any) -> Any:
    """Each cell reaches halfway to the next value, on its axis's own scale."""
    edges = []
    for axis in facet.axes:
        values_along = np.log(sorted(axis.values)) if axis.log else np.sort(axis.values)
        middles = (values_along[1:] + values_along[:-1]) / 2
        bounds = np.concatenate([values_along[:1], middles, values_along[-1:]])
        edges.append(np.exp(bounds) if axis.log else bounds)
    return axes.pcolormesh(*edges, values.T, rasterized=True, **look)


def _method_key(method: str) -> Line2D:
    if method in SAMPLED_METHODS:
        return Line2D([], [], color=METHOD_COLOURS[method], marker="o", ms=4, linestyle="none")
    return Line2D([], [], color=METHOD_COLOURS[method], lw=3 if method == "analytic" else 1.5)


def _way_name(way: tuple[str, str], ways: Sequence[tuple[str, str]]) -> str:
    return ", ".join(part for n, part in enumerate(way) if len({each[n] for each in ways}) > 1)


def _shade(number: int, count: int) -> Any:
    return colormaps["viridis"](0.8 * number / max(1, count - 1))


def _probability_label(facet: Facet) -> str:
    start = facet.slices[0].surface.start
    return _START_LABELS.get(start, f"fixation probability from {start}")


def _name_groups(axes: Axes, groups: Sequence[str]) -> None:
    crowded = len(groups) > 5
    labels = [_folded(group, 30 if crowded else 14) for group in groups]
    axes.set_xticks(range(len(groups)), labels, rotation=90 * crowded)
    axes.set_xlim(-0.6, len(groups) - 0.4)


def _legend(owner: Axes | Figure, entries: Legend, **options: Any) -> None:
    labels = [_folded(label, 40) for label in entries]
    legend = owner.legend(entries.values(), ["."] * len(labels), frameon=False, **options)
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set_text(label)  # given at once, a label that begins with "_" may be dropped


def _folded(text: str, width: int) -> str:
    return plain(textwrap.fill(text, width, max_lines=3, placeholder="…"))


def _folded_label(name: str) -> str:
    return textwrap.fill(axis_label(name), 52)
