"""Whole and partial crypts against age, with the fit and its band."""

from collections.abc import Sequence

from matplotlib.figure import Figure

from cryptfate.calibration.experiments.ages.report import Curve, FittedCount
from cryptfate.calibration.reading.cells.ages import DAYS_IN
from cryptfate.plots import style
from cryptfate.plots.canvas import panels

_PER = 100_000
_KINDS = {"whole": "wholly", "partial": "partly"}


def plot_ages(rows: Sequence[FittedCount], curves: Sequence[Curve], unit: str) -> Figure:
    """A row of panels for each group, since marks differ many times over in how common they are."""
    groups = list(dict.fromkeys(curve.group for curve in curves))
    figure, axes = panels(len(curves), columns=2, size=(4.2, 3.2))
    for panel, curve in zip(axes, curves, strict=True):
        colour, ages = style.group_colour(groups.index(curve.group)), curve.ages / DAYS_IN[unit]
        counts = [row for row in rows if (row.group, row.kind) == (curve.group, curve.kind)]
        seen = [row.age / DAYS_IN[unit] for row in counts], [row.observed * _PER for row in counts]
        panel.plot(
            *seen, "o", ms=3, color=style.OBSERVED, alpha=0.6, clip_on=False, label="individuals"
        )
        panel.plot(ages, curve.fitted * _PER, color=colour, label="fit")
        band = curve.low * _PER, curve.high * _PER
        panel.fill_between(ages, *band, color=colour, alpha=0.25, lw=0, label="its 95% band")
        panel.set(
            xlabel=f"age ({unit})", ylabel=f"{_KINDS[curve.kind]} marked, per {_PER:,} crypts"
        )
        panel.set(xlim=(0, None), ylim=(0, None))
        panel.set_title(style.plain(curve.group[:40]), fontsize="medium")
    axes[0].legend(frameon=False, loc="upper left", fontsize="small")
    return figure
