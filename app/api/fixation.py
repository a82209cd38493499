"""`fixation`: the chance that a mutant takes the crypt, and how long it takes."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, Unpack

from cryptfate.api.asked_crypt import AskedCrypt
from cryptfate.api.intervals import at_a_draw, intervals_of, numbers_of
from cryptfate.api.options import given_options
from cryptfate.api.questions import ChosenMethod, about_inputs, choose_method, usual_seed
from cryptfate.api.sensitivity import rank_values
from cryptfate.calibration.inference.propagation import Answer
from cryptfate.crypt.best_method import CHANCES_ONLY, QUICK, QUICK_AT_A_DRAW, Effort, solve_best
from cryptfate.crypt.engines import exact_fits, is_solvable, solve, with_median
from cryptfate.crypt.structures import structure_of
from cryptfate.display import number
from cryptfate.moran.checks import check_flag
from cryptfate.moran.diagnostics import without
from cryptfate.moran.injury import During
from cryptfate.moran.inputs import Inputs
from cryptfate.moran.outcome import DAY_FIELDS, TIMES_PAST_LIMIT, Outcome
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
from cryptfate.results.fixation import Fixation, RankedFixation, RowFixation

if TYPE_CHECKING:
    from cryptfate.api.saved import SavedFit

_OF_ROWS = ("fate_by_row", "neutral_by_row", "effective_stem_cells", "matching_eta")
_QUICK_WORK = 2e9  # a little over 200+200, which takes about a second


def fixation(
    *,
    fit: "SavedFit | None" = None,
    group: str | None = None,
    p_replace: float | None = None,
    method: Method | str | None = None,
    structure: Structure | None = None,
    update: Update | None = None,
    start: Start | str = "sc",
    replacement_rate: float | str | None = None,
    during: During = None,
    sensitivity: bool = False,
    runs: int | None = None,
    precision: float | None = None,
    seed: int | None = None,
    workers: int | None = None,
    max_steps: int | None = None,
    **parameters: Unpack[CryptValues],
) -> Fixation:
    """The chance that a mutant is never lost, and its mean times to fixation and to absorption.

    Without `max_steps`, "simulate" cuts a run off after 10⁶ changes of genotype, or 25 × cells² if
    that is more, and "agents" after 10⁵ steps, or cells³. A run whose fate is certain goes on only
    for the mean times. It ends after 10⁵ changes, or 25 × `n_sc` × cells, and the times that need
    it are then withheld. "simulate" skips the steps that change nothing, and counts them at their
    mean number, which leaves the mean times unbiased. It makes up to 10¹² runs.

    Under `precision`, the control variate needs 100 runs that fix, 100 that are lost and none cut
    off, and gives a normal interval; otherwise the plain share stands. Where no run fixes, runs go
    on until the interval ends within twice the precision.

    Args:
        fit: a fit, or the folder that holds it. The answer is then for its crypt, with `intervals`
            that carry its doubt. A value that is given beside it replaces the fit's.
        group: the group of that fit; by default its only one, or its only mutant.
        p_replace: P_R of the one-ring model, with `replacement_rate` as its λ. It stands for two
            rings without dedifferentiation, and `n_dc` then follows `n_sc`.
        method: "exact", the default, solves the finite chain. "analytic" is the published formula,
            which is approximate when cells dedifferentiate. "simulate" is the compiled simulator,
            and "agents" the Mesa model. The name of a registered subclass of `CryptModel` runs
            that, and its own parameters are then keywords too. With `fit` or `p_replace` the
            default simulates what would be slow to solve.
        structure: by default "well-mixed".
        update: by default "birth-death".
        start: one mutant among the "sc", among the "dc" or at "random", or (mutant SCs, mutant
            DCs). On a belt, "row:K" is one mutant in row K, where 0 is the base.
        replacement_rate: how often a wild-type SC replaces an SC, per day or as "1.3/year". With
            it, times come in days, and conversion is reported.
        during: an injury as "FROM:TO NAME=VALUE …", or a list of them. Between those days, those
            rates and chances take those values; `eta`, `u`, `r` and `r_dc` set both genotypes.
        sensitivity: also rank the values by how far each moves the answer. On a `fit` these are
            the held values, and the fit is made again at each.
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
    asked = AskedCrypt.choose(inputs, parameters, runs_agents=True)
    check_flag("sensitivity", sensitivity)
    if method is None:
        method = "exact" if asked.is_plain else asked.method
    chosen = choose_method("exact" if method is None else method, asked.values())
    process = asked.process(without=chosen.own_values)
    start = check_start(start, process.parameters)
    sampling = Sampling.choose(
        chosen.engine,
        runs=runs,
        precision=precision,
        seed=usual_seed(seed, asked, chosen.engine),
        workers=workers,
        max_steps=max_steps,
    )
    fields = _answer(process, start, chosen if method else QUICK, sampling, inputs)
    is_closed = not (method or fields["runs"] or "fate_by_row" in fields)
    if is_closed and fields["mean_fixation_steps"] is None and not QUICK.solves_chain(process):
        fields["diagnostics"] += (TIMES_PAST_LIMIT,)

    def solve_other(crypt: AskedCrypt, drawn: dict[str, float], effort: Effort) -> dict[str, Any]:
        """The formula and a user's agents are other models. All else solves the same one."""
        other = crypt.process(drawn, without=chosen.own_values)
        question = other, check_start(start, other.parameters)
        if chosen.agents or method == "analytic":
            return _answer(*question, choose_method(method, crypt.values(drawn)), sampling, inputs)
        quick = Inputs({})
        answer = _answer(*question, effort, at_a_draw(sampling), quick)
        inputs.use(*["seed", "workers"] * quick.is_used("seed"))
        return answer

    fields["intervals"], doubts = intervals_of(
        asked, _numbers(fields), lambda drawn: _numbers(solve_other(asked, drawn, QUICK_AT_A_DRAW))
    )
    if sensitivity:
        with_own = replace(asked, own=tuple(chosen.own_values))
        solve_moved = partial(solve_other, drawn={}, effort=CHANCES_ONLY)
        fields["sensitivity"], more = rank_values(with_own, process, solve_moved)
        doubts += more
    keywords: dict[str, Any] = {n: v for n, v in sampling.keywords().items() if inputs.is_used(n)}
    inputs.use("during", "sensitivity", *parameters)
    if fields["runs"] or process.during or any(fields[name] is not None for name in DAY_FIELDS):
        inputs.use("replacement_rate")
    used = method or ("simulate" if fields["runs"] else "exact")
    fields["diagnostics"] = asked.explained(process, fields["diagnostics"])
    fields["diagnostics"] += (*asked.diagnostics(used), *doubts)
    fields["diagnostics"] += about_inputs(inputs, process.parameters, asked)
    keywords |= {"method": method} | ({"sensitivity": True} if sensitivity else {})
    fields |= chosen.result_fields("fixation", used, asked, process, start, keywords)
    kind = RowFixation if "fate_by_row" in fields else RankedFixation if sensitivity else Fixation
    return announce(kind(**fields))


def _answer(
    process: Process, start: Start, how: ChosenMethod | Effort, sampling: Sampling, inputs: Inputs
) -> dict[str, Any]:
    """The fields of an outcome, by a method or by the best one that an effort allows."""
    if isinstance(how, ChosenMethod):
        chosen = how
    elif process.parameters.rows:
        is_closed = not exact_fits(process) and is_solvable(process)
        chosen = ChosenMethod("exact" if is_closed or how.solves_chain(process) else "simulate")
    else:
        (outcome,) = solve_best(process, [start], sampling, inputs, how)
        return dict(vars(with_median(process, start, outcome, sampling)))
    if chosen.engine in SAMPLED_METHODS:
        inputs.use("workers", *sampling.keywords())
    if process.parameters.rows and chosen.agents is None:
        return _by_row(process, start, chosen.engine, sampling)
    (outcome,) = solve(process, [start], chosen.engine, sampling, chosen.agents)
    return dict(
        vars(_with_formula_error(with_median(process, start, outcome, sampling), process, start))
    )


def _numbers(fields: dict[str, Any]) -> Answer:
    values, errors, _ = numbers_of(fields)
    return Answer({**values} | {name: fields.get(name) for name in _OF_ROWS}, errors)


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
        **vars(with_median(process, start, outcome, sampling)),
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
