"""What a fit to clone sizes has to show."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import kl_div

from cryptfate.calibration.experiments.clones.group import Group
from cryptfate.calibration.experiments.clones.problem import TIMING, TISSUE, clones_of
from cryptfate.calibration.experiments.clones.scoring import MEASUREMENT
from cryptfate.calibration.experiments.experiment import Analysis
from cryptfate.calibration.inference.labels import name_of
from cryptfate.calibration.inference.search import Optima
from cryptfate.calibration.inference.solution import FittedValue, Solution
from cryptfate.calibration.inference.statistics import rejects
from cryptfate.calibration.parameters import DRIFT, LABELLED
from cryptfate.calibration.reading.clones.sizes import Scale
from cryptfate.calibration.reading.treatments import Treatment

_FAR = 3  # standard errors


@dataclass(frozen=True)
class Support:
    """The control's best fit with `n_sc` stem cells. `weight` is its share of the likelihood of
    all the numbers tried. Where the clones are impossible, `values` is empty."""

    n_sc: int
    log_likelihood: float
    weight: float
    values: dict[str, float]


@dataclass(frozen=True)
class FittedDay:
    """The clones of the "control" or a "mutant" in each bin on one day.

    Where the model fails its test, `missed` are the bins, from 1, that it misses most, and
    `with_cause` is the fit with the likely cause, if one was found.
    """

    table: str
    day: float
    observed: tuple[int, ...]
    fitted: tuple[float, ...]
    group: str = ""
    scale: Scale = "scored"
    treatment: str = ""
    missed: tuple[int, ...] = ()
    with_cause: tuple[float, ...] = ()


@dataclass(frozen=True)
class CountedDay:
    """So many `clones` were found in so many `crypts`, and the model expects `fitted`."""

    group: str
    day: float
    clones: int
    crypts: int
    fitted: float
    treatment: str = ""


@dataclass(frozen=True)
class ReadGroup:
    """A group as it was read. `animals` is 0 where none is named. `treatments` are what its table
    says of the start, the injury and the parameters, in words."""

    name: str
    role: str
    animals: int
    clones: int
    days: tuple[float, ...]
    bins: int
    scale: Scale
    treatments: tuple[str, ...] = ()


def report(analysis: Analysis, adopted: Analysis) -> dict[str, Any]:
    """`adopted` is the fit with the cause of a misfit, or else the same."""
    control, final, estimates = analysis.parts[0], analysis.whole, _of_control(analysis)
    reference = clones_of(control.optima).groups[0].cohort
    shared = reference.values(control.optima.values | final.optima.values)
    return {
        "estimates": estimates_of(analysis),
        "support": tuple(_support(control)),
        "control_log_likelihood": control.optima.log_likelihood,
        "control_goodness_of_fit": control.goodness,
        "shared": {name: shared[name] for name in TISSUE},
        "days": tuple(_days(analysis, adopted)),
        "groups": tuple(read_groups(analysis)),
        "per_crypt": (*_per_crypt(control.optima, False), *_per_crypt(final.optima, True)),
        "overdispersion": max(part.overdispersion for part in analysis.parts),
        "_control_labels": (*estimates, DRIFT),
        "_from_control": tuple(
            n for n in estimates if final is control or n not in final.estimates
        ),
    }


def estimates_of(analysis: Analysis) -> dict[str, FittedValue]:
    estimates = _of_control(analysis) | analysis.whole.estimates
    labelling = _labelling(analysis.whole)
    return estimates | {n: FittedValue(v) for n, v in labelling.items() if n not in estimates}


def _of_control(analysis: Analysis) -> dict[str, FittedValue]:
    control, final = analysis.parts[0], analysis.whole
    reference = clones_of(control.optima).groups[0].cohort
    held = {name: reference.held[name] for name in TIMING if name in reference.held}
    held = {name: value for name, value in held.items() if name not in control.estimates}
    values = reference.held | final.optima.values | control.optima.values
    values = held | {name: values[name] for name in MEASUREMENT if name in values}
    values |= _labelling(control)
    return control.estimates | {name: FittedValue(value) for name, value in values.items()}


def _labelling(fit: Solution) -> dict[str, float]:
    return {n: value for n, value in fit.optima.values.items() if name_of(n) == LABELLED}


def read_groups(analysis: Analysis) -> Iterator[ReadGroup]:
    by_name: dict[str, dict[Treatment, Group]] = {}
    for group in (group for fit in analysis.parts for group in clones_of(fit.optima).groups):
        by_name.setdefault(group.name, {})[group.treatment] = group
    for name, treated in by_name.items():
        first, tables = next(iter(treated.values())), [group.table for group in treated.values()]
        said = [str(t) or ("no injury" if t.injury_stated else "nothing stated") for t in treated]
        yield ReadGroup(
            name,
            first.role,
            animals=len({animal for table in tables for animal in table.animals}),
            clones=sum(int(table.counts.sum()) for table in tables),
            days=tuple(sorted({day for table in tables for day in table.days.tolist()})),
            bins=first.table.bins,
            scale=first.table.scale,
            treatments=tuple(said) if any(map(str, treated)) else (),
        )


def _support(fit: Solution) -> Iterator[Support]:
    control = fit.optima
    saturated = control.log_likelihood + control.cost
    for setting, (best, *_) in control.minima.items():
        values = best.values if best.cost < math.inf else {}
        yield Support(setting[0], saturated - best.cost, fit.weights[setting], values)


def _days(analysis: Analysis, adopted: Analysis) -> Iterator[FittedDay]:
    """The control's are from its own fit."""
    for part, mutants in ((0, False), (-1, True)):
        fit, other = analysis.parts[part], adopted.parts[part].optima
        missed = _missed(fit, mutants)
        pairs = zip(clones_of(fit.optima).groups, clones_of(other).groups, strict=True)
        for number, (group, explained) in enumerate(pairs):
            if group.is_mutant != mutants:
                continue
            table, expected = group.table, group.expected(fit.optima.values)
            with_cause = None if adopted is analysis else explained.expected(other.values)
            for row, day in enumerate(table.days.tolist()):
                yield FittedDay(
                    group.role,
                    day,
                    tuple(table.counts[row].tolist()),
                    tuple(expected[row].tolist()),
                    group.name,
                    table.scale,
                    str(group.treatment),
                    tuple(bin_ + 1 for *place, bin_ in missed if place == [number, row]),
                    () if with_cause is None else tuple(with_cause[row].tolist()),
                )


def _missed(fit: Solution, mutants: bool) -> list[tuple[int, int, int]]:
    """In a fit that fails its test, the group, day and bin of each count that it misses by far."""
    if not rejects(fit.goodness):
        return []
    problem = clones_of(fit.optima)
    deviances = {
        number: 2 * kl_div(group.table.counts, group.expected(fit.optima.values))
        for number, group in enumerate(problem.groups)
        if group.is_mutant == mutants
    }
    far = _FAR**2 * max(problem.replicates.dispersion, 1)
    worst = max((each.max() for each in deviances.values()), default=far)
    # That is shown in any case, unless it may be the clones per crypt that are missed.
    worst = far if any(group.counted for group in problem.groups) else worst
    return [
        (number, day, bin_)
        for number, each in deviances.items()
        for day, bin_ in np.argwhere(each >= min(far, worst)).tolist()
    ]


def _per_crypt(optima: Optima, mutants: bool) -> Iterator[CountedDay]:
    for group in clones_of(optima).groups:
        if (counted := group.counted) and group.is_mutant == mutants:
            columns = (
                counted.days,
                counted.clones,
                counted.crypts,
                group.expected_clones(optima.values),
            )
            for day, clones, crypts, fitted in np.transpose(columns).tolist():
                yield CountedDay(
                    group.name, day, int(clones), int(crypts), fitted, str(group.treatment)
                )
