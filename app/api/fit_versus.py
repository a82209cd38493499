"""The `versus` option of `fit`: other models of the same data, ranked by AIC."""

import math
from collections.abc import Mapping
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
    scores, warnings = {}, []
    for label, (posed, best) in fitted.items():
        log_likelihood = posed.data.log_likelihood(posed.predict(best))
        if not math.isfinite(log_likelihood):
            scores[label] = ({}, -math.inf, math.inf, 0.0)
            continue
        ridge, rank = confounded(posed, best) if best else ([], 0)
        test = goodness_of_fit(posed, best, rank)
        aic = 2 * len(best) - 2 * log_likelihood
        scores[label] = (best, log_likelihood, aic, test and test.p_value)
        if label != MAIN:
            notes = engine_caveats(posed, best)
            notes += [f"{name} is not identifiable." for name in ridge]
            notes += [
                f"{name} = {best[name]:g} is at a bound."
                for name, bounds in posed.bounds.items()
                if best[name] in (bounds.low, bounds.high) and name not in ridge
            ]
            warnings += [f"With {label}: {' '.join(notes)}"] * bool(notes)
    if any(posed.forward.plugin.simulated for posed, _ in fitted.values()):
        warnings.append("The AIC of a simulated model is noisy; see whether another seed agrees.")

    lowest = min(score[2] for score in scores.values())
    total = sum(math.exp((lowest - score[2]) / 2) for score in scores.values())
    ranked = [
        RankedModel(
            model=label,
            values=best,
            held=held.get(label, {}),
            log_likelihood=log_l,
            aic=aic,
            delta_aic=aic - lowest,
            weight=math.exp((lowest - aic) / 2) / total,
            p_value_fit=p,
        )
        for label, (best, log_l, aic, p) in scores.items()
    ]
    return tuple(sorted(ranked, key=lambda model: model.aic)), warnings


def _typed(value: Any) -> str:
    """A value as it is typed on the command line."""
    if isinstance(value, list | tuple):
        return ",".join(map(_typed, value))
    return f"{value:g}" if isinstance(value, float) else str(value)
