"""What a fit to clone sizes has to show."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from cryptfate.calibration.experiments.clones.problem import TIMING, TISSUE, Group, clones_of
from cryptfate.calibration.experiments.clones.scoring import MEASUREMENT
from cryptfate.calibration.experiments.experiment import Analysis
from cryptfate.calibration.inference.search import Optima
from cryptfate.calibration.inference.solution import FittedValue, Solution
from cryptfate.calibration.parameters import DRIFT
from cryptfate.calibration.reading.clones.sizes import Scale
from cryptfate.calibration.reading.treatments import Treatment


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
    """The clones of the "control" or a "mutant" in each bin on one day."""

    table: str
    day: float
    observed: tuple[int, ...]
    fitted: tuple[float, ...]
    group: str = ""
    scale: Scale = "scored"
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


def report(analysis: Analysis) -> dict[str, Any]:
    control, final = analysis.parts[0], analysis.whole
    reference = clones_of(control.optima).groups[0].cohort
    held = {name: reference.held[name] for name in TIMING if name in reference.held}
    held = {name: value for name, value in held.items() if name not in control.estimates}
    values = reference.held | final.optima.values | control.optima.values
    values = held | {name: values[name] for name in MEASUREMENT if name in values}
    estimates = control.estimates | {name: FittedValue(value) for name, value in values.items()}
    shared = reference.values(control.optima.values | final.optima.values)
    return {
        "estimates": estimates | final.estimates,
        "support": tuple(_support(control)),
        "control_log_likelihood": control.optima.log_likelihood,
        "control_goodness_of_fit": control.goodness,
        "shared": {name: shared[name] for name in TISSUE},
        "days": (*_days(control.optima, False), *_days(final.optima, True)),
        "groups": tuple(read_groups(analysis)),
        "_control_labels": (*estimates, DRIFT),
        "_from_control": tuple(
            n for n in estimates if final is control or n not in final.estimates
        ),
    }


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


def _days(optima: Optima, mutants: bool) -> Iterator[FittedDay]:
    problem = clones_of(optima)
    for group in (group for group in problem.groups if group.is_mutant == mutants):
        table, expected = group.table, group.expected(optima.values)
        for day, seen, due in zip(table.days, table.counts, expected, strict=True):
            counts = tuple(seen.tolist()), tuple(due.tolist())
            yield FittedDay(
                group.role, float(day), *counts, group.name, table.scale, str(group.treatment)
            )
