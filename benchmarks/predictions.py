"""Predictions from saved fits, and joint fits: how often they hold the truth, and their speed."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.linalg import expm
from scipy.special import ndtri

import cryptfate
from benchmarks.experiments import DAYS, KINDS, LOG_SD, factor, scored_clones
from benchmarks.measuring import Measurement, best_seconds, coverage, covered
from cryptfate.calibration.experiments.clones.scoring import bin_shares
from cryptfate.study.scenario.shipped import example_tables

TRIALS, TARGET = 400, (0.93, 0.97)
P_REPLACE, DAY, RATE, ETA = 0.6, 30, 0.1, 0.1
VARYING = KINDS[1]


def measure() -> Iterator[Measurement]:
    yield from speed()
    yield from predictions()
    yield from joint_fits()


def speed() -> Iterator[Measurement]:
    tables = {name.removeprefix("simulated-"): path for name, path in example_tables().items()}
    rings = {"structure": "two-ring", "n_sc": 5, "n_dc": 5, "replacement_rate": RATE}
    with tempfile.TemporaryDirectory() as folder:
        sizes, tracing = Path(folder, "sizes"), Path(folder, "tracing")
        cryptfate.fit_clones(
            tables["clones-control.csv"], mutant=tables["clones-mutant.csv"], out=sizes
        )
        cryptfate.fit(tables["tracing.csv"], **rings, out=tracing)
        loading = f"import cryptfate; cryptfate.load_fit({str(tracing)!r})"
        command = "-m", "cryptfate"
        for work, words, limit in (
            ("fixation from a saved clone fit", (*command, "fixation", "--fit", sizes), 2),
            ("time-course from it", (*command, "time-course", "--fit", sizes, "--days", "60"), 2),
            ("a joint fit on 5+5 rings", (*command, "fit-joint", sizes, tracing), 15),
            ("loading a tracing fit", ("-c", loading), None),
            ("loading and redrawing it", ("-c", f"{loading}.plot()"), None),
        ):
            run = partial(
                subprocess.run, [sys.executable, "-P", *words], capture_output=True, check=True
            )
            seconds = best_seconds(run)
            target = f"under {limit} s" if limit else ""
            yield Measurement(
                f"{work}, whole command", f"{seconds:.1f} s", target, limit and seconds < limit
            )


def predictions() -> Iterator[Measurement]:
    """16 mice of each genotype, with 150 clones each. N, λ, the lag and P_R are all fitted.

    Where mice differ in their rate, the truth is the share among the clones of all mice.
    """
    steps = np.zeros((6, 6))
    for size in range(1, 5):
        steps[size, size - 1 : size + 2] = 2 - 2 * P_REPLACE, -2, 2 * P_REPLACE
    factors = np.exp(LOG_SD * ndtri((np.arange(1000) + 0.5) / 1000) - LOG_SD**2 / 2)
    typical, *mice = (expm(steps * RATE * each * DAY)[1, -1] for each in (1, *factors))
    for kind in KINDS[1:]:
        ends = []
        for generator in map(np.random.default_rng, range(TRIALS)):
            control, mutant = (scored_clones(generator, kind, p) for p in (0.5, P_REPLACE))
            fit = cryptfate.fit_clones(control, mutant=mutant)
            converted = cryptfate.time_course(fit=fit, days=[DAY]).intervals["converted"]
            ends.append((converted.low[-1], converted.high[-1]))
        truth = np.mean(mice) if kind == VARYING else typical
        yield covered(f"{kind}: the share converted by day {DAY}", ends, truth, TARGET)
        if kind == VARYING:
            yield covered("that share in a mouse of the mean rate", ends, typical, TARGET)


def joint_fits() -> Iterator[Measurement]:
    """The tracing is first fitted with a wrong rate, which the joint fit must put right."""
    crypt, fits = {"structure": "well-mixed", "n_dc": 5}, []
    for generator in map(np.random.default_rng, range(TRIALS)):
        sizes = cryptfate.fit_clones(_sizes(generator), model="two-compartment", lag=0, **crypt)
        traced = cryptfate.fit(_traced(generator), n_sc=5, replacement_rate=1.3 * RATE, **crypt)
        fits.append(cryptfate.fit_joint([sizes, traced]))
    yield coverage("η from a joint fit of sizes and tracing", fits, "eta", ETA, TARGET)
    yield coverage("λ from it", fits, "replacement_rate", RATE, (0.9, 1))
    disputed = [any(d.code == "experiments_disagree" for d in fit.diagnostics) for fit in fits]
    share = np.mean(disputed)
    yield Measurement("they are said to disagree", f"{share:.1%}", "at most 7%", share <= 0.07)


def _crypt_after(start: tuple[int, int], days: float) -> np.ndarray:
    """[mutant SCs, mutant DCs] of a neutral label among 5+5 well-mixed cells, with u = ½."""
    rates = np.zeros((6, 6, 6, 6))
    for sc, dc in np.ndindex(6, 6):
        into_sc, into_dc = (sc / 2 + ETA * dc, sc / 2 + (1 - ETA) * dc)
        others_sc, others_dc = 5 * (0.5 + ETA) - into_sc, 5 * (1.5 - ETA) - into_dc
        for move, rate in (
            ((1, 0), into_sc * (5 - sc)),
            ((-1, 0), others_sc * sc),
            ((0, 1), into_dc * (5 - dc)),
            ((0, -1), others_dc * dc),
        ):
            if rate > 0:
                rates[sc, dc, sc + move[0], dc + move[1]] = rate / 5 * 2 * RATE
    steps = rates.reshape(36, 36)
    return expm((steps - np.diag(steps.sum(axis=1))) * days)[6 * start[0] + start[1]].reshape(6, 6)


def _sizes(generator: np.random.Generator) -> pd.DataFrame:
    """16 mice that differ in their rate, with 150 clones each."""
    rows = []
    for mouse, day in enumerate(np.repeat(DAYS, 4)):
        alive = _crypt_after((1, 0), day * factor(VARYING, generator)).sum(axis=1)[1:].clip(0)
        counts = generator.multinomial(150, alive / alive.sum() @ bin_shares(5, 8))
        rows += [(f"m{mouse}", day, size, count) for size, count in enumerate(counts, 1)]
    return pd.DataFrame(rows, columns=["mouse", "day", "eighths", "count"])


def _traced(generator: np.random.Generator) -> pd.DataFrame:
    """20 mice that differ in how many cells were labelled, with 20,000 crypts each."""
    rows = []
    for mouse, day in enumerate(np.repeat([1, 10, 30, 60], 5)):
        per_crypt = 0.1 * factor(VARYING, generator) * (1 - _crypt_after((0, 1), day)[0, 0])
        rows.append((f"t{mouse}", "dc", day, generator.poisson(20_000 * per_crypt), 20_000))
    return pd.DataFrame(rows, columns=["mouse", "start", "day", "clones", "crypts"])
