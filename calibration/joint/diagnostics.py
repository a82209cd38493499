"""What a user must know before quoting a joint fit, in words."""

from collections.abc import Iterator, Sequence
from itertools import combinations

from cryptfate.calibration.inference.joint import Joint, joint_of
from cryptfate.calibration.inference.labels import group_of, name_of
from cryptfate.calibration.inference.solution import Solution
from cryptfate.calibration.inference.statistics import SIGNIFICANT, rejects
from cryptfate.calibration.joint.report import JoinedExperiment, SharedValue
from cryptfate.calibration.joint.sharing import Member, joint_cohorts
from cryptfate.calibration.parameters import DURING, OF_ANY_CRYPT, meaning_of
from cryptfate.moran.diagnostics import Diagnostic, listed


def about_experiments(experiments: Sequence[JoinedExperiment]) -> Iterator[Diagnostic]:
    tested = [each for each in experiments if each.goodness_of_fit]
    for each in tested:
        test, alone = each.goodness_of_fit, each.goodness_alone
        if test and test.p_value * len(tested) < SIGNIFICANT:
            cause = "Nor does it fit them alone" if rejects(alone) else "Alone they fit"
            yield Diagnostic(
                "misfit",
                f"At the joint values the model does not fit the data of {each.name} "
                f"(p = {test.p_value:.2g}). {cause}"
                f"{f' (p = {alone.p_value:.2g})' if alone else ''}. The joint intervals assume "
                "that it fits, so they may be wrong.",
            )


def about_agreement(shared: Sequence[SharedValue]) -> Iterator[Diagnostic]:
    if not shared:
        yield Diagnostic(
            "nothing_shared",
            "These experiments have no fitted value in common, so joining them adds nothing.",
        )
    disputed = [each for each in shared if each.adjusted_p_value < SIGNIFICANT]
    names = ",".join(dict.fromkeys(name_of(each.parameter) for each in disputed))
    for each in disputed:
        values = listed([f"{value:.3g} from {name}" for name, value in each.apart.items()])
        text = (
            f"The experiments disagree about {each.parameter}: it is {values} "
            f"(p = {each.adjusted_p_value:.2g})."
        )
        advice = (
            f" The joint values are a compromise, so do not quote them; give --separate {names}."
        )
        yield Diagnostic(
            "experiments_disagree", text + advice * (each is disputed[-1]), each.parameter
        )


def about_models(members: Sequence[Member], fit: Solution) -> Iterator[Diagnostic]:
    problem = joint_of(fit.optima)
    yield from _about_ignored(members, problem)
    yield from _about_mutants(members, problem)
    yield from _about_held(members)
    structures = {
        member.name: member.specification.settings.structure
        for member in members
        if member.specification.model.has_compartments
    }
    if len({*structures.values()}) > 1:
        said = listed([f"{structure} in {name}" for name, structure in structures.items()])
        text = f"The crypt is {said}. A shared value need not mean the same in both."
        yield Diagnostic("structures_differ", text, "structure")
    if (
        fit.optima.unsolved
        and min(fit.optima.unsolved) > max(fit.settings)
        and (max(fit.optima.minima) in fit.settings)
    ):
        yield Diagnostic(
            "sizes_left_out",
            "Larger crypts fit too, but are too slow to solve for every experiment. They were left "
            "out, which may narrow the intervals.",
            "n_sc",
        )


def _about_ignored(members: Sequence[Member], problem: Joint) -> Iterator[Diagnostic]:
    """A model of the stem cells alone lacks what another fits or holds of the crypt."""
    values = {name_of(label) for label in problem.free_labels}
    values |= {name for name in ("eta_wt", "eta_mut") for m in members if any(m.held(name))}
    for member in (member for member in members if "n_sc" in member.specification.parameters):
        known = member.specification.parameters
        lacking = [n for n in sorted(values & OF_ANY_CRYPT - known.keys()) if DURING not in n]
        if lacking and member.cohorts:
            model = member.specification.model
            advice = " To allow for it, fit that experiment with --model two-compartment."
            yield Diagnostic(
                "model_ignores",
                f"The {model.name} model of {member.name} ignores "
                f"{listed([f'{name} ({meaning_of(name)})' for name in lacking])}. What that does "
                "in its data goes into its other values, and so into the shared ones. "
                "Predictions for its groups leave that out too."
                + advice
                * (not model.has_compartments),
                lacking[0],
            )


def _about_mutants(members: Sequence[Member], problem: Joint) -> Iterator[Diagnostic]:
    owners: dict[str, dict[str, str]] = {}
    for member, group, cohort in joint_cohorts(members, problem):
        for name, label in cohort.free.items():
            is_label = name_of(label) != name  # of both genotypes
            if member.specification.is_mutants(name) and not (is_label or group_of(label)):
                owners.setdefault(label, {})[member.name] = group
    for label, groups in owners.items():
        names = {*groups.values()}
        if len(groups) > 1 and (len(names) > 1 or names <= {"", "mutant"}):
            said = listed([f"{group or 'the mutant'} in {name}" for name, group in groups.items()])
            yield Diagnostic(
                "mutants_joined",
                f"One {label} is shared by {said}. If those are different mutants, give "
                f"--separate {label}.",
                label,
            )


def _about_held(members: Sequence[Member]) -> Iterator[Diagnostic]:
    """Of the tissue. One experiment's mutant need not be another's."""
    said = set[str]()
    for one, other in combinations(members, 2):
        names = one.specification.model.parameters.keys() | {"replacement_rate"}
        for name in sorted(names - said - {*one.specification.model.mutant_names}):
            ours, theirs = one.held(name), other.held(name)
            if ours and theirs and ours.isdisjoint(theirs):
                said.add(name)
                yield Diagnostic(
                    "held_differently",
                    f"{name} is held at {min(ours):g} in {one.name}, but at {min(theirs):g} in "
                    f"{other.name}. Each keeps its own; fit one again if it is the same tissue.",
                    name,
                )
