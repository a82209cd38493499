"""Which values the experiments of a joint fit have in common.

Values of one name are shared, and one that any experiment fits is fitted in those that held it.
A mutant's values reach only the experiments that have a mutant.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

from cryptfate.calibration.cohort import Cohort
from cryptfate.calibration.experiments.experiment import Analysis, Experiment
from cryptfate.calibration.experiments.treatment import about_place
from cryptfate.calibration.inference.joint import Joint, Part
from cryptfate.calibration.inference.labels import group_of, label_of, name_of
from cryptfate.calibration.inference.optimise import Bounds, Values
from cryptfate.calibration.inference.problem import Problem
from cryptfate.calibration.parameters import DURING
from cryptfate.calibration.ranges import check_joint
from cryptfate.calibration.specification import Specification
from cryptfate.moran.errors import InputError
from cryptfate.moran.injury import SHARED_NAMES
from cryptfate.moran.inputs import Inputs

_OF_BOTH = {
    when + wild: (when + name, when + mutant)
    for name, (wild, mutant) in SHARED_NAMES.items()
    for when in ("", DURING)
}


@dataclass(frozen=True)
class Member:
    """One experiment, and its fits `alone`. It held the values that are now `freed`."""

    name: str
    experiment: Experiment
    specification: Specification
    alone: Analysis
    freed: Mapping[str, float | None] = field(default_factory=dict)

    @cached_property
    def problem(self) -> Problem:
        return self.experiment.pose(self.specification)

    @cached_property
    def cohorts(self) -> list[tuple[str, Cohort]]:
        return list(dict.fromkeys(self.experiment.cohorts(self.problem)))

    @property
    def has_mutant(self) -> bool:
        """One that differs from the wild type, or may."""
        return any(
            self.specification.without_effect(name, cohort) not in (None, cohort.source(name))
            for _, cohort in self.cohorts
            for name in cohort.model.mutant_names * cohort.is_mutant
            if name not in cohort.follows
        )

    def key(self, label: str) -> str:
        """Equal in all experiments for one value. That of both genotypes is the wild type's."""
        return label_of(self.specification.members(name_of(label))[0], group_of(label) or None)

    def best(self) -> Values:
        """Of the values that it fits for all its groups, by key."""
        values = {n: value for fit in self.alone.parts for n, value in fit.optima.values.items()}
        labels = {*self.problem.free_labels} & self.specification.parameters.keys()
        return {self.key(label): values[label] for label in labels & values.keys()}

    def fits(self, key: str) -> bool:
        free = self.problem.free_labels
        return any(cohort.free.get(key) in free for _, cohort in self.cohorts)

    def has(self, key: str) -> bool:
        return any(key in (*cohort.held, *cohort.free) for _, cohort in self.cohorts)

    def still_held(self) -> Values:
        """The values that all its groups hold alike. A neutral label has none of its own."""
        names = dict.fromkeys(n for _, cohort in self.cohorts for n in (*cohort.free, *cohort.held))
        held = {name: self.held(name) for name in names if not self.fits(name)}
        if not self.has_mutant:
            held = {name: held[name] for name in held if not self.specification.is_mutants(name)}
        return {name: min(values) for name, values in held.items() if len(values) == 1}

    def held(self, key: str) -> set[float]:
        """The values at which its cohorts hold it."""
        of_mutant = self.specification.is_mutants(key)
        cohorts = [cohort for _, cohort in self.cohorts if cohort.is_mutant or not of_mutant]
        sources = (c.source(key) for c in cohorts if key in (*c.held, *c.free))
        only = {n: each[0] for n, each in self.problem.wholes.items() if not each[1:]}
        values = (only.get(each) if isinstance(each, str) else each for each in sources)
        injuries = (i for c in cohorts if key not in c.free for i in c.settings.during)
        during = {v for injury in injuries for name, v in injury.changes if DURING + name == key}
        return {value for value in values if value is not None} or during

    def freeing(self, fitted: Values) -> Self:
        """Those of these that an option or a default holds.

        Each gets a prior, which frees a value in any experiment. The joint fit sets its range.
        """
        specification, prior, freed = self.specification, {}, {}
        roles = filter(None, self.experiment.account.columns.values())
        in_table = {member for role in roles for member in specification.members(role)}
        for key in sorted(fitted.keys() & specification.parameters.keys() - in_table):
            is_anothers = specification.is_mutants(key) and not self.has_mutant
            if is_anothers or self.fits(key) or (self.cohorts and not self.held(key)):
                continue
            name, value = self._with_mutant(key, fitted), fitted[key]
            parameter = specification.parameters[name]
            ends = (value, value + 1) if parameter.is_whole else (value / 2, value * 1.01 + 1e-6)
            prior[name] = max(ends[0], parameter.limits[0]), min(ends[1], parameter.limits[1])
            freed[name] = min(self.held(key), default=None)
        if not prior:
            return self
        options = specification.options | {"prior": specification.unknowns.prior | prior}
        chosen = Specification.choose(specification.conventions, options, Inputs({}))
        return replace(self, specification=self.experiment.complete(chosen), freed=freed)

    def _with_mutant(self, key: str, fitted: Collection[str]) -> str:
        """The name for both genotypes, if the mutant is like the wild type in that value."""
        name, mutant = _OF_BOTH.get(key, (key, key))
        is_own = self.fits(mutant) or (mutant in fitted and self.has_mutant)
        return key if is_own or self.held(mutant) - self.held(key) else name

    def covers(self, whole: Values) -> bool:
        """Another experiment may leave sizes open that would take this one far too long."""
        if "n_sc" not in self.freed:
            return True
        values = {n: bounds.value_at(0.5) for n, bounds in self.problem.bounds.items()} | whole
        try:
            return all(cohort.can_grow(values) for _, cohort in self.cohorts)
        except InputError:  # such as a belt whose rows are not whole
            return False


def with_shared_values(members: Sequence[Member], separate: Collection[str]) -> list[Member]:
    fitted: Values = {}
    for member in members:
        apart = {member.key(name) for name in separate}
        fitted |= {key: value for key, value in member.best().items() if key not in apart}
    shared = []
    for member in members:
        with about_place(member.name):
            shared.append(freed := member.freeing(fitted))
            try:
                freed.problem  # noqa: B018 (which refuses what it cannot share)
            except InputError as error:
                cause = str(error).partition(". ")[0].rstrip(".")  # its advice is for typed values
                raise InputError(
                    f"it cannot share what the others fit, as {cause}. If its tissue differs, "
                    f"give --separate {','.join(freed.freed)}."
                ) from None
    return shared


def pose_joint(members: Sequence[Member], separate: Collection[str]) -> Joint:
    """Each experiment has the names in `separate` for itself."""
    labels = [dict(_joint_labels(member, members, separate)) for member in members]
    bounds: dict[str, Bounds] = {}
    wholes: dict[str, range] = {}
    for member, joint in zip(members, labels, strict=True):
        for own in (label for label in member.problem.labels if label not in member.freed):
            if each := member.problem.bounds.get(own):
                bounds[joint[own]] = _within(each, bounds.get(joint[own], each), joint[own])
            else:
                numbers, others = member.problem.wholes[own], wholes.get(joint[own])
                if not (common := sorted({*numbers} & {*(others or numbers)})):
                    raise _no_common_range(joint[own])
                wholes[joint[own]] = range(common[0], common[-1] + 1)
    for member, joint in zip(members, labels, strict=True):
        for name in member.freed.keys() & member.problem.bounds.keys():
            limits = Bounds(*member.specification.parameters[name].limits)
            bounds[joint[name]] = _within(limits, bounds[joint[name]], joint[name])
    parts = tuple(_part(*each, bounds, wholes) for each in zip(members, labels, strict=True))
    problem = Joint(bounds=bounds, wholes=wholes, parts=parts, **_space(members, labels))
    check_joint(problem)
    return problem


def _within(one: Bounds, other: Bounds, label: str) -> Bounds:
    low, high = max(one.low, other.low), min(one.high, other.high)
    if low >= high:
        raise _no_common_range(label)
    return Bounds(low, high, other.scale or one.scale)


def _no_common_range(label: str) -> InputError:
    return InputError(
        f"The experiments' ranges for {label} have no value in common; fit them with wider bounds "
        f"or priors, or give --separate {name_of(label)}."
    )


def _joint_labels(
    member: Member, members: Sequence[Member], separate: Collection[str]
) -> Iterator[tuple[str, str]]:
    first: dict[str, str] = {}  # label of each key, among those that an experiment fits by itself
    for each in members:
        for label in (label for label in each.problem.free_labels if label not in each.freed):
            first.setdefault(each.key(label), label)
    for label in member.problem.labels:
        key = member.key(label)
        groups = {group for group, cohort in member.cohorts if label in cohort.labels}
        if len(groups) == 1 and (of_group := label_of(key, *groups)) in first:
            key = of_group  # another experiment has several groups, and this one among them
        joint = first.get(key, label)
        is_apart = member.key(name_of(label)) in map(member.key, separate)
        if label not in member.problem.free_labels or is_apart:
            joint = apart(joint, member.name)
        yield label, joint


def apart(label: str, experiment: str) -> str:
    return label_of(name_of(label), within(experiment, group_of(label)))


def within(experiment: str, group: str) -> str:
    return f"{experiment}: {group}" if group else experiment


def _space(members: Sequence[Member], labels: Sequence[Mapping[str, str]]) -> dict[str, Any]:
    """A value is assumed if it has a prior and no experiment is asked for it."""
    asked, limited, tested = set(), set(), dict[str, str]()
    for member, joint in zip(members, labels, strict=True):
        problem = member.problem
        for own, name in ((name_of(own), name_of(joint[own])) for own in problem.free_labels):
            if own not in member.freed:
                asked |= {name} if own not in problem.assumed else set()
                limited |= {name} if own in problem.limited else set()
            tested |= {name: problem.tested_at_zero[own]} if own in problem.tested_at_zero else {}
    return {
        "assumed": frozenset(limited - asked),
        "limited": frozenset(limited),
        "tested_at_zero": tested,
    }


def _part(
    member: Member, labels: dict[str, str], bounds: dict[str, Bounds], wholes: dict[str, range]
) -> Part:
    problem, scatter = member.problem, member.alone.whole.scatter
    inflations = [fit.inflation for fit in member.alone.parts if fit.drops]
    return Part(
        problem=replace(
            problem,
            bounds={own: bounds[labels[own]] for own in problem.bounds},
            wholes={own: wholes[labels[own]] for own in problem.wholes},
        ),
        labels=labels,
        alone=tuple(fit.optima for fit in member.alone.parts),
        inflation=sum(inflations) / len(inflations) if inflations else 1.0,
        has_animals=scatter is not None and scatter.allowed_for,
        covers=member.covers,
    )


def joint_cohorts(
    members: Sequence[Member], problem: Joint
) -> Iterator[tuple[Member, str, Cohort]]:
    """Each with its experiment and group, and under the joint labels."""
    for member, part in zip(members, problem.parts, strict=True):
        for group, cohort in member.cohorts:
            free = {name: part.labels[label] for name, label in cohort.free.items()}
            yield member, group, replace(cohort, free=free)
