"""From a specification and the tables of its groups to a problem."""

from collections.abc import Sequence
from dataclasses import replace

from cryptfate.calibration.experiments.clones.problem import TISSUE, Clones, Group, clones_of
from cryptfate.calibration.experiments.clones.scoring import (
    MEASUREMENT,
    for_fitting,
    measurement_of,
)
from cryptfate.calibration.experiments.stem_cells import growth_space
from cryptfate.calibration.inference.labels import label_of
from cryptfate.calibration.inference.optimise import Bounds, Values
from cryptfate.calibration.inference.search import Optima
from cryptfate.calibration.models.growth import fastest_rate
from cryptfate.calibration.parameters import LAG, RATE
from cryptfate.calibration.ranges import check_joint
from cryptfate.calibration.reading.clones.table import CloneTable
from cryptfate.calibration.specification import Specification


def pose_control(specification: Specification, table: CloneTable) -> Clones:
    return _pose(specification, [_group(specification, table, is_mutant=False)], {})


def pose_joint(
    specification: Specification, control: Optima, mutants: Sequence[CloneTable], hold: bool
) -> Clones:
    """The mutants with the control, or with `hold` at the control's best values."""
    unknowns, held = specification.unknowns, control.values if hold else {}
    apart = [*unknowns.separate]
    apart += filter(specification.is_mutants, unknowns.free) if mutants[1:] else ()
    groups = [] if hold else list(clones_of(control).groups)
    groups += [_group(specification, table, True, apart, held) for table in mutants]
    return replace(_pose(specification, groups, held), basis=control)


def usual_ranges(tables: Sequence[CloneTable]) -> dict[str, Bounds]:
    last = max(float(table.days[-1]) for table in tables)
    return {RATE: Bounds(0, fastest_rate(last), 1 / last), LAG: Bounds(0, last)}


def _group(
    specification: Specification,
    table: CloneTable,
    is_mutant: bool,
    apart: Sequence[str] = (),
    held: Values = {},  # noqa: B006
) -> Group:
    """It has the names that are `apart` for itself. Of the others, some may be `held`."""
    group, fitted = (
        table.group or ("mutant" if is_mutant else "control"),
        specification.unknowns.fitted,
    )
    table = for_fitting(table, specification.options.get("scoring"))
    usual = [*TISSUE, *measurement_of(table.scale)]
    names = [name for name in usual if name == "n_sc" or name not in specification.values]
    names = [name for name in usual if name in (*names, *fitted)]
    names += sorted((name for name in fitted if name not in usual), key=specification.is_mutants)
    cohort = specification.cohort(
        labels := {name: label_of(name, group if name in apart else None) for name in names},
        columns={name: value for name, value in held.items() if name not in ("n_sc", *apart)},
        without={*MEASUREMENT} - {*usual},
        is_mutant=is_mutant,
    )
    return Group(
        group, table, {n: each for n, each in labels.items() if each in cohort.labels}, cohort
    )


def _pose(specification: Specification, groups: list[Group], held: Values) -> Clones:
    labels = ["n_sc", *(label for group in groups for label in group.labels.values())]
    usual = usual_ranges([group.table for group in groups])
    asked_for = [name for name in TISSUE if name not in specification.values]
    space = growth_space(specification, labels, usual, asked_for, held.get("n_sc"))
    check_joint(problem := Clones(**space, groups=tuple(groups)))
    return problem
