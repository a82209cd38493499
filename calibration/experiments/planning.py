"""Which kind of experiment is meant, and what each design of it takes."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from cryptfate.calibration.experiments.ages.design import AgeDesign
from cryptfate.calibration.experiments.clones.design import SizeDesign
from cryptfate.calibration.experiments.counts.design import CountDesign
from cryptfate.calibration.experiments.designs import Design, Simulated
from cryptfate.calibration.inference.power import Precision
from cryptfate.moran.checks import check_choice
from cryptfate.moran.errors import InputError
from cryptfate.moran.runtime.progress import progress

SCORES = ("fixed", "surviving", "sizes")
_OF_AGES = ("age_unit", "mutation_rate", "background", "p_replace")


@dataclass(frozen=True)
class RankedDesign:
    """`clones` and `mice` are needed for each start, day and arm. An arm is `uninjured`, or has the
    injuries in `during`. `mice` is None unless their variation was stated."""

    start: tuple[str, ...]
    days: tuple[float, ...]
    during: tuple[str, ...]
    uninjured: bool
    clones: int
    total_clones: int
    mice: int | None
    total_mice: int | None


@dataclass(frozen=True)
class Mice:
    """They vary by `variation`, and each gives `clones`."""

    variation: float
    clones: int


def simulated_design(options: Mapping[str, Any]) -> Simulated:
    """`options` are those that the user gave, with `start` as a list if at all."""
    if "ages" not in options:
        for name in options.keys() & _OF_AGES:
            raise InputError(f"{name} is for marked crypts against age; give ages too, or drop it.")
        return choose_design(options)
    _check_list("ages", options)
    for name in options.keys() & {"days", "score", "start", "during", "update", "labelled", "lag"}:
        raise InputError(f"{name} does not apply to marked crypts against age; drop it, or ages.")
    return AgeDesign.choose(options)


def choose_design(options: Mapping[str, Any], every_start: bool = False) -> Design:
    """Days are those of clone sizes, unless anything else is given that only tracing has."""
    values = dict(options)
    if "days" in values:
        _check_list("days", values)
    is_traced = values.keys() & {"during", "labelled"} or values.get("start", ["sc"]) != ["sc"]
    usual = (
        "fixed" if "days" not in values else "surviving" if is_traced or every_start else "sizes"
    )
    usual = "sizes" if "days" in values and values.keys() & {"lag", "bins"} else usual
    score = check_choice("score", values.pop("score", usual), SCORES)
    if (score == "fixed") == ("days" in values):
        raise InputError(f"score = {score!r} {'takes no' if 'days' in values else 'needs'} days.")
    starts = ["sc", "dc"] if every_start and score != "sizes" else ["sc"]
    values = {"start": starts, "update": "birth-death"} | values
    return (SizeDesign if score == "sizes" else CountDesign).choose(values)


def sized(
    design: Design, precision: Precision, clones: int, mice: Mice | None, tails: list[float]
) -> RankedDesign:
    """What it takes to do as well as that many independent `clones` in each row."""
    count = None
    if mice is not None:
        count = precision.animals_for(clones, mice.clones, mice.variation, tails)
        clones = count * mice.clones
    return RankedDesign(
        **design.summary(),
        clones=clones,
        total_clones=clones * precision.rows,
        mice=count,
        total_mice=count and count * precision.rows,
    )


def rank_designs(
    whole: Design, width: float, mice: Mice | None
) -> list[tuple[RankedDesign, Design, Precision]]:
    """The cheapest first, of those that can give a 95% interval that wide."""
    found, designs = [], list(whole.alternatives())
    with progress("Comparing designs", len(designs)) as advance:
        for design in designs:
            precision = design.expected().precision()
            if (clones := precision.clones_for(width)) is not None:
                found.append((sized(design, precision, clones, mice, [0.975]), design, precision))
            advance(1)
    return sorted(found, key=lambda each: each[0].total_clones)


def _check_list(name: str, options: Mapping[str, Any]) -> None:
    if isinstance(given := options[name], str) or np.ndim(given) != 1 or not len(given):
        raise InputError(f"{name} = {given!r} is not a list; give one such as [4, 7, 14].")
