"""What a fit to clone sizes frees unasked, and what it refuses."""

from collections.abc import Mapping, Sequence
from typing import NoReturn

import numpy as np

from cryptfate.calibration.cohort import Cohort
from cryptfate.calibration.experiments.clones.problem import TISSUE, clones_of
from cryptfate.calibration.experiments.clones.scoring import MEASUREMENT, SCORINGS
from cryptfate.calibration.experiments.clones.uneven import UNEVEN
from cryptfate.calibration.experiments.stem_cells import refuse_too_large
from cryptfate.calibration.inference.optimise import Bounds
from cryptfate.calibration.inference.search import Optima
from cryptfate.calibration.models.model import needs
from cryptfate.calibration.parameters import DURING, LABELLED, LAG, RATE
from cryptfate.calibration.reading.clones.table import CloneTable
from cryptfate.calibration.specification import Specification
from cryptfate.moran.checks import check_choice, check_number
from cryptfate.moran.errors import InputError
from cryptfate.moran.process import NAMED_STARTS, start_label


def with_usual_free(specification: Specification) -> Specification:
    """The tissue's values come first, and each kind in the order of the model's parameters."""
    model, free = specification.model, specification.unknowns.free
    are_of_any_model = free and {*free} <= {*TISSUE, *MEASUREMENT, *UNEVEN, LABELLED}
    if "free" not in specification.options or (
        are_of_any_model and "free" not in specification.changes
    ):
        usual = [name for name in model.own if name not in specification.values]
        free = [*free, *(["eta_mut"] if model.has_compartments else usual)]
    order = sorted(specification.parameters, key=specification.is_mutants)
    return specification.freeing(name for name in order if name in free)


def check_specification(specification: Specification) -> None:
    unknowns, values, settings = (
        specification.unknowns,
        specification.values,
        specification.settings,
    )
    check_choice("scoring", specification.options.get("scoring", SCORINGS[0]), SCORINGS)
    check_choice("start", start_label(settings.start), NAMED_STARTS)
    held = values.keys() - {RATE}.intersection(unknowns.separate)  # which is then the control's
    unknowns.check([name for name in (*TISSUE, *MEASUREMENT) if name not in held])
    for name in unknowns.separate:
        if name not in (*TISSUE, *UNEVEN) and not specification.is_mutants(name):
            raise InputError(f"{name} is the tissue's, and cannot be separate; free a mutant's.")


def check_injured(specification: Specification, tables: Sequence[CloneTable]) -> None:
    names = (*specification.unknowns.fitted, *specification.values)
    treatments = {treatment for table in tables for treatment in table.by_treatment()}
    if not any(specification.injuries_on(t.during, t.injury_stated) for t in treatments):
        for name in (name for name in names if name.startswith(DURING)):
            raise InputError(
                f'{name} needs the days of the injury, as in during = "2:9" or in a column during.'
            )


def check_cohort(specification: Specification, cohort: Cohort, usual: Mapping[str, Bounds]) -> None:
    """Of what a table may have said. `usual` are the ranges that the days allow."""
    check_number(RATE, cohort.held.get(RATE, 0), 0, usual[RATE].high)
    check_start(specification, cohort)


def check_start(specification: Specification, cohort: Cohort) -> None:
    settings = cohort.settings
    check_choice("start", start_label(settings.start), NAMED_STARTS)
    named = [name for each in settings.during for name, value in each.changes if value]
    named += [*cohort.free, *(name for name, value in cohort.held.items() if value)]
    returning = {"eta_wt", *["eta_mut"] * cohort.is_mutant}
    if settings.start == "dc" and returning.isdisjoint(n.removeprefix(DURING) for n in named):
        if cohort.is_mutant and specification.changes:
            return  # such a rival merely loses
        raise InputError(
            "Without dedifferentiation, a clone from start 'dc' never has a stem cell; give eta, "
            "or add it to free."
        )


def check_needs_no_mutant(specification: Specification, hold_control: bool) -> None:
    unknowns, options = specification.unknowns, specification.options
    needing = {
        name: options[name] for name in specification.values if specification.is_mutants(name)
    }
    if not specification.changes:
        needing |= {n: ends for n, ends in unknowns.prior.items() if specification.is_mutants(n)}
        needing |= (
            {"free": options["free"]} if any(map(specification.is_mutants, unknowns.free)) else {}
        )
        needing |= {"separate": options["separate"]} if unknowns.separate else {}
        needing |= {"hold_control": True} if hold_control else {}
    for name, value in needing.items():
        raise needs("a mutant", name, value)


def refuse_impossible(specification: Specification, optima: Optima) -> NoReturn:
    problem = clones_of(optima)
    refuse_too_large(optima, problem.groups[-1].cohort)
    for group in problem.groups:
        source = group.cohort.source(LAG)
        lag = problem.bounds[source].low if isinstance(source, str) else source
        if early := [day for day in group.grown_days(min(optima.minima)[0]) if day <= lag]:
            remedy = "let the lag be fitted" if LAG in specification.values else "drop hold_control"
            remedy = "lower its bounds" if isinstance(source, str) else remedy
            remedy = remedy if early[0] else "count the days from the labelling"
            grown = group.table.counts[np.isin(group.table.days, early)]
            if grown[:, -1].any():
                remedy = f"give --free premarked if some crypts began whole, or {remedy}"
            raise InputError(
                f"{group.table.place} has clones of more than one cell on day {early[0]:g}, which "
                f"is impossible if they begin to grow on day {lag:.4g}; {remedy}, or omit that day."
            )
    raise InputError(
        f"The clones of {problem.groups[-1].table.place} are impossible with the values that are "
        "held; change those values, or free others."
    )
