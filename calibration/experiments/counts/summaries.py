"""What a structure derives from the fitted values, such as the belt's matching η."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial

from cryptfate.calibration.cohort import Cohort
from cryptfate.calibration.experiments.counts.problem import Counts
from cryptfate.calibration.inference.labels import label_of, name_of
from cryptfate.calibration.inference.optimise import Bounds, Values
from cryptfate.calibration.inference.search import Optima
from cryptfate.calibration.inference.solution import Derived, Solution, solve
from cryptfate.calibration.models.two_compartments import TwoCompartments
from cryptfate.calibration.parameters import MATCHING_ETA, PARAMETERS, WILD_TYPE_OF
from cryptfate.crypt.structures import structure_of
from cryptfate.moran.diagnostics import Diagnostic
from cryptfate.moran.parameters import Parameters


def summaries_of(problem: Counts) -> dict[str, Derived]:
    """Those of the uninjured wild type, wherever a value of it is fitted.

    Conditions whose crypts differ have their own, unless their rows differ among themselves too.
    """
    model = problem.forward.model
    if not isinstance(model, TwoCompartments):
        return {}
    names = [name for name in model.parameters if name not in WILD_TYPE_OF]
    crypts: dict[str | None, dict[tuple[str | float, ...], Cohort]] = {}
    for number, row in enumerate(problem.observations):
        cohort = problem.case(number).cohort
        for group in (None, row.condition):
            crypts.setdefault(group, {})[tuple(map(cohort.source, names))] = cohort
    summaries = {}
    for group in [None] if len(crypts[None]) == 1 else crypts:
        (sources, cohort), *others = crypts[group].items()
        labels = [label for label in problem.bounds if label in sources]
        if others or not labels:
            continue
        for name, summary in structure_of(cohort.settings.structure).summaries.items():
            bounds = Bounds(*PARAMETERS[name].limits)
            function = partial(_summarise, summary, bounds.high, cohort, names)
            summaries[label_of(name, group)] = Derived(labels, function, bounds)
    return summaries


def solve_with_summaries(
    optima: Optima, summaries: Mapping[str, Derived], whole: Counts
) -> Solution:
    """With those that rest on its values, and are within their limits at the best of them."""
    derived = {
        label: each
        for label, each in summaries.items()
        if {*each.labels} <= {*optima.bounds} and each.function(optima.values) < each.bounds.high
    }
    fit = solve(optima, derived=derived, whole=whole)
    for label, each in derived.items():
        if not all(fit.estimates[part].identifiable for part in each.labels):
            fit.estimates[label] = replace(fit.estimates[label], identifiable=False)
    return fit


def about_matching_eta(fit: Solution) -> Iterator[Diagnostic]:
    if MATCHING_ETA in map(name_of, fit.derived):
        yield Diagnostic(
            "matching_eta_assumed",
            f"{MATCHING_ETA} is derived, not observed. At that η, a well-mixed crypt with u = ½ "
            "and the belt's cell numbers and division rates favours a neutral differentiated cell "
            "over a stem cell as much as the belt does. Half the n_dc would make it about four "
            "times as large, so quote it with n_sc and n_dc.",
            MATCHING_ETA,
        )


def _summarise(
    summary: Callable[[Parameters], float | None],
    highest: float,
    cohort: Cohort,
    names: list[str],
    fitted: Values,
) -> float:
    """A summary is None where it would be past its `highest`, at which an interval then ends."""
    values, kind = cohort.values(fitted), structure_of(cohort.settings.structure).parameters
    value = summary(kind.from_dict({name: values[name] for name in names}))
    return highest if value is None else value
