"""`fit`: the rates that explain observed fixation probabilities."""

import hashlib
import json
import os
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from cryptfate.api.fit_result import Fit, FittedRow
from cryptfate.api.fit_versus import check_versus, no_longer_free, rank_models
from cryptfate.api.provenance import provenance
from cryptfate.calibration.candidate import Candidate
from cryptfate.calibration.caveats import caveats
from cryptfate.calibration.fitting import fit_parts, goodness_of_fit
from cryptfate.calibration.optimise import Values
from cryptfate.calibration.plugins import BUILT_IN
from cryptfate.calibration.problem import Problem
from cryptfate.calibration.profile import Z_95
from cryptfate.calibration.reading.fixation_table import Observation, read_fixation_table
from cryptfate.moran.checks import check_number, check_whole
from cryptfate.moran.errors import InputError
from cryptfate.moran.process import Start, Structure, Update, start_label
from cryptfate.moran.progress import progress
from cryptfate.moran.sampling import choose_seed
from cryptfate.moran.tally import binomial_interval
from cryptfate.results.base import announce

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["Fit", "fit"]

_BOOTSTRAP_LIMITS = (100, 100_000)


def fit(
    table: "str | os.PathLike[str] | pd.DataFrame | Sequence[Mapping[str, Any]] | None" = None,
    *,
    observed: float | None = None,
    low: float | None = None,
    high: float | None = None,
    standard_error: float | None = None,
    free: str | Sequence[str] = "eta_mut",
    separate: str | Sequence[str] = (),
    bounds: Mapping[str, Sequence[float]] | None = None,
    bootstrap: int | None = None,
    versus: Sequence[Mapping[str, Any]] = (),
    method: str = "exact",
    structure: Structure = "well-mixed",
    update: Update = "birth-death",
    start: Start | str = "sc",
    runs: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    max_steps: int | None = None,
    **parameters: float | None,
) -> Fit:
    """Fit rates to a table of fixation counts or probabilities, or to one `observed` probability.

    A value without uncertainty is matched exactly and gets no interval. If it is out of reach, the
    `InputError` has the range that can be reached as `reachable`.

    Args:
        table: a file, "FILE:SHEET", a DataFrame, or a list with a dict for each row.
        observed: a fixation probability, with its `standard_error`, or its 95% interval from `low`
            to `high`, or neither.
        free: the parameters to fit. A value given for one of them is only a first guess.
        separate: those of them that each condition has for itself.
        bounds: (lowest, highest) by name. By default a chance is sought from 0 to 1, and a
            division rate from 0 to 100 times `r_wt`.
        bootstrap: the number of simulated repeats of the experiment, for a second interval.
        versus: other models to rank with this one by AIC, each as the options and parameters in
            which it differs: `[{"free": "r_mut"}, {"structure": "two-ring"}]`.
        method: as for `fixation`, or the name of a plugin. The next seven are as for `fixation`.
        parameters: any field of `Parameters`, and a plugin's own.

    >>> round(fit(observed=0.343, r_mut=0.96, u_mut=0.25).estimates["eta_mut"].value, 4)
    0.0797
    """
    candidate = Candidate.choose(
        {"free": free, "separate": separate, "bounds": bounds or {}, "method": method}
        | {"structure": structure, "update": update, "start": start}
        | parameters
    )
    if not candidate.free:
        raise InputError(
            f"free = {free!r} names nothing to fit; give a parameter, such as eta_mut."
        )
    rivals = check_versus(candidate, versus)
    single = {"observed": observed, "low": low, "high": high, "standard_error": standard_error}
    single = {name: value for name, value in single.items() if value is not None}
    own = [name for model in (candidate, *rivals.values()) for name in model.plugin.parameters]
    observations = _observations(table, single, own)
    samples = check_whole("bootstrap", bootstrap, *_BOOTSTRAP_LIMITS) if bootstrap else 0
    sampling = {"runs": runs, "seed": choose_seed(seed), "workers": workers, "max_steps": max_steps}
    problem = candidate.pose(observations, sampling)
    others = {label: rival.pose(observations, sampling) for label, rival in rivals.items()}
    if problem.data.bare and (samples or others):
        raise InputError(
            f"{'bootstrap' if samples else 'versus'} needs data with an uncertainty; give counts, "
            "a standard_error, or low and high."
        )

    with progress("Fitting (model evaluations)", None) as advance:
        for posed in (problem, *others.values()):
            posed.forward.on_evaluation = advance
        parts = fit_parts(problem, samples)
        found = {label: estimate for part in parts for label, estimate in part.estimates.items()}
        estimates = {label: found[label] for label in problem.bounds}
        values = {label: estimate.value for label, estimate in estimates.items()}
        log_likelihood = aic = test = None
        if not problem.data.bare:
            log_likelihood = problem.data.log_likelihood(problem.predict(values))
            aic = 2 * len(values) - 2 * log_likelihood
            test = goodness_of_fit(problem, values, sum(part.rank for part in parts))
        warnings = caveats(problem, parts, test)
        if samples and any(part.ridge for part in parts):
            warnings.append("There is no bootstrap of parameters that are not identifiable.")
        held = {label: no_longer_free(candidate, rival) for label, rival in rivals.items()}
        comparison, about_others = rank_models(problem, values, others, held)
    problem.forward.on_evaluation = None

    inputs: dict[str, Any] = candidate.options() | single | {"bootstrap": samples or None}
    inputs["versus"] = [rival.changes for rival in rivals.values()]
    simulated = any(posed.forward.plugin.simulated for posed in (problem, *others.values()))
    if simulated:
        inputs |= {"runs": problem.forward.settings.runs if not others else runs}
        inputs |= {"max_steps": max_steps}
    if simulated or samples:
        inputs["seed"] = sampling["seed"]
    return announce(
        Fit(
            estimates=estimates,
            held=_held(candidate, observations, parameters),
            rows=tuple(_rows(problem, values)),
            log_likelihood=log_likelihood,
            aic=aic,
            goodness_of_fit=test,
            comparison=comparison,
            method=method,
            structure=structure,
            update=update,
            start=start_label(candidate.start),
            warnings=(*warnings, *about_others),
            provenance=_provenance(inputs, table, observations, [candidate, *rivals.values()]),
            _title=_title(problem, table, inputs.get("seed")),
            _parts=parts,
        )
    )


def _observations(table: Any, single: dict[str, Any], own: list[str]) -> list[Observation]:
    if table is not None and single:
        name = next(iter(single))
        raise InputError(f"{name} = {single[name]} is given beside a table; keep only one of them.")
    if isinstance(table, list | tuple):
        if not table or not all(isinstance(row, Mapping) for row in table):
            raise InputError(
                f"table = {table!r:.60} is not a list of rows; give, say, "
                "[{'fixed': 34, 'total': 100}]."
            )
        import pandas as pd

        table = pd.DataFrame(table)
    if isinstance(table, int | float):
        raise InputError(f"table = {table} is a number; give it as observed={table}.")
    if table is not None:
        return read_fixation_table(table, extra_parameters=own)
    if "observed" not in single:
        raise InputError("There is nothing to fit; give a table, or a value as observed.")
    numbers = {name: check_number(name, value, 0, 1) for name, value in single.items()}
    single.update(numbers)
    fields: dict[str, Any] = {"fixation_probability": numbers.pop("observed"), **numbers}
    return [Observation(**fields, place="observed")]


def _held(
    candidate: Candidate, observations: Sequence[Observation], given: Mapping[str, Any]
) -> dict[str, float]:
    """What a plugin makes of the crypt's defaults is unknown, so those are not listed."""
    plugin = candidate.plugin
    return {
        name: value
        for name, value in candidate.values.items()
        if value is not None
        and name not in candidate.free
        and not all(name in row.overrides for row in observations)
        and (plugin.origin == BUILT_IN or name in given or name in plugin.parameters)
    }


def _rows(problem: Problem, values: Values) -> Iterator[FittedRow]:
    data = problem.data
    for index, row in enumerate(problem.observations):
        observed, low, high = float(data.observed[index]), row.low, row.high
        if row.fixed is not None and row.total is not None:
            low, high = binomial_interval(row.fixed, row.total)
        elif row.standard_error is not None:
            reach = Z_95 * row.standard_error
            low, high = max(observed - reach, 0), min(observed + reach, 1)
        setting = [f"start = {row.start}"] if row.start else []
        setting += [f"{name} = {value:g}" for name, value in row.overrides.items()]
        fitted = problem.forward.probability(problem.case(index), values)
        yield FittedRow(row.condition, ", ".join(setting), observed, low, high, fitted)


def _title(problem: Problem, table: Any, seed: int | None) -> str:
    plugin, settings = problem.forward.plugin, problem.forward.settings
    data = "the observed fixation probability" if table is None else "the table"
    if isinstance(table, str | os.PathLike):
        data = os.fspath(table)
    details = [f"method {plugin.name}"]
    if plugin.origin == BUILT_IN:
        details = [f"{settings.structure} crypt", settings.update, *details]
    if not all(row.start for row in problem.observations):
        details.append(f"start {start_label(settings.start)}")
    details += [f"{settings.runs:,} runs"] * plugin.simulated
    details += [f"seed {seed}"] * (seed is not None)
    return f"Fit to {data} ({', '.join(details)})"


def _provenance(
    inputs: dict[str, Any],
    table: Any,
    observations: Sequence[Observation],
    candidates: Sequence[Candidate],
) -> dict[str, Any]:
    """The rows as read stand in for the table, so that the fit repeats without the file."""
    rows = [
        {
            name: value
            for name, value in (vars(row) | row.overrides).items()
            if value is not None and name not in ("overrides", "place")
        }
        for row in observations
    ]
    record = provenance("fit", inputs | ({} if table is None else {"table": rows}))
    record["data"] = {
        "source": os.fspath(table) if isinstance(table, str | os.PathLike) else None,
        "sha256": hashlib.sha256(json.dumps(rows, sort_keys=True).encode()).hexdigest(),
    }
    record["models"] = {model.plugin.name: model.plugin.origin for model in candidates}
    return record
