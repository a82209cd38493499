"""A posterior: its draws, their summary, and what must be said of them."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache

import numpy as np

from cryptfate.calibration.inference.labels import name_of
from cryptfate.calibration.inference.optimise import Bounds, Floats, values_at
from cryptfate.calibration.inference.sampler import Sample, sample
from cryptfate.calibration.inference.solution import Solution
from cryptfate.moran.diagnostics import Diagnostic, listed

DRAWS = 4000
_CONVERGED = 400  # effective draws, which put the ends of an interval within 0.15 standard errors
_LIKE_PRIOR = 0.15  # the widest gap between the two cumulative distributions


@dataclass(frozen=True)
class PosteriorValue:
    """The median and the middle 95%. `prior` is in words, and empty for a derived value.

    `effective_draws` is how many independent draws would be as precise.
    """

    median: float
    low: float
    high: float
    prior: str
    repeats_prior: bool
    effective_draws: int


@dataclass
class Posterior:
    """With `is_tempered`, it allows for the variation between animals."""

    draws: dict[str, Floats] = field(default_factory=dict)
    values: dict[str, PosteriorValue] = field(default_factory=dict)
    priors: dict[str, Bounds | range] = field(default_factory=dict)
    is_tempered: bool = False
    diagnostics: list[Diagnostic] = field(default_factory=list)


def posterior_of(fits: Sequence[Solution], generator: np.random.Generator) -> Posterior:
    """`fits` are independent, and no value is fitted in two of them."""
    posterior, assumed = Posterior(), set[str]()
    for fit in fits:
        if fit.optima.problem.free_labels:
            _add(posterior, fit, generator)
            assumed |= fit.optima.problem.assumed
    same = [n for n, v in posterior.values.items() if v.repeats_prior and name_of(n) not in assumed]
    if same:
        text = (
            f"The posterior of {listed(same)} merely repeats the prior: the data say next to "
            "nothing, so its median and interval are assumptions."
        )
        posterior.diagnostics.append(Diagnostic("repeats_prior", text, same[0]))
    return posterior


def describe_prior(prior: Bounds | range) -> str:
    if isinstance(prior, range):
        return f"uniform, {prior[0]} to {prior[-1]}"
    form = "uniform"
    if prior.scale is not None:
        sign = "-" if prior.scale < prior.low else "+"
        form += f" in log(x {sign} {abs(prior.scale - prior.low):.2g})"
    return f"{form}, {prior.low:.4g} to {prior.high:.4g}"


def _add(posterior: Posterior, fit: Solution, generator: np.random.Generator) -> None:
    optima, problem = fit.optima, fit.optima.problem
    assert fit.scatter is not None
    drawn = sample(optima, tempering := fit.scatter.tempering(), generator)
    priors: dict[str, Bounds | range] = {n: problem.wholes[n] for n in optima.free_wholes}
    priors |= problem.bounds
    effective = round(drawn.effective) if problem.bounds else DRAWS  # whole numbers are summed
    for label, draws in _equal_draws(fit, drawn, priors, generator).items():
        low, median, high = np.quantile(draws, [0.025, 0.5, 0.975], method="inverted_cdf").tolist()
        prior = priors.get(label)
        is_same = prior is not None and _distance(draws, prior) < _LIKE_PRIOR
        told = "" if prior is None else describe_prior(prior)
        posterior.values[label] = PosteriorValue(median, low, high, told, is_same, effective)
        posterior.draws[label] = draws
    posterior.priors |= priors
    posterior.is_tempered |= fit.scatter.allowed_for and bool(tempering.factors.size)
    posterior.diagnostics += _doubts(fit, drawn, effective, listed(list(priors)))


def _equal_draws(
    fit: Solution, drawn: Sample, priors: dict[str, Bounds | range], generator: np.random.Generator
) -> dict[str, Floats]:
    @cache
    def row(index: int) -> list[float]:
        problem = fit.optima.problem
        values = problem.named(drawn.settings[index])
        values |= values_at(problem.bounds, drawn.shares[index])
        return [*(values[n] for n in priors), *(d.function(values) for d in fit.derived.values())]

    marks = (np.arange(DRAWS) + generator.random()) / DRAWS
    chosen = np.searchsorted(np.cumsum(drawn.weights), marks).clip(0, len(drawn.weights) - 1)
    columns = zip(*map(row, generator.permutation(chosen).tolist()), strict=True)
    return dict(zip([*priors, *fit.derived], map(np.array, columns), strict=True))


def _distance(draws: Floats, prior: Bounds | range) -> float:
    if isinstance(prior, range):
        below = (draws[:, None] <= np.array(prior)).mean(axis=0)
        return float(np.abs(below - np.arange(1, len(prior) + 1) / len(prior)).max())
    shares = np.sort([prior.share_of(value) for value in draws.tolist()])
    return float(np.abs(shares - np.linspace(0, 1, len(shares))).max())


def _doubts(fit: Solution, drawn: Sample, effective: int, names: str) -> Iterator[Diagnostic]:
    if effective < _CONVERGED:
        yield Diagnostic(
            "posterior_not_converged",
            f"The posterior of {names} has not converged: it is worth {effective} independent "
            f"draws, and {_CONVERGED} are needed. Do not quote it; hold a value that the data do "
            "not determine, or give it a narrower prior.",
        )
    if (gain := fit.optima.cost - drawn.lowest_cost) > 1 and math.isfinite(gain):
        yield Diagnostic(
            "better_fit_sampled",
            f"Sampling the posterior found values that fit better than the estimates, by "
            f"{gain:.1f} in log L. The search missed them; give bounds around the posterior.",
        )
