"""Answering by the best method that an effort allows: the chain, a closed form, or simulation."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cryptfate.crypt.engines import exact_course, exact_fits, solve
from cryptfate.crypt.structures import structure_of
from cryptfate.moran.days import with_lifespan_warning
from cryptfate.moran.diagnostics import without
from cryptfate.moran.errors import SolverError
from cryptfate.moran.exact.chain import Floats
from cryptfate.moran.inputs import Inputs
from cryptfate.moran.outcome import TIMES_PAST_LIMIT, Outcome
from cryptfate.moran.process import MORAN_STRUCTURES, Process, Start
from cryptfate.moran.runtime.progress import followed_by
from cryptfate.moran.simulation.sampling import Sampling

# Where only the times have to be simulated: the runs that must fix, and the runs in all.
_FEWEST_FIXED, _MOST_RUNS_FOR_TIMES = 50, 200_000
_TIMES = ("fixation_steps", "fixation_days", "absorption_steps", "absorption_days")


class Effort(NamedTuple):
    """The most arrangements to solve: in any case, and where the SCs' own chain gives the chances.

    `fixed_runs` are those from which the times are then simulated.
    """

    states: float
    states_beside_stem: float
    fixed_runs: int

    def solves_chain(self, process: Process) -> bool:
        structure, crypt = structure_of(process.structure), process.parameters
        most = self.states_beside_stem if structure.stem_chains(process) else self.states
        is_small = (
            not structure.is_spatial or structure.exact_states(crypt.n_sc, crypt.n_dc) <= most
        )
        return is_small and exact_fits(process)


THOROUGH = Effort(math.inf, math.inf, 500)
QUICK = Effort(60_000, 1_500, 2_000)  # rings of 10+10, and of 7+7
QUICK_AT_A_DRAW = QUICK._replace(fixed_runs=100)
CHANCES_ONLY = QUICK._replace(fixed_runs=0)
QUICK_COURSE = Effort(16_000, 16_000, 0)  # rings of 9+9


def solve_best(
    process: Process, starts: Sequence[Start], sampling: Sampling, inputs: Inputs, effort: Effort
) -> list[Outcome]:
    """`inputs` learns what was used. A time that has an error was simulated."""
    with suppress(SolverError):
        if effort.solves_chain(process):
            return solve(process, starts, "exact")
    if closed := structure_of(process.structure).closed_form(process, starts):
        # Outside the Moran process, steps compare with nothing.
        has_times = process.replacement_rate is not None or process.structure in MORAN_STRUCTURES
        if not (has_times and effort.fixed_runs):
            return closed
        return _with_times(process, starts, closed, sampling, inputs, effort.fixed_runs)
    inputs.use("runs", "precision", "seed", "workers", "max_steps")
    simulated = []
    for done, start in enumerate(starts, 1):
        with followed_by(len(starts) - done):
            simulated += solve(process, [start], "simulate", sampling)
    return simulated


def with_exact_stem_cells(
    process: Process, start: Start, times: NDArray[Any], sampled: Floats
) -> Floats | None:
    """A simulated course, reweighted to the exact chances of the SCs if those run on their own."""
    if (chains := structure_of(process.structure).stem_chains(process)) is None:
        return None
    if process.replacement_rate is None:  # then their steps depend on the DCs
        return None
    stem = exact_course(process, start, times, chains)
    seen = sampled.sum(axis=2, keepdims=True)
    return np.where(seen > 0, sampled * stem[..., :1] / np.where(seen > 0, seen, 1), stem)


def _with_times(
    process: Process,
    starts: Sequence[Start],
    outcomes: Sequence[Outcome],
    sampling: Sampling,
    inputs: Inputs,
    fixed_runs: int,
) -> list[Outcome]:
    """Outcomes in closed form, with simulated values for the times that they lack."""

    @cache
    def simulated(start: Start, chance: float) -> dict[str, float]:
        if start == "random":
            closed = structure_of(process.structure).closed_form(process, ["sc", "dc"])
            assert closed is not None
            from_sc, from_dc = closed
            if not from_dc.fixation_probability:  # so the runs that fix are those from an SC
                times = simulated("sc", from_sc.fixation_probability).items()
                return {name: time for name, time in times if "absorption" not in name}
        inputs.use("runs")
        most = min(sampling.runs, _MOST_RUNS_FOR_TIMES)
        if most * chance < _FEWEST_FIXED:
            return {}
        inputs.use("seed", "workers", "max_steps")
        few = replace(sampling, runs=min(most, math.ceil(fixed_runs / chance)), precision=None)
        return vars(solve(process, [start], "simulate", few)[0])

    timed = []
    for start, exact in zip(starts, outcomes, strict=True):
        times = simulated(start, exact.fixation_probability)
        missing: dict[str, Any] = {
            name: times.get(name)
            for time in (*_TIMES, "conversion_days")
            for name in (f"mean_{time}", f"{time}_error")
            if getattr(exact, f"mean_{time}") is None
        }
        if missing.get("mean_fixation_days") and exact.mean_conversion_days is not None:
            # The same runs converted first, and most of their error lies in that part.
            missing["mean_fixation_days"] += (
                exact.mean_conversion_days - times["mean_conversion_days"]
            )
        diagnostics = without(exact.diagnostics, TIMES_PAST_LIMIT.code)
        outcome = replace(exact, **missing, diagnostics=diagnostics)
        timed.append(with_lifespan_warning(outcome, process.parameters.cells))
    return timed
