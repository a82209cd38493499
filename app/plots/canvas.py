"""Where a figure is drawn: at a size that was asked for, or on the caller's own axes.

A plot function asks `panels` or `blank_figure` for its natural size, and knows nothing more.
"""

import io
import math
import re
import warnings
from collections.abc import Callable, Sequence
from contextvars import ContextVar
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib import rc_context, rcParams
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cryptfate.moran.checks import check_number, suggest
from cryptfate.moran.diagnostics import Diagnostic
from cryptfate.moran.errors import CryptfateWarning, InputError
from cryptfate.moran.runtime.context import holding
from cryptfate.plots.fonts import has_only_truetype, ignoring_missing_letters, supply_letters
from cryptfate.plots.legibility import make_legible
from cryptfate.saving import replacing

WIDTHS = {"one-column": 3.5, "one-and-a-half-column": 5.3, "two-column": 7.2}  # inches
_PER_INCH = {"in": 1.0, "cm": 2.54, "mm": 25.4}
_SMALLEST, _LARGEST = 1.5, 50.0
_PAGE_HEIGHT = 9.0
_LOWEST_ROW = 1.4
_EDITABLE_TEXT: Any = {"pdf.fonttype": 42, "ps.fonttype": 42, "svg.fonttype": "none"}
_OUTLINED_TEXT = {"pdf.fonttype": 3, "ps.fonttype": 3}
_PRINT_DPI = 300


class PaperFigure(Figure):
    """Saves its text as text, and shows itself in a notebook without pyplot's global state."""

    def savefig(self, fname: Any, **options: Any) -> None:  # type: ignore[override]
        if rcParams["savefig.dpi"] == "figure":
            options.setdefault("dpi", _PRINT_DPI)
        boxes = supply_letters(self)
        if not str(options.get("format") or fname).lower().endswith("svg"):  # which has no fonts
            for each in boxes:
                warnings.warn(each.text, CryptfateWarning, stacklevel=2)
        outlines = {} if has_only_truetype(self) else _OUTLINED_TEXT
        with rc_context(_EDITABLE_TEXT | outlines), ignoring_missing_letters():
            super().savefig(fname, **options)

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=150 if self.get_figwidth() < 4 else 110)
        return image.getvalue()


class _Request(NamedTuple):
    width: float | None = None
    height: float | None = None
    axes: tuple[Axes, ...] = ()


_REQUEST = ContextVar("request", default=_Request())  # noqa: B039 (a tuple cannot change)


def draw(plot: Callable[[], Figure], size: object = None, ax: object = None) -> Figure:
    """What `plot` draws, at `size` or on `ax`. With neither, an outer request still holds."""
    if size is None and ax is None:
        return plot()
    if size is not None and ax is not None:
        raise InputError("size and ax are both given, but axes have a size already; give one.")
    request = _Request(axes=_check_axes(ax)) if size is None else _Request(*check_size(size))
    with holding(_REQUEST, request):
        if request.width is None:
            return plot()
        points = float(np.interp(request.width, (3.5, 7.2, 12), (7, 8, 10)).round(1))
        with rc_context(_type_of(points)), ignoring_missing_letters():
            figure = plot()
            supply_letters(figure)
            make_legible(figure, points)
        return figure


def save(figure: Figure, path: Path, **options: Any) -> list[Diagnostic]:
    """Whole or not at all. It returns the warning of any letter that is drawn as a box."""
    kind = path.suffix[1:].lower()
    with replacing(path) as partial, warnings.catch_warnings():
        warnings.simplefilter("ignore", CryptfateWarning)
        if kind == "pdf":
            options["metadata"] = {"CreationDate": None}  # so that equal figures are equal files
        figure.savefig(partial, format=kind, **options)
    return [] if kind == "svg" else supply_letters(figure)


def fix_layout(figure: Figure, dpi: float) -> None:
    """Lay it out for good. While it has a layout engine, each save draws it twice."""
    supply_letters(figure)
    figure.set_dpi(dpi)
    if engine := figure.get_layout_engine():
        with ignoring_missing_letters():
            engine.execute(figure)
    with rc_context({"figure.autolayout": False, "figure.constrained_layout.use": False}):
        figure.set_layout_engine(None)


def check_size(size: object) -> tuple[float, float | None]:
    """The width, and the height if it is given, in inches."""
    if not isinstance(size, list | tuple | np.ndarray):
        return _inches(size), None
    if len(size) != 2:
        raise InputError(f"size = {size!r:.60} is not a pair; give a width, or (width, height).")
    return _inches(size[0]), _inches(size[1])


def blank_figure(width: float, height: float) -> Figure:
    """`width` and `height` are the natural size in inches."""
    request = _REQUEST.get()
    if request.axes:
        raise InputError("This figure lays out its own panels, so it takes no ax; give a size.")
    if request.width is not None:
        # Text shrinks less than the figure, so a narrow figure needs more height for its width.
        factor = request.width / width
        width, height = request.width, request.height or height * max(factor, factor**0.6)
    return PaperFigure(figsize=(width, height), layout="constrained")


def is_narrow() -> bool:
    """Whether the figure being drawn is to be narrower than a page."""
    return (_REQUEST.get().width or np.inf) < 6


def is_borrowed() -> bool:
    """Whether the figure being drawn is the caller's, so that only its given axes may change."""
    return bool(_REQUEST.get().axes)


def panels(
    count: int = 1, *, columns: int = 3, size: Sequence[float] = (4.6, 3.6), sharey: bool = False
) -> tuple[Figure, list[Axes]]:
    """`count` panels, each of `size` inches unless the user asks otherwise.

    Those that share no axis move to the rows where they fit, and may be the user's own axes.
    """
    width, height, axes = _REQUEST.get()
    if axes and not sharey:
        if len(axes) != count:
            wanted = "one panel; give one Axes"
            if count > 1:
                wanted = f"{count} panels; give a list of {count} Axes"
            raise InputError(f"This figure has {wanted} as ax, or give a size.")
        figure = axes[0].figure.figure
    else:
        columns = min(count, columns)
        if width is not None and not sharey:
            columns = _columns_that_fit(count, columns, size, width, height)
        rows = math.ceil(count / columns)
        figure = blank_figure(size[0] * columns, size[1] * rows)
        if width is not None and height is None:
            figure.set_figheight(min(figure.get_figheight(), max(_PAGE_HEIGHT, rows * _LOWEST_ROW)))
        axes = tuple(figure.subplots(rows, columns, squeeze=False, sharey=sharey).flat)
    for panel in axes:
        panel.spines[["top", "right"]].set_visible(False)
    for unused in axes[count:]:
        unused.remove()
    return figure, list(axes[:count])


def _columns_that_fit(
    count: int, columns: int, size: Sequence[float], width: float, height: float | None
) -> int:
    """A given height keeps the panels nearest their shape. Otherwise none shrinks by over half."""
    if height is not None:
        shapes = {n: (width / n) / (height / math.ceil(count / n)) for n in range(1, count + 1)}
        return min(shapes, key=lambda n: abs(np.log(shapes[n] * size[1] / size[0])))
    columns = max(1, min(columns, int(width / (0.48 * size[0]))))
    return 2 if columns == 1 and count > 3 and width >= 3 else columns


def _type_of(points: float) -> Any:
    """Settings for type of this size, with ticks and gaps to match."""
    lengths = ("axes.linewidth", "axes.labelpad")
    ticks = (f"{x}tick.major.{part}" for x in "xy" for part in ("size", "width", "pad"))
    return {name: rcParams[name] * points / 10 for name in (*lengths, *ticks)} | {  # type: ignore[index]
        "font.size": points,
        "axes.titlesize": "medium",
        "figure.titlesize": "medium",
    }


def _inches(length: object) -> float:
    if isinstance(length, str):
        if length in WIDTHS:
            return WIDTHS[length]
        match = re.fullmatch(r"\s*(\d+\.?\d*)\s*(in|cm|mm)?\s*", length)
        if match is None:
            raise InputError(
                f'size = {length!r:.60} is not a length such as 3.5 (inches) or "89 mm". '
                + suggest(length, WIDTHS)
            )
        length = float(match[1]) / _PER_INCH[match[2] or "in"]
    return check_number("size (in inches)", length, _SMALLEST, _LARGEST)


def _check_axes(ax: object) -> tuple[Axes, ...]:
    axes = tuple(np.ravel(np.asarray(ax, dtype=object)))
    if not axes or not all(isinstance(each, Axes) for each in axes):
        raise InputError(f"ax = {ax!r:.60} is not a matplotlib Axes, or a list of them.")
    return axes
