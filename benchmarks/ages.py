"""How often intervals hold the truth when people scatter, and what more of them cost."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.linalg import expm

import cryptfate
from benchmarks.measuring import Measurement, coverage, cpu_seconds

TRIALS = 400
N_SC, A_YEAR, CHANCE, BACKGROUND, P_REPLACE = 7, 1.3, 4.5e-6, 1e-4, 0.74
HUMAN = {"n_sc": N_SC, "replacement_rate": f"{A_YEAR}/year"}
CALIBRATED = {"n_sc": N_SC, "mutation_rate": CHANCE}
LOG_SD = 0.34  # which is a scatter of 35%


def measure() -> Iterator[Measurement]:
    few, many = (
        cpu_seconds(cryptfate.fit_ages, _people(0, P_REPLACE, n), **HUMAN) for n in (50, 500)
    )
    yield Measurement("a fit to 50 people", f"{few:.2f} s", "seconds", few < 5)
    yield Measurement("ten times the people", f"{many / few:.1f}×", "at most 10×", many < 10 * few)
    fits = [cryptfate.fit_ages(_people(n, 0.5), mutation_rate=CHANCE) for n in range(TRIALS)]
    yield coverage("a neutral mark: N", fits, "n_sc", N_SC)
    yield coverage("a neutral mark: λ", fits, "replacement_rate", A_YEAR / 365.25)
    fits = [cryptfate.fit_ages(_people(n, P_REPLACE), **HUMAN) for n in range(TRIALS)]
    yield coverage("another mark: P_R", fits, "p_replace", P_REPLACE)
    yield coverage("another mark: mutation rate", fits, "mutation_rate", CHANCE)
    rejected = np.mean([fit.goodness_of_fit.p_value < 0.05 for fit in fits])
    yield Measurement("another mark: the test of fit rejects", f"{rejected:.1%}")
    fits = [
        cryptfate.fit_ages(_two_marks(n), reference="mPAS", **CALIBRATED) for n in range(TRIALS)
    ]
    label = "mean_conversion_days[KDM6A]"
    yield coverage("two marks: the time to conversion", fits, label, _conversion_days())


def _two_marks(seed: int) -> pd.DataFrame:
    marks = {"mPAS": _people(seed, 0.5), "KDM6A": _people(TRIALS + seed, P_REPLACE)}
    return pd.concat(table.assign(mark=mark) for mark, table in marks.items())


def _conversion_days() -> float:
    ring = {"structure": "two-ring", "n_sc": N_SC, "r_mut": P_REPLACE / (1 - P_REPLACE)}
    losses = f"{2 * A_YEAR * (1 - P_REPLACE)}/year"
    return cryptfate.fixation(**ring, replacement_rate=losses).mean_conversion_days


def _people(seed: int, p_replace: float, count: int = 50) -> pd.DataFrame:
    """Unlike in the likelihood, the scatter is log-normal, and both counts share half of it."""
    generator, steps = np.random.default_rng(seed), np.zeros((N_SC + 1, N_SC + 1))
    steps[0, :2] = -CHANCE * N_SC, CHANCE * N_SC
    for size in range(1, N_SC):
        steps[size, size - 1 : size + 2] = 2 - 2 * p_replace, -2, 2 * p_replace
    years, crypts = generator.uniform(20, 85, count), generator.integers(50_000, 300_000, count)
    sizes = expm(steps * A_YEAR * years[:, None, None])[:, 0] * (1 - BACKGROUND)
    shares = np.array([sizes[:, -1] + BACKGROUND, sizes[:, 1:-1].sum(axis=1)])
    logs = (generator.normal(size=count) + generator.normal(size=(2, count))) * LOG_SD / np.sqrt(2)
    whole, partial = generator.poisson(crypts * shares * np.exp(logs - LOG_SD**2 / 2))
    return pd.DataFrame(
        {"age (years)": years, "whole": whole, "partial": partial, "crypts": crypts}
    )
