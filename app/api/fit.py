"""`fit`: the rates that explain observed fixation probabilities."""

import hashlib
import json
import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from cryptfate.api.provenance import provenance
from cryptfate.calibration.experiments.counts.analysis import fit_parts, whole_fit
from cryptfate.calibration.experiments.counts.candidate import Candidate
from cryptfate.calibration.experiments.counts.caveats import caveats
from cryptfate.calibration.experiments.counts.differences import differences
from cryptfate.calibration.experiments.counts.problem import Counts
from cryptfate.calibration.experiments.counts.report import (
    describe_reading,
    fitted_rows,
    rank_models,
)
from cryptfate.calibration.inference.bootstrap import check_samples
from cryptfate.calibration.inference.unknowns import rivals_of
from cryptfate.calibration.inference.variation import variation_of
from cryptfate.calibration.plugins import BUILT_IN
from cryptfate.calibration.reading.fixation_table import Observation, read_fixation_table
from cryptfate.moran.checks import check_number
from cryptfate.moran.errors import InputError
from cryptfate.moran.process import Start, Structure, Update, start_label
from cryptfate.moran.progress import progress
from cryptfate.moran.sampling import choose_seed
from cryptfate.results.base import announce
from cryptfate.results.fit import Fit

if TYPE_CHECKING:
    import pandas as pd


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
            which it differs: `[{"free": "r_mut"}, {"n_sc": 5}]`.
        method: as for `fixation`, or the name of a plugin. The next seven are as for `fixation`.
        parameters: any field of `Parameters`, and a plugin's own.

    >>> round(fit(observed=0.343, r_mut=0.96, u_mut=0.25).estimates["eta_mut"].value, 4)
    0.0797
    """
    candidate = Candidate.choose(
        {"free": free, "separate": separate, "bounds": bounds, "method": method}
        | {"structure": structure, "update": update, "start": start}
        | parameters
    )
    if not candidate.unknowns.free:
        raise InputError(
            f"free = {free!r} names nothing to fit; give a parameter, such as eta_mut."
        )
    rivals = rivals_of(candidate.varied, versus)
    single = {"observed": observed, "low": low, "high": high, "standard_error": standard_error}
    single = {name: value for name, value in single.items() if value is not None}
    own = [name for model in (candidate, *rivals.values()) for name in model.plugin.parameters]
    observations = _observations(table, single, own)
    samples = check_samples(bootstrap)
    sampling = {"runs": runs, "seed": choose_seed(seed), "workers": workers, "max_steps": max_steps}
    problem = candidate.pose(observations, sampling)
    others = {label: rival.pose(observations, sampling) for label, rival in rivals.items()}
    inputs: dict[str, Any] = candidate.options() | single | {"bootstrap": samples or None}
    inputs["versus"] = [rival.changes for rival in rivals.values()]
    if simulated := any(posed.noisy for posed in (problem, *others.values())):
        inputs |= {"runs": runs if others else problem.forward.settings.runs}
        inputs |= {"max_steps": max_steps}
    if simulated or samples:
        inputs["seed"] = sampling["seed"]
    held = {label: rival.no_longer_free(candidate) for label, rival in rivals.items()}
    return announce(
        Fit(
            **_solve(candidate, problem, others, held, samples),
            held=_held(candidate, observations, parameters),
            method=method,
            structure=structure,
            update=update,
            start=start_label(candidate.start),
            provenance=_provenance(inputs, table, observations, [candidate, *rivals.values()]),
            _title=_title(problem, table, inputs.get("seed")),
        )
    )


def _solve(
    candidate: Candidate,
    problem: Counts,
    others: dict[str, Counts],
    held: dict[str, Any],
    samples: int,
) -> dict[str, Any]:
    """The fields of the result that come from fitting."""
    if (bare := problem.data.bare) and (samples or others):
        raise InputError(
            f"{'bootstrap' if samples else 'versus'} needs data with an uncertainty; give counts, "
            "a standard_error, or low and high."
        )
    with progress("Fitting (model evaluations)", None) as advance:
        for posed in (problem, *others.values()):
            posed.forward.on_evaluation = advance
        parts = fit_parts(problem, samples)
        whole = whole_fit(problem, parts)
        found, test = whole.found, whole.goodness()
        variation = None if bare else variation_of(whole)
        warnings = caveats(problem, found.values, parts, test, variation)
        if samples and any(fit.ridge for _, fit in parts):
            warnings.append("There is no bootstrap of parameters that are not identifiable.")
        comparison, about_others = rank_models(whole, others, held)
        compared = differences(candidate, problem, parts)
    problem.forward.on_evaluation = None
    return {
        "estimates": whole.estimates,
        "differences": compared,
        "variation": variation,
        "rows": tuple(fitted_rows(problem, found.values)),
        "log_likelihood": None if bare else found.log_likelihood,
        "aic": None if bare else found.aic,
        "goodness_of_fit": test,
        "comparison": comparison,
        "warnings": (*warnings, *about_others),
        "_parts": parts,
    }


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
        and name not in candidate.unknowns.free
        and not all(name in row.overrides for row in observations)
        and (plugin.origin == BUILT_IN or name in given or name in plugin.parameters)
    }


def _title(problem: Counts, table: Any, seed: int | None) -> str:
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
    title = f"Fit to {data} ({', '.join(details)})."
    return title if table is None else f"{title} {describe_reading(problem)}"


def _provenance(
    inputs: dict[str, Any],
    table: Any,
    observations: Sequence[Observation],
    candidates: Sequence[Candidate],
) -> dict[str, Any]:
    """The rows as read stand in for the table, so that the fit repeats without the file."""
    rows = [row.as_row() for row in observations]
    record = provenance("fit", inputs | ({} if table is None else {"table": rows}))
    record["data"] = {
        "source": os.fspath(table) if isinstance(table, str | os.PathLike) else None,
        "sha256": hashlib.sha256(json.dumps(rows, sort_keys=True).encode()).hexdigest(),
    }
    record["models"] = {model.plugin.name: model.plugin.origin for model in candidates}
    return record
