"""A whole analysis: the control, then the mutant, and the rival explanations of its clones."""

from dataclasses import dataclass, field, replace

import numpy as np

from cryptfate.calibration.clones import dynamics
from cryptfate.calibration.clones.fitting import SIZES_TRIED, Fitted, Tick, fit_control, fit_mutant
from cryptfate.calibration.clones.intervals import (
    bootstrap_intervals,
    profile_estimates,
    size_estimate,
)
from cryptfate.calibration.clones.likelihood import Likelihood, grown_days
from cryptfate.calibration.clones.models import CloneModel, TwoCompartment
from cryptfate.calibration.fitting import FittedValue
from cryptfate.calibration.likelihood import p_value_at_bound
from cryptfate.calibration.optimise import Values
from cryptfate.calibration.reading.clone_table import CloneTable
from cryptfate.moran.errors import InputError

EXPLANATIONS = {
    ("r_mut",): "changed division",
    ("u_mut",): "changed differentiation",
    ("eta_mut",): "dedifferentiation",
    (): "as given",
}


@dataclass(frozen=True, kw_only=True)
class Question:
    """`held` is the part of the timing that is given, and `n_sc` is None if it is to be fitted."""

    control: CloneTable
    mutant: CloneTable | None = None
    model: CloneModel
    free: tuple[str, ...] = ()
    n_sc: int | None = None
    held: Values = field(default_factory=dict)
    hold_control: bool = False


@dataclass(frozen=True)
class Answer:
    """One fit with its estimates, of which an impossible fit has none."""

    fitted: Fitted
    estimates: dict[str, FittedValue]


@dataclass(frozen=True)
class Analysis:
    """`explanations` are keyed by what is free in each, and include the `mutant` asked for.

    `too_large` names those that were left out because no supported crypt could be solved.
    """

    control: Answer
    mutant: Answer | None = None
    explanations: dict[tuple[str, ...], Answer] = field(default_factory=dict)
    too_large: tuple[str, ...] = ()

    @property
    def final(self) -> Fitted:
        return (self.mutant or self.control).fitted

    @property
    def estimates(self) -> dict[str, FittedValue]:
        return self.control.estimates | (self.mutant.estimates if self.mutant else {})


def analyse(question: Question, tick: Tick = lambda amount: None) -> Analysis:
    likelihood = Likelihood(question.model, {"control": question.control}, question.held)
    sizes = SIZES_TRIED if question.n_sc is None else [question.n_sc]
    control = _require_possible(fit_control(likelihood, sizes, tick), question)
    estimates = {"n_sc": size_estimate(control)}
    estimates |= profile_estimates(control, list(control.values), tick)
    estimates |= {name: FittedValue(value) for name, value in question.held.items()}
    own = Answer(control, estimates)
    if (mutant := question.mutant) is None:
        return Analysis(own)

    def fit(free: tuple[str, ...], model: CloneModel = question.model) -> Fitted:
        basis = replace(control, likelihood=replace(likelihood, model=model))
        return fit_mutant(basis, mutant, free, hold_control=question.hold_control, tick=tick)

    def answer(fitted: Fitted) -> Answer:
        free = fitted.likelihood.free
        found = profile_estimates(fitted, free, tick) if fitted.possible else {}
        if "eta_mut" in found:
            assert isinstance(question.model, TwoCompartment)
            others = tuple(name for name in free if name != "eta_mut")
            without = fit(others, question.model.holding(eta_mut=0.0))
            p_value = p_value_at_bound(2 * (without.cost - fitted.cost))
            found["eta_mut"] = replace(found["eta_mut"], p_value_zero=p_value)
        return Answer(fitted, found)

    asked = answer(_require_possible(fit(question.free), question))
    if not isinstance(question.model, TwoCompartment):
        return Analysis(own, asked)
    rivals = {free: fit(free) for free in EXPLANATIONS if free != question.free}
    explanations = {free: answer(fitted) for free, fitted in rivals.items() if fitted.minima}
    too_large = tuple(EXPLANATIONS[free] for free in rivals if free not in explanations)
    return Analysis(own, asked, explanations | {question.free: asked}, too_large)


def with_bootstrap(analysis: Analysis, samples: int, seed: int, tick: Tick) -> Analysis:
    generator = np.random.default_rng(seed)

    def extended(answer: Answer) -> Answer:
        intervals = bootstrap_intervals(answer.fitted, samples, generator, tick)
        estimates = dict(answer.estimates)
        for name in estimates.keys() & intervals.keys():
            low, high = intervals[name]
            estimates[name] = replace(estimates[name], bootstrap_low=low, bootstrap_high=high)
        return Answer(answer.fitted, estimates)

    control = extended(analysis.control)
    return replace(analysis, control=control, mutant=analysis.mutant and extended(analysis.mutant))


def _require_possible(fitted: Fitted, question: Question) -> Fitted:
    if fitted.possible:
        return fitted
    likelihood = fitted.likelihood
    if not fitted.minima and fitted.unsolved:
        assert isinstance(likelihood.model, TwoCompartment)
        raise dynamics.past_limit(likelihood.model.process(fitted.unsolved[0], None))
    lag = likelihood.held.get("lag", 0.0)
    for table in likelihood.tables.values():
        early = [day for day in grown_days(table, min(fitted.minima)) if day <= lag]
        if early:
            remedy = "let the lag be fitted" if "lag" in question.held else "drop hold_control"
            remedy = remedy if early[0] else "count the days from the labelling"
            raise InputError(
                f"{table.place} has clones of more than one cell on day {early[0]:g}, which is "
                f"impossible if they begin to grow on day {lag:.4g}; {remedy}, or omit that day."
            )
    raise InputError(
        f"The clones of {list(likelihood.tables.values())[-1].place} are impossible with the "
        "values that are held; change those values, or free others."
    )
