"""What gives a one-ring mutant its advantage, where another experiment may measure its loss."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

from cryptfate.calibration.cohort import Cohort
from cryptfate.calibration.experiments.clones.advantage import Advantage, Mutant
from cryptfate.calibration.experiments.clones.alternatives import MOST_MUTANTS
from cryptfate.calibration.experiments.clones.problem import Clones
from cryptfate.calibration.experiments.clones.refitting import search_near
from cryptfate.calibration.experiments.counts.problem import Counts
from cryptfate.calibration.inference.joint import Joint, joint_of
from cryptfate.calibration.inference.labels import name_of
from cryptfate.calibration.inference.optimise import Bounds
from cryptfate.calibration.inference.problem import Problem
from cryptfate.calibration.inference.solution import Solution
from cryptfate.calibration.joint.sharing import Member, joint_cohorts, pose_joint
from cryptfate.calibration.models.one_ring import ONE_RING
from cryptfate.calibration.parameters import LAG, P_REPLACE, RATE
from cryptfate.moran.diagnostics import Diagnostic

_SHORT_LAG = 0.25  # days


def joint_advantages(
    members: Sequence[Member], separate: Collection[str], fit: Solution
) -> Iterator[Advantage]:
    """For each mutant of the first fit to clone sizes, if every model is one ring."""
    sized = next((n for n, each in enumerate(members) if isinstance(each.problem, Clones)), None)
    are_rings = all(member.specification.model.name == ONE_RING for member in members)
    if sized is None or not are_rings or {*separate} & {RATE, P_REPLACE}:
        return
    rates = members[sized].problem.bounds.get(RATE)
    if rates is None or len({name for name, _ in members[sized].cohorts}) > MOST_MUTANTS + 1:
        return
    freed = [_with_own_rates(member) for member in members]
    problem = pose_joint(freed, separate)
    (_, control), *others = [
        (name, cohort) for m, name, cohort in joint_cohorts(freed, problem) if m is freed[sized]
    ]
    mutants = {name: cohort for name, cohort in others if {P_REPLACE, RATE} <= cohort.free.keys()}
    if not mutants or RATE not in control.free:
        return
    problem = _with_rates_of(problem, freed, [control, *mutants.values()], rates)
    by_name = {name_of(label): value for label, value in fit.optima.values.items()}
    start = {n: fit.optima.values.get(n, by_name[name_of(n)]) for n in problem.labels}
    optima = search_near(problem, [start], fit.whole_drop + 0.5)
    for name, cohort in mutants.items():
        is_counted = any(
            cohort.free[P_REPLACE] in part.labels.values() and _sees_loss(part.problem)
            for part in problem.parts
        )
        mutant = Mutant(name, cohort, control.free[RATE], is_counted)
        yield mutant.advantage(mutant.solved(optima))


def _sees_loss(problem: Problem) -> bool:
    return not isinstance(problem, Clones) or any(group.counted for group in problem.groups)


def _with_own_rates(member: Member) -> Member:
    """Each of its groups has its own replacement rate, if that is fitted."""
    specification, groups = member.specification, {name for name, _ in member.cohorts}
    if len(groups) < 2 or RATE not in member.problem.bounds:
        return member
    unknowns = specification.unknowns
    unknowns = replace(unknowns, separate=list(dict.fromkeys([*unknowns.separate, RATE])))
    return replace(member, specification=replace(specification, unknowns=unknowns))


def _with_rates_of(
    problem: Joint, members: Sequence[Member], leaders: Sequence[Cohort], rates: Bounds
) -> Joint:
    """A group takes the rate of the leader whose p_replace it has. They are sought in `rates`."""
    rate_of = {each.source(P_REPLACE): each.free[RATE] for each in leaders}
    bounds, parts = problem.bounds | dict.fromkeys(rate_of.values(), rates), []
    for member, part in zip(members, problem.parts, strict=True):
        labels = dict(part.labels)
        for _, cohort in member.cohorts:
            chance = cohort.source(P_REPLACE)
            chance = part.labels[chance] if isinstance(chance, str) else chance
            if RATE in cohort.free and chance in rate_of:
                labels[cohort.free[RATE]] = rate_of[chance]
        own = replace(part.problem, bounds={n: bounds[labels[n]] for n in part.problem.bounds})
        parts.append(replace(part, problem=own, labels=labels))
    used = {label for part in parts for label in part.labels.values()}
    bounds = {label: each for label, each in bounds.items() if label in used}
    return replace(problem, parts=tuple(parts), bounds=bounds)


def about_lag(members: Sequence[Member], fit: Solution) -> Iterator[Diagnostic]:
    """Clone sizes have one, and clones that are counted over time have none."""
    cohorts = [*joint_cohorts(members, joint_of(fit.optima))]
    lag = max(cohort.values(fit.optima.values).get(LAG, 0) for _, _, cohort in cohorts)
    for member in members if lag > _SHORT_LAG else ():
        if isinstance(member.problem, Counts) and member.has(RATE):
            yield Diagnostic(
                "model_ignores",
                f"The model of {member.name} ignores the lag of {lag:.2g} days before a clone "
                "grows. That can bias the rate at which clones are lost. To allow for it, take the "
                "lag off its days, or give the crypts scored in the table of clone sizes.",
                LAG,
            )
