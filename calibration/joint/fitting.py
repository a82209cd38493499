"""From the records of several fits to the plain data of their joint fit."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from cryptfate.calibration.cohort import Cohort
from cryptfate.calibration.deferred import Deferred
from cryptfate.calibration.evaluations import showing_fit
from cryptfate.calibration.experiments.clones.advantage import Advantage
from cryptfate.calibration.experiments.clones.alternatives import about_assumption, about_own_rate
from cryptfate.calibration.experiments.experiment import Analysis, Experiment
from cryptfate.calibration.experiments.treatment import about_place
from cryptfate.calibration.inference.bootstrap import check_samples, with_bootstrap
from cryptfate.calibration.inference.diagnostics import about_differences, about_solution
from cryptfate.calibration.inference.differences import (
    Difference,
    adjusted,
    between_groups,
    by_injury,
)
from cryptfate.calibration.inference.joint import Joint, joint_of
from cryptfate.calibration.inference.labels import group_of, label_of, name_of
from cryptfate.calibration.inference.optimise import Bounds
from cryptfate.calibration.inference.posterior import posterior_of
from cryptfate.calibration.inference.problem import Problem
from cryptfate.calibration.inference.search import search
from cryptfate.calibration.inference.solution import Derived, Solution, solve
from cryptfate.calibration.inference.statistics import SIGNIFICANT, rejects
from cryptfate.calibration.inference.variation import Variation
from cryptfate.calibration.joint import diagnostics
from cryptfate.calibration.joint.advantages import about_lag, joint_advantages
from cryptfate.calibration.joint.report import JoinedExperiment, joined_experiments, shared_values
from cryptfate.calibration.joint.sharing import (
    Member,
    joint_cohorts,
    pose_joint,
    with_shared_values,
    within,
)
from cryptfate.calibration.parameters import DURING, FIXATION, P_REPLACE, RATE
from cryptfate.calibration.pipeline import ABOUT_BOUNDS, common_fields, run_fit
from cryptfate.calibration.predicting import fitted_crypts
from cryptfate.calibration.unknowns import Unknowns
from cryptfate.moran.checks import check_flag, suggest
from cryptfate.moran.diagnostics import Diagnostic, listed, without
from cryptfate.moran.errors import InputError
from cryptfate.moran.inputs import UNUSED, Inputs
from cryptfate.moran.simulation.sampling import choose_seed

# Of a single fit. A joint fit has its own of the first two, and carries the control's doubt.
_LEFT_OUT = ("bootstrap", "posterior", "versus", "hold_control")
# The codes of a single fit that are about its own estimates, or that the weights allow for.
_ABOUT_ESTIMATES = (
    *ABOUT_BOUNDS,
    *("misfit", "not_identifiable", "several_solutions", "traded_with_prior", "near_miss"),
    *("interval_reaches_zero", "open_ended", "sizes_left_out", "animals_differ", UNUSED),
    "gain_and_loss_differ",
)
_FEWEST_TELLING = 3  # different observations in a group, beyond which no two agree by chance

Fields = dict[str, Any]


class Record(NamedTuple):
    """A fit under its `name`: the `inputs` with which its `command` repeats it."""

    name: str
    command: str
    kind: type[Experiment]
    inputs: dict[str, Any]


def run_joint(records: Sequence[Record], given: Mapping[str, Any]) -> tuple[Fields, list[Fields]]:
    """The fields of the result as `run_fit` gives them, and those of each experiment alone."""
    inputs, seed = Inputs(given), choose_seed(given.get("seed"))
    separate, samples = Unknowns.choose(given).separate, check_samples(given.get("bootstrap"))
    wants_posterior = check_flag("posterior", given.get("posterior", False))
    generator = np.random.default_rng(seed)
    members, alone = zip(*map(_fit_alone, records), strict=True)
    with showing_fit("Fitting together", samples, wants_posterior):
        members = tuple(with_shared_values(members, separate))
        _check_separate(members, separate, inputs)
        _refuse_repeated_data(members)
        fit = with_bootstrap(_solve(members, pose_joint(members, separate)), samples, generator)
        experiments = tuple(joined_experiments(members, [r.command for r in records], fit.optima))
        shared = tuple(shared_values(experiments, fit.optima))
        differences = adjusted([*_differences(members, fit)])
        # A dispute over the tissue passes for a mutant's own rate, unless its losses were counted.
        agree = all(each.adjusted_p_value >= SIGNIFICANT for each in shared)
        advantages = tuple(
            each for each in joint_advantages(members, separate, fit) if agree or each.is_counted
        )
        posterior = posterior_of([fit], generator) if wants_posterior else None

    is_random = bool(samples or wants_posterior)
    inputs.use("bootstrap", "posterior", *["seed"] * is_random)
    harmless = {name for member in members for name in member.experiment.harmless_at_bound}
    assuming = [*_about_assumptions(members, alone, advantages, fit)]
    said = (
        *diagnostics.about_agreement(shared),
        *diagnostics.about_experiments(experiments),
        *diagnostics.about_models(members, fit),
        *about_lag(members, fit),
        # The answer itself gives the ranges of the `advantages`.
        *(without(assuming, "gain_and_loss_assumed") if advantages else assuming),
        *(
            each
            for each in about_solution(fit, rejects(fit.goodness))
            if not (each.code in ABOUT_BOUNDS and name_of(each.parameter or "") in harmless)
        ),
        *(each for pair in zip(records, alone, strict=True) for each in _about_data(*pair)),
        *about_differences(differences),
        *(posterior.diagnostics if posterior else ()),
        *inputs.unused({"separate": "only one of the experiments has it"}),
    )
    doubts = tuple(dict.fromkeys((*said, *assuming)))
    assert fit.scatter is not None
    variation = Variation(fit.scatter.animals, fit.scatter.allowed_for, None, None, "", {})
    fields = common_fields(Analysis(members[0].specification, [fit], fit, variation), posterior)
    problem = fit.optima.problem
    keywords = {"separate": separate, "bootstrap": samples or None, "posterior": wants_posterior}
    fields |= {
        "model": listed(list(dict.fromkeys(each.model for each in experiments))),
        "priors": {
            label: [*_ends(problem, label)]
            for label in problem.free_labels
            if name_of(label) in problem.assumed
        },
        "held": _held(experiments),
        "experiments": experiments,
        "shared": shared,
        "advantages": advantages,
        "differences": differences,
        "diagnostics": said,
        "provenance": {"inputs": keywords | ({"seed": seed} if is_random else {})},
        "_crypts": Deferred(
            partial(fitted_crypts, [fit], partial(_cohorts, members), posterior, doubts)
        ),
        "_title": f"Joint fit{f' (seed {seed})' * is_random}.",
    }
    return fields, list(alone)


def _about_assumptions(
    members: Sequence[Member],
    alone: Sequence[Fields],
    advantages: Sequence[Advantage],
    fit: Solution,
) -> Iterator[Diagnostic]:
    """Of each mutant that shares its control's rate, so that its gain and loss add up to theirs.

    Without joint `advantages`, those of its own experiment say how far that may be wrong.
    """
    cohorts = [*joint_cohorts(members, joint_of(fit.optima))]
    for member, fields in zip(members, alone, strict=True):
        own = {group: cohort for each, group, cohort in cohorts if each is member}
        for each in fields.get("advantages", ()):
            control, mutant = next(iter(own.values())), own[each.group]
            if mutant.source(RATE) == control.source(RATE):
                named = replace(each, group=within(member.name, each.group))
                known = next((one for one in advantages if one.group == each.group), named)
                about = about_own_rate if known.is_at_odds else about_assumption
                yield about(known, mutant.free.get(P_REPLACE))


def _fit_alone(record: Record) -> tuple[Member, Fields]:
    """It shows how far the animals differ, and where to begin."""
    keywords = {n: v for n, v in record.inputs.items() if n not in _LEFT_OUT and v is not None}
    with about_place(record.name):
        experiment, analysis, fields = run_fit(record.kind, keywords)
        experiment.check_uncertain("A joint fit")
    return Member(record.name, experiment, analysis.specification, analysis), fields


def _check_separate(members: Sequence[Member], separate: Sequence[str], inputs: Inputs) -> None:
    fitted = dict.fromkeys(name_of(n) for member in members for n in member.problem.free_labels)
    inputs.split("separate", separate)
    for name in separate:
        if not any(member.key(name) in map(member.key, fitted) for member in members):
            raise InputError(
                f"separate names {name!r}, which no experiment fits. {suggest(name, fitted)}"
            )
        if sum(member.has(member.key(name)) for member in members) > 1:
            inputs.use("separate", part=name)


def _refuse_repeated_data(members: Sequence[Member]) -> None:
    """Such as the one control of two fits. It would count twice, and narrow every interval."""
    owners: dict[bytes, str] = {}
    for member in members:
        own: dict[bytes, str] = {}
        for optima in (fit.optima for fit in member.alone.parts):
            problem = optima.problem
            groups = [problem.of_groups([n]) for n in range(len(problem.labels_by_group()))]
            for part in (problem, *groups):
                observed = part.cells(optima.values).observed
                if part is problem or len(np.unique(observed)) > _FEWEST_TELLING:
                    own[observed.tobytes()] = member.name
        for data in own.keys() & owners.keys():
            raise InputError(
                f"{owners[data]} and {member.name} have some of the same data, which would count "
                "twice. Fit all those groups in one call, or leave the repeated ones out of one."
            )
        owners |= own


def _solve(members: Sequence[Member], problem: Joint) -> Solution:
    for member in (member for member in members if not member.cohorts):
        raise InputError(
            f"{member.name} has no model of the crypt, even with the others' values; fit it again "
            "with what its own output asks for."
        )
    if not (optima := search(problem)).possible:
        raise InputError(
            "No values were found at which all these experiments can be solved and are possible. "
            "If they differ in a value, such as n_sc or lag, give it to --separate."
        )
    return solve(optima, problem.free_labels, dict(_fixation(members, problem)))


def _cohorts(members: Sequence[Member], problem: Problem) -> Iterator[tuple[str, Cohort]]:
    assert isinstance(problem, Joint)
    for member, group, cohort in joint_cohorts(members, problem):
        yield within(member.name, group), cohort


def _fixation(members: Sequence[Member], problem: Joint) -> Iterator[tuple[str, Derived]]:
    """Of each mutant whose advantage is fitted, where its own fit gave that too."""
    mutants = {
        group_of(label) or group or member.name: cohort
        for member, group, cohort in joint_cohorts(members, problem)
        for name, label in cohort.free.items()
        if member.specification.is_mutants(name)
        and name_of(label) == name
        and FIXATION in map(name_of, member.alone.whole.estimates)
    }
    for group, cohort in mutants.items():
        labels = [n for n in cohort.model_labels if n in problem.bounds and DURING not in n]
        derived = Derived(labels, cohort.fixation_probability, Bounds(0, 1))
        yield label_of(FIXATION, group if len(mutants) > 1 else None), derived


def _differences(members: Sequence[Member], fit: Solution) -> Iterator[Difference]:
    """An injury against none, a mutant against the wild type, and the groups against each other."""
    problem = joint_of(fit.optima)
    injured: dict[str, str | float] = {}
    by_name: dict[str, dict[str, str | float]] = {}
    for member, group, cohort in joint_cohorts(members, problem):
        for name, label in cohort.free.items():
            if label not in problem.free_labels or name_of(label) in problem.assumed:
                continue
            usual = member.specification.without_effect(name, cohort)
            values = by_name.setdefault(name_of(label), {})
            if name.startswith(DURING):
                injured |= {} if usual is None else {label: usual}
            elif label not in values.values():
                # A value that is 0 without an effect has a test of its own.
                if member.specification.is_mutants(name) and usual and not values:
                    values["a neutral clone"] = usual
                values[group_of(label) or group or member.name] = label
    for label, healthy in injured.items():
        yield by_injury(fit, label, healthy)
    for values in by_name.values():
        yield from between_groups(fit, values)


def _about_data(record: Record, alone: Fields) -> Iterator[Diagnostic]:
    """The doubts about an experiment that joining it does not settle."""
    for each in without(alone["diagnostics"], *_ABOUT_ESTIMATES):
        yield replace(each, text=f"In {record.name}: {each.text}")
    if record.inputs.get("hold_control"):
        text = f"{record.name} held its control. Here the control's doubt is carried too."
        yield Diagnostic(UNUSED, text, "hold_control")


def _ends(problem: Problem, label: str) -> tuple[float, float]:
    if bounds := problem.bounds.get(label):
        return bounds.low, bounds.high
    return problem.wholes[label][0], problem.wholes[label][-1]


def _held(experiments: Sequence[JoinedExperiment]) -> dict[str, float]:
    """By name, or by `name[experiment]` where they differ or another fits it."""
    held = {}
    for one in experiments:
        for name, value in one.held.items():
            is_common = all(
                each.held.get(name, value) == value and name not in map(name_of, each.labels)
                for each in experiments
            )
            held[label_of(name, None if is_common else one.name)] = value
    return held
