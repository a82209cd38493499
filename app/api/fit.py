"""`fit`: the rates that explain how many clones fixed, or survived to a day."""

import hashlib
import json
import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from cryptfate.api.provenance import provenance
from cryptfate.calibration.experiments.counts.analysis import fit_parts, whole_fit
from cryptfate.calibration.experiments.counts.candidate import Candidate
from cryptfate.calibration.experiments.counts.caveats import caveats
from cryptfate.calibration.experiments.counts.differences import differences
from cryptfate.calibration.experiments.counts.names import members
from cryptfate.calibration.experiments.counts.posing import pose
from cryptfate.calibration.experiments.counts.problem import Counts
from cryptfate.calibration.experiments.counts.report import (
    describe_reading,
    fitted_rows,
    rank_models,
)
from cryptfate.calibration.inference.bootstrap import check_samples
from cryptfate.calibration.inference.posterior import posterior_of
from cryptfate.calibration.inference.unknowns import rivals_of
from cryptfate.calibration.inference.variation import variation_of
from cryptfate.calibration.plugins import BUILT_IN, find_plugin
from cryptfate.calibration.reading.counts.table import Observation, read_fixation_table
from cryptfate.moran.checks import check_flag, check_number
from cryptfate.moran.diagnostics import (
    from_texts,
)
from cryptfate.moran.errors import InputError
from cryptfate.moran.injury import During, Injury
from cryptfate.moran.process import Start, Structure, Update, start_label
from cryptfate.moran.runtime.progress import progress
from cryptfate.moran.simulation.sampling import choose_seed
from cryptfate.results.base import announce
from cryptfate.results.fit import Fit
from cryptfate.results.fitted import inferred

if TYPE_CHECKING:
    import pandas as pd


def fit(
    table: "str | os.PathLike[str] | pd.DataFrame | Sequence[Mapping[str, Any]] | None" = None,
    *,
    observed: float | None = None,
    low: float | None = None,
    high: float | None = None,
    standard_error: float | None = None,
    free: str | Sequence[str] | None = None,
    separate: str | Sequence[str] = (),
    bounds: Mapping[str, Sequence[float]] | None = None,
    prior: Mapping[str, Sequence[float]] | None = None,
    posterior: bool = False,
    bootstrap: int | None = None,
    versus: Sequence[Mapping[str, Any]] = (),
    method: str = "exact",
    structure: Structure = "well-mixed",
    update: Update = "birth-death",
    start: Start | str = "sc",
    replacement_rate: float | str | None = None,
    during: During = None,
    eta: float | None = None,
    u: float | None = None,
    r_dc: float | None = None,
    swap: float | None = None,
    labelled: float | None = None,
    runs: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    max_steps: int | None = None,
    **parameters: float | None,
) -> Fit:
    """Fit rates to a table of clones that fixed or were traced, or to one `observed` probability.

    A value without uncertainty is matched exactly and gets no interval. If it is out of reach, the
    `InputError` has the range that can be reached as `reachable`.

    Args:
        table: a file, "FILE:SHEET", a DataFrame, or a list with a dict for each row.
        observed: a fixation probability, with its `standard_error`, or its 95% interval from `low`
            to `high`, or neither.
        free: the parameters to fit, by default `eta_mut`, or `eta` if a neutral label is traced,
            and its value during any injury. A value given for one of them is only a first guess.
        separate: those of them that each condition has for itself.
        bounds: (lowest, highest) by name. By default a chance is sought from 0 to 1, and a
            division rate from 0 to 100 times `r_wt`.
        prior: (lowest, highest) by name. It is uniform, and frees a value that would be held.
        posterior: also draw from the posterior.
        bootstrap: the number of simulated repeats of the experiment, for a second interval.
        versus: other models to rank with this one by AIC, each as the options and parameters in
            which it differs: `[{"free": "r_mut"}, {"n_sc": 5}]`.
        method: as for `fixation`, or the name of a plugin. So too `structure`, `update`, `start`,
            `replacement_rate`, and the four that end in `max_steps`.
        during: injuries, as for `fixation`. Their days are enough where `during.NAME` is free. If
            the table has a column `during`, that gives the days, and this what changes in them.
        eta: that of both genotypes. So too `u`, `r_dc` and, on a belt, `swap`.
        labelled: the cells labelled in a crypt, for clones per crypts; by default it is fitted.
        parameters: any field of `Parameters`, and a plugin's own.

    >>> round(fit(observed=0.343, r_mut=0.96, u_mut=0.25).estimates["eta_mut"].value, 4)
    0.0797
    """
    shared: dict[str, Any] = {"replacement_rate": replacement_rate, "eta": eta, "u": u}
    shared |= {"r_dc": r_dc, "swap": swap, "labelled": labelled}
    parameters |= {name: value for name, value in shared.items() if value is not None}
    candidate = Candidate.choose(
        {"free": free, "separate": separate, "bounds": bounds, "prior": prior, "method": method}
        | {"structure": structure, "update": update, "start": start, "during": during}
        | parameters
    )
    if free is not None and not candidate.unknowns.free:
        raise InputError(
            f"free = {free!r} names nothing to fit; give a parameter, such as eta_mut."
        )
    plugins = rivals_of(lambda changes: find_plugin(changes.get("method", method)), versus)
    single = {"observed": observed, "low": low, "high": high, "standard_error": standard_error}
    single = {name: value for name, value in single.items() if value is not None}
    own = [name for plugin in (candidate.plugin, *plugins.values()) for name in plugin.parameters]
    observations = _observations(table, single, own)
    candidate = candidate.with_usual_free(observations) if free is None else candidate
    rivals = rivals_of(candidate.varied, versus)
    check_flag("posterior", posterior)
    samples = check_samples(bootstrap)
    sampling = {"runs": runs, "seed": choose_seed(seed), "workers": workers, "max_steps": max_steps}
    problem = pose(candidate, observations, sampling)
    others = {label: pose(rival, observations, sampling) for label, rival in rivals.items()}
    inputs: dict[str, Any] = candidate.options() | single | {"bootstrap": samples or None}
    inputs["versus"] = [rival.changes for rival in rivals.values()]
    if simulated := any(posed.noisy for posed in (problem, *others.values())):
        inputs |= {"runs": runs if others else problem.forward.settings.runs}
        inputs |= {"max_steps": max_steps}
    inputs |= {"posterior": True} if posterior else {}
    if simulated or samples or posterior:
        inputs["seed"] = sampling["seed"]
    held = {label: rival.no_longer_free(candidate) for label, rival in rivals.items()}
    return announce(
        Fit(
            **_solve(candidate, problem, others, held, samples, posterior),
            held=_held(candidate, observations, parameters),
            method=candidate.plugin.name,
            structure=structure,
            update=update,
            start=start_label(candidate.start),
            provenance=_provenance(inputs, table, observations, [candidate, *rivals.values()]),
            _title=_title(problem, table, candidate.during, inputs.get("seed")),
        )
    )


def _solve(
    candidate: Candidate,
    problem: Counts,
    others: dict[str, Counts],
    held: dict[str, Any],
    samples: int,
    posterior: bool,
) -> dict[str, Any]:
    """The fields of the result that come from fitting."""
    if (bare := problem.data.bare) and (samples or others or posterior):
        option = "bootstrap" if samples else "versus" if others else "posterior"
        raise InputError(
            f"{option} needs data with an uncertainty; give counts, a standard_error, or low and "
            "high."
        )
    shorten = "give fewer --runs" * problem.noisy
    with progress("Fitting (model evaluations)", None, shorten) as advance:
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
        generator = np.random.default_rng(problem.forward.settings.seed)
        sampled = posterior_of([fit for _, fit in parts], generator) if posterior else None
    problem.forward.on_evaluation = None
    return inferred(candidate.unknowns, problem.assumed, sampled) | {
        "estimates": whole.estimates,
        "differences": compared,
        "variation": variation,
        "rows": tuple(fitted_rows(problem, found.values)),
        "log_likelihood": None if bare else found.log_likelihood,
        "aic": None if bare else found.aic,
        "goodness_of_fit": test,
        "comparison": comparison,
        "diagnostics": from_texts(
            "fit", (*warnings, *about_others, *(sampled.warnings if sampled else ()))
        ),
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
    free = {member for name in candidate.unknowns.fitted for member in members(plugin, name)}
    by_row = [{m for name in row.overrides for m in members(plugin, name)} for row in observations]
    return {
        name: value
        for name, value in candidate.values.items()
        if value is not None
        and name not in free | set.intersection(*by_row)
        and (plugin.origin == BUILT_IN or name in given or name in plugin.parameters)
    }


def _title(problem: Counts, table: Any, during: Sequence[Injury], seed: int | None) -> str:
    plugin, settings = problem.forward.plugin, problem.forward.settings
    data = "the observed fixation probability" if table is None else "the table"
    if isinstance(table, str | os.PathLike):
        data = os.fspath(table)
    details = [f"method {plugin.name}"]
    if plugin.origin == BUILT_IN:
        details = [f"{settings.structure} crypt", settings.update, *details]
    if not all(row.start for row in problem.observations):
        details.append(f"start {start_label(settings.start)}")
    details += [f"injury {each}" for each in during]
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
