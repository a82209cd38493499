"""From a specification and the rows of a table to a problem: what each row is a case of."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cryptfate.calibration.cohort import Cohort
from cryptfate.calibration.experiments.counts.cases import Case
from cryptfate.calibration.experiments.counts.forward import Forward
from cryptfate.calibration.experiments.counts.likelihood import Data
from cryptfate.calibration.experiments.counts.problem import Counts, numbered
from cryptfate.calibration.experiments.treatment import about_place, treated_cohort
from cryptfate.calibration.inference.labels import label_of, name_of
from cryptfate.calibration.inference.optimise import Bounds
from cryptfate.calibration.parameters import DURING, LABELLED, RATE
from cryptfate.calibration.ranges import check_joint, search_space
from cryptfate.calibration.reading.counts.observation import Observation
from cryptfate.calibration.specification import COLUMNS, Specification
from cryptfate.crypt.structures import structure_of
from cryptfate.moran.errors import InputError
from cryptfate.moran.parameters import SIZES, SWAP_RATES
from cryptfate.moran.process import check_start, start_label

_FASTEST = 100  # by default a rate is sought up to this many times the wild type's division rate
_FASTEST_IN_DAYS = 20  # where the work grows with the rates
_USUAL_RATE = Bounds(1e-6, 5, 0.02)


def pose(specification: Specification, rows: Sequence[Observation]) -> Counts:
    by_row, data = _cases(specification, rows), Data.of(rows)
    cases, case_of_row = list(dict.fromkeys(by_row)), numbered(by_row)
    labels = _labels(specification, cases)
    usual = {} if RATE in specification.model.own else {RATE: _USUAL_RATE}
    cells = sum(specification.in_force.get(name, 0) for name in SIZES)
    for label in dict.fromkeys(case.labelled for case in cases if isinstance(case.labelled, str)):
        most = float(data.observed[[case.labelled == label for case in by_row]].max())
        usual[label] = Bounds(0, max(cells, 10 * most), most or 1e-3)
    in_days = any(case.is_in_days for case in cases)
    fastest = _FASTEST_IN_DAYS if in_days else _FASTEST
    space = search_space(specification, labels, usual, fastest=fastest, in_days=in_days)
    guess = {}
    for label, bounds in space["bounds"].items():
        first = usual[label].scale if name_of(label) == LABELLED and label in usual else None
        first = first or _first_guess(specification, name_of(label), bounds, in_days)
        guess[label] = bounds.value_at(bounds.share_of(first))
    problem = Counts(
        **space,
        forward=Forward(specification.model, specification.settings.runs),
        observations=rows,
        data=data,
        cases=cases,
        case_of_row=case_of_row,
        animal_of_row=_animals(rows, case_of_row),
        guess=guess,
    )
    for part in problem.parts():
        check_joint(part)
    return problem


def _labels(specification: Specification, cases: Sequence[Case]) -> list[str]:
    """In the order in which their names were freed."""
    labels = list(dict.fromkeys(label for case in cases for label in case.labels))
    names = list(dict.fromkeys([*specification.unknowns.fitted, *map(name_of, labels)]))
    for name in [name for name in names if name not in map(name_of, labels)]:
        reason = f"every row of the table gives {name}; empty the cells in which it is to be fitted"
        if name.startswith(DURING):
            reason = "no row has an injury; give its days as during, in a column or as an option"
        elif name in (RATE, LABELLED) and name not in specification.model.own:
            reason = "no row depends on it; trace clones" + " per crypt" * (name == LABELLED)
        option = specification.unknowns.option_of(name)
        raise InputError(f"{option} = {name!r}, but {reason}, or free another parameter.")
    return sorted(labels, key=lambda label: names.index(name_of(label)))


def _cases(specification: Specification, rows: Sequence[Observation]) -> list[Case]:
    separate, made, keys = specification.unknowns.separate, dict[Any, Cohort](), []
    for row in rows:
        if separate and row.condition is None:
            raise InputError(
                f"separate = {separate[0]!r} needs conditions, but {row.place} has none; give a "
                "table with a condition column."
            )
        specification.inputs.use(
            *["scored"] * (row.is_traced and specification.model.has_compartments)
        )
        is_dated = _day(specification, row) is not None
        if (said := (row.condition, row.treatment, is_dated)) not in made:
            with about_place(row.place):
                made[said] = _cohort(specification, row)
        keys.append((made[said].key, row.is_traced, is_dated))
    days: dict[Any, set[float]] = {key: set() for key in keys}
    for key, row in zip(keys, rows, strict=True):
        days[key] |= {row.day} if key[-1] and row.day is not None else set()
    by_key, cases = {cohort.key: cohort for cohort in made.values()}, {}
    for number, key in enumerate(
        days
    ):  # with a seed each, their Monte Carlo errors are independent
        cohort = by_key[key[0]]
        settings = replace(cohort.settings, seed=cohort.settings.seed + number)
        cases[key] = Case(
            replace(cohort, settings=settings), tuple(sorted(days[key])), is_traced=key[1]
        )
    pairs = [(cases[key], row) for key, row in zip(keys, rows, strict=True)]
    starts = {case.cohort.settings.start for case, row in pairs if row.crypts}
    return [
        replace(
            case,
            day=row.day if case.days else None,
            labelled=_labelled(specification, row, by_start=len(starts) > 1),
        )
        for case, row in pairs
    ]


def _cohort(specification: Specification, row: Observation) -> Cohort:
    unknowns, model = specification.unknowns, specification.model
    during = specification.injuries_on(row.during, row.injury_stated)
    is_in_days = _day(specification, row) is not None or bool(during)
    cohort = treated_cohort(
        specification,
        {
            n: label_of(n, row.condition if n in unknowns.separate else None)
            for n in unknowns.fitted
        },
        row.treatment,
        without={LABELLED, *[RATE] * (not is_in_days)} - {*model.own},
    )
    if is_in_days and RATE not in (*cohort.held, *cohort.free):
        raise InputError(
            f"{'an injury' if during else 'a day'} needs replacement_rate: how often a stem cell "
            "replaces another, per day. Give it, or add it to free."
        )
    if model.has_compartments:
        kind, prior = structure_of(cohort.settings.structure).parameters, unknowns.prior
        crypt = {name: value for name, value in cohort.held.items() if name in kind.names()}
        crypt |= {name: min(prior[name]) for name in SIZES if name in cohort.free}
        check_start(cohort.settings.start, kind.from_dict(crypt))
    return cohort


def _day(specification: Specification, row: Observation) -> float | None:
    """Beside a fixation, a day means something only if a replacement rate sets the clock."""
    has_clock = RATE in (*specification.values, *specification.unknowns.fitted, *row.overrides)
    if row.day is None or not (row.is_traced or has_clock):
        return None
    specification.inputs.use(COLUMNS, part="day")
    return row.day


def _labelled(specification: Specification, row: Observation, by_start: bool) -> str | float | None:
    """Each start is labelled by a driver of its own."""
    unknowns = specification.unknowns
    if row.crypts is None:
        return None
    if LABELLED in row.overrides:
        specification.inputs.use(COLUMNS, part=LABELLED)
        return specification.spelt_out({LABELLED: row.overrides[LABELLED]})[LABELLED]
    if LABELLED in specification.values and LABELLED not in unknowns.fitted:
        specification.inputs.use(LABELLED)
        return specification.values[LABELLED]
    group = [str(row.condition)] * (LABELLED in unknowns.separate)
    group += [row.start or start_label(specification.settings.start)] * by_start
    return label_of(LABELLED, " ".join(group) or None)


def _first_guess(specification: Specification, name: str, bounds: Bounds, in_days: bool) -> float:
    values, member = specification.in_force, specification.members(name)[-1]
    bare = member.removeprefix(DURING)
    first = next((values[n] for n in (member, bare, bare.replace("_dc", "")) if n in values), 0.1)
    if first or name in specification.model.own:
        return first
    if bare in SWAP_RATES:
        return values["r_wt"] / 4
    return bounds.value_at(0.05 * in_days)  # at 0, a differentiated cell's clone cannot last


def _animals(rows: Sequence[Observation], cases: NDArray[np.intp]) -> NDArray[np.intp]:
    """Where any row names an animal or repeats another's setting, an unnamed row is an animal."""
    settings = {(case, row.condition) for case, row in zip(cases, rows, strict=True)}
    if len(settings) == len(rows) and not any(row.animal for row in rows):
        return np.full(len(rows), -1)
    return numbered((row.condition, row.animal or n) for n, row in enumerate(rows))
