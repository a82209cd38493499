"""How many runs to simulate, from which seed, and for how long."""

import math
import os
import secrets
from dataclasses import dataclass
from typing import Self

from cryptfate.moran.checks import check_number, check_whole
from cryptfate.moran.errors import InputError
from cryptfate.moran.parameters import Parameters
from cryptfate.moran.process import SAMPLED_METHODS, Method

DEFAULT_RUNS = 100_000
DEFAULT_AGENT_RUNS = 1_000
MAX_RUNS = 10**12
MAX_SEED = 2**53  # JSON readers keep whole numbers exact up to here
MAX_STEPS = 10**15
UNLIMITED = 2**62  # changes
MAX_WORKERS = 1024
PRECISIONS = (1e-9, 0.5)


@dataclass(frozen=True, kw_only=True)
class Sampling:
    """Settings of a simulation. The result depends on all of them but `workers`.

    With `precision`, the standard error to be reached, `runs` is the most that may be made.
    """

    runs: int
    seed: int
    workers: int = 1
    max_steps: int | None = None
    precision: float | None = None

    @classmethod
    def choose(
        cls,
        method: Method = "simulate",
        *,
        runs: object = None,
        seed: object = None,
        workers: object = None,
        max_steps: object = None,
        precision: object = None,
    ) -> Self:
        """Check what a user gave, and fill in what they left at None."""
        if precision is not None:
            precision = check_number("precision", precision, *PRECISIONS)
            if method not in SAMPLED_METHODS:
                raise InputError(
                    f"precision = {precision:g} is a standard error, and method '{method}' has "
                    "none; leave it out, or use method 'simulate'."
                )
            runs = MAX_RUNS if runs is None else runs
        if runs is None:
            runs = DEFAULT_AGENT_RUNS if method == "agents" else DEFAULT_RUNS
        if max_steps is not None:
            max_steps = check_whole("max_steps", max_steps, 1, MAX_STEPS)
        return cls(
            runs=check_whole("runs", runs, 1, MAX_RUNS),
            seed=choose_seed(seed),
            workers=choose_workers(workers),
            max_steps=max_steps,
            precision=precision,
        )

    def limits(self, parameters: Parameters) -> tuple[float, int, int]:
        """The steps and the changes after which a run is cut off, and those that make it overdue.

        The stem cells settle its fate within a few times n_sc generations, or n_sc × cells changes.
        """
        if self.max_steps is not None:
            return float(self.max_steps), self.max_steps + 1, UNLIMITED
        limit = change_limit(parameters.cells)
        return math.inf, limit, min(limit, max(10**5, 25 * parameters.n_sc * parameters.cells))

    def batch_size(self, affordable: int) -> int:
        """At most `affordable` runs, and few enough to share out."""
        return max(1, min(affordable, 8192, self.runs // 16))

    def keywords(self) -> dict[str, float | None]:
        """The arguments of a verb that repeat the result."""
        plain = {"runs": self.runs, "seed": self.seed, "max_steps": self.max_steps}
        if self.precision is None:
            return {**plain}
        most = None if self.runs == MAX_RUNS else self.runs
        return {**plain, "runs": most, "precision": self.precision}


def choose_seed(seed: object) -> int:
    """The seed given, or a fresh one to be recorded with the result."""
    return secrets.randbits(32) if seed is None else check_whole("seed", seed, 0, MAX_SEED)


def choose_workers(workers: object) -> int:
    """The number given, or every core that this process may use."""
    if workers is not None:
        return check_whole("workers", workers, 1, MAX_WORKERS)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def change_limit(cells: int) -> int:
    """Without `max_steps`, the genotype changes after which a run is cut off.

    Drift decides a run within a few times cells² changes, so only lasting coexistence gets here.
    """
    return max(10**6, 25 * cells**2)
