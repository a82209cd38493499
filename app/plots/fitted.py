"""What the figures of all fits share."""

from matplotlib.axes import Axes

from cryptfate.plots import style

GROUP_COLOURS = (style.BLUE, style.VERMILION, style.GREEN, style.PURPLE, style.ORANGE, style.SKY)
# Of the values that are fitted, and are not among the crypt's parameters.
MEANINGS = {
    "eta": "dedifferentiation chance",
    "u": "differentiation chance",
    "r_dc": "division rate of a differentiated cell",
    "swap": "swap rate",
    "labelled": "cells labelled in a crypt",
    "lag": "days before a clone grows",
    "p_replace": "chance to win a contest",
    "fixation_probability": "fixation probability",
    "drift_rate": "λ/N², per day",
    "mutation_rate": "marks per replacement",
    "background": "share marked from birth",
    "mean_conversion_days": "days to conversion",
}


def fitted_label(label: str) -> str:
    """The axis of a fitted value, with its group on a second line."""
    name, _, group = label.partition("[")
    text, bare = style.axis_label(name), name.removeprefix("during.")
    if bare in MEANINGS:
        text = f"{MEANINGS[bare]}{' during the injury' * (bare != name)} ({name})"
    return text + (f"\n{style.plain(group[:-1][:45])}" if group else "")


def group_colour(number: int) -> str:
    return GROUP_COLOURS[number % len(GROUP_COLOURS)]


def legend_above(panel: Axes, **options: object) -> None:
    place = {"loc": "lower center", "bbox_to_anchor": (0.5, 1), "ncols": 4, "columnspacing": 1}
    panel.legend(frameon=False, handlelength=1.2, **place | options)  # type: ignore[call-overload]
