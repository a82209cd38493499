"""`fit_ages`: stem-cell dynamics from marked crypts against age."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from cryptfate.api.provenance import provenance
from cryptfate.calibration.experiments.ages.analysis import analyse
from cryptfate.calibration.experiments.ages.question import AgeQuestion
from cryptfate.calibration.experiments.ages.report import report
from cryptfate.calibration.experiments.ages.series import LEAST_VARIATION, MOST_VARIATION, Series
from cryptfate.calibration.inference.bootstrap import check_samples, with_bootstrap
from cryptfate.calibration.inference.caveats import listed
from cryptfate.calibration.inference.posterior import posterior_of
from cryptfate.calibration.inference.unknowns import rivals_of
from cryptfate.calibration.reading.ages.table import AgeTable, as_rows, read_age_table
from cryptfate.calibration.reading.cells.ages import DAYS_IN
from cryptfate.calibration.reading.files.sources import Source
from cryptfate.moran.checks import check_flag, check_number
from cryptfate.moran.diagnostics import (
    from_texts,
)
from cryptfate.moran.process import Structure
from cryptfate.moran.runtime.progress import progress
from cryptfate.moran.simulation.sampling import choose_seed
from cryptfate.results.age_fit import AgeFit
from cryptfate.results.base import announce
from cryptfate.results.fitted import inferred


def fit_ages(
    table: Source | Sequence[Mapping[str, Any]],
    *,
    mutation_rate: float | None = None,
    replacement_rate: float | str | None = None,
    p_replace: float | None = None,
    background: float | None = None,
    variation: float | None = None,
    per: float | None = None,
    age_unit: str | None = None,
    reference: str | None = None,
    model: str = "one-ring",
    structure: Structure | None = None,
    eta: float | None = None,
    u: float | None = None,
    r_dc: float | None = None,
    free: str | Sequence[str] = (),
    separate: str | Sequence[str] = (),
    bounds: Mapping[str, Sequence[float]] | None = None,
    prior: Mapping[str, Sequence[float]] | None = None,
    posterior: bool = False,
    versus: Sequence[Mapping[str, Any]] = (),
    bootstrap: int | None = None,
    seed: int | None = None,
    **parameters: float | None,
) -> AgeFit:
    """Fit how many crypts are wholly and partly marked at each age.

    With the `mutation_rate` of a neutral mark, it estimates the stem cells and their replacement
    rate. With those two, or beside a neutral mark, it estimates a mark's advantage and mutation
    rate. With less, it gives the slope, the plateau and their ratio, and says what it needs.

    Args:
        table: a file, "FILE:SHEET", a DataFrame, or a list of rows as dicts.
        mutation_rate: the chance that a replacement marks a cell; that of `reference`, if any.
        replacement_rate: of each stem cell, per day, or as text such as "1.3/year".
        p_replace: hold the chance that a marked cell wins against a neighbour.
        background: hold the share of crypts that is wholly marked from birth.
        variation: how far individuals scatter, as a share of the mean; by default it is measured.
        per: the number of crypts to which frequencies refer, such as 100000.
        age_unit: "days", "weeks", "months" or "years", where the table does not say.
        reference: the group with the neutral mark, unless it is plainly called so.
        model: "one-ring", or "two-compartment", in which marks arise in differentiated cells too
            and a mark's advantage is `r_mut`.
        structure: that of "two-compartment", by default the rings.
        eta: its value for marked and unmarked cells. So too `u` and `r_dc`.
        free: what to fit beyond the usual, or in place of a mark's usual advantage.
        separate: `n_sc`, `replacement_rate` or both, if the groups are tissues with one mark.
        bounds: as for `fit_clones`. So too the next five.
        parameters: `n_sc`, and for "two-compartment" any field of `Parameters`.

    >>> rows = [{"age": f"{age} years", "whole": age / 2, "partial": 8} for age in (30, 50, 70)]
    >>> round(fit_ages(rows * 3, per=100_000).estimates["ratio"].value, 4)
    0.0625
    """
    options: dict[str, Any] = {"model": model, "structure": structure, "reference": reference}
    options |= {"mutation_rate": mutation_rate, "replacement_rate": replacement_rate}
    options |= {"p_replace": p_replace, "background": background, "eta": eta, "u": u, "r_dc": r_dc}
    options |= {"free": free, "separate": separate, "bounds": bounds, "prior": prior}
    question = AgeQuestion.choose(options | parameters)
    rivals = rivals_of(question.varied, versus)
    if variation is not None:
        variation = check_number("variation", variation, LEAST_VARIATION, MOST_VARIATION)
    check_flag("posterior", posterior)
    samples, seed = check_samples(bootstrap), choose_seed(seed)

    source = pd.DataFrame(table) if isinstance(table, list | tuple) else table
    read = read_age_table(source, per=per, age_unit=age_unit)  # type: ignore[arg-type]
    series, generator = Series.of(read.rows), np.random.default_rng(seed)
    with progress("Fitting (model evaluations)", None) as tick:
        analysis = analyse(question, series, rivals, variation, tick)
        analysis = replace(analysis, fit=with_bootstrap(analysis.fit, samples, generator))
        sampled = posterior_of([analysis.fit], generator) if posterior else None

    # The rows as read stand in for the table, so that the fit repeats without the file.
    inputs = {"table": as_rows(read)} | question.options | vars(question.unknowns)
    inputs |= {"variation": variation, "versus": [rival.changes for rival in rivals.values()]}
    inputs |= {"bootstrap": samples or None, "posterior": posterior}
    record = provenance("fit_ages", inputs | ({"seed": seed} if samples or posterior else {}))
    record["data"] = {"source": os.fspath(table) if isinstance(table, str | os.PathLike) else None}
    fields = report(analysis) | inferred(question.unknowns, question.assumed, sampled)
    texts = (*read.notes, *fields.pop("warnings"), *(sampled.warnings if sampled else ()))
    fields["diagnostics"] = from_texts("fit", texts)
    held = {} if analysis.lacking else question.in_force(series)
    title = _title(
        read, series, "no model" if analysis.lacking else f"{model} model", record["seed"]
    )
    return announce(
        AgeFit(
            **fields, held=held, model=model, age_unit=read.unit, provenance=record, _title=title
        )
    )


def _title(read: AgeTable, series: Series, model: str, seed: int | None) -> str:
    youngest, oldest = series.ages[[0, -1]] / DAYS_IN[read.unit]
    kinds = {"counts" if row.crypts else f"frequencies per {row.per:,.15g}" for row in read.rows}
    groups = f", in groups {listed(series.groups)}" * bool(series.groups[1:])
    return (
        f"Fit to marked crypts by age ({model}{f', seed {seed}' * (seed is not None)}). Read "
        f"{read.place} as {listed(sorted(kinds))} of {series.individuals:,} individuals, aged "
        f"{youngest:.3g} to {oldest:.3g} {read.unit}{groups}."
    )
