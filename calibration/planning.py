"""What a design takes to detect a value, or to measure it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from cryptfate.calibration.experiments.design import Design, check_variation
from cryptfate.calibration.inference.power import MAX_SIZE, Precision, size_needed
from cryptfate.moran.checks import check_whole
from cryptfate.moran.diagnostics import Diagnostic
from cryptfate.moran.errors import InputError
from cryptfate.moran.runtime.progress import progress

_FEW_CLONES = 30
_TOO_OFTEN = 1.2  # times the significance level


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

    @classmethod
    def choose(cls, variation: object, clones: object, usual: int) -> "Mice | None":
        if variation is None:
            if clones is not None:
                raise InputError(
                    "clones_per_mouse needs the variation between mice; give it, or 0."
                )
            return None
        clones = usual if clones is None else clones
        return cls(check_variation(variation), check_whole("clones_per_mouse", clones, 1, MAX_SIZE))


def detection(
    design: Design, power: float, significance: float, mice: Mice | None
) -> dict[str, Any]:
    """The fields of a plan to tell the target from the value at which it has no effect."""
    expected = design.expected
    target, value = expected.target, expected.values[expected.target]
    if expected.null is None:
        raise InputError(
            f"No value of {target} stands for no effect, so there is nothing to detect; give width "
            "to plan a measurement of it."
        )
    null = expected.values[expected.null] if isinstance(expected.null, str) else expected.null
    if value == null:
        raise InputError(
            f"{target} = {value:g} leaves nothing to detect; give the value that you expect, or "
            "name another parameter in free."
        )
    power_at, diagnostics = design.power(significance), _diagnose(design, mice)
    clones, precision = size_needed(power_at, power), expected.precision(of_difference=True)
    if clones is None or (mice and precision.clones_for(1e6) is None):
        raise InputError(
            f"{target} = {value:g} changes so little here that {MAX_SIZE:,} {design.words.counted} "
            "would not detect it; plan for a larger one, or another kind of experiment. "
            f"{design.scoring()}."
        )
    if precision.rows > 1 and clones < _FEW_CLONES:
        text = f"The power is a large-sample one, and rough for {clones} {design.words.counted}."
        diagnostics.append(Diagnostic("few_clones", text))
    elif clones < _FEW_CLONES:
        (false,) = design.power(significance, has_effect=False)(np.array([clones], float))
        if false > _TOO_OFTEN * significance:
            text = (
                f"With so few {design.words.counted}, the test finds an effect where there is none "
                f"in {false:.1%} of experiments. Score more, or plan at a lower significance."
            )
            diagnostics.append(Diagnostic("few_clones", text))
    tails = [1 - significance / (1 + expected.is_inside), power]
    return _fields(design, precision, clones, mice, tails) | {
        "against": null,
        "designs": (_sized(design, precision, clones, mice, tails),),
        "diagnostics": diagnostics,
        "_power_at": power_at,
    }


def measurement(whole: Design, width: float, mice: Mice | None) -> dict[str, Any]:
    """The fields of a plan that ranks the designs by what an interval of that `width` takes."""
    target, ranked = whole.expected.target, _rank_designs(whole, width, mice)
    if not ranked:
        raise InputError(
            f"None of these designs gives {target} an interval of width {width:g} with "
            f"{MAX_SIZE:,} {whole.words.counted}; add a start or a day, or free less."
        )
    (best, design, precision), diagnostics = ranked[0], _diagnose(whole, mice)
    if width > 2 * whole.expected.values[target]:
        text = (
            f"An interval that wide would reach {target} = 0, where these large-sample numbers are "
            "rough; try the design with simulate-table."
        )
        diagnostics.append(Diagnostic("interval_reaches_zero", text, target))
    if len(best.days) == 1 and not best.start[1:]:
        text = (
            "The cheapest design has one start and one day, and so cannot show a wrong assumption. "
            "Add what is in doubt to free, or take a design with more rows."
        )
        diagnostics.append(Diagnostic("single_row", text))
    return _fields(design, precision, precision.clones_for(width) or 0, mice, [0.975]) | {
        "against": None,
        "designs": tuple(each for each, *_ in ranked),
        "diagnostics": diagnostics,
        "_power_at": None,
    }


def _diagnose(design: Design, mice: Mice | None) -> list[Diagnostic]:
    text = (
        "The plan takes all individuals to be alike, and so asks for too few. They usually differ "
        f"by about {design.usual_variation:.0%}; give variation = {design.usual_variation:g}, and "
        "the crypts that one gives as clones_per_mouse."
    )
    is_doubtful = mice is None and design.usual_variation > 0
    return design.diagnose() + [Diagnostic("doubtful_default", text, "variation")] * is_doubtful


def _fields(
    design: Design, precision: Precision, clones: int, mice: Mice | None, tails: list[float]
) -> dict[str, Any]:
    other_mice = {}  # by the clones that each gives
    for factor in (0.25, 0.5, 1, 2, 4) if mice else ():
        assert mice is not None
        each = Mice(mice.variation, max(1, round(mice.clones * factor)))
        other_mice[each.clones] = _sized(design, precision, clones, each, tails)
    return {
        "target": design.expected.target,
        "value": design.expected.values[design.expected.target],
        "_description": design.describe(),
        "_independent": clones,
        "_other_mice": other_mice,
    }


def _sized(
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


def _rank_designs(
    whole: Design, width: float, mice: Mice | None
) -> list[tuple[RankedDesign, Design, Precision]]:
    """The cheapest first, of those that can give a 95% interval that wide."""
    ranked, designs = [], list(whole.alternatives())
    with progress("Comparing designs", len(designs)) as advance:
        for design in designs:
            precision = design.expected.precision()
            if (clones := precision.clones_for(width)) is not None:
                ranked.append((_sized(design, precision, clones, mice, [0.975]), design, precision))
            advance(1)
    return sorted(ranked, key=lambda each: each[0].total_clones)
