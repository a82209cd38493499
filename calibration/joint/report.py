"""What a joint fit has to show of each experiment, and of the values that they share."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from cryptfate.calibration.inference.differences import holm
from cryptfate.calibration.inference.joint import agreements, joint_of
from cryptfate.calibration.inference.search import Optima
from cryptfate.calibration.inference.solution import FittedValue
from cryptfate.calibration.inference.statistics import GoodnessOfFit
from cryptfate.calibration.inference.variation import Variation
from cryptfate.calibration.joint.sharing import Member


@dataclass(frozen=True, kw_only=True)
class JoinedExperiment:
    """`alone` are its estimates by itself, under the joint `labels` that it depends on. `groups`
    has those of each group.

    It held the values in `freed`, which are now fitted, and still has those in `held`. The names in
    `ties` equal another. Its data count `inflation` times less than independent clones would.
    `goodness_of_fit` tests its model at the joint values.
    """

    name: str
    command: str
    model: str
    structure: str | None
    labels: tuple[str, ...]
    groups: dict[str, tuple[str, ...]]
    ties: dict[str, str]
    alone: dict[str, FittedValue]
    freed: dict[str, float | None]
    held: dict[str, float]
    variation: Variation | None
    inflation: float
    goodness_of_fit: GoodnessOfFit | None
    goodness_alone: GoodnessOfFit | None


@dataclass(frozen=True)
class SharedValue:
    """`p_value` tests that the experiments have one value, and `apart` are their own: those of
    their fits alone, or else those that they take if they may differ.

    `adjusted_p_value` allows for the other shared values (Holm's method)."""

    parameter: str
    apart: dict[str, float]
    p_value: float
    adjusted_p_value: float


def joined_experiments(
    members: Sequence[Member], commands: Sequence[str], optima: Optima
) -> Iterator[JoinedExperiment]:
    problem = joint_of(optima)
    tests = problem.tests(optima.values)
    for member, command, part, test in zip(members, commands, problem.parts, tests, strict=True):
        specification, alone = member.specification, member.alone
        estimates = {n: each for fit in alone.parts for n, each in fit.estimates.items()}
        free = {own: n for own, n in part.labels.items() if n in problem.free_labels}
        own_fits = estimates.keys() - member.freed.keys()
        model = specification.model
        yield JoinedExperiment(
            name=member.name,
            command=command,
            model=model.name,
            structure=specification.settings.structure if model.has_compartments else None,
            ties={n: to for _, c in member.cohorts for n, to in c.follows.items() if n == "n_dc"},
            labels=tuple(free.values()),
            groups=_labels_by_group(member, free),
            alone={n: estimates[own] for own, n in free.items() if own in own_fits},
            freed={part.labels[name]: value for name, value in member.freed.items()},
            held=member.still_held(),
            variation=alone.variation,
            inflation=part.inflation,
            goodness_of_fit=test,
            goodness_alone=alone.whole.goodness,
        )


def _labels_by_group(member: Member, free: dict[str, str]) -> dict[str, tuple[str, ...]]:
    """`free` has the joint label of each of its own. One that no cohort has is everyone's."""
    unclaimed = free.keys() - {label for _, cohort in member.cohorts for label in cohort.labels}
    groups: dict[str, set[str]] = {}
    for group, cohort in member.cohorts:
        groups.setdefault(group, {*unclaimed}).update(cohort.labels)
    return {group: tuple(free[n] for n in free if n in own) for group, own in groups.items()}


def shared_values(experiments: Sequence[JoinedExperiment], optima: Optima) -> Iterator[SharedValue]:
    labels = [n for n in optima.problem.free_labels if sum(n in e.labels for e in experiments) > 1]
    tests = agreements(optima, labels)
    family = [each.p_value for each in tests.values()]
    for label, (p_value, values, _) in tests.items():
        sharing = [experiments[number] for number in values]
        apart = [each.alone[label].value for each in sharing if label in each.alone]
        apart = apart if len(apart) == len(sharing) else list(values.values())
        by_name = {each.name: value for each, value in zip(sharing, apart, strict=True)}
        yield SharedValue(label, by_name, p_value, holm(p_value, family))
