"""The estimates of a fit to clone sizes, what follows from them, and the groups' differences."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

from cryptfate.calibration.cohort import Cohort
from cryptfate.calibration.experiments.clones.group import Group
from cryptfate.calibration.experiments.clones.problem import clones_of
from cryptfate.calibration.experiments.clones.scoring import MEASUREMENT
from cryptfate.calibration.experiments.experiment import Analysis
from cryptfate.calibration.inference.differences import Difference, between_groups, by_injury
from cryptfate.calibration.inference.labels import group_of, label_of, name_of
from cryptfate.calibration.inference.optimise import Bounds, Values
from cryptfate.calibration.inference.search import Optima
from cryptfate.calibration.inference.solution import Derived, FittedValue, Solution, solve
from cryptfate.calibration.parameters import DRIFT, DURING, FIXATION, LABELLED, RATE
from cryptfate.calibration.reading.treatments import Treatment
from cryptfate.calibration.specification import Specification

INCIDENTAL = (*MEASUREMENT, LABELLED)  # fitted, but of too little interest for an interval
_SEVERAL_SIZES = 3  # with this many stem-cell numbers supported, λ/N² is the thing to quote


def solve_clones(
    specification: Specification, optima: Optima, with_intervals: bool = True
) -> Solution:
    """The control's values are estimated again beside mutants only if any has its own of them."""
    problem = clones_of(optima)
    labels = [label for label in problem.labels if name_of(label) not in INCIDENTAL]
    shared = [label for label in labels if not specification.is_mutants(name_of(label))]
    if problem.basis:  # what the control's own fit lacks, such as an injury, is the mutants'
        shared = [n for n in shared if group_of(n) or n in problem.basis.problem.labels]
    mutants = _by_values([group for group in problem.groups if group.is_mutant])
    derived = {
        label_of(FIXATION, n if len(mutants) > 1 else None): fixation_of(g.cohort)
        for n, g in mutants.items()
    }
    if mutants and not any(map(group_of, shared)):
        labels = [label for label in labels if label not in shared]
    elif problem.groups[0].is_mutant:
        labels = [label for label in labels if label != "n_sc"]
    if not with_intervals:
        values = {label: optima.values[label] for label in labels}
        values |= {name: each.function(optima.values) for name, each in derived.items()}
        return Solution(optima, {label: FittedValue(value) for label, value in values.items()})
    if not ("n_sc" in labels and optima.free_wholes and RATE in problem.bounds):
        return solve(optima, labels, derived)
    fit = solve(optima, labels, derived | {DRIFT: Derived([RATE], _drift, Bounds(0, math.inf))})
    if fit.estimates and is_open_ended(fit):  # the rate that fits grows with the stem-cell number
        fit.estimates[RATE] = replace(fit.estimates[RATE], identifiable=False)
    if not fit.estimates or len({setting[0] for setting in fit.settings}) < _SEVERAL_SIZES:
        fit.estimates.pop(DRIFT, None)
    elif ((drift := fit.estimates[DRIFT]).high or 0) > 10 * (drift.low or 0):
        fit.estimates[DRIFT] = replace(drift, identifiable=False)
    return fit


def _by_values(groups: Sequence[Group]) -> dict[str, Group]:
    """One of each name, or one for each set of values that a table gives under that name."""
    firsts: dict[tuple[str, Treatment], Group] = {}
    for group in groups:
        firsts.setdefault((group.name, Treatment(overrides=group.treatment.overrides)), group)
    times = Counter(name for name, _ in firsts)
    return {
        f"{name}, {values}" if times[name] > 1 and str(values) else name: group
        for (name, values), group in firsts.items()
    }


def is_open_ended(fit: Solution) -> bool:
    """Whether the 95% support reaches the largest stem-cell number that is tried."""
    sizes = fit.optima.problem.wholes["n_sc"]
    is_limit = len(sizes) > 1 and "n_sc" not in fit.optima.problem.assumed
    return is_limit and any(setting[0] == sizes[-1] for setting in fit.settings)


def differences(analysis: Analysis) -> Iterator[Difference]:
    """Each mutant against the control, and against each other, in all that is its own."""
    specification, control, final = analysis.specification, analysis.parts[0], analysis.whole
    problem, controls = clones_of(final.optima), clones_of(control.optima).groups
    mutants = [group for group in problem.groups if group.is_mutant]
    for name in dict.fromkeys(name for group in (*controls, *mutants) for name in group.labels):
        fitted = [group for group in mutants if name in group.labels]
        reference = next((group for group in controls if name in group.labels), controls[0])
        is_shared = name in reference.labels
        usual = specification.without_effect(name, (reference if is_shared else fitted[0]).cohort)
        if not (is_shared or specification.is_mutants(name) or name.startswith(DURING)):
            usual = reference.cohort.held.get(name)  # the control's table gives it
        if name in problem.assumed or name == LABELLED:
            continue
        if name.startswith(DURING) and usual is not None:
            for label in [name] if is_shared else dict.fromkeys(g.labels[name] for g in fitted):
                yield by_injury(control if is_shared else final, label, usual)
        elif not is_shared or name in specification.unknowns.separate:
            if is_shared:
                usual = control.optima.values[name] if problem.groups[0].is_mutant else name
            values = {} if usual is None else {reference.name: usual}
            yield from between_groups(final, values | {g.name: g.labels[name] for g in fitted})


def _drift(values: Values) -> float:
    """λ/N², which sets how fast a clone's share of the crypt wanders, whatever N is."""
    return values[RATE] / values["n_sc"] ** 2


def fixation_of(cohort: Cohort) -> Derived:
    labels = [n for n in cohort.model_labels if not n.startswith(("n_sc", DURING))]
    return Derived(labels, cohort.fixation_probability, Bounds(0, 1))
