"""An iterative solver for the ring chain that proves a bound on its own relative error.

The expected sums x of some b ≥ 0 solve A x = b, where (A x)[k] = Σ chance × (x[k] − x[target]).
The inverse of A has no negative entry. So any y with A y ≥ |b − A x| bounds the error of x in every
state, however x and y were found. They are found by BiCGSTAB, with each state scaled by its own
value so that tiny values converge as well as large ones.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cryptfate.crypt.rings import passes
from cryptfate.moran.exact.chain import Chain, Floats

SMALLEST = 1e-300
# Values are enlarged by this while they are solved for. No chance is below 1e-116, so the product
# of a chance and a value of at least SMALLEST cannot underflow, and a 0 is a true 0.
_HEADROOM = 2.0**370
# Residuals are brought down to this share of b, or else of x times its chance of changing.
_OF_SOURCE, _OF_VALUE = 1e-9, 1e-13
_MAX_ROUNDS = 10
_MAX_ITERATIONS = 120


class Estimate(NamedTuple):
    """A value for each state, and a bound on the relative error of them all, which may be inf."""

    values: Floats
    error: float


class Iteration:
    """The equations of a ring chain that is stopped as soon as it leaves the `moving` states."""

    def __init__(
        self, chain: Chain, moving: NDArray[np.bool_], advance: Callable[[float], None]
    ) -> None:
        self.moving, self._advance = moving, advance
        self._equations = passes.ring_equations(chain, moving)
        self._leaving = self._equations.leaving

    def expect(self, per_step: Floats) -> Estimate:
        """For each state, the expected sum of `per_step` over the steps until the chain stops."""
        with np.errstate(all="ignore"):  # whatever goes wrong shows in the bound
            source = np.where(self.moving, per_step * _HEADROOM, 0.0)
            values, doubt = self._solve(source, _OF_SOURCE)
            error = _largest_ratio(doubt, source)  # y is that multiple of the true x
            if error > 2 * _OF_SOURCE:
                slack = _largest_ratio(doubt, self._leaving * values)
                del source, doubt
                if slack < 10 * _OF_SOURCE:
                    error = min(error, slack * self._amplification(values))
        return Estimate(values / _HEADROOM, error / (1 - error) if error < 0.5 else math.inf)

    def arrival(self, ends: NDArray[np.bool_]) -> Estimate:
        """For each state, the chance that the chain stops in one of `ends`."""
        into_ends = np.empty(len(ends))
        passes.step_into(self._equations, ends * 1.0, into_ends)
        values, error = self.expect(into_ends)
        return Estimate(values + ends, error)

    def _amplification(self, values: Floats) -> float:
        """A bound on the expected sum of x over all changes of genotype, as a multiple of x.

        For a probability, that is the number of changes in a run that is known to succeed.
        """
        source = self._leaving * values
        sums, doubt = self._solve(source, 0.5)
        shortfall = _largest_ratio(doubt, source)
        return _largest_ratio(sums, values) / (1 - shortfall) if shortfall < 1 else math.inf

    def _solve(self, source: Floats, of_source: float) -> tuple[Floats, Floats]:
        """x, and a bound on |b − A x|."""
        floor = self._lower_bound(source)
        if floor.min(where=floor != 0, initial=math.inf) < SMALLEST * _HEADROOM:
            return floor, np.full_like(floor, math.inf)
        values, residual = floor.copy(), np.empty_like(floor)
        round_ = 0
        while True:
            doubt = np.empty_like(floor)
            passes.find_residual(self._equations, source, values, residual, doubt)
            excess = _largest_ratio(
                np.abs(residual), np.maximum(of_source * source, _OF_VALUE * self._leaving * values)
            )
            if not excess > 1 or round_ == _MAX_ROUNDS:
                return values, doubt
            del doubt
            # The first round only has to find the scale for the next.
            reduction = max(0.1 / excess, 1e-11) if round_ else 1e-3
            values += self._correction(residual, np.where(values > 0, values, 1.0), reduction)
            np.fmax(values, floor, out=values)
            round_ += 1

    def _lower_bound(self, source: Floats) -> Floats:
        """Sweeps from 0 rise towards x. Go on until they have reached every state that they can."""
        values = np.zeros(len(source))
        before, reached = -1, 0
        while before < reached < np.count_nonzero(self.moving):
            passes.relax(self._equations, source, values)
            before, reached = reached, int(np.count_nonzero(values))
        return values

    def _correction(self, residual: Floats, scale: Floats, reduction: float) -> Floats:
        """Roughly A⁻¹ residual. The residual is overwritten."""
        upper, lower = np.zeros_like(scale), np.zeros_like(scale)

        def multiply(vector: Floats, out: Floats) -> None:
            passes.solve_upper(self._equations, scale, vector, upper)
            passes.finish_product(self._equations, scale, vector, upper, lower, out)
            self._advance(1)

        passes.solve_lower(self._equations, residual)
        residual /= scale
        passes.solve_upper(self._equations, scale, _bicgstab(multiply, residual, reduction), upper)
        return upper


def _largest_ratio(top: Floats, bottom: Floats) -> float:
    """0/0 counts as 0, and NaN as infinite."""
    largest = float(np.divide(top, bottom, out=np.zeros_like(top), where=top != 0).max())
    return math.inf if math.isnan(largest) else largest


def _bicgstab(
    multiply: Callable[[Floats, Floats], None], residual: Floats, reduction: float
) -> Floats:
    """Van der Vorst's method (1992), which shrinks `residual` in place.

    scipy's holds more vectors, which would lower the size limit, and its BLAS threads stall when
    several fits share the cores.
    """

    def dot(a: Floats, b: Floats) -> float:
        return np.einsum("i,i", a, b)

    solution, shadow, direction = np.zeros_like(residual), residual.copy(), residual.copy()
    image, second_image = np.empty_like(residual), np.empty_like(residual)
    rho = dot(shadow, residual)
    goal = rho * reduction**2
    for _ in range(_MAX_ITERATIONS):
        multiply(direction, image)
        alpha = rho / dot(shadow, image)
        if (
            not math.isfinite(alpha)
            or passes.descend(alpha, direction, image, solution, residual) <= goal
        ):
            break
        multiply(residual, second_image)
        omega = dot(second_image, residual) / dot(second_image, second_image)
        if (
            not math.isfinite(omega)
            or passes.descend(omega, residual, second_image, solution, residual) <= goal
        ):
            break
        previous, rho = rho, dot(shadow, residual)
        passes.turn(rho / previous * alpha / omega, omega, image, residual, direction)
    return solution


class Renewal:
    """The equations of a chain that stops where `stopped` does, but goes on from `hub`.

    An iteration loses a digit for each tenfold in the number of changes that a run takes. But where
    the genotypes coexist for long, a run keeps coming back to one state, its hub. Runs that stop
    there are short, and the whole follows from them without subtraction, as in state elimination.
    """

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
