"""`fit-clones` on simulated tables: its speed, and how often its intervals hold the truth."""

import subprocess
import sys
import tempfile
import warnings
from collections import Counter
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import cryptfate
from benchmarks.measuring import Measurement, best_seconds
from cryptfate.calibration.experiments.clones.simulated import simulate_clone_table
from cryptfate.calibration.models.one_ring import Arc
from cryptfate.moran.runtime.progress import quiet

# About the design and the values of published mouse experiments.
DAYS = (4, 7, 10, 14, 21)
CLONES_A_DAY = 120
N_SC, P_REPLACE = 5, 0.6
TIMING = {"replacement_rate": 0.1, "lag": 1.0}
TRIALS = 400


def measure() -> Iterator[Measurement]:
    yield from _speed()
    yield from _coverage()


def _experiment(seed: int) -> list[pd.DataFrame]:
    settings = {"clones": CLONES_A_DAY, "seed": np.random.default_rng(seed)} | TIMING
    return [
        simulate_clone_table(Arc.winning(N_SC, p).growth(), DAYS, **settings)
        for p in (0.5, P_REPLACE)
    ]


def _speed() -> Iterator[Measurement]:
    with tempfile.TemporaryDirectory() as folder:
        control, mutant = Path(folder, "control.csv"), Path(folder, "mutant.csv")
        for path, table in zip((control, mutant), _experiment(0), strict=True):
            table.to_csv(path, index=False)
        command = [sys.executable, "-P", "-m", "cryptfate", "fit-clones", control]

        def seconds(model: str) -> float:
            arguments = [*command, "--mutant", mutant, "--model", model]
            return best_seconds(partial(subprocess.run, arguments, check=True, capture_output=True))

        work = "fit-clones, control and mutant with intervals, start-up included"
        taken = seconds("one-ring")
        yield Measurement(work, f"{taken:.1f} s", "a few seconds", taken < 5)
        yield Measurement("the same, two-compartment", f"{seconds('two-compartment'):.1f} s")


def _coverage() -> Iterator[Measurement]:
    truth = {"n_sc": N_SC, **TIMING, "p_replace": P_REPLACE}
    truth["fixation_probability"] = Arc.winning(N_SC, P_REPLACE).fixation_probability()
    hits: Counter[str] = Counter()
    for seed in range(TRIALS):
        control, mutant = _experiment(seed)
        with quiet(), warnings.catch_warnings(action="ignore"):
            fit = cryptfate.fit_clones(control, mutant=mutant)
            best = {name: fit.estimates[name].value for name in ("n_sc", *TIMING)}
            held = cryptfate.fit_clones(control, mutant=mutant, hold_control=True, **best)
        for name, value in truth.items():
            hits[name] += fit.estimates[name].low <= value <= fit.estimates[name].high
        rate = fit.estimates["replacement_rate"]
        warned = any("just misses" in warning for warning in fit.warnings)
        hits["or warned"] += warned or rate.low <= truth["replacement_rate"] <= rate.high
        estimate = held.estimates["p_replace"]
        hits["held"] += estimate.low <= P_REPLACE <= estimate.high
        hits["rejected"] += fit.goodness_of_fit.p_value < 0.05

    def share(name: str) -> str:
        return f"{hits[name] / TRIALS:.1%} of {TRIALS}"

    for name in truth:
        met = hits[name] / TRIALS >= 0.93
        yield Measurement(f"fit-clones interval covers {name}", share(name), "93% or more", met)
    yield Measurement("replacement_rate is covered, or a rival n_sc is named", share("or warned"))
    yield Measurement("p_replace is covered with the control held", share("held"))
    met = 0.02 <= hits["rejected"] / TRIALS <= 0.08
    yield Measurement("test of fit rejects the true model", share("rejected"), "about 5%", met)
