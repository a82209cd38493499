"""Solving every structure by the best method there is, and the differences between them."""

import math
from collections import defaultdict
from dataclasses import astuple, dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cryptfate.crypt.engines import exact_fits, solve
from cryptfate.crypt.structures import WELL_MIXED, structure_of
from cryptfate.moran.errors import SolverError
from cryptfate.moran.outcome import Outcome
from cryptfate.moran.process import (
    MORAN_STRUCTURES,
    NAMED_STARTS,
    Method,
    NamedStart,
    Process,
    Structure,
)
from cryptfate.moran.progress import progress
from cryptfate.moran.sampling import DEFAULT_RUNS, Sampling

# Exact probabilities that are closer than this, relatively, are equal to the solvers' accuracy.
_ACCURACY = 1e-7
_SCANNED_POINTS = 17
_MOST_SCANNED_CELLS = 20  # beyond this, solving the rings at every point takes minutes


class Solved(NamedTuple):
    method: Method
    outcomes: dict[NamedStart, Outcome]


@dataclass(frozen=True)
class Difference:
    """One probability minus another, with a 95% interval if either was simulated."""

    value: float | None
    low: float | None = None
    high: float | None = None

    @property
    def is_resolved(self) -> bool:
        """Whether its sign is known."""
        if self.low is None or self.high is None:
            return self.value is not None
        return self.value is not None and (self.low > 0 or self.high < 0)


class Scan(NamedTuple):
    """`gaps[structure][value, start]`: the `Difference` from well-mixed, as three numbers."""

    name: str
    given: float
    values: NDArray[np.float64]
    gaps: dict[Structure, NDArray[np.float64]]


def solve_structures(
    process: Process, sampling: Sampling, *, most_ring_cells: float = math.inf
) -> dict[Structure, Solved]:
    """Rings of more than `most_ring_cells` are simulated even if they could be solved."""
    solved = {}
    for position, structure in enumerate(MORAN_STRUCTURES):
        this = replace(process, structure=structure)
        too_slow = structure_of(structure).is_spatial and process.parameters.cells > most_ring_cells
        method: Method = "exact" if exact_fits(this) and not too_slow else "simulate"
        # Seeds differ, because the interval of a difference assumes independent runs.
        own = replace(sampling, seed=sampling.seed + position)
        try:
            outcomes = solve(this, NAMED_STARTS, method, own)
        except SolverError:
            method = "simulate"
            outcomes = solve(this, NAMED_STARTS, method, own)
        solved[structure] = Solved(method, dict(zip(NAMED_STARTS, outcomes, strict=True)))
    return solved


def scan_rates(process: Process, sampling: Sampling) -> list[Scan]:
    """The differences from well-mixed as `r_mut` varies, and as `eta_mut` does."""
    parameters = process.parameters
    process = process if process.during else process.in_steps()  # days alone change no probability
    sampling = replace(sampling, runs=min(sampling.runs, DEFAULT_RUNS))
    rates = (parameters.r_wt or 1.0, parameters.r_mut or 1.0)
    grids = {
        "r_mut": np.geomspace(min(rates) / 2, max(rates) * 2, _SCANNED_POINTS),
        "eta_mut": np.linspace(0, 1, _SCANNED_POINTS) ** 2,  # denser where the curves bend
    }
    scans = []
    with progress("Solving for the figure", len(grids)) as advance:
        for name, grid in grids.items():
            values, gaps = np.union1d(grid, [parameters.value(name)]), defaultdict(list)
            for value in values:
                varied = replace(process, parameters=parameters.replace(**{name: value}))
                solved = solve_structures(varied, sampling, most_ring_cells=_MOST_SCANNED_CELLS)
                mixed = solved.pop(WELL_MIXED.name).outcomes
                for structure, (_, own) in solved.items():
                    gaps[structure].append([astuple(difference(own[k], mixed[k])) for k in own])
                advance(1 / len(values))
            arrays = {structure: np.array(each, float) for structure, each in gaps.items()}
            scans.append(Scan(name, parameters.value(name), values, arrays))
    return scans


def difference(first: Outcome, second: Outcome) -> Difference:
    """The interval squares and adds the two margins (Newcombe, 1998)."""
    a, b = first.fixation_probability, second.fixation_probability
    if a is None or b is None:
        return Difference(None)
    if first.runs is None and second.runs is None:
        return Difference(0.0 if math.isclose(a, b, rel_tol=_ACCURACY) else a - b)

    def margin(probability: float, end: float | None) -> float:
        return 0.0 if end is None else end - probability

    below = math.hypot(margin(a, first.low), margin(b, second.high))
    above = math.hypot(margin(a, first.high), margin(b, second.low))
    return Difference(a - b, a - b - below, a - b + above)
