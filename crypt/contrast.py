"""Solving structures side by side, each by the best method there is, and their differences."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from cryptfate.crypt.best_method import CHANCES_ONLY, Effort, solve_best
from cryptfate.crypt.engines import fixation_chance
from cryptfate.crypt.structures import COMPLETE, WELL_MIXED, structure_of
from cryptfate.moran.errors import SolverError
from cryptfate.moran.injury import Injury
from cryptfate.moran.inputs import Inputs
from cryptfate.moran.outcome import Outcome
from cryptfate.moran.parameters import CHANCES, DIVISION_RATES
from cryptfate.moran.process import MORAN_STRUCTURES, Process, Start, Structure, start_row
from cryptfate.moran.runtime.progress import progress
from cryptfate.moran.simulation.sampling import Sampling

# Exact values that are closer than this, relatively, are equal to the solvers' accuracy.
ACCURACY = 1e-7
_ETAS = (0, 0.03, 0.08, 0.15, 0.25, 0.4, 0.6, 0.8, 1)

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
    process: Process, starts: Sequence[Start], sampling: Sampling, inputs: Inputs, effort: Effort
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
        outcomes = solve_best(crypt, asked, reseeded, inputs, effort)
        solved[crypt.structure] = dict(zip(starts, outcomes, strict=True))
    return solved


def chances_by_eta(
    process: Process, start: Start, sampling: Sampling
) -> dict[Structure, dict[float, Outcome]]:
    """The fixation probability against the mutant's η, well-mixed and in its own structure."""
    timed = process if process.during else process.in_steps()

    def chance(structure: Structure, eta: float) -> Outcome:
        crypt = replace(
            timed, structure=structure, parameters=timed.parameters.replace(eta_mut=eta)
        )
        with suppress(SolverError):
            if CHANCES_ONLY.solves_chain(crypt):
                return Outcome(fixation_probability=fixation_chance(crypt, start))
        return solve_best(crypt, [start], sampling, Inputs({}), CHANCES_ONLY)[0]

    curves: dict[Structure, dict[float, Outcome]] = {WELL_MIXED.name: {}, process.structure: {}}
    etas = [eta for eta in _ETAS if eta != process.parameters.eta_mut]
    with progress("Solving at each η", len(etas)) as advance:
        for eta in etas:
            for structure, curve in curves.items():
                curve[eta] = chance(structure, eta)
            advance(1)
    return curves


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
