"""How often intervals hold the truth when mice differ, and what many groups and clones cost."""

import subprocess
import sys
from collections.abc import Iterator

import numpy as np
import pandas as pd

import cryptfate
from benchmarks.experiments import KINDS, factor, scattered, scored_clones
from benchmarks.measuring import Measurement, coverage, cpu_seconds, release
from cryptfate.calibration.reading.clones.table import read_clone_groups

TRIALS = 400
P53 = {"n_sc": 5, "n_dc": 5, "r_mut": 0.96, "u_mut": 0.25}
ETA = 0.12


def measure() -> Iterator[Measurement]:
    yield from _speed()
    for kind in KINDS:
        fits = [_sizes(np.random.default_rng(seed), kind) for seed in range(TRIALS)]
        yield coverage(f"{kind}: P_R", fits, "p_replace", 0.6)
        yield coverage(f"{kind}: λ", fits, "replacement_rate", 0.1, (0.9, 1))
        rejected = np.mean([fit.goodness_of_fit.p_value < 0.05 for fit in fits])
        yield Measurement(f"{kind}: the test of fit rejects", f"{rejected:.1%}")
        fits = [_counts(np.random.default_rng(seed), kind) for seed in range(TRIALS)]
        yield coverage(f"{kind}: η", fits, "eta_mut", ETA)
    yield _size_of_test()


def _sizes(generator: np.random.Generator, kind: str) -> cryptfate.CloneFit:
    control, mutant = (scored_clones(generator, kind, p) for p in (0.5, 0.6))
    return cryptfate.fit_clones(control, mutant=mutant)


def _counts(generator: np.random.Generator, kind: str) -> cryptfate.Fit:
    """16 mice from each start, with 150 clones each. The rate that varies is η."""
    rows = []
    for start in ["sc", "dc"] * 16:
        crypt = P53 | {"eta_mut": ETA * factor(kind, generator)}
        chance = cryptfate.fixation(start=start, **crypt).fixation_probability
        chance = scattered(np.array([chance, 1 - chance]), kind, generator)[0]
        rows.append({"start": start, "fixed": generator.binomial(150, chance), "total": 150})
    return cryptfate.fit(rows, **P53)


def _size_of_test() -> Measurement:
    """Here η first raises the fixation probability, and then lowers it."""
    held, generator = {"r_mut": 0.96, "u_mut": 0.25, "eta_wt": 0.1}, np.random.default_rng(0)
    chances = {n: cryptfate.fixation(n_dc=n, **held).fixation_probability for n in (10, 11)}

    def rejects() -> bool:
        rows = [
            {"n_dc": n_dc, "fixed": generator.binomial(1000, chance), "total": 1000}
            for n_dc, chance in chances.items()
        ]
        return cryptfate.fit(rows, **held).estimates["eta_mut"].p_value_zero < 0.05

    share = np.mean([rejects() for _ in range(TRIALS)])
    work = "test of η = 0 rejects a true 0 that η can leave either way"
    return Measurement(work, f"{share:.1%} of {TRIALS}", "3–7%", 0.03 <= share <= 0.07)


def _speed() -> Iterator[Measurement]:
    generator, design = np.random.default_rng(0), {"days": (4, 7, 10, 14, 21), "mice_a_day": 3}
    control, *mutants = (
        scored_clones(generator, KINDS[1], p, **design) for p in (0.5, 0.45, 0.55, 0.62, 0.75)
    )
    pooled = [
        t.groupby(["day", "eighths"], as_index=False)["count"].sum() for t in (control, mutants[2])
    ]
    pair = _pair_in_first_release(pooled)
    ratio = cpu_seconds(cryptfate.fit_clones, control, mutant=mutants) / pair
    work = "a control and four mutants of 15 mice, over one pair in release 0.1.0"
    yield Measurement(work, f"{ratio:.1f}× {pair:.2f} s", "at most 5×", ratio <= 5)

    few = control.loc[control.index.repeat(control["count"] * 5)].drop(columns="count")
    tables = few.reset_index(drop=True), pd.concat([few] * 10, ignore_index=True)
    fitting = np.diff([cpu_seconds(cryptfate.fit_clones, table) for table in tables])[0]
    reading = np.diff([cpu_seconds(read_clone_groups, {"control": table}) for table in tables])[0]
    work = "ten times 11,250 single clones: the added time, over that of reading them"
    yield Measurement(
        work, f"{fitting / reading:.1f}×", "little more than 1×", fitting < 1.5 * reading
    )


def _pair_in_first_release(tables: list[pd.DataFrame]) -> float:
    program = (
        f"import time, cryptfate\ncontrol, mutant = {[t.to_dict('records') for t in tables]}\n"
        "for _ in range(4):\n"
        "    began = time.process_time()\n"
        "    cryptfate.fit_clones(control, mutant=mutant)\n"
        "    print(time.process_time() - began)"
    )
    with release("0.1.0") as environment:
        command = [sys.executable, "-P", "-W", "ignore", "-c", program]
        printed = subprocess.run(command, env=environment, capture_output=True, check=True).stdout
    return min(map(float, printed.split()))
