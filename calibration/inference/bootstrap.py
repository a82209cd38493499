"""A second interval, from repeats of the experiment: simulated, or drawn from its animals."""

from dataclasses import replace
from typing import Any

import numpy as np

from cryptfate.calibration.inference.optimise import Values
from cryptfate.calibration.inference.search import search
from cryptfate.calibration.inference.solution import Solution
from cryptfate.moran.checks import check_whole
from cryptfate.moran.runtime.progress import progress


def check_samples(bootstrap: object) -> int:
    return check_whole("bootstrap", bootstrap, 100, 100_000) if bootstrap else 0


def with_bootstrap(solution: Solution, samples: int, generator: np.random.Generator) -> Solution:
    """The middle 95% of the estimates from `samples` repeats. A ridge has none."""
    optima = solution.optima
    if not samples or solution.ridge or solution.traded or not solution.estimates:
        return solution
    refits: dict[bytes, Values] = {}  # counts repeat, and a refit can be slow
    draws, by_animal = [], bool(solution.scatter and solution.scatter.allowed_for)
    with progress("Bootstrap", samples) as advance:
        for _ in range(samples):
            again = optima.problem.redrawn(optima.values, generator, by_animal)
            if (key := again.residuals(optima.values).tobytes()) not in refits:
                values = search(again, near=optima, drop=1e-9).values
                refits[key] = values | {n: d.function(values) for n, d in solution.derived.items()}
            draws.append(refits[key])
            advance(1)
    method: Any = "nearest" if optima.problem.wholes else "linear"  # which keeps numbers whole
    estimates = dict(solution.estimates)
    for label, estimate in estimates.items():
        if label in (*optima.bounds, *optima.free_wholes, *solution.derived):
            ends = np.quantile([draw[label] for draw in draws], [0.025, 0.975], method=method)
            low, high = ends.tolist()
            estimates[label] = replace(estimate, bootstrap_low=low, bootstrap_high=high)
    return replace(solution, estimates=estimates)
