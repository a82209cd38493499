"""What the figures of all fits share."""

from matplotlib.axes import Axes

from cryptfate.calibration.inference.labels import group_of, name_of
from cryptfate.calibration.parameters import PARAMETERS, RATE, meaning_of
from cryptfate.moran.parameters import DESCRIPTIONS
from cryptfate.plots import style

GROUP_COLOURS = (style.BLUE, style.VERMILION, style.GREEN, style.PURPLE, style.ORANGE, style.SKY)


def fitted_label(label: str) -> str:
    """The axis of a fitted value, with its group on a second line."""
    name, group = name_of(label), group_of(label)
    text = style.axis_label(name)
    if name in PARAMETERS and name not in (*DESCRIPTIONS, RATE):
        text = f"{meaning_of(name)} ({name})"
    return text + (f"\n{style.plain(group[:45])}" if group else "")


def group_colour(number: int) -> str:
    return GROUP_COLOURS[number % len(GROUP_COLOURS)]


def legend_above(panel: Axes, **options: object) -> None:
    place = {"loc": "lower center", "bbox_to_anchor": (0.5, 1), "ncols": 4, "columnspacing": 1}
    panel.legend(frameon=False, handlelength=1.2, **place | options)  # type: ignore[call-overload]
