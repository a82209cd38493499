"""One look for every figure.

Colours are from Okabe and Ito's colour-blind-safe palette. A method keeps its colour everywhere.
Solved values are lines, and simulated ones are points with error bars.
"""

from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes

from cryptfate.calibration.inference.labels import group_of, name_of
from cryptfate.calibration.parameters import PARAMETERS, RATE, meaning_of
from cryptfate.crypt.structures import STRUCTURES, structure_of
from cryptfate.moran.injury import SHARED_NAMES, Injury
from cryptfate.moran.parameters import DESCRIPTIONS
from cryptfate.spelling import readable

BLUE, ORANGE, GREEN, PURPLE = "#0072B2", "#E69F00", "#009E73", "#CC79A7"
VERMILION, SKY, BLACK, GREY = "#D55E00", "#56B4E9", "#000000", "#777777"

METHOD_COLOURS = {"exact": BLUE, "analytic": ORANGE, "simulate": GREEN, "agents": PURPLE}
STRUCTURE_LINES = {name: ("-", "--", ":", "-.")[structure_of(name).look] for name in STRUCTURES}
OBSERVED = BLACK
_GROUP_COLOURS = (BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY)
# By [genotype][compartment]: blue is wild type and red is mutant; stem cells are the darker.
CELL_COLOURS = ((BLUE, "#BFE1F5"), (VERMILION, "#F9C97C"))
SHARE_COLOURS = {"stem cells": VERMILION, "differentiated cells": ORANGE}  # of mutants
CELL_NAMES = (
    ("wild-type stem cell", "wild-type differentiated cell"),
    ("mutant stem cell", "mutant differentiated cell"),
)


def plain(text: str) -> str:
    """A user's text, kept from being read as TeX mathematics."""
    return readable(text).replace("$", r"\$")


def in_legend(label: str) -> str:
    """matplotlib leaves out a label that begins with "_", so a space of no width goes first."""
    return "\N{ZERO WIDTH SPACE}" * label.startswith("_") + label


def axis_label(name: str) -> str:
    """The label of a parameter's axis. Any other name stands for itself."""
    if name == "replacement_rate":
        return "stem-cell replacements a day (replacement_rate)"
    if name == "row":
        return "starting row (0 is the base)"
    parameter = name.removeprefix("during.")
    when = "" if parameter == name else " during the injury"
    if parameter in SHARED_NAMES:  # of both genotypes
        return f"{DESCRIPTIONS[f'{parameter}_mut'].meaning.replace('mutant ', '')}{when} ({name})"
    if parameter in DESCRIPTIONS:
        return f"{DESCRIPTIONS[parameter].meaning}{when} ({name})"
    return plain(name)


def fitted_label(label: str) -> str:
    """The axis of a fitted value, with its group on a second line."""
    name, group = name_of(label), group_of(label)
    text = axis_label(name)
    if name in PARAMETERS and name not in (*DESCRIPTIONS, RATE):
        text = f"{meaning_of(name)} ({name})"
    return text + (f"\n{plain(group[:45])}" if group else "")


def group_colour(number: int) -> str:
    return _GROUP_COLOURS[number % len(_GROUP_COLOURS)]


def shade_injuries(axes: Axes, during: Sequence[Injury], day: float, **look: Any) -> None:
    """Shade the days of each injury, on a time axis whose unit is `day` days."""
    look = {"color": GREY, "alpha": 0.2, "linewidth": 0, "zorder": 0, **look}
    limits = axes.get_xlim()
    for k, each in enumerate(during):
        axes.axvspan(each.begin / day, each.end / day, label=None if k else "injury", **look)
    axes.set_xlim(limits)  # an injury may outlast what is shown
