"""How often intervals hold the truth when clones are measured in degrees."""

from collections.abc import Iterator

import numpy as np

import cryptfate
from benchmarks.experiments import angles
from benchmarks.measuring import Measurement, coverage

TRIALS = 400
CLONES_A_DAY = 150


def measure() -> Iterator[Measurement]:
    for n_sc in (5, 7, 12):
        rate = 0.004 * n_sc**2
        tables = (angles(np.random.default_rng(s), n_sc, rate, CLONES_A_DAY) for s in range(TRIALS))
        fits = [cryptfate.fit_clones(table) for table in tables]
        yield coverage(f"angles of {n_sc} cells: N", fits, "n_sc", n_sc)
        yield coverage(f"angles of {n_sc} cells: λ", fits, "replacement_rate", rate, (0.9, 1))
