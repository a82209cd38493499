"""Simulated experiments in which mice differ, made without the package's own simulator."""

import numpy as np
import pandas as pd
from scipy.linalg import expm

from cryptfate.calibration.experiments.clones.scoring import bin_shares

DAYS = (4, 7, 14, 21)
LOG_SD = 0.3  # of a rate, between mice
CONCENTRATION = 32  # of Dirichlet scatter
KINDS = ("identical mice", "a rate that varies", "Dirichlet scatter")


def ring_sizes(n_sc: int, rate: float, p_replace: float, days: float) -> np.ndarray:
    """The chances of sizes 1 to `n_sc`, for a clone that survives."""
    steps = np.zeros((n_sc + 1, n_sc + 1))
    for size in range(1, n_sc):
        steps[size, size - 1 : size + 2] = 2 - 2 * p_replace, -2, 2 * p_replace
    alive = expm(steps * rate * days)[1, 1:].clip(0)
    return alive / alive.sum()


def scattered(chances: np.ndarray, kind: str, generator: np.random.Generator) -> np.ndarray:
    return generator.dirichlet(CONCENTRATION * chances + 1e-12) if kind == KINDS[2] else chances


def factor(kind: str, generator: np.random.Generator) -> float:
    """One mouse's rate over the mean of all."""
    return generator.lognormal(-(LOG_SD**2) / 2, LOG_SD) if kind == KINDS[1] else 1.0


def scored_clones(
    generator: np.random.Generator,
    kind: str,
    p_replace: float = 0.5,
    days: tuple[int, ...] = DAYS,
    mice_a_day: int = 4,
) -> pd.DataFrame:
    """150 clones a mouse in eighths, from 5 stem cells at a rate of 0.1 and with a lag of 1."""
    rows = []
    for mouse, day in enumerate(np.repeat(days, mice_a_day)):
        sizes = ring_sizes(5, 0.1 * factor(kind, generator), p_replace, day - 1)
        counts = generator.multinomial(150, scattered(sizes @ bin_shares(5, 8), kind, generator))
        rows += [(f"m{mouse}", day, size, count) for size, count in enumerate(counts, 1)]
    return pd.DataFrame(rows, columns=["mouse", "day", "eighths", "count"])


def angles(generator: np.random.Generator, n_sc: int, rate: float, clones: int) -> pd.DataFrame:
    """Unlike in the fit's model, widths are log-normal, and each edge is placed with an error."""
    frames = []
    for day in DAYS:
        sizes = 1 + generator.choice(n_sc, clones, p=ring_sizes(n_sc, rate, 0.5, day - 1))
        widths = generator.lognormal(0, 0.3, (clones, n_sc)).cumsum(axis=1)
        degrees = 360 * widths[np.arange(clones), sizes - 1] / widths[:, -1]
        degrees += generator.normal(0, 3 * np.sqrt(2), clones)
        degrees = np.where(sizes == n_sc, generator.uniform(330, 358, clones), degrees.clip(1, 358))
        frames.append(pd.DataFrame({"day": day, "degrees": degrees.round(1)}))
    return pd.concat(frames, ignore_index=True)
