"""Solving the ring chain when the genotypes coexist for a long time.

An iteration loses a digit for each tenfold in the number of changes that a run takes. But a long
run keeps coming back to one state, its hub. Runs that are stopped at the hub are short, and the
whole is put together from them without subtraction, as in state elimination.
"""

import math

import numpy as np
from numpy.typing import NDArray

from cryptfate.crypt.rings.iteration import SMALLEST, Estimate, Iteration
from cryptfate.moran.exact.chain import Chain, Floats


class Renewal:
    """The equations of a chain that stops where `stopped` does, but goes on from `hub`."""

    def __init__(self, chain: Chain, stopped: "Iteration | Renewal", hub: int) -> None:
        is_hub = np.arange(len(chain.fates)) == hub
        self.moving: NDArray[np.bool_] = stopped.moving | is_hub
        self._stopped, self._hub = stopped, hub
        self._targets, self._chances = chain.targets[hub], chain.chances[hub]
        self._returning = stopped.arrival(is_hub)
        # One minus the chance of returning would cancel, so escape is solved for itself.
        escaping = stopped.arrival(~self.moving)
        self._escape = self._after_hub(escaping.values)
        self._error = self._returning.error + escaping.error

    def expect(self, per_step: Floats) -> Estimate:
        return self._resume(self._stopped.expect(per_step), float(per_step[self._hub]))

    def arrival(self, ends: NDArray[np.bool_]) -> Estimate:
        return self._resume(self._stopped.arrival(ends), 0.0)

    def _after_hub(self, values: Floats) -> float:
        """The mean of `values` one step after the hub. NaN if it is too small to be trusted."""
        onward = values[self._targets]
        mean = float(self._chances @ onward)
        return math.nan if mean < SMALLEST and onward[self._chances > 0].any() else mean

    def _resume(self, until_hub: Estimate, at_hub: float) -> Estimate:
        returning = self._returning.values
        with np.errstate(all="ignore"):
            from_hub = np.divide(at_hub + self._after_hub(until_hub.values), self._escape)
            values = until_hub.values + returning * from_hub
        underflows = from_hub > 0 and (values[returning > 0] < SMALLEST).any()
        if underflows or not np.isfinite(values).all():
            return Estimate(values, math.inf)
        return Estimate(values, until_hub.error + self._error)
