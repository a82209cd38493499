"""Maximum likelihood for each stem-cell number."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import pairwise

import numpy as np
from scipy.special import softmax

from cryptfate.calibration.clones.dynamics import MIN_STEM_CELLS
from cryptfate.calibration.clones.likelihood import Likelihood
from cryptfate.calibration.optimise import Bounds, Minimum, Values, local_minima
from cryptfate.calibration.profile import DROP_95
from cryptfate.calibration.reading.clone_table import CloneTable

SIZES_TRIED = range(MIN_STEM_CELLS, 31)

Tick = Callable[[float], None]


@dataclass(frozen=True)
class Fitted:
    """The minima, best first, for each stem-cell number tried. A cost is half the deviance.

    `unsolved` are the numbers that were wanted, but are too large to solve.
    """

    likelihood: Likelihood
    minima: dict[int, list[Minimum]]
    unsolved: tuple[int, ...] = ()

    @cached_property
    def n_sc(self) -> int:
        return min(sorted(self.minima), key=lambda n_sc: self.minima[n_sc][0].cost)

    @property
    def values(self) -> Values:
        return self.minima[self.n_sc][0].values

    @property
    def cost(self) -> float:
        return self.minima[self.n_sc][0].cost

    @property
    def possible(self) -> bool:
        return bool(self.minima) and self.cost < math.inf

    @property
    def log_likelihood(self) -> float:
        """Without the multinomial constant."""
        if not self.possible:
            return -math.inf
        return 0.0 - sum(self.likelihood.costs(self.n_sc, self.values).values())

    @property
    def aic(self) -> float:
        """The stem-cell number counts as a parameter unless it was held."""
        return 2 * (len(self.values) + self.size_is_free - self.log_likelihood)

    @property
    def size_is_free(self) -> bool:
        return len(self.minima) + len(self.unsolved) > 1

    @property
    def open_ended(self) -> bool:
        """Whether the 95% support reaches the largest stem-cell number that is ever tried."""
        return self.size_is_free and SIZES_TRIED[-1] in self.within(DROP_95)

    @cached_property
    def weights(self) -> dict[int, float]:
        """Each stem-cell number's share of the likelihood of all that were tried."""
        shares = softmax([-minima[0].cost for minima in self.minima.values()])
        return dict(zip(self.minima, shares.tolist(), strict=True))

    def within(self, drop: float) -> list[int]:
        """The stem-cell numbers whose log L is less than `drop` below the best."""
        return [n for n in sorted(self.minima) if self.minima[n][0].cost < self.cost + drop]

    def fixation_probability(self, n_sc: int, values: Values) -> float:
        likelihood = self.likelihood
        return likelihood.model.fixation_probability(n_sc, likelihood.mutant_values(values))


def fit_control(likelihood: Likelihood, sizes: Iterable[int], tick: Tick) -> Fitted:
    minima, unsolved = {}, []
    for n_sc in sizes:
        if not likelihood.covers(n_sc):
            unsolved.append(n_sc)
            continue
        bounds = likelihood.bounds(n_sc)
        guesses = [_first_guess(likelihood, n_sc, lag) for lag in _lags_to_try(likelihood, bounds)]
        minima[n_sc] = local_minima(partial(likelihood.residuals, n_sc), bounds, guesses, starts=0)
        tick(1)
    return Fitted(likelihood, minima, tuple(unsolved))


def _lags_to_try(likelihood: Likelihood, bounds: dict[str, Bounds]) -> list[float]:
    """The likelihood has a kink wherever the lag passes a day, so start between each two."""
    if "lag" not in bounds:
        return [0.0]
    longest = bounds["lag"].high
    edges = [0.0, *(day for day in likelihood.tables["control"].days if 0 < day < longest), longest]
    return [(earlier + later) / 2 for earlier, later in pairwise(edges)][-4:]


def _first_guess(likelihood: Likelihood, n_sc: int, lag: float) -> Values:
    """Climb a ladder of rates until the fit worsens. Rates far too high are slow to solve."""
    bounds = likelihood.bounds(n_sc)
    best, lowest = {"replacement_rate": 0.0, "lag": lag}, math.inf
    for share in np.linspace(0.02, 1, 15) if "replacement_rate" in bounds else ():
        trial = best | {"replacement_rate": bounds["replacement_rate"].value_at(share)}
        cost = sum(likelihood.costs(n_sc, trial).values())
        if cost > lowest + 10:
            break
        if cost < lowest:
            best, lowest = trial, cost
    return best


def fit_mutant(
    control: Fitted,
    mutant: CloneTable,
    free: Sequence[str],
    *,
    hold_control: bool,
    tick: Tick,
) -> Fitted:
    """Fit the mutant's `free` values, at the control's best values or together with them.

    The search goes outwards from the stem-cell numbers that the control leaves open, for as long
    as the two tables together leave them open.
    """
    own = control.likelihood

    def at_control(n_sc: int) -> Likelihood:
        held = own.held | control.minima[n_sc][0].values
        return Likelihood(own.model, {"mutant": mutant}, held, tuple(free))

    def alone(n_sc: int) -> list[Minimum]:
        likelihood = at_control(n_sc)
        return local_minima(partial(likelihood.residuals, n_sc), likelihood.bounds(n_sc))

    if hold_control:
        n_sc = control.n_sc
        if not at_control(n_sc).covers(n_sc):
            return Fitted(at_control(n_sc), {}, (n_sc,))
        return Fitted(at_control(n_sc), {n_sc: alone(n_sc)})

    both = replace(own, tables=own.tables | {"mutant": mutant}, free=tuple(free))
    minima: dict[int, list[Minimum]] = {}
    unsolved: set[int] = set()
    waiting = set(control.within(own.model.search_drop))
    while waiting:
        for n_sc in sorted(waiting):
            if not both.covers(n_sc):
                unsolved.add(n_sc)
                continue
            timing = control.minima[n_sc][0].values
            guesses = [timing | found.values for found in alone(n_sc)]
            objective = partial(both.residuals, n_sc)
            minima[n_sc] = local_minima(objective, both.bounds(n_sc), guesses, starts=0)
            tick(1)
        near = Fitted(both, minima).within(own.model.search_drop) if minima else []
        beside = {n_sc + step for n_sc in near for step in (-1, 1)}
        unsolved |= beside & set(control.unsolved)
        waiting = (beside & control.minima.keys()) - minima.keys() - unsolved
    return Fitted(both, minima, tuple(sorted(unsolved)))
