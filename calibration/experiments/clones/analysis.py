"""A whole analysis: the control, then the mutants, and the rival explanations of their clones."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from cryptfate.calibration.experiments.clones import dynamics
from cryptfate.calibration.experiments.clones.compartments import TwoCompartment
from cryptfate.calibration.experiments.clones.problem import TISSUE, Clones, Group
from cryptfate.calibration.experiments.clones.question import Question
from cryptfate.calibration.experiments.clones.scoring import MEASUREMENT
from cryptfate.calibration.inference.bootstrap import with_bootstrap
from cryptfate.calibration.inference.differences import (
    HEALTHY,
    Difference,
    adjusted,
    difference,
    pairs,
)
from cryptfate.calibration.inference.optimise import Bounds, Values
from cryptfate.calibration.inference.posterior import Posterior, posterior_of
from cryptfate.calibration.inference.ranking import Rank, ranked
from cryptfate.calibration.inference.search import Landscape, search
from cryptfate.calibration.inference.solution import Derived, FittedValue, Solution, solve
from cryptfate.calibration.inference.unknowns import label_of
from cryptfate.calibration.reading.clones.table import CloneTable
from cryptfate.moran.errors import InputError

FIXATION = "fixation_probability"
DRIFT = "drift_rate"
# What a mutant has free in each explanation that the two-compartment model offers.
EXPLANATIONS = {
    "changed division": ["r_mut"],
    "changed differentiation": ["u_mut"],
    "dedifferentiation": ["eta_mut"],
    "as given": [],
}
_SEVERAL_SIZES = 3  # with this many stem-cell numbers supported, λ/N² is the thing to quote


@dataclass(frozen=True)
class Analysis:
    """`final` is the fit with the mutants, if any. Among the `explanations` it is the one `asked`.

    `too_large` names those that were left out because no supported crypt could be solved.
    `rounded` is the control's fit if its sizes were rounded, where the user did not say.
    """

    control: Solution
    final: Solution
    asked: str = ""
    explanations: dict[str, Solution] = field(default_factory=dict)
    too_large: tuple[str, ...] = ()
    differences: tuple[Difference, ...] = ()
    rounded: Landscape | None = None

    @property
    def estimates(self) -> dict[str, FittedValue]:
        held = {name: FittedValue(v) for name, v in problem_of(self.control.found).held.items()}
        values = self.final.found.values | self.control.found.values
        measurement = {name: FittedValue(values[name]) for name in MEASUREMENT if name in values}
        return self.control.estimates | held | measurement | self.final.estimates

    @property
    def ranks(self) -> dict[str, Rank]:
        return ranked(
            {name: fit.found for name, fit in self.explanations.items()}, self.final.inflation
        )

    def posterior(self, generator: np.random.Generator) -> Posterior:
        """Of all groups together, unless the control was held."""
        is_held = problem_of(self.final.found).groups[0].is_mutant
        return posterior_of([*[self.control] * is_held, self.final], generator)

    def with_bootstrap(self, samples: int, generator: np.random.Generator) -> "Analysis":
        control = final = with_bootstrap(self.control, samples, generator)
        if self.final is not self.control:
            final = with_bootstrap(self.final, samples, generator)
        return replace(self, control=control, final=final)


def problem_of(found: Landscape) -> Clones:
    assert isinstance(found.problem, Clones)
    return found.problem


def analyse(
    question: Question,
    control: CloneTable,
    mutants: Sequence[CloneTable],
    rivals: Mapping[str, Question] | None = None,
    *,
    hold_control: bool = False,
    tick: Callable[[float], None] = lambda amount: None,
) -> Analysis:
    def alone(asked: Question) -> Landscape:
        return search(replace(asked.control(control), tick=tick))

    def together(asked: Question, basis: Landscape) -> Landscape:
        if not (mutants and basis.possible):
            return basis
        return search(replace(asked.joint(basis, mutants, hold_control), tick=tick))

    own = final = _solve(_require_possible(alone(question), question))
    if mutants:
        final = _solve(_require_possible(together(question, own.found), question))
    asked, others = "this fit", {}
    if mutants and isinstance(question.model, TwoCompartment):
        free = question.mutant_free
        asked = next((n for n in EXPLANATIONS if EXPLANATIONS[n] == free), " and ".join(free))
        for name in [name for name in EXPLANATIONS if name != asked]:
            others[name] = together(question.explained_by(EXPLANATIONS[name]), own.found)
    others |= {name: together(rival, alone(rival)) for name, rival in (rivals or {}).items()}
    solved = {name: _solve(found) for name, found in others.items() if found.minima}
    too_large = tuple(name for name in others if name not in solved)
    solved |= {asked: final} if others else {}
    ordered = {name: solved[name] for name in (*EXPLANATIONS, asked, *solved) if name in solved}
    differences = adjusted([*_differences(own, final)])
    rounded = _if_rounded(question, control, own.found)
    return Analysis(own, final, asked, ordered, too_large, differences, rounded)


def _if_rounded(question: Question, control: CloneTable, found: Landscape) -> Landscape | None:
    """With fewer cells than bins, the two ways to score give sizes that are far apart."""
    if question.scoring or control.scale != "scored":
        return None
    problem = question.varied({"scoring": "nearest"}).control(control)
    sizes = problem.wholes["n_sc"]
    fewer = range(sizes.start, min(sizes.stop, control.bins))
    if not fewer or problem.model.is_slow(problem.held | found.values):
        return None
    return search(replace(problem, wholes={"n_sc": fewer}, tick=problem_of(found).tick))


def _solve(found: Landscape) -> Solution:
    """The control's values are estimated again beside mutants only if any has its own of them."""
    problem = problem_of(found)
    labels = [*problem.wholes, *problem.bounds]
    labels = [label for label in labels if label not in MEASUREMENT]  # of no interest in themselves
    mutants = [group for group in problem.groups if group.is_mutant]
    derived = {
        label_of(FIXATION, g.name if mutants[1:] else None): _fixation(problem, g) for g in mutants
    }
    if mutants and not any(group.labels[name] != name for group in mutants for name in TISSUE):
        return solve(found, [label for label in labels if label not in problem.shared], derived)
    if mutants and mutants[0] is problem.groups[0]:
        return solve(found, [label for label in labels if label != "n_sc"], derived)
    if not (found.free_wholes and "replacement_rate" in found.problem.bounds):
        return solve(found, labels, derived)
    drift = Derived(["replacement_rate"], _drift, Bounds(0, math.inf))
    fit = solve(found, labels, derived | {DRIFT: drift})
    if fit.estimates and is_open_ended(fit):  # the rate that fits grows with the stem-cell number
        rate = fit.estimates["replacement_rate"]
        fit.estimates["replacement_rate"] = replace(rate, identifiable=False)
    if len({setting[0] for setting in fit.settings}) < _SEVERAL_SIZES:
        fit.estimates.pop(DRIFT, None)
    elif ((ratio := fit.estimates[DRIFT]).high or 0) > 10 * (ratio.low or 0):
        fit.estimates[DRIFT] = replace(ratio, identifiable=False)
    return fit


def _drift(values: Values) -> float:
    """λ/N², which sets how fast a clone's share of the crypt wanders, whatever N is."""
    return values["replacement_rate"] / values["n_sc"] ** 2


def is_open_ended(fit: Solution) -> bool:
    """Whether the 95% support reaches the largest stem-cell number that is tried."""
    sizes = fit.found.problem.wholes["n_sc"]
    is_limit = len(sizes) > 1 and "n_sc" not in fit.found.problem.assumed
    return is_limit and any(setting[0] == sizes[-1] for setting in fit.settings)


def _differences(control: Solution, final: Solution) -> Iterator[Difference]:
    """Each mutant against the control, and against each other, in all that is its own."""
    problem, reference = problem_of(final.found), problem_of(control.found).groups[0]
    mutants = {group.name: group for group in problem.groups if group.is_mutant}
    first = next(iter(mutants.values()), reference)
    is_held = problem.groups[0].is_mutant
    for name, label in first.labels.items():
        if name.startswith("during.") and name not in problem.assumed:
            yield _by_injury(control, name)
        if (name in problem.shared and label == name) or name in problem.assumed:
            continue
        theirs: str | float = name
        if name not in problem.shared:
            theirs = usual_value(problem, name)
        elif is_held:
            theirs = control.found.values[name]
        labels = {reference.name: theirs} | {n: group.labels[name] for n, group in mutants.items()}
        for group, other in pairs(list(labels)):
            yield difference(final, str(labels[group]), labels[other], (group, other))


def usual_value(problem: Clones, name: str) -> str | float:
    """The uninjured wild type's value of a parameter, or its label if that is fitted."""
    stem = name.removeprefix("during.").removesuffix("_mut")
    for own in [own for own in (stem, f"{stem}_wt") if own in problem.model.tissue_names]:
        if own in (*problem.bounds, *problem.held):
            return own if own in problem.bounds else problem.held[own]
    return problem.model.neutral(name)


def _by_injury(control: Solution, name: str) -> Difference:
    found = difference(
        control, name, usual_value(problem_of(control.found), name), ("the injury", HEALTHY)
    )
    return replace(found, parameter=name.removeprefix("during."))


def _fixation(problem: Clones, group: Group) -> Derived:
    apart = (*TISSUE, *MEASUREMENT, *(name for name in group.labels if name.startswith("during.")))
    labels = [label for name, label in group.labels.items() if name not in apart]
    return Derived(
        labels, lambda values: problem.model.fixation_probability(group.own(values)), Bounds(0, 1)
    )


def _require_possible(found: Landscape, question: Question) -> Landscape:
    if found.possible:
        return found
    problem = problem_of(found)
    if not found.minima:
        assert isinstance(problem.model, TwoCompartment)
        raise dynamics.past_limit(problem.model.process({"n_sc": max(found.unsolved[0])}))
    lag = problem.held.get("lag", problem.bounds.get("lag", Bounds(0, 0)).low)
    for group in problem.groups:
        if early := [day for day in group.grown_days(min(found.minima)[0]) if day <= lag]:
            remedy = "let the lag be fitted" if "lag" in question.held else "drop hold_control"
            remedy = "lower its bounds" if "lag" in problem.bounds else remedy
            remedy = remedy if early[0] else "count the days from the labelling"
            raise InputError(
                f"{group.table.place} has clones of more than one cell on day {early[0]:g}, which "
                f"is impossible if they begin to grow on day {lag:.4g}; {remedy}, or omit that day."
            )
    raise InputError(
        f"The clones of {problem.groups[-1].table.place} are impossible with the values that are "
        "held; change those values, or free others."
    )
