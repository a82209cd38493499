"""How many runs to simulate, from which seed, and for how long."""

import os
import secrets
from dataclasses import dataclass
from typing import Self

from cryptfate.moran.checks import check_whole
from cryptfate.moran.process import Method

DEFAULT_RUNS = 100_000
DEFAULT_AGENT_RUNS = 1_000
MAX_RUNS = 10**12
MAX_SEED = 2**53  # JSON readers keep whole numbers exact up to here
MAX_STEPS = 10**15
MAX_WORKERS = 1024


@dataclass(frozen=True, kw_only=True)
class Sampling:
    """Settings of a simulation. The result depends on all of them but `workers`."""

    runs: int
    seed: int
    workers: int = 1
    max_steps: int | None = None

    @classmethod
    def choose(
        cls,
        method: Method = "simulate",
        *,
        runs: object = None,
        seed: object = None,
        workers: object = None,
        max_steps: object = None,
    ) -> Self:
        """Check what a user gave, and fill in what they left at None."""
        if runs is None:
            runs = DEFAULT_AGENT_RUNS if method == "agents" else DEFAULT_RUNS
        if max_steps is not None:
            max_steps = check_whole("max_steps", max_steps, 1, MAX_STEPS)
        return cls(
            runs=check_whole("runs", runs, 1, MAX_RUNS),
            seed=choose_seed(seed),
            workers=choose_workers(workers),
            max_steps=max_steps,
        )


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
