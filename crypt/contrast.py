"""Solving structures side by side, each by the best method there is, and their differences."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple

from cryptfate.crypt.engines import exact_fits, is_solvable, solve
from cryptfate.crypt.structures import COMPLETE, WELL_MIXED, structure_of
from cryptfate.moran.days import with_lifespan_warning
from cryptfate.moran.diagnostics import without
from cryptfate.moran.errors import SolverError
from cryptfate.moran.injury import Injury
from cryptfate.moran.inputs import Inputs
from cryptfate.moran.outcome import TIMES_PAST_LIMIT, Outcome
from cryptfate.moran.parameters import CHANCES, DIVISION_RATES
from cryptfate.moran.process import MORAN_STRUCTURES, Process, Start, Structure, start_row
from cryptfate.moran.runtime.progress import followed_by
from cryptfate.moran.simulation.sampling import Sampling

# Exact values that are closer than this, relatively, are equal to the solvers' accuracy.
ACCURACY = 1e-7
# Where only the times have to be simulated: the runs that fix, and the runs in all.
_FEWEST_FIXED, _WANTED_FIXED, _MOST_RUNS_FOR_TIMES = 50, 500, 200_000

# By structure and start. A time that has an error was simulated, even if its probability was not.
Solved = dict[Structure, dict[Start, Outcome]]


class Difference(NamedTuple):
    """One value minus another, with a 95% interval if either was simulated."""

    value: float | None
    low: float | None = None
    high: float | None = None

    @property
    def is_resolved(self) -> bool:
        """Whether its sign is known."""
        if self.low is None or self.high is None:
            return self.value is not None
        return self.value is not None and (self.low > 0 or self.high < 0)


def well_mixed_twin(process: Process) -> Process:
    """The same crypt without places. A structure without u or η gets those that match it."""
    if (matching_crypt := structure_of(process.structure).matching_parameters) is None:
        return replace(process, structure=WELL_MIXED.name)
    twin = matching_crypt(process.parameters)

    def matched(injury: Injury) -> Injury:
        injured = matching_crypt(injury.apply(process.parameters))
        values = {name: injured.value(name) for name in (*DIVISION_RATES, *CHANCES)}
        return replace(injury, changes=tuple(values.items()))

    during = tuple(map(matched, process.during))
    return Process(twin, WELL_MIXED.name, process.update, process.replacement_rate, during)


def twin_start(process: Process, start: Start) -> Start:
    """In the well-mixed twin, a row is its compartment."""
    if (row := start_row(start)) is None:
        return start
    return "sc" if row < process.parameters.stem_rows else "dc"


def compared_times(process: Process) -> dict[str, str]:
    """What is timed, and the name of that time in an outcome's fields.

    A step is another thing outside the Moran process, so there only days compare.
    """
    if process.replacement_rate is not None:
        return {"conversion": "conversion_days", "fixation": "fixation_days"}
    return {"fixation": "fixation_steps"} if process.structure in MORAN_STRUCTURES else {}


def solve_structures(
    process: Process, starts: Sequence[Start], sampling: Sampling, inputs: Inputs
) -> Solved:
    """The well-mixed twin first, and the process itself last. `inputs` learns what was used."""
    crypts = [well_mixed_twin(process), process]
    if process.structure in MORAN_STRUCTURES:
        crypts.insert(1, replace(process, structure=COMPLETE.name))
    solved = {}
    for position, crypt in enumerate(crypts):
        asked = [start if crypt is process else twin_start(process, start) for start in starts]
        # Seeds differ, because the interval of a difference assumes independent runs.
        reseeded = replace(sampling, seed=sampling.seed + position)
        outcomes = _solve(crypt, asked, reseeded, inputs)
        solved[crypt.structure] = dict(zip(starts, outcomes, strict=True))
    return solved


def difference(first: Outcome, second: Outcome) -> Difference:
    """Of the probabilities. The interval squares and adds the two margins (Newcombe, 1998)."""
    a, b = first.fixation_probability, second.fixation_probability
    if a is None or b is None:
        return Difference(None)
    if first.runs is None and second.runs is None:
        return Difference(0.0 if math.isclose(a, b, rel_tol=ACCURACY) else a - b)

    def margin(probability: float, end: float | None) -> float:
        return 0.0 if end is None else end - probability

    below = math.hypot(margin(a, first.low), margin(b, second.high))
    above = math.hypot(margin(a, first.high), margin(b, second.low))
    return Difference(a - b, a - b - below, a - b + above)


def _solve(
    process: Process, starts: Sequence[Start], sampling: Sampling, inputs: Inputs
) -> list[Outcome]:
    if is_solvable(process):
        with suppress(SolverError):
            outcomes = solve(process, starts, "exact")
            if not exact_fits(process) and compared_times(process):
                outcomes = _with_times(process, starts, outcomes, sampling, inputs)
            return outcomes
    inputs.use("runs", "precision", "seed", "workers", "max_steps")
    simulated = []
    for done, start in enumerate(starts, 1):
        with followed_by(len(starts) - done):
            simulated += solve(process, [start], "simulate", sampling)
    return simulated


def _with_times(
    process: Process,
    starts: Sequence[Start],
    outcomes: Sequence[Outcome],
    sampling: Sampling,
    inputs: Inputs,
) -> list[Outcome]:
    """Outcomes in closed form, with simulated values for the takeover times that they lack."""
    from_sc, from_dc = solve(process, ["sc", "dc"], "exact")

    @cache
    def times(start: Start, chance: float) -> dict[str, float]:
        if start == "random" and not from_dc.fixation_probability:
            return times("sc", from_sc.fixation_probability)
        inputs.use("runs")
        most = min(sampling.runs, _MOST_RUNS_FOR_TIMES)
        if most * chance < _FEWEST_FIXED:
            return {}
        inputs.use("seed", "workers", "max_steps")
        few = replace(sampling, runs=min(most, math.ceil(_WANTED_FIXED / chance)), precision=None)
        (simulated,) = solve(process, [start], "simulate", few)
        return vars(simulated)

    timed = []
    for start, exact in zip(starts, outcomes, strict=True):
        simulated = times(start, exact.fixation_probability)
        missing: dict[str, Any] = {
            name: simulated.get(name)
            for time in ("fixation_steps", "fixation_days", "conversion_days")
            for name in (f"mean_{time}", f"{time}_error")
            if getattr(exact, f"mean_{time}") is None
        }
        outcome = with_lifespan_warning(
            replace(exact, **missing, diagnostics=()), process.parameters.cells
        )
        diagnostics = without(exact.diagnostics, TIMES_PAST_LIMIT.code) + outcome.diagnostics
        timed.append(replace(outcome, diagnostics=tuple(dict.fromkeys(diagnostics))))
    return timed
