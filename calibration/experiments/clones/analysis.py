"""A whole analysis: the control, then the mutants, and the rival explanations of their clones."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from cryptfate.calibration.experiments.clones import dynamics
from cryptfate.calibration.experiments.clones.models import TwoCompartment
from cryptfate.calibration.experiments.clones.problem import TISSUE, Clones, Group
from cryptfate.calibration.experiments.clones.question import Question
from cryptfate.calibration.inference.bootstrap import with_bootstrap
from cryptfate.calibration.inference.optimise import Bounds
from cryptfate.calibration.inference.search import Landscape, search
from cryptfate.calibration.inference.solution import Derived, FittedValue, Solution, solve
from cryptfate.calibration.inference.unknowns import label_of
from cryptfate.calibration.reading.clone_table import CloneTable
from cryptfate.moran.errors import InputError

FIXATION = "fixation_probability"
# What a mutant has free in each explanation that the two-compartment model offers.
EXPLANATIONS = {
    "changed division": ["r_mut"],
    "changed differentiation": ["u_mut"],
    "dedifferentiation": ["eta_mut"],
    "as given": [],
}


@dataclass(frozen=True)
class Analysis:
    """`final` is the fit with the mutants, if any. Among the `explanations` it is the one `asked`.

    `too_large` names those that were left out because no supported crypt could be solved.
    """

    control: Solution
    final: Solution
    asked: str = ""
    explanations: dict[str, Solution] = field(default_factory=dict)
    too_large: tuple[str, ...] = ()

    @property
    def estimates(self) -> dict[str, FittedValue]:
        held = {name: FittedValue(v) for name, v in problem_of(self.control.found).held.items()}
        return self.control.estimates | held | self.final.estimates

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
    mutants: Mapping[str, CloneTable],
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
        free = question.unknowns.free
        asked = next((n for n in EXPLANATIONS if EXPLANATIONS[n] == free), " and ".join(free))
        for name in [name for name in EXPLANATIONS if name != asked]:
            others[name] = together(question.varied({"free": EXPLANATIONS[name]}), own.found)
    others |= {name: together(rival, alone(rival)) for name, rival in (rivals or {}).items()}
    solved = {name: _solve(found) for name, found in others.items() if found.minima}
    too_large = tuple(name for name in others if name not in solved)
    solved |= {asked: final} if others else {}
    ordered = {name: solved[name] for name in (*EXPLANATIONS, asked, *solved) if name in solved}
    return Analysis(own, final, asked, ordered, too_large)


def _solve(found: Landscape) -> Solution:
    """Beside mutants, the values of the control are not estimated again."""
    problem = problem_of(found)
    if mutants := [group for group in problem.groups if group.is_mutant]:
        labels = [label for label in (*problem.wholes, *problem.bounds) if label not in TISSUE]
        names = (label_of(FIXATION, g.name if mutants[1:] else None) for g in mutants)
        return solve(
            found, labels, {n: _fixation(problem, g) for n, g in zip(names, mutants, strict=True)}
        )
    solution = solve(found)
    rate = solution.estimates.get("replacement_rate")
    if rate and is_open_ended(found):  # the rate that fits grows with the stem-cell number
        solution.estimates["replacement_rate"] = replace(rate, identifiable=False)
    return solution


def is_open_ended(found: Landscape) -> bool:
    """Whether the 95% support reaches the largest stem-cell number that is tried."""
    sizes = found.problem.wholes["n_sc"]
    return len(sizes) > 1 and any(setting[0] == sizes[-1] for setting in found.within())


def _fixation(problem: Clones, group: Group) -> Derived:
    labels = [label for name, label in group.labels.items() if name not in TISSUE]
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
