"""How often intervals hold η, with and without an injury, and how long a tracing fit takes."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

import cryptfate
from benchmarks.experiments import KINDS, factor
from benchmarks.measuring import Measurement, coverage, cpu_seconds

TRIALS = 1200
CRYPT = {"n_sc": 5, "n_dc": 5, "replacement_rate": 0.1}
ETA, INJURED = 0.05, 0.4
DAYS = (1, 10, 30, 60)
DESIGN = {"start": "dc", "days": DAYS, "eta": ETA, "during": f"2:9 eta={INJURED}"} | CRYPT


def measure() -> Iterator[Measurement]:
    rings = CRYPT | {"structure": "two-ring"}
    table = cryptfate.simulate_table(clones=500, seed=0, **DESIGN | rings | {"start": ["sc", "dc"]})
    seconds = cpu_seconds(cryptfate.fit, table, **rings)
    yield Measurement("a tracing fit on 5+5 rings", f"{seconds:.1f} s", "seconds", seconds < 6)
    prior = {"prior": {"replacement_rate": (0.05, 0.2)}, "posterior": True, "seed": 0}
    seconds = cpu_seconds(cryptfate.fit, table, **rings, **prior)
    yield Measurement(
        "with a posterior of 3 values", f"{seconds:.0f} s", "under 30 s", seconds < 30
    )
    for name, experiment in (("independent clones", _independent), ("mice that differ", _mice)):
        fits = [cryptfate.fit(experiment(seed), **CRYPT) for seed in range(TRIALS)]
        yield coverage(f"{name}: eta", fits, "eta", ETA)
        yield coverage(f"{name}: during.eta", fits, "during.eta", INJURED)


def _independent(seed: int) -> pd.DataFrame:
    return cryptfate.simulate_table(clones=1000, seed=seed, **DESIGN)


def _mice(seed: int) -> pd.DataFrame:
    """Four mice for each day and arm, which differ in the labelled share and in η."""
    generator, rows = np.random.default_rng(seed), []
    for day, is_injured in [(day, arm) for day in DAYS for arm in (False, True)] * 4:
        own, labelled = (factor(KINDS[1], generator) for _ in range(2))
        injury = {"during": f"2:9 eta={min(INJURED * own, 1)}"} if is_injured else {}
        crypt = CRYPT | {"eta_wt": ETA * own, "eta_mut": ETA * own} | injury
        (lost,) = cryptfate.time_course(days=[day], start="dc", **crypt).lost
        clones = generator.poisson(500 * labelled * (1 - lost))
        rows.append({"day": day, "during": "2:9" * is_injured, "clones": clones})
    return pd.DataFrame(rows).assign(start="dc", crypts=5000)
