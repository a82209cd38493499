"""What is known of the tissue and the marks, and so what a series of ages can add.

A value that is given is the reference's, or the only group's. The other groups are other marks in
the same tissue, or with a separate value the same mark in other tissues.
"""

from dataclasses import replace

from cryptfate.calibration.experiments.ages.marking import Marking
from cryptfate.calibration.experiments.ages.series import Series
from cryptfate.calibration.experiments.reference import place_of
from cryptfate.calibration.experiments.stem_cells import growth_space
from cryptfate.calibration.experiments.treatment import stated_values, treated_cohort
from cryptfate.calibration.inference.labels import label_of
from cryptfate.calibration.inference.optimise import Bounds, Values
from cryptfate.calibration.models.growth import fastest_rate
from cryptfate.calibration.parameters import BACKGROUND, MUTATION, RATE
from cryptfate.calibration.ranges import check_joint, check_limit
from cryptfate.calibration.reading.headers.names import CONTROL_NAME
from cryptfate.calibration.reading.treatments import Treatment
from cryptfate.calibration.specification import COLUMNS, Specification
from cryptfate.moran.checks import check_number
from cryptfate.moran.diagnostics import listed
from cryptfate.moran.errors import InputError
from cryptfate.moran.process import REPLACEMENT_RATES

TISSUE = ("n_sc", RATE)
USUAL = (*TISSUE, MUTATION, BACKGROUND)  # which are fitted unless they are given


def advantage(specification: Specification) -> list[str]:
    """What sets a mark apart, unless something else is free."""
    model = specification.model
    return ["r_mut"] if model.has_compartments else list(model.own[:1])


def held_names(specification: Specification) -> set[str]:
    return specification.values.keys() - specification.unknowns.fitted


def lacking(specification: Specification, series: Series) -> str:
    """In words, what must still be given before the mechanism can be fitted, if anything."""
    _, biased = _roles(specification, series)
    known = _known(specification, series) & {*TISSUE, MUTATION}
    is_settled = not all(biased) or not _free_of_mark(specification, series)
    if len(known) + is_settled >= 2 and (is_settled or known & {*TISSUE}):
        is_meant = MUTATION in known or "reference" in specification.options or series.groups[1:]
        if is_meant or any(biased):
            return ""
    tissue = listed([name for name in TISSUE if name not in known] or TISSUE)
    if not is_settled:
        return f"Give {tissue}, or name a neutral mark as reference and give its {MUTATION}"
    return f"Give {MUTATION} if the mark is neutral, or {tissue} if it may not be"


def pose(specification: Specification, series: Series) -> Marking:
    unknowns, held = specification.unknowns, held_names(specification)
    reference, biased = _roles(specification, series)
    tissue = [name for name in unknowns.fitted if not specification.is_mutants(name)]
    of_mark, group_labels, cohorts = _free_of_mark(specification, series), [], []
    stated, sizes = _stated(specification, series), {}
    for number, group in enumerate(series.groups):
        apart = [BACKGROUND, *(unknowns.separate or [MUTATION])] * (number != reference)
        if sum(biased) > 1 and not unknowns.separate:
            apart += [
                name for name in of_mark if name in unknowns.free or name not in unknowns.prior
            ]
        own = [
            name
            for name in stated[number]
            if not all(e.get(name) == stated[0].get(name) for e in stated)
        ]
        names = (*USUAL, *tissue, *of_mark * biased[number])
        group_labels.append(
            labels := {n: label_of(n, group if n in (*apart, *own) else None) for n in names}
        )
        has_background = BACKGROUND in held or series.chosen(number, "whole").any()
        is_held = (held - {*apart, "n_sc"}) | (held & {BACKGROUND})
        # A stem-cell number that is held keeps its label, and has no other value to try.
        values = tuple((name, value) for name, value in stated[number].items() if name != "n_sc")
        if "n_sc" in stated[number]:
            n_sc = int(specification.spelt_out({"n_sc": stated[number]["n_sc"]})["n_sc"])
            sizes[labels["n_sc"]] = range(n_sc, n_sc + 1)
            specification.inputs.use(COLUMNS, part="n_sc")
        cohort = treated_cohort(
            specification,
            {name: label for name, label in labels.items() if name not in is_held},
            Treatment(overrides=values),
            {} if has_background else {BACKGROUND: 0.0},
            is_mutant=biased[number],
        )
        cohorts.append(cohort)
    specification.inputs.use("reference")
    check_limit(specification, RATE, fastest := fastest_rate(series.ages[-1]))
    usual = {
        RATE: Bounds(REPLACEMENT_RATES[0], fastest, 1 / series.ages[-1]),
        BACKGROUND: Bounds(0, 1, float(series.share.mean()) / 10),
    }
    for cohort in cohorts:
        check_number(RATE, cohort.held.get(RATE, 0), 0, fastest)
    sought = [label for cohort in cohorts for label in cohort.labels if label not in sizes]
    space = growth_space(specification, sought, usual)
    space["wholes"] |= sizes
    problem = Marking(
        **space, series=series, group_labels=tuple(group_labels), cohorts=tuple(cohorts)
    )
    check_joint(problem)
    return problem


def _roles(specification: Specification, series: Series) -> tuple[int | None, tuple[bool, ...]]:
    """The reference, and for each group whether its mark may be other than neutral."""
    groups, known, reference = series.groups, _known(specification, series), None
    if "reference" in specification.options:
        reference = place_of(specification.options["reference"], groups)
    elif len(plain := [n for n, name in enumerate(groups) if _is_neutral(name)]) == 1:
        reference = plain[0] if groups[1:] else None
    if specification.unknowns.separate or not groups[1:]:
        named = [*specification.unknowns.fitted, *specification.values]
        named += [name for values in _stated(specification, series) for name in values]
        is_biased = any(map(specification.is_mutants, named))
        is_biased |= {*TISSUE} <= known and reference is None
        return reference or 0, (is_biased,) * len(groups)
    has_own_rates = all(MUTATION in values for values in _stated(specification, series))
    if reference is None and MUTATION in known and not (has_own_rates and {*TISSUE} <= known):
        raise InputError(
            f"There are several groups ({', '.join(groups)}); say which has the neutral mark "
            f"of that mutation_rate, as in --reference {groups[0]}. If they are tissues with "
            "one mark, give --separate n_sc,replacement_rate."
        )
    return reference, tuple(number != reference for number in range(len(groups)))


def with_tissues_apart(specification: Specification, series: Series) -> Specification:
    """For groups that are parts of the gut, which have one neutral mark between them."""
    known, unknowns = _known(specification, series), specification.unknowns
    is_said = unknowns.separate or "reference" in specification.options
    if (
        is_said
        or MUTATION not in known
        or not series.groups[1:]
        or any(map(_is_neutral, series.groups))
    ):
        return specification
    separate = [name for name in TISSUE if name not in known]
    return replace(specification, unknowns=replace(unknowns, separate=separate))


def _stated(specification: Specification, series: Series) -> list[Values]:
    """The values that the table gives for each group."""
    treatments = (series.treatments.get(group, Treatment()) for group in series.groups)
    return [stated_values(specification, treatment) for treatment in treatments]


def _known(specification: Specification, series: Series) -> set[str]:
    """One group's value is enough to set the scale for all."""
    stated = {name for values in _stated(specification, series) for name in values}
    return {*held_names(specification), *specification.unknowns.prior, *stated}


def _free_of_mark(specification: Specification, series: Series) -> list[str]:
    names, unknowns = specification.model.mutant_names, specification.unknowns
    fitted = [name for name in names if name in unknowns.fitted]
    in_every_row = set.intersection(*map(set, _stated(specification, series)))
    is_stated = {*names} & {*unknowns.free, *specification.values, *in_every_row}
    return fitted if is_stated else list(dict.fromkeys([*advantage(specification), *fitted]))


def _is_neutral(group: str) -> bool:
    return bool(CONTROL_NAME.fullmatch(group)) or group.casefold() == "neutral"
