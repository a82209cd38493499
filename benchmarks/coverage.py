"""How often `fit` is right about a known η, in simulated experiments under the P53 settings."""

import time
from collections.abc import Callable, Iterator
from functools import cache

import cryptfate
from benchmarks.measuring import Measurement

TRIALS = 1000
SETTINGS = {"r_mut": 0.96, "u_mut": 0.25}
ETA = 0.12


@cache
def estimate(starts: tuple[str, ...], fixed: tuple[int, ...], total: int):
    rows = [{"start": s, "fixed": k, "total": total} for s, k in zip(starts, fixed, strict=True)]
    return cryptfate.fit(rows, **SETTINGS).estimates["eta_mut"]


def share(holds: Callable[..., bool], eta: float, starts: tuple[str, ...], clones: int) -> float:
    """The share of experiments of whose estimate `holds` is true."""
    tables = (
        cryptfate.simulate_table(clones=clones, start=starts, eta_mut=eta, seed=seed, **SETTINGS)
        for seed in range(TRIALS)
    )
    return sum(holds(estimate(starts, tuple(table["fixed"]), clones)) for table in tables) / TRIALS


def measure() -> Iterator[Measurement]:
    for starts, clones in ((("sc", "dc"), 500), (("sc",), 2000)):
        began = time.process_time()
        covered = share(lambda found: found.low <= ETA <= found.high, ETA, starts, clones)
        yield Measurement(
            f"95% interval covers η = {ETA}: {TRIALS:,} experiments of {clones:,} clones from "
            + " and from ".join(starts),
            f"{covered:.1%}, in {time.process_time() - began:.0f} s",
            "93–97%",
            0.93 <= covered <= 0.97,
        )
    alarms = share(lambda found: found.p_value_zero < 0.05, 0, ("sc",), 2000)
    yield Measurement(
        f"test of η = 0 rejects a true η = 0: {TRIALS:,} experiments of 2,000 clones from sc",
        f"{alarms:.1%}",
        "3–7%",
        0.03 <= alarms <= 0.07,
    )
