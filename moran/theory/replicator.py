"""The replicator equations: the well-mixed birth-death process in a very large crypt.

With x and y the mutant shares of the SCs and DCs, they are

    x' = [α x(1 − x) + g y(1 − x) − h x(1 − y)] / R
    y' = [β y(1 − y) + c x(1 − y) − d y(1 − x)] / R

per generation. α and β are the mutant's advantages within each compartment; g and c are the flows
of mutants into the SCs and the DCs, and h and d those of the wild type. R is the mean rate of
division.
"""

import math
from typing import NamedTuple, Self

import numpy as np
from scipy.integrate import solve_ivp

from cryptfate.moran.errors import SolverError
from cryptfate.moran.exact.chain import Floats
from cryptfate.moran.parameters import Parameters
from cryptfate.moran.process import Process
from cryptfate.moran.rule import TINY, count_rule, total_division_rate

ROUNDING = 1e-12


class Field(NamedTuple):
    """The coefficients of the equations."""

    alpha: float
    beta: float
    g: float
    h: float
    c: float
    d: float

    @classmethod
    def of(cls, parameters: Parameters) -> Self:
        n_sc, n_dc, wild, mutant = count_rule(Process(parameters))
        return cls(
            difference(mutant.sc_to_sc, wild.sc_to_sc) * n_sc,
            difference(mutant.dc_to_dc, wild.dc_to_dc) * n_dc,
            mutant.dc_to_sc * n_dc,
            wild.dc_to_sc * n_dc,
            mutant.sc_to_dc * n_sc,
            wild.sc_to_dc * n_sc,
        )

    def jacobian(self, x: float, y: float) -> Floats:
        """At a fixed point, and without the factor 1/R."""
        alpha, beta, g, h, c, d = self
        return np.array(
            [
                [difference(alpha * (1 - 2 * x), g * y + h * (1 - y)), g * (1 - x) + h * x],
                [c * (1 - y) + d * y, difference(beta * (1 - 2 * y), c * x + d * (1 - x))],
            ]
        )


def replicator_path(parameters: Parameters, shares: Floats, generations: Floats) -> Floats:
    """The mutant shares [time, compartment] at the ascending `generations`, from `shares` at 0."""
    rule = count_rule(Process(parameters))
    alpha, beta, g, h, c, d = Field.of(parameters)

    # The wild type's shares are followed too. As 1 − x, a rare one would round to 0 for good.
    def velocity(_: float, now: Floats) -> list[float]:
        x, y, wild_x, wild_y = np.abs(now).tolist()
        x, wild_x = x / (x + wild_x), wild_x / (x + wild_x)
        y, wild_y = y / (y + wild_y), wild_y / (y + wild_y)
        mean_rate = total_division_rate(rule, x * rule.n_sc, y * rule.n_dc) / parameters.cells
        dx = (alpha * x * wild_x + g * y * wild_x - h * x * wild_y) / (mean_rate + TINY)
        dy = (beta * y * wild_y + c * x * wild_y - d * y * wild_x) / (mean_rate + TINY)
        return (np.copysign(1, now) * (dx, dy, -dx, -dy)).tolist()

    if generations[-1] == 0:
        return np.tile(shares, (len(generations), 1))
    both = np.concatenate([shares, 1 - shares])
    span = (0, generations[-1])
    path = solve_ivp(velocity, span, both, "LSODA", generations, rtol=1e-10, atol=1e-60)
    if not path.success:
        raise SolverError(f"The replicator equations could not be solved: {path.message}")
    mutant, wild = np.split(np.abs(path.y.T), 2, axis=1)
    return mutant / (mutant + wild)


def difference(a: float, b: float) -> float:
    """a − b, or exactly 0 where only rounding tells them apart."""
    return 0.0 if math.isclose(a, b, rel_tol=ROUNDING) else a - b
