"""The `versus` option of `fit`: other models of the same data, ranked by AIC."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from cryptfate.api.fit_result import RankedModel
from cryptfate.calibration.candidate import Candidate
from cryptfate.calibration.caveats import engine_caveats
from cryptfate.calibration.fitting import best_values, goodness_of_fit
from cryptfate.calibration.optimise import Values
from cryptfate.calibration.problem import Problem
from cryptfate.calibration.uncertainty import confounded
from cryptfate.moran.errors import InputError

MAIN = "this fit"


def check_versus(candidate: Candidate, versus: object) -> dict[str, Candidate]:
    """The other models, by the changes that make them."""
    listed = [versus] if isinstance(versus, Mapping) else versus
    if not isinstance(listed, list | tuple) or not all(
        isinstance(changes, Mapping) and changes for changes in listed
    ):
        raise InputError(
            f"versus = {versus!r} is not a list of changes to the model; give, say, "
            "[{'free': 'r_mut'}, {'structure': 'two-ring'}]."
        )
    rivals = {}
    for changes in listed:
        label = " ".join(f"{name}={_typed(value)}" for name, value in changes.items())
        try:
            rivals[label] = candidate.varied(changes)
        except InputError as error:
            raise InputError(f"versus {label}: {error}") from None
    return rivals


def no_longer_free(candidate: Candidate, rival: Candidate) -> Values:
    """The values at which `rival` holds what `candidate` fits. They may have been mere guesses."""
    names = (name for name in candidate.free if name not in rival.free)
    return {name: rival.values[name] for name in names if rival.values.get(name) is not None}


def rank_models(
    problem: Problem, values: Values, others: Mapping[str, Problem], held: Mapping[str, Values]
) -> tuple[tuple[RankedModel, ...], list[str]]:
    """Fit `others` and rank them with the main fit. Also the warnings about them."""
    if not others:
        return (), []
    fitted = {MAIN: (problem, values)} | {
        label: (other, best_values(other)) for label, other in others.items()
    }
    scored, warnings = [], []
    for label, (posed, best) in fitted.items():
        model, notes = _score(label, posed, best, held.get(label, {}))
        scored.append(model)
        if notes and label != MAIN:
            warnings.append(f"With {label}: {' '.join(notes)}")
    if any(posed.forward.plugin.simulated for posed, _ in fitted.values()):
        warnings.append("The AIC of a simulated model is noisy; see whether another seed agrees.")

    scored.sort(key=lambda model: model.aic)
    deltas = [model.aic - scored[0].aic for model in scored]
    total = sum(math.exp(-delta / 2) for delta in deltas)
    ranked = tuple(
        replace(model, delta_aic=delta, weight=math.exp(-delta / 2) / total)
        for model, delta in zip(scored, deltas, strict=True)
    )
    return ranked, warnings


def _score(
    label: str, problem: Problem, best: Values, held: Values
) -> tuple[RankedModel, list[str]]:
    """A model as if it were the only one, and what is doubtful about it."""
    log_likelihood = problem.data.log_likelihood(problem.predict(best))
    if not math.isfinite(log_likelihood):
        notes = [f"The model had no answer at {at}." for at in problem.forward.failures[:1]]
        return RankedModel(label, {}, held, -math.inf, math.inf, 0, 1, 0.0), notes
    ridge, rank = confounded(problem, best) if best else ([], 0)
    test = goodness_of_fit(problem, best, rank)
    notes = engine_caveats(problem, best) + [f"{name} is not identifiable." for name in ridge]
    notes += [
        f"{name} = {best[name]:g} is at a bound."
        for name, bounds in problem.bounds.items()
        if best[name] in (bounds.low, bounds.high) and name not in ridge
    ]
    aic, p_value = 2 * len(best) - 2 * log_likelihood, test.p_value if test else None
    return RankedModel(label, best, held, log_likelihood, aic, 0, 1, p_value), notes


def _typed(value: Any) -> str:
    """A value as it is typed on the command line."""
    if isinstance(value, list | tuple):
        return ",".join(map(_typed, value))
    return f"{value:g}" if isinstance(value, float) else str(value)
