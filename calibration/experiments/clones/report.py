"""What a fit to clone sizes has to show."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from cryptfate.calibration.experiments.clones.analysis import Analysis, problem_of
from cryptfate.calibration.experiments.clones.caveats import about_analysis, about_misfit
from cryptfate.calibration.experiments.clones.problem import TISSUE, Group
from cryptfate.calibration.inference.posterior import Posterior
from cryptfate.calibration.inference.search import Landscape
from cryptfate.calibration.inference.solution import FittedValue, Solution
from cryptfate.calibration.inference.statistics import rejects
from cryptfate.calibration.inference.variation import about_variation, variation_of
from cryptfate.calibration.reading.clones.sizes import Scale
from cryptfate.moran.diagnostics import (
    from_texts,
)


@dataclass(frozen=True)
class Support:
    """The control's best fit with `n_sc` stem cells. `weight` is its share of the likelihood of
    all the numbers tried. Where the clones are impossible, `values` is empty."""

    n_sc: int
    log_likelihood: float
    weight: float
    values: dict[str, float]


@dataclass(frozen=True)
class Explanation:
    """One account of the mutant's clones. With an infinite `aic` they are impossible."""

    model: str
    estimates: dict[str, FittedValue]
    log_likelihood: float
    aic: float
    delta_aic: float
    weight: float
    p_value_fit: float | None


@dataclass(frozen=True)
class FittedDay:
    """The clones of the "control" or a "mutant" in each bin on one day."""

    table: str
    day: float
    observed: tuple[int, ...]
    fitted: tuple[float, ...]
    group: str = ""
    scale: Scale = "scored"


@dataclass(frozen=True)
class ReadGroup:
    """A group as it was read. `animals` is 0 where none is named."""

    name: str
    role: str
    animals: int
    clones: int
    days: tuple[float, ...]
    bins: int
    scale: Scale


def report(analysis: Analysis, posterior: Posterior | None) -> dict[str, Any]:
    """The fields of the result that come from fitting."""
    control, final = analysis.control.found, analysis.final.found
    fits = [analysis.control] if final is control else [analysis.control, analysis.final]
    tests = [fit.goodness() for fit in fits]
    misfits = (
        about_misfit(f.found, t) for f, t in zip(fits, tests, strict=True) if t and rejects(t)
    )
    variation = variation_of(analysis.final)
    widening = variation_of(analysis.control).widening | variation.widening
    groups = {g.name: g for fit in fits for g in problem_of(fit.found).groups}.values()
    shared = problem_of(final).held | final.values
    return {
        "estimates": analysis.estimates,
        "support": tuple(_support(analysis.control)),
        "control_log_likelihood": control.log_likelihood,
        "control_goodness_of_fit": tests[0],
        "shared": {name: shared[name] for name in TISSUE},
        "log_likelihood": final.log_likelihood,
        "aic": final.aic,
        "goodness_of_fit": tests[-1],
        "comparison": tuple(_comparison(analysis)) if analysis.explanations else (),
        "days": (*_days(control, False), *_days(final, True)),
        "diagnostics": from_texts(
            "fit",
            tuple(dict.fromkeys([*misfits, *about_variation(variation), *about_analysis(analysis)]))
            + tuple(posterior.warnings if posterior else ()),
        ),
        "_shared_names": problem_of(final).shared,
        "variation": replace(variation, widening=widening),
        "differences": analysis.differences,
        "groups": tuple(map(_read, groups)),
    }


def _read(group: Group) -> ReadGroup:
    table, days = group.table, tuple(group.table.days.tolist())
    counted = len(table.animals), int(table.counts.sum())
    return ReadGroup(group.name, group.role, *counted, days, table.bins, table.scale)


def _support(fit: Solution) -> Iterator[Support]:
    control = fit.found
    saturated = control.log_likelihood + control.cost
    for setting, (best, *_) in control.minima.items():
        values = best.values if best.cost < math.inf else {}
        yield Support(setting[0], saturated - best.cost, fit.weights[setting], values)


def _comparison(analysis: Analysis) -> Iterator[Explanation]:
    solutions = analysis.explanations
    for name, rank in analysis.ranks.items():
        found = solutions[name].found
        test = solutions[name].goodness()
        p_value = test.p_value if test else None
        yield Explanation(name, solutions[name].estimates, found.log_likelihood, *rank, p_value)


def _days(found: Landscape, mutants: bool) -> Iterator[FittedDay]:
    problem = problem_of(found)
    for group in (group for group in problem.groups if group.is_mutant == mutants):
        table, expected = group.table, problem.expected(group, found.values)
        for day, seen, due in zip(table.days, table.counts, expected, strict=True):
            counts = tuple(seen.tolist()), tuple(due.tolist())
            yield FittedDay(group.role, float(day), *counts, group.name, table.scale)
