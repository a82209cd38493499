"""What is known of the tissue and the marks, and so what a series of ages can add.

A value that is given is the reference's, or the only group's. The other groups are other marks in
the same tissue, or with a separate value the same mark in other tissues.
"""

from cryptfate.calibration.experiments.ages.marking import Marking
from cryptfate.calibration.experiments.ages.series import Series
from cryptfate.calibration.experiments.reference import CONTROL_NAME, place_of
from cryptfate.calibration.experiments.stem_cells import growth_space
from cryptfate.calibration.inference.labels import label_of
from cryptfate.calibration.inference.optimise import Bounds
from cryptfate.calibration.models.growth import fastest_rate
from cryptfate.calibration.parameters import BACKGROUND, MUTATION, RATE
from cryptfate.calibration.ranges import check_joint, check_limit
from cryptfate.calibration.specification import Specification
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
    known = _known(specification) & {*TISSUE, MUTATION}
    is_settled = not all(biased) or not _free_of_mark(specification)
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
    of_mark, group_labels, cohorts = _free_of_mark(specification), [], []
    for number, group in enumerate(series.groups):
        apart = [BACKGROUND, *(unknowns.separate or [MUTATION])] * (number != reference)
        if sum(biased) > 1 and not unknowns.separate:
            apart += [
                name for name in of_mark if name in unknowns.free or name not in unknowns.prior
            ]
        names = (*USUAL, *tissue, *of_mark * biased[number])
        group_labels.append(
            labels := {n: label_of(n, group if n in apart else None) for n in names}
        )
        has_background = BACKGROUND in held or series.chosen(number, "whole").any()
        is_held = (held - {*apart, "n_sc"}) | (held & {BACKGROUND})
        cohort = specification.cohort(
            {name: label for name, label in labels.items() if name not in is_held},
            columns={} if has_background else {BACKGROUND: 0.0},
            is_mutant=biased[number],
        )
        cohorts.append(cohort)
    specification.inputs.use("reference")
    check_limit(specification, RATE, fastest := fastest_rate(series.ages[-1]))
    usual = {
        RATE: Bounds(REPLACEMENT_RATES[0], fastest, 1 / series.ages[-1]),
        BACKGROUND: Bounds(0, 1, float(series.share.mean()) / 10),
    }
    space = growth_space(specification, [n for each in cohorts for n in each.labels], usual)
    problem = Marking(
        **space, series=series, group_labels=tuple(group_labels), cohorts=tuple(cohorts)
    )
    check_joint(problem)
    return problem


def _roles(specification: Specification, series: Series) -> tuple[int | None, tuple[bool, ...]]:
    """The reference, and for each group whether its mark may be other than neutral."""
    groups, known, reference = series.groups, _known(specification), None
    if "reference" in specification.options:
        reference = place_of(specification.options["reference"], groups)
    elif len(plain := [n for n, name in enumerate(groups) if _is_neutral(name)]) == 1:
        reference = plain[0] if groups[1:] else None
    if specification.unknowns.separate or not groups[1:]:
        named = [*specification.unknowns.fitted, *specification.values]
        is_biased = any(map(specification.is_mutants, named))
        is_biased |= {*TISSUE} <= known and reference is None
        return reference or 0, (is_biased,) * len(groups)
    if reference is None and MUTATION in known:
        raise InputError(
            f"There are several groups ({', '.join(groups)}); say which has the neutral mark "
            f"of that mutation_rate, as in --reference {groups[0]}. If they are tissues with "
            "one mark, give --separate n_sc,replacement_rate."
        )
    return reference, tuple(number != reference for number in range(len(groups)))


def _known(specification: Specification) -> set[str]:
    return {*held_names(specification), *specification.unknowns.prior}


def _free_of_mark(specification: Specification) -> list[str]:
    names, unknowns = specification.model.mutant_names, specification.unknowns
    fitted = [name for name in names if name in unknowns.fitted]
    is_stated = {*names} & {*unknowns.free, *specification.values}
    return fitted if is_stated else list(dict.fromkeys([*advantage(specification), *fitted]))


def _is_neutral(group: str) -> bool:
    return bool(CONTROL_NAME.fullmatch(group)) or group.casefold() == "neutral"
