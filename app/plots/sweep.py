"""Figures of a sweep: fixation probabilities, phases and phase boundaries."""

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps, rcParams
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from cryptfate.crypt.structures import structure_of
from cryptfate.display import METHOD_NAMES, day_unit
from cryptfate.moran.parameters import WHOLE_NUMBERS
from cryptfate.moran.process import SAMPLED_METHODS
from cryptfate.moran.theory.phases import PHASES
from cryptfate.plots import style
from cryptfate.plots.canvas import is_borrowed, panels
from cryptfate.plots.facets import ERRORS, Facet, from_start
from cryptfate.plots.fit_study import is_simulated, mark_fits
from cryptfate.plots.style import METHOD_COLOURS, axis_label, plain

_PHASE_COLOURS = {
    "lost": style.BLUE,
    "takes over": style.VERMILION,
    "coexists": style.ORANGE,
    "bistable": style.PURPLE,
    "neutral": style.GREY,
}
_BOUNDARY_LABELS = {
    "invasion": "a rare mutant holds its own",
    "takeover": "a rare wild type holds its own",
}
# The formula is drawn wider and below, so that it shows where the exact chain meets it.
_WIDTHS = {"analytic": 3.0, "exact": 1.5}
_LOOKS = 4  # of structures; the second update takes as many again
_DASHES = (  # in points
    *((), (7, 3), (2, 2.5), (9, 2.5, 2, 2.5)),
    *((9, 2, 2, 2, 2, 2), (16, 4), (4, 5), (16, 3, 5, 3)),
)
_MARKERS = "os^DvpP<"
_HATCHES = ("", "///", "...", "xxx", "---", "|||", "ooo", "+++")
_KEY_COLOUR = "#444444"
_MOST_BAR_LABELS = 24
_FEWEST_FOR_A_CURVE = 8

Legend = dict[str, Any]


def plot_sweep(facets: Sequence[Facet], marks: dict[str, Any] | None = None) -> Figure:
    """One panel for each facet, and one legend for what they share. `marks` go on the first."""
    columns = 2 if len(facets) == 4 or facets[0].quantity == "invasion" else 3
    size = (5.6, 4.3) if len(facets) == 1 else (4.8, 4.0)
    figure, all_axes = panels(len(facets), columns=columns, size=size)
    shared: Legend = {}
    for axes, facet in zip(all_axes, map(_in_best_unit, facets), strict=True):
        shared |= _draw_facet(axes, facet)
        _label_facet(axes, facet)
    if marks:
        mark_fits(all_axes[0], marks)
        if shared and any(map(is_simulated, marks["fits"])):
            shared[_method_name("simulate")] = _method_key("simulate")
    if shared and is_borrowed():
        _add_legend_inside(all_axes[-1], shared)
    elif shared:
        inches = rcParams["font.size"] * (0.06 + 0.0075 * max(map(len, shared)))  # of a column
        across = max(1, min(len(shared), int(figure.get_figwidth() / inches)))
        _legend(figure, shared, loc="outside lower center", ncols=across)
    return figure


def _draw_facet(axes: Axes, facet: Facet) -> Legend:
    """Returns its entries for the shared legend."""
    if facet.quantity == "phase":
        return _phases(axes, facet)
    if len(facet.axes) == 2:
        mesh = _mesh(axes, facet, facet.slices[0].arrays[facet.quantity], cmap="viridis")
        axes.figure.colorbar(mesh, ax=axes, label=_quantity_label(facet))
        return {}
    axes.set_ylabel(_quantity_label(facet))
    if facet.quantity in ERRORS:
        return _curves(axes, facet) if facet.axes else _bars(axes, facet)
    _boundaries(axes, facet)
    return {}


def _label_facet(axes: Axes, facet: Facet) -> None:
    axes.set_title(_folded(facet.title, 48), loc="left", fontsize="medium")
    for axis, which in zip(facet.axes, "xy", strict=False):
        axes.set(**{f"{which}label": textwrap.fill(axis_label(axis.name), 52)})
        if axis.log:
            axes.set(**{f"{which}scale": "log"})
        elif axis.name in (*WHOLE_NUMBERS, "row"):
            axes.locator_params(axis=which, integer=True)  # type: ignore[arg-type]


def _in_best_unit(facet: Facet) -> Facet:
    if not facet.quantity.endswith("_days"):
        return facet
    longest = max(np.nan_to_num(piece.arrays[facet.quantity]).max() for piece in facet.slices)
    (length, unit), names = day_unit(longest), (facet.quantity, ERRORS[facet.quantity])
    slices = [s._replace(arrays={n: s.arrays[n] / length for n in names}) for s in facet.slices]
    return facet._replace(slices=slices, unit=unit)


def _method_name(method: str) -> str:
    return METHOD_NAMES[method] + " ± s.e." * (method in SAMPLED_METHODS)


def _method_key(method: str) -> Line2D:
    if method in SAMPLED_METHODS:
        return Line2D([], [], color=METHOD_COLOURS[method], marker="o", ms=4, ls="none")
    return Line2D([], [], color=METHOD_COLOURS[method], lw=_WIDTHS[method])


def _add_legend_inside(axes: Axes, entries: Legend) -> None:
    if legend := axes.get_legend():
        labels = (text.get_text().replace(r"\$", "$") for text in legend.get_texts())
        entries = dict(zip(labels, legend.legend_handles, strict=True)) | entries
    _legend(axes, entries, handlelength=3.6, fontsize="small")


def _legend(owner: Axes | Figure, entries: Legend, **options: Any) -> None:
    labels = [_folded(label, 40) for label in entries]
    legend = owner.legend(entries.values(), ["."] * len(labels), frameon=False, **options)
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set_text(label)  # given at once, a label that begins with "_" may be dropped


def _curves(axes: Axes, facet: Facet) -> Legend:
    """Colour tells the method, and dashes the structure or else the series. Where there is only
    one method and one structure, colour is free to tell the series."""
    methods = list(dict.fromkeys(piece.method for piece in facet.slices))
    ways = list(dict.fromkeys(piece.way for piece in facet.slices))
    groups = list(dict.fromkeys(piece.group for piece in facet.slices))
    shaded = len(methods) == len(ways) == 1 and len(groups) > 1
    x = sorted(facet.axes[0].values)
    keys: Legend = {}
    for piece in facet.slices:
        method, group = piece.method, groups.index(piece.group)
        colour = _shade(group, len(groups)) if shaded else METHOD_COLOURS[method]
        name, kind = piece.group, 0 if shaded else group
        if len(ways) > 1:
            structure, update = piece.way
            name = _way_name(piece.way, ways)
            kind = structure_of(structure).look + _LOOKS * (update != ways[0][1])
        y = piece.arrays[facet.quantity]
        if method in SAMPLED_METHODS:
            errors = piece.arrays[ERRORS[facet.quantity]]
            axes.errorbar(x, y, errors, fmt=_MARKERS[kind], color=colour, ms=4, lw=1, zorder=4)
        else:
            layer = 2 if method == "analytic" else 3
            look = _line(kind, _WIDTHS[method])
            axes.plot(x, y, marker=_dots(y), color=colour, zorder=layer, **look)
        keys[name] = _curve_key(kind, colour if shaded else _KEY_COLOUR, methods)
    if len(keys) > 1:
        _legend(axes, keys, handlelength=3.6, fontsize="small")
    return {} if shaded else {_method_name(method): _method_key(method) for method in methods}


def _curve_key(kind: int, colour: Any, methods: Sequence[str]) -> Line2D:
    """It has a marker if any method is simulated, and a line if any is solved."""
    simulated = [method in SAMPLED_METHODS for method in methods]
    look: Any = {"linestyle": "none"} if all(simulated) else _line(kind, 1.5)
    return Line2D([], [], color=colour, marker=_MARKERS[kind] * any(simulated), ms=4, **look)


def _dots(values: Any) -> str:
    """A line through few points shows them, as the straight stretches between are not computed."""
    return "." if np.isfinite(values).sum() < _FEWEST_FOR_A_CURVE else ""


def _line(kind: int, width: float) -> dict[str, Any]:
    """matplotlib scales dashes by the width, which would put two methods' dashes out of step."""
    dashes = tuple(length / width for length in _DASHES[kind])
    return {"linewidth": width, "linestyle": (0, dashes) if dashes else "-"}


def _bars(axes: Axes, facet: Facet) -> Legend:
    """Separate points. Colour tells the method, and hatching the structure and the update."""
    ways = list(dict.fromkeys(piece.way for piece in facet.slices))
    groups = list(dict.fromkeys(piece.group for piece in facet.slices))
    engines = list(dict.fromkeys((piece.way, piece.method) for piece in facet.slices))
    width = min(0.8 / len(engines), 0.4)
    keys: Legend = {}
    for piece in facet.slices:
        method, hatch = piece.method, _HATCHES[ways.index(piece.way)]
        offset = engines.index((piece.way, method)) - (len(engines) - 1) / 2
        look: dict[str, Any] = {"facecolor": METHOD_COLOURS[method], "edgecolor": "white"}
        bar = axes.bar(
            groups.index(piece.group) + offset * width,
            piece.arrays[facet.quantity],
            width,
            yerr=piece.arrays[ERRORS[facet.quantity]] if method in SAMPLED_METHODS else None,
            hatch=hatch,
            **look,
        )
        if len(facet.slices) <= _MOST_BAR_LABELS:
            upright = 90 * (len(facet.slices) > 6)
            axes.bar_label(bar, fmt="{:#.3g}", padding=3, fontsize="small", rotation=upright)
        name = ", ".join(filter(None, (_method_name(method), _way_name(piece.way, ways))))
        keys[name] = Patch(hatch=hatch, **look)
    _name_groups(axes, groups)
    axes.margins(y=0.15)
    axes.set_ylim(bottom=0)
    return keys


def _phases(axes: Axes, facet: Facet) -> Legend:
    colours = ListedColormap([_PHASE_COLOURS[phase] for phase in PHASES])
    look: dict[str, Any] = {"cmap": colours, "vmin": -0.5, "vmax": len(PHASES) - 0.5}
    codes = np.array([piece.arrays["phase"] for piece in facet.slices])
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


def _boundaries(axes: Axes, facet: Facet) -> None:
    keys: Legend = {}
    for group, piece in enumerate(facet.slices):
        colour = _shade(group, len(facet.slices))
        x = sorted(facet.axes[0].values) if facet.axes else [group - 0.3, group + 0.3]
        for name in piece.arrays:
            if name.startswith(facet.quantity):
                y = np.broadcast_to(piece.arrays[name], len(x))
                axes.plot(x, y, marker=_dots(y) if facet.axes else "", color=colour)
        keys[piece.group] = Line2D([], [], color=colour)
    if not facet.axes:
        _name_groups(axes, list(keys))
    elif len(keys) > 1:
        _legend(axes, keys, fontsize="small")


def _mesh(axes: Axes, facet: Facet, values: Any, **look: Any) -> Any:
    """Each cell reaches halfway to the next value, on its axis's own scale."""
    edges = []
    for axis in facet.axes:
        values_along = np.log(sorted(axis.values)) if axis.log else np.sort(axis.values)
        middles = (values_along[1:] + values_along[:-1]) / 2
        bounds = np.concatenate([values_along[:1], middles, values_along[-1:]])
        edges.append(np.exp(bounds) if axis.log else bounds)
    return axes.pcolormesh(*edges, values.T, rasterized=True, **look)


def _way_name(way: tuple[str, str], ways: Sequence[tuple[str, str]]) -> str:
    return ", ".join(part for n, part in enumerate(way) if len({each[n] for each in ways}) > 1)


def _shade(number: int, count: int) -> Any:
    return colormaps["viridis"](0.8 * number / max(1, count - 1))


def _quantity_label(facet: Facet) -> str:
    if facet.quantity in _BOUNDARY_LABELS:
        return f"{axis_label(facet.vary)}\nat which {_BOUNDARY_LABELS[facet.quantity]}"
    if facet.quantity.endswith("_days"):
        return f"mean time to {facet.quantity.split('_')[1]} ({facet.unit})"
    start, *others = {piece.start for piece in facet.slices}
    if others or start == "row":
        return "fixation probability"
    return f"fixation probability {from_start(start)}"


def _name_groups(axes: Axes, groups: Sequence[str]) -> None:
    crowded = len(groups) > 5
    labels = [_folded(group, 30 if crowded else 14) for group in groups]
    axes.set_xticks(range(len(groups)), labels, rotation=90 * crowded)
    axes.set_xlim(-0.6, len(groups) - 0.4)


def _folded(text: str, width: int) -> str:
    return plain(textwrap.fill(text, width, max_lines=3, placeholder="…"))
