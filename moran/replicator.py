"""The well-mixed birth-death process in a very large crypt, where the mutant shares are smooth."""

import numpy as np
from numpy.typing import NDArray
from scipy.integrate import solve_ivp

from cryptfate.moran.errors import SolverError
from cryptfate.moran.parameters import Parameters
from cryptfate.moran.process import Process
from cryptfate.moran.rule import count_changes, count_rule

Floats = NDArray[np.float64]


def replicator_path(parameters: Parameters, shares: Floats, generations: Floats) -> Floats:
    """The mutant shares [time, compartment] at the ascending `generations`, from `shares` at 0."""
    rule = count_rule(Process(parameters))
    sizes = np.array([rule.n_sc, rule.n_dc])

    def velocity(_: float, now: Floats) -> Floats:
        counts = np.clip(now, 0, 1) * sizes
        gain_sc, gain_dc, loss_dc, loss_sc, whole = count_changes(False, rule, *counts)
        return np.array([gain_sc - loss_sc, gain_dc - loss_dc]) / whole * parameters.cells / sizes

    if generations[-1] == 0:
        return np.tile(shares, (len(generations), 1))
    path = solve_ivp(
        velocity, (0, generations[-1]), shares, "LSODA", generations, rtol=1e-10, atol=1e-14
    )
    if not path.success:
        raise SolverError(f"The replicator equations could not be solved: {path.message}")
    return np.clip(path.y.T, 0, 1)
