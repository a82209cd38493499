"""`plan`: how large an experiment must be, and which design is the cheapest."""

from collections.abc import Sequence
from typing import Any, Unpack

from cryptfate.api.provenance import provenance
from cryptfate.calibration.experiments.designs import Design, check_variation
from cryptfate.calibration.experiments.planning import (
    Mice,
    RankedDesign,
    choose_design,
    rank_designs,
    sized,
)
from cryptfate.calibration.inference.power import MAX_SIZE, Precision, size_needed
from cryptfate.moran.checks import check_number, check_whole
from cryptfate.moran.diagnostics import (
    from_texts,
)
from cryptfate.moran.errors import InputError
from cryptfate.moran.injury import During
from cryptfate.moran.parameters import CryptValues
from cryptfate.moran.process import Start, Structure, Update
from cryptfate.results.base import announce
from cryptfate.results.plan import Plan

Starts = Start | str | Sequence[Start | str] | None

_FEW_CLONES = 30
_CLONES_PER_MOUSE = 100


def plan(
    *,
    power: float = 0.8,
    significance: float = 0.05,
    width: float | None = None,
    free: str | Sequence[str] | None = None,
    variation: float | None = None,
    clones_per_mouse: int | None = None,
    score: str | None = None,
    days: Sequence[float] | None = None,
    start: Starts = None,
    during: During = None,
    uninjured: bool | None = None,
    labelled: float | None = None,
    replacement_rate: float | str | None = None,
    lag: float | None = None,
    bins: int | None = None,
    structure: Structure | None = None,
    update: Update | None = None,
    eta: float | None = None,
    u: float | None = None,
    r_dc: float | None = None,
    swap: float | None = None,
    **parameters: Unpack[CryptValues],
) -> Plan:
    """How many clones and mice it takes to detect dedifferentiation, or to measure it.

    The experiment is described as for `simulate_table`, from `score` on, with the values that you
    expect.

    Args:
        power: the chance of detection that is wanted. For a value during an injury, what is
            detected is that the injury changed it.
        significance: the p-value below which it counts as detected.
        width: rank designs instead, by what a 95% interval this wide takes. They are the choices
            among the starts (by default both), days and arms. Days then count surviving clones.
        free: what will be fitted, as in `fit`. The plan is about the first.
        variation: that between mice, as a share of the mean, such as 0.3.
        clones_per_mouse: those that one mouse gives; by default 100.

    >>> plan(eta_mut=0.12, r_mut=0.96, u_mut=0.25).clones
    888
    """
    significance = check_number("significance", significance, 1e-12, 0.25)
    power = check_number("power", power, 0.5, 0.9999)
    options: dict[str, Any] = {"score": score, "days": days, "start": start, "during": during}
    options |= {"uninjured": uninjured, "labelled": labelled, "replacement_rate": replacement_rate}
    options |= {"lag": lag, "bins": bins, "structure": structure, "update": update, "free": free}
    options |= {"eta": eta, "u": u, "r_dc": r_dc, "swap": swap}
    design = choose_design(design_options(options | parameters), every_start=width is not None)
    mice = _mice(variation, clones_per_mouse)
    inputs = design.inputs() | {"power": power, "significance": significance}
    if isinstance(starts := inputs.get("start"), list) and len(starts) == 1:
        (inputs["start"],) = starts
    inputs |= {"variation": mice.variation, "clones_per_mouse": mice.clones} if mice else {}
    if width is None:
        fields = _detection(design, power, significance, mice)
    else:
        inputs["width"] = width = check_number("width", width, 1e-6, 1e6)
        fields = _measurement(design, width, mice)
    best = fields["designs"][0]
    return announce(
        Plan(
            **fields,
            **{n: getattr(best, n) for n in ("clones", "total_clones", "mice", "total_mice")},
            power=power,
            significance=significance,
            width=width,
            variation=mice.variation if mice else None,
            clones_per_mouse=mice.clones if mice else None,
            parameters=design.process.parameters,
            provenance=provenance("plan", inputs),
        )
    )


def design_options(given: dict[str, Any]) -> dict[str, Any]:
    """Those that say something, with `start` as a list."""
    options = {name: value for name, value in given.items() if value is not None}
    if (start := options.get("start")) is not None:
        is_one = not isinstance(start, list | tuple) or isinstance(next(iter(start), 0), int)
        options["start"] = [start] if is_one else list(start)
    return options


def _mice(variation: object, clones: object) -> Mice | None:
    if variation is None:
        if clones is not None:
            raise InputError("clones_per_mouse needs the variation between mice; give it, or 0.")
        return None
    each = check_whole(
        "clones_per_mouse", _CLONES_PER_MOUSE if clones is None else clones, 1, MAX_SIZE
    )
    return Mice(check_variation(variation), each)


def _detection(
    design: Design, power: float, significance: float, mice: Mice | None
) -> dict[str, Any]:
    expected = design.expected()
    target, value = expected.target, expected.values[expected.target]
    if value == expected.values.get(str(expected.null), expected.null):
        raise InputError(
            f"{target} = {value:g} leaves nothing to detect; give the value that you expect."
        )
    power_at, warnings = design.power(significance)
    clones, precision = size_needed(power_at, power), expected.precision(of_difference=True)
    if clones is None or (mice and precision.clones_for(1e6) is None):
        raise InputError(
            f"{target} = {value:g} changes so little here that {MAX_SIZE:,} clones would "
            "not detect it; plan for a larger one, or another kind of experiment."
        )
    if precision.rows > 1 and clones < _FEW_CLONES:
        warnings.append(f"The power is a large-sample one, and rough for {clones} clones.")
    tails = [1 - significance / (2 if expected.null else 1), power]
    return {
        "target": target,
        "value": value,
        "designs": (sized(design, precision, clones, mice, tails),),
        "diagnostics": from_texts("plan", warnings),
        "_description": design.describe(),
        "_power_at": power_at,
        "_independent": clones,
        "_other_mice": _other_mice(design, precision, clones, mice, tails),
    }


def _measurement(whole: Design, width: float, mice: Mice | None) -> dict[str, Any]:
    expected, ranked = whole.expected(), rank_designs(whole, width, mice)
    target, value = expected.target, expected.values[expected.target]
    if not ranked:
        raise InputError(
            f"None of these designs gives {target} an interval of width {width:g} with "
            f"{MAX_SIZE:,} clones; add a start or a day, or free less."
        )
    _, design, precision = ranked[0]
    clones, warnings = precision.clones_for(width) or 0, []
    if width > 2 * value:
        warnings.append(
            f"An interval that wide would reach {target} = 0, where these large-sample numbers are "
            "rough; try the design with simulate-table."
        )
    if len(design.summary()["days"]) == 1 and not design.summary()["start"][1:]:
        warnings.append(
            "The cheapest design has one start and one day, and so cannot show a wrong assumption. "
            "Add what is in doubt to free, or take a design with more rows."
        )
    return {
        "target": target,
        "value": value,
        "designs": tuple(each for each, *_ in ranked),
        "diagnostics": from_texts("plan", warnings),
        "_description": design.describe(),
        "_power_at": None,
        "_independent": clones,
        "_other_mice": _other_mice(design, precision, clones, mice, [0.975]),
    }


def _other_mice(
    design: Design, precision: Precision, clones: int, mice: Mice | None, tails: list[float]
) -> dict[int, RankedDesign]:
    """By the clones that each gives."""
    if mice is None:
        return {}
    sizes = sorted({max(1, round(mice.clones * factor)) for factor in (0.25, 0.5, 1, 2, 4)})
    return {n: sized(design, precision, clones, Mice(mice.variation, n), tails) for n in sizes}
