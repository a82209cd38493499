"""What a fit to counts frees unasked, and the defaults on which its answer should not lean."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from cryptfate.calibration.experiments.counts.cases import Case
from cryptfate.calibration.experiments.counts.problem import Counts
from cryptfate.calibration.inference.optimise import Values
from cryptfate.calibration.parameters import DURING, RATE, WILD_TYPE_OF
from cryptfate.calibration.reading.counts.observation import Observation
from cryptfate.calibration.specification import Specification
from cryptfate.calibration.unused import late_injuries
from cryptfate.crypt.structures import structure_of
from cryptfate.moran.defaults import doubtful_defaults
from cryptfate.moran.diagnostics import Diagnostic, listed
from cryptfate.moran.errors import InputError
from cryptfate.moran.parameters import SIZES
from cryptfate.moran.process import start_row


def usual_free(specification: Specification, rows: Sequence[Observation]) -> list[str]:
    """Dedifferentiation: the mutant's, or everyone's if a label that is traced is neutral."""
    settings, is_traced = specification.settings, any(row.is_traced for row in rows)
    if not specification.model.has_compartments:
        lacks_rate = is_traced and RATE not in (
            *specification.values,
            *specification.unknowns.prior,
        )
        return [RATE] if lacks_rate else list(specification.model.own)
    name = structure_of(settings.structure).returns_by
    is_label = is_traced or any(start_row(row.start or settings.start) is not None for row in rows)
    if not (is_label and _is_neutral(specification)):
        name += "_mut"
    changed = {DURING + each for injury in settings.during for each, _ in injury.changes}
    is_set = {*specification.members(DURING + name)} & {*changed, *specification.values}
    is_injured = any(row.during if row.injury_stated else settings.during for row in rows)
    return [name, *[DURING + name] * (is_injured and not is_set)]


def about_defaults(specification: Specification, problem: Counts) -> Iterator[Diagnostic]:
    days = [math.inf if row.day is None else row.day for row in problem.observations]
    yield from late_injuries(specification, max(days))
    yield from _about_free(specification, problem)
    given = {*specification.values}
    given |= {member for n in specification.unknowns.prior for member in specification.members(n)}
    # Away from their bounds, where the fitted values can hide what their intervals rest on.
    inside: Values = {label: bounds.value_at(0.3) for label, bounds in problem.bounds.items()}
    inside |= {label: numbers[0] for label, numbers in problem.wholes.items()}
    named = set[str | None]()
    for row in dict(
        zip(problem.case_of_row, range(len(problem.observations)), strict=True)
    ).values():
        case, columns = problem.case(row), problem.observations[row].overrides
        stated = given | {member for n in columns for member in specification.members(n)}
        for doubt in doubtful_defaults(stated, case.cohort.values({})):
            if doubt.parameter not in named and _leans_on(
                str(doubt.parameter), problem, case, inside
            ):
                named.add(doubt.parameter)
                yield doubt


def _is_neutral(specification: Specification) -> bool:
    values = specification.in_force
    return all(values.get(mutant) == values.get(wild) for mutant, wild in WILD_TYPE_OF.items())


def _about_free(specification: Specification, problem: Counts) -> Iterator[Diagnostic]:
    """An injury, or a value for both genotypes, suggests that the mutant is a mere label."""
    free, options = specification.unknowns.free, specification.options
    if "free" in options or not free or not all(name.endswith("_mut") for name in free):
        return
    shared = [name.removesuffix("_mut") for name in free]
    is_injured = any(case.cohort.settings.during for case in problem.cases)
    if _is_neutral(specification) and (is_injured or shared[0] in options):
        yield Diagnostic(
            "doubtful_default",
            f"By default free is {listed(free)}, so only the mutant changes. If the mutant is a "
            f"neutral label, and all cells are alike, give --free {','.join(shared)}.",
            "free",
        )


def _leans_on(name: str, problem: Counts, case: Case, fitted: Values) -> bool:
    """Whether the prediction moves with that value."""
    cohort = case.cohort
    value = cohort.values(fitted)[name]
    follows = {each: leader for each, leader in cohort.follows.items() if each != name}
    held = cohort.held | {name: value + 1 if name in SIZES else (value * 0.9 or 0.1)}
    moved = replace(case, cohort=replace(cohort, held=held, follows=follows))
    try:
        chances = [problem.forward.chance(each, fitted) for each in (case, moved)]
    except InputError:  # such as a crypt whose rows are no longer whole
        return True
    return not math.isclose(*chances, rel_tol=1e-6)
