"""Where each free value is sought: in its usual range, or in the bounds or prior that was given."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from typing import Any

from cryptfate.calibration.inference.labels import group_of, name_of
from cryptfate.calibration.inference.optimise import Bounds
from cryptfate.calibration.inference.problem import Problem
from cryptfate.calibration.parameters import DURING, PER_DAY, WILD_TYPE_OF
from cryptfate.calibration.specification import Specification
from cryptfate.crypt.structures import structure_of
from cryptfate.moran.errors import InputError
from cryptfate.moran.parameters import MAX_RATE, SWAP_RATES

MAX_JOINT_VALUES = 410  # four for each of 100 groups, and those that they share
MAX_JOINT_WHOLES = 20
MAX_WHOLES = 100  # in the range of each

_FASTEST_SWAP, _SLOWEST = 10, 0.001  # times the wild type's division rate
_MOST_DIFFERENTIATION = 0.99  # at 1 no stem cell replaces another, and days lose their meaning


def search_space(
    specification: Specification,
    labels: Iterable[str],
    usual: Mapping[str, Bounds],
    *,
    fastest: float,
    in_days: bool = True,
    asked_for: Collection[str] = (),
) -> dict[str, Any]:
    """The fields of a `Problem` that describe its unknowns.

    `usual` are the experiment's own ranges, by label or by name. A division rate is sought up to
    `fastest` times the wild type's. A name with a prior is assumed, unless it is `asked_for`.
    """
    unknowns, inputs = specification.unknowns, specification.inputs
    bounds, wholes = {}, {}
    for label in dict.fromkeys(labels):
        name = name_of(label)
        default = usual.get(label) or usual.get(name)
        default = default or _usual_range(specification, name, fastest, in_days)
        chosen = _chosen_range(specification, name, default)
        if specification.parameters[name].is_whole:
            wholes[label] = _whole_numbers(name, chosen)
        else:
            bounds[label] = chosen
        inputs.use("free", "bounds", "prior", *["separate"] * bool(group_of(label)), part=name)
    parameters = specification.parameters.items()
    return {
        "bounds": bounds,
        "wholes": wholes,
        "assumed": frozenset(unknowns.prior.keys() - {*unknowns.free, *asked_for}),
        "limited": frozenset([*unknowns.bounds, *unknowns.prior]),
        "tested_at_zero": {name: each.above_zero for name, each in parameters if each.above_zero},
    }


def check_limit(specification: Specification, name: str, highest: float) -> None:
    """Of a value, or of the range that was given for it, where the data set one."""
    unknowns = specification.unknowns
    given = [specification.values.get(name, 0), *(unknowns.bounds | unknowns.prior).get(name, ())]
    if (most := max(specification.parameters[name].check(name, each) for each in given)) > highest:
        advice = (
            f"If it is per year, write {most:g}/year." if name in PER_DAY else "Give a lower one."
        )
        raise InputError(
            f"{name} = {most:g} is above the limit of {highest:.3g} for these data. {advice}"
        )


def check_joint(problem: Problem) -> None:
    limits = (
        (len(problem.bounds), MAX_JOINT_VALUES, "values"),
        (len(problem.wholes), MAX_JOINT_WHOLES, "stem-cell numbers"),
    )
    for count, limit, what in limits:
        if count > limit:
            raise InputError(
                f"{count} {what} would be fitted together, above the limit of {limit}; give each "
                "group fewer of its own, or fit the groups apart."
            )


def _usual_range(specification: Specification, name: str, fastest: float, in_days: bool) -> Bounds:
    parameter = specification.parameters[name]
    if in_days and name in ("u", "u_wt") and name not in specification.model.own:
        return Bounds(0, _MOST_DIFFERENTIATION)
    if parameter.search or parameter.is_whole:
        return parameter.search or Bounds(*parameter.limits)
    values, bare = specification.values, specification.members(name)[-1].removeprefix(DURING)
    rate = values.get("r_mut" if name == "r_wt" else "r_wt") or 1.0
    if bare in SWAP_RATES:
        return Bounds(0, _FASTEST_SWAP * rate, rate / 10)
    rate = max(rate, values.get(WILD_TYPE_OF.get(name, ""), 0))
    is_positive = name in structure_of(specification.settings.structure).never_zero
    return Bounds(_SLOWEST * rate * is_positive, min(fastest * rate, MAX_RATE), rate)


def _chosen_range(specification: Specification, name: str, usual: Bounds) -> Bounds:
    unknowns, parameter = specification.unknowns, specification.parameters[name]
    option = "prior" if name in unknowns.prior else "bounds"
    if (ends := getattr(unknowns, option).get(name)) is None:
        return usual
    try:
        low, high = (parameter.check(name, end) for end in ends)
    except InputError as error:
        raise InputError(f"{option}: {error}") from None
    if not low < high:
        verb = "is" if option == "prior" else "are"
        raise InputError(
            f"{option} of {name} = {low:g} to {high:g} {verb} empty; give the lower first."
        )
    return Bounds(low, high) if option == "prior" else replace(usual, low=low, high=high)


def _whole_numbers(name: str, chosen: Bounds) -> range:
    if chosen.high - chosen.low >= MAX_WHOLES:
        raise InputError(
            f"{name} from {chosen.low:g} to {chosen.high:g} has more than {MAX_WHOLES} values, "
            "each of which takes a fit; give a narrower range."
        )
    return range(int(chosen.low), int(chosen.high) + 1)
