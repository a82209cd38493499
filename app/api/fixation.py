"""`fixation`: the chance that a mutant takes the crypt, and how long it takes."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Unpack

from cryptfate.api.options import given_options
from cryptfate.api.questions import about_inputs, choose_method
from cryptfate.crypt.engines import exact_fits, solve, with_median
from cryptfate.crypt.structures import make_process, structure_of
from cryptfate.display import number
from cryptfate.moran.diagnostics import without
from cryptfate.moran.injury import During
from cryptfate.moran.inputs import Inputs
from cryptfate.moran.outcome import DAY_FIELDS, Outcome
from cryptfate.moran.parameters import CryptValues
from cryptfate.moran.process import (
    SAMPLED_METHODS,
    Method,
    Process,
    Start,
    Structure,
    Update,
    check_start,
    row_start,
)
from cryptfate.moran.simulation.sampling import Sampling
from cryptfate.moran.theory.analytic import APPROXIMATE_FORMULA
from cryptfate.results.base import announce
from cryptfate.results.fixation import Fixation, RowFixation

_QUICK_WORK = 2e9  # a little over 200+200, which takes about a second


def fixation(
    *,
    method: Method | str = "exact",
    structure: Structure = "well-mixed",
    update: Update = "birth-death",
    start: Start | str = "sc",
    replacement_rate: float | str | None = None,
    during: During = None,
    runs: int | None = None,
    precision: float | None = None,
    seed: int | None = None,
    workers: int | None = None,
    max_steps: int | None = None,
    **parameters: Unpack[CryptValues],
) -> Fixation:
    """The chance that a mutant is never lost, and its mean times to fixation and to absorption.

    Args:
        method: "exact" solves the finite chain. "analytic" is the published formula, which is
            approximate when cells dedifferentiate. "simulate" is the compiled simulator, and
            "agents" the Mesa model. The name of a registered subclass of `CryptModel` runs that,
            and its own parameters are then keywords too.
        start: one mutant among the "sc", among the "dc" or at "random", or (mutant SCs, mutant
            DCs). On a belt, "row:K" is one mutant in row K, where 0 is the base.
        replacement_rate: how often a wild-type SC replaces an SC, per day or as "1.3/year". With
            it, times come in days, and conversion is reported.
        during: an injury as "FROM:TO NAME=VALUE …", or a list of them. Between those days, those
            rates and chances take those values; `eta`, `u`, `r` and `r_dc` set both genotypes.
        runs: simulated runs; by default 100,000, or 1,000 for "agents".
        precision: simulate until the standard error of the probability is at most this, with the
            best estimator there is. `runs` is then the most to make.
        seed: by default a fresh one, kept in the result's provenance.
        workers: cores to use, by default all. The result does not depend on it.
        max_steps: steps after which a run is cut off and counted apart.
        parameters: any field of `Parameters`. Structure "belt" takes `columns`, `swap_wt` and
            `swap_mut` in place of `u` and `eta`, and gives the fate by starting row too.

    >>> round(fixation(r_mut=0.96, u_mut=0.25, eta_mut=0.12).fixation_probability, 4)
    0.3534
    """
    inputs = Inputs(given_options(fixation, locals()))
    chosen = choose_method(method, parameters)
    engine = chosen.engine
    process = make_process(chosen.crypt, structure, update, replacement_rate, during)
    start = check_start(start, process.parameters)
    sampling = Sampling.choose(
        engine, runs=runs, precision=precision, seed=seed, workers=workers, max_steps=max_steps
    )
    has_rows = process.parameters.rows and chosen.agents is None
    if has_rows:
        fields = _by_row(process, start, engine, sampling)
    else:
        (outcome,) = solve(process, [start], engine, sampling, chosen.agents)
        outcome = with_median(process, start, outcome)
        fields = dict(vars(_with_formula_error(outcome, process, start)))

    keywords = sampling.keywords() if engine in SAMPLED_METHODS else {}
    inputs.use("during", *parameters, *keywords, *["workers"] * bool(keywords))
    if keywords or process.during or any(fields[name] is not None for name in DAY_FIELDS):
        inputs.use("replacement_rate")
    fields["diagnostics"] += about_inputs(inputs, process.parameters)
    fields |= chosen.result_fields("fixation", method, process, start, keywords)
    return announce((RowFixation if has_rows else Fixation)(**fields))


def _by_row(process: Process, start: Start, method: Method, sampling: Sampling) -> dict[str, Any]:
    """The outcome, and the fate from each row. One solution serves all rows, but no run does."""
    structure, crypt = structure_of(process.structure), process.parameters
    solves_rows = method == "exact" and exact_fits(process)
    rows = map(row_start, range(crypt.rows if solves_rows else 0))
    outcome, *others = solve(process, [start, *rows], method, sampling)
    by_row: Sequence[float | None] = [each.fixation_probability for each in others]
    if method == "exact" and not solves_rows:
        by_row = structure.closed_form_by_row(process)
    return {
        **vars(with_median(process, start, outcome)),
        **structure.summarise(crypt),
        "fate_by_row": tuple(by_row) or None,
        "neutral_by_row": tuple(structure.neutral_by_row(crypt)),
        "_simulate": partial(solve, process, method=method, sampling=sampling),
    }


def _with_formula_error(outcome: Outcome, process: Process, start: Start) -> Outcome:
    """Say how far off an approximate formula is, where the exact answer is quick to get."""
    parameters = process.parameters
    work = parameters.n_sc * parameters.n_dc * (min(parameters.n_sc, parameters.n_dc) ** 2 + 500)
    if APPROXIMATE_FORMULA not in outcome.diagnostics or work > _QUICK_WORK:
        return outcome
    formula = outcome.fixation_probability or 0.0
    (solved,) = solve(process.in_steps(), [start], "exact")
    exact = solved.fixation_probability or 0.0
    if math.isclose(formula, exact, rel_tol=5e-4):
        error = "within 0.05% of it"
    elif exact / 2 < formula < exact * 2:
        error = f"{abs(formula / exact - 1):.1%} too {'high' if formula > exact else 'low'}"
    else:
        error = f"far too {'high' if formula > exact else 'low'}"
    measured = (
        "The analytic formula is an approximation for these rates. The exact chain gives "
        f"{number(exact, 5)}, and the formula is {error}."
    )
    others = without(outcome.diagnostics, APPROXIMATE_FORMULA.code)
    return replace(outcome, diagnostics=(replace(APPROXIMATE_FORMULA, text=measured), *others))
