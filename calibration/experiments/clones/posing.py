"""From a specification and the tables of its groups to a problem."""

from collections.abc import Sequence
from dataclasses import replace

from cryptfate.calibration.experiments.clones.checks import check_cohort
from cryptfate.calibration.experiments.clones.group import Group
from cryptfate.calibration.experiments.clones.per_crypt import PerCrypt
from cryptfate.calibration.experiments.clones.problem import (
    TIMING,
    TISSUE,
    Clones,
    clones_of,
)
from cryptfate.calibration.experiments.clones.scoring import (
    MEASUREMENT,
    for_fitting,
    measurement_of,
)
from cryptfate.calibration.experiments.stem_cells import growth_space
from cryptfate.calibration.experiments.treatment import about_place, treated_cohort
from cryptfate.calibration.inference.labels import label_of, name_of
from cryptfate.calibration.inference.optimise import Bounds, Values
from cryptfate.calibration.inference.search import Optima
from cryptfate.calibration.models.growth import fastest_rate
from cryptfate.calibration.parameters import LABELLED, LAG, RATE
from cryptfate.calibration.ranges import check_joint
from cryptfate.calibration.reading.clones.table import CloneTable
from cryptfate.calibration.reading.treatments import Treatment
from cryptfate.calibration.specification import Specification
from cryptfate.moran.errors import InputError


def pose_control(specification: Specification, table: CloneTable) -> Clones:
    return _pose(specification, _groups(specification, table, is_mutant=False), {})


def pose_joint(
    specification: Specification, control: Optima, mutants: Sequence[CloneTable], hold: bool
) -> Clones:
    """The mutants with the control, or with `hold` at the control's best values."""
    unknowns, held = specification.unknowns, control.values if hold else {}
    held = {label: value for label, value in held.items() if name_of(label) != LABELLED}
    apart = [*unknowns.separate]
    apart += filter(specification.is_mutants, unknowns.free) if mutants[1:] else ()
    # What a table gives for the control alone, the mutants have for themselves.
    known = {*control.problem.labels, *specification.values}
    apart += [name for name in TIMING if name not in known]
    groups = [] if hold else list(clones_of(control).groups)
    groups += [each for t in mutants for each in _groups(specification, t, True, apart, held)]
    # To hold the control is to do as other tools do, and they do not widen their intervals.
    return replace(_pose(specification, groups, held), basis=control, widens_by_misfit=not hold)


def usual_ranges(tables: Sequence[CloneTable]) -> dict[str, Bounds]:
    last = max(float(table.days[-1]) for table in tables)
    timing = {RATE: Bounds(0, fastest_rate(last), 1 / last), LAG: Bounds(0, last)}
    if not (seen := [t.clones / t.crypts for table in tables for t in table.tallies if t.clones]):
        return timing
    return timing | {LABELLED: Bounds(0, 1000 * max(seen), min(seen))}


def _groups(
    specification: Specification,
    table: CloneTable,
    is_mutant: bool,
    apart: Sequence[str] = (),
    held: Values = {},  # noqa: B006
) -> list[Group]:
    """One for each treatment. They have the names that are `apart` for themselves. Of the others,
    some may be `held`."""
    group = table.group or ("mutant" if is_mutant else "control")
    fitted = specification.unknowns.fitted
    table = for_fitting(table, specification.options.get("scoring"))
    usual = [*TISSUE, *measurement_of(table.scale), *[LABELLED] * bool(table.tallies)]
    names = [name for name in usual if name == "n_sc" or name not in specification.values]
    names = [name for name in usual if name in (*names, *fitted, *apart)]
    names += sorted((name for name in fitted if name not in usual), key=specification.is_mutants)
    labels = {name: label_of(name, group if name in (*apart, LABELLED) else None) for name in names}
    groups = []
    for treatment, part in table.by_treatment().items():
        with about_place(table.place if treatment != Treatment() else None):
            cohort = treated_cohort(
                specification,
                labels,
                treatment,
                {name: value for name, value in held.items() if name not in ("n_sc", *apart)},
                without=({*MEASUREMENT} - {*usual}) | {*[LABELLED] * (not part.tallies)},
                is_mutant=is_mutant,
            )
            check_cohort(specification, cohort, usual_ranges([table]))
        own = {name: label for name, label in labels.items() if label in cohort.labels}
        counted = PerCrypt.of(part) if part.tallies else None
        groups.append(Group(group, part, own, cohort, treatment, counted))
    return groups


def _pose(specification: Specification, groups: list[Group], held: Values) -> Clones:
    labels = ["n_sc", *(label for group in groups for label in group.labels.values())]
    usual = usual_ranges([group.table for group in groups])
    asked_for = [name for name in TISSUE if name not in specification.values]
    stated = [group.cohort.held.get("n_sc") for group in groups]
    if any(stated) and not all(stated):
        raise InputError("Only some rows give n_sc; give it in all rows of all tables, or in none.")
    space = growth_space(specification, labels, usual, asked_for, stated[0] or held.get("n_sc"))
    check_joint(problem := Clones(**space, groups=tuple(groups)))
    return problem
