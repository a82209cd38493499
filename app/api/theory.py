"""The verbs of theory: the limit of a very large crypt, and the wait for a successful mutant."""

import math
from typing import Literal, Unpack

import numpy as np

from cryptfate.api.options import given_options
from cryptfate.api.provenance import provenance
from cryptfate.api.questions import Times, about_inputs, check_times
from cryptfate.crypt.engines import solve
from cryptfate.moran.checks import check_choice, check_number, read_rate
from cryptfate.moran.days import YEAR, generation_days
from cryptfate.moran.diagnostics import Diagnostic
from cryptfate.moran.errors import InputError
from cryptfate.moran.inputs import Inputs
from cryptfate.moran.parameters import CHANCES, DIVISION_RATES, Parameters, ParameterValues
from cryptfate.moran.process import (
    Process,
    Start,
    Structure,
    Update,
    check_start,
    start_counts,
    start_label,
)
from cryptfate.moran.theory.phases import boundary, classify, fixed_points
from cryptfate.moran.theory.replicator import replicator_path
from cryptfate.results.base import announce
from cryptfate.results.theory import Phase, PhaseBoundary, Replicator, WaitingTime

_FEW_MUTANTS = 20
# Mutations expected while an earlier mutant is undecided, above which they are not independent.
_OVERLAP = 0.1


def phase(**parameters: Unpack[ParameterValues]) -> Phase:
    """The fixed points of the replicator equations, their stability, and the phase they make.

    Only the ratio of the sizes matters here.

    >>> phase(r_mut=2, u_mut=0.9, eta_mut=0.01).phase
    'coexists'
    """
    crypt = Parameters.from_dict(parameters)
    name = classify(Process(crypt))
    line = "The marginal fixed points are the ends of a line of them, along which only drift acts."
    return announce(
        Phase(
            phase=name,
            fixed_points=tuple(fixed_points(crypt)),
            parameters=crypt,
            diagnostics=(Diagnostic("line_of_fixed_points", line),) if name == "neutral" else (),
            provenance=provenance("phase", crypt.to_dict()),
        )
    )


def phase_boundary(*, vary: str = "r_mut", **parameters: Unpack[ParameterValues]) -> PhaseBoundary:
    """The values of one rate at which a mutant starts to invade, and starts to take over.

    >>> round(phase_boundary(eta_mut=0.1).invasion[0], 4)
    0.8876
    """
    crypt = Parameters.from_dict(parameters)
    check_choice("vary", vary, DIVISION_RATES + CHANCES)
    return PhaseBoundary(
        vary=vary,
        invasion=boundary(crypt, vary, 0.0),
        takeover=boundary(crypt, vary, 1.0),
        parameters=crypt,
        provenance=provenance("phase_boundary", crypt.to_dict() | {"vary": vary}),
    )


def replicator(
    *, generations: Times, start: Start | str = "sc", **parameters: Unpack[ParameterValues]
) -> Replicator:
    """Follow the replicator equations, the limit of a very large well-mixed crypt.

    Args:
        generations: the times, or one number for evenly spaced times up to it.
        start: as for `fixation`; its counts over the compartments' sizes are the first shares.
        parameters: any field of `Parameters`.
    """
    inputs = Inputs(given_options(replicator, locals()))
    crypt = Parameters.from_dict(parameters)
    start = check_start(start, crypt)
    times = check_times("generations", generations)
    mix = start_counts(start, crypt)
    counts = np.array(list(mix.values())) @ np.array(list(mix))
    shares = replicator_path(crypt, counts / (crypt.n_sc, crypt.n_dc), times)
    inputs.use("generations")
    diagnostics = [*about_inputs(inputs, crypt)]
    if 0 < counts.sum() < _FEW_MUTANTS:
        text = (
            "The replicator equations leave out drift, which often removes a mutant that starts "
            "from so few cells. The time course gives the mean of a finite crypt."
        )
        diagnostics.append(Diagnostic("drift_left_out", text, "start"))
    keywords = crypt.to_dict() | {"generations": times.tolist(), "start": start_label(start)}
    return announce(
        Replicator(
            generations=times,
            sc_share=shares[:, 0],
            dc_share=shares[:, 1],
            parameters=crypt,
            diagnostics=tuple(diagnostics),
            provenance=provenance("replicator", keywords),
        )
    )


def waiting_time(
    *,
    mutation_rate: float,
    generations: Times | None = None,
    days: Times | None = None,
    years: Times | None = None,
    replacement_rate: float | str | None = None,
    method: Literal["exact", "analytic"] = "exact",
    structure: Structure = "well-mixed",
    update: Update = "birth-death",
    **parameters: Unpack[ParameterValues],
) -> WaitingTime:
    """P(t) = 1 − exp(−N μ ρ t): the chance that a mutant bound for fixation has arisen by time t.

    N is the number of cells, and ρ the fixation probability. A generation takes as long as in a
    crypt without mutants, which at the default rates is 1 / (2 × `replacement_rate`) days.

    Args:
        mutation_rate: μ, per cell and generation.
        generations: the times, or one number for evenly spaced times up to it.
        days, years: the same in those units, in place of `generations`.
        replacement_rate: as in `fixation`. It sets how many days a generation takes.
        method: how ρ, for a mutant at a random place, is found.
        parameters: any field of `Parameters`.
    """
    inputs = Inputs(given_options(waiting_time, locals()))
    process = Process(
        Parameters.from_dict(parameters),
        structure,
        update,
        read_rate("replacement_rate", replacement_rate),
    )
    mutation_rate = check_number("mutation_rate", mutation_rate, 0, 1)
    spans = {"generations": generations, "days": days, "years": years}
    if len(units := [name for name, span in spans.items() if span is not None]) != 1:
        raise InputError("Give the times as one of generations, days and years.")
    given = check_times(unit := units[0], spans[unit])
    generation = None if replacement_rate is None else generation_days(process)
    if unit == "generations":
        times, in_days = given, None if generation is None else given * generation
    elif generation is None:
        raise InputError(f"{unit} needs replacement_rate: how often a stem cell replaces another.")
    else:
        in_days = given * (YEAR if unit == "years" else 1)
        times = in_days / generation
    check_choice("method", method, ("exact", "analytic"))
    (outcome,) = solve(process.in_steps(), ["random"], method)
    assert outcome.fixation_probability is not None
    rate = process.parameters.cells * mutation_rate * outcome.fixation_probability

    inputs.use("mutation_rate", unit, "replacement_rate")
    diagnostics = [*outcome.diagnostics, *about_inputs(inputs, process.parameters)]
    # One cell divides in each step, so N μ per generation is μ per step.
    overlap = mutation_rate * (outcome.mean_absorption_steps or process.parameters.cells**2)
    if overlap > _OVERLAP:
        text = (
            f"About {overlap:.2g} further mutations arise while one mutant's fate is open. The "
            "formula takes mutants one at a time, so it is a rough guide at this mutation_rate."
        )
        diagnostics.append(Diagnostic("mutants_overlap", text, "mutation_rate"))
    keywords = {"mutation_rate": mutation_rate, unit: given.tolist(), "method": method}
    crypt = {name: value for name, value in process.keywords().items() if name != "during"}
    mean = 1 / rate if rate and math.isfinite(1 / rate) else None
    return announce(
        WaitingTime(
            generations=times,
            probability=-np.expm1(-rate * times),
            mean_generations=mean,
            days=in_days,
            years=None if in_days is None else in_days / YEAR,
            mean_days=mean and generation and mean * generation,
            generation_days=generation,
            replacement_rate=process.replacement_rate,
            _unit=unit,
            fixation_probability=outcome.fixation_probability,
            mutation_rate=mutation_rate,
            method=method,
            parameters=process.parameters,
            diagnostics=tuple(diagnostics),
            provenance=provenance("waiting_time", crypt | keywords),
        )
    )
