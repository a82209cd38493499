"""The interval of each number of an answer, from the draws of a fit."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from cryptfate.api.asked_crypt import AskedCrypt
from cryptfate.calibration.inference.propagation import Answer, propagate
from cryptfate.moran.diagnostics import Diagnostic, listed
from cryptfate.moran.errors import InputError, SolverError
from cryptfate.moran.outcome import error_field
from cryptfate.moran.simulation.sampling import PRECISIONS, Sampling
from cryptfate.results.predicted import Interval

_RUNS_AT_A_DRAW = 20_000


def intervals_of(
    asked: AskedCrypt, best: Answer, solve: Callable[[dict[str, float]], Answer]
) -> tuple[dict[str, Interval], tuple[Diagnostic, ...]]:
    """For each of the `best` values, and never without it. `solve` answers at one draw."""
    if (fit := asked.fitted) is None:
        return {}, ()
    if fit.fitted and not fit.draws:
        text = (
            "There are no intervals, because the fit's data came without an uncertainty. Fit "
            "counts of clones, or give the observed value its standard_error."
        )
        return {}, (Diagnostic("no_interval", text, "fit"),)
    values = {n: np.array(v, float) for n, v in best.values.items() if v is not None}
    draws, refusals = asked.draws(), []

    def at_draw(number: int) -> Answer:
        try:
            return solve({name: column[number].item() for name, column in draws.items()})
        except (InputError, SolverError) as error:
            refusals.append(str(error))
            return Answer({})

    ends = {name: np.array([value, value]) for name, value in values.items()}
    unsettled, noisy = list[str](), list[str]()
    if draws:
        ends, unsettled, noisy = propagate(draws, at_draw, {n: v.shape for n, v in values.items()})
    intervals = {
        name: Interval(
            _plain(np.minimum(low, values[name])), _plain(np.maximum(high, values[name]))
        )
        for name, (low, high) in ends.items()
    }
    lacking = [n for n, v in values.items() if (np.isnan(ends[n][0]) & ~np.isnan(v)).any()]
    diagnostics = []
    if lacking:
        why = f" At one of them: {refusals[0]}" if refusals else ""
        text = (
            f"There is no interval for {listed(lacking)}, which could not be found for some of the "
            f"crypts that the fit supports.{why}"
        )
        diagnostics.append(Diagnostic("no_interval", text, lacking[0]))
    if unsettled:
        text = (
            f"The interval of {listed(unsettled)} is rough: its ends were still moving when the "
            "most draws had been solved."
        )
        diagnostics.append(Diagnostic("interval_unsettled", text, unsettled[0]))
    if noisy:
        text = (
            f"The interval of {listed(noisy)} was simulated, and is rough in places: another seed "
            "may move an end by a fifth of its width."
        )
        diagnostics.append(Diagnostic("interval_unsettled", text, noisy[0]))
    return intervals, tuple(diagnostics)


def numbers_of(fields: Mapping[str, Any]) -> Answer:
    """The chances and times among the fields of an outcome, with their standard errors."""
    names = [n for n in fields if n.startswith(("mean_", "median_")) or n.endswith("_probability")]
    errors = {n: fields.get(error_field(n)) for n in names if not n.endswith("_error")}
    return Answer({name: fields[name] for name in errors}, errors)


def at_a_draw(sampling: Sampling) -> Sampling:
    """For a crypt that is too large to solve. Asking for a precision brings the best estimator."""
    return replace(sampling, runs=_RUNS_AT_A_DRAW, precision=PRECISIONS[0], max_steps=None)


def _plain(end: Any) -> Any:
    if end.ndim:
        return end
    return None if np.isnan(end) else float(end)
