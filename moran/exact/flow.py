"""The exact distribution over a chain's states as the steps or the days pass.

For days the chain is uniformised: the distribution after some time is a Poisson mixture of those
after 0, 1, 2… ticks of a common clock. No term is negative, and the sum goes on until no state
gains from it, so a rare state keeps its relative accuracy.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import groupby, product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cryptfate.moran.days import Stretch, pace, step_weights, stretches
from cryptfate.moran.errors import InputError
from cryptfate.moran.exact.chain import Chain, Floats
from cryptfate.moran.fate import FIXED, LOST
from cryptfate.moran.process import Process, Start
from cryptfate.moran.runtime.compiling import kernel
from cryptfate.moran.runtime.progress import progress

Chains = Callable[[Process], Chain]

MAX_EXACT_WORK = 5e10  # transitions × steps
_WORK_PER_CALL = 1e8
# Mass this small is dropped: it would slow the arithmetic, and cannot show in any result.
_VANISHED = 1e-280
_FEWEST_TICKS, _MOST_TICKS = 20, 400  # on average in one call; exp(−ticks) must not underflow
_NEGLIGIBLE = 1e-15


class Period(NamedTuple):
    """A number of `days` that end on the day `end`, with the steps a day in each state."""

    chain: Chain
    step_rates: Floats
    days: float
    end: float


def periods(
    process: Process, chains: Chains, days: Sequence[float], most_work: float = MAX_EXACT_WORK
) -> Iterator[Period]:
    """From day 0 to the last of `days`, with a halt at each of them."""
    now, current, cuts = 0.0, None, stretches(process, days)
    with progress("Solving the master equation", max(days)) as advance:
        for end, stretch in cuts:
            if stretch != current:
                current, chain = stretch, chains(stretch)
                rates = step_rates(process, stretch, chain)
                if not now and _work(process, chain, cuts) > most_work:
                    raise InputError(
                        f"Day {max(days):g} is past the exact method's limit for this crypt at "
                        "these rates; give fewer days, or use method 'simulate'."
                    )
            yield Period(chain, rates, end - now, end)
            advance(end - now)
            now = end


def step_rates(process: Process, stretch: Process, chain: Chain) -> Floats:
    return pace(process) * state_weights(stretch, chain)


def state_weights(stretch: Process, chain: Chain) -> Floats:
    """Each state's `step_weights`. If both genotypes divide alike, one number serves for all."""
    crypt = stretch.parameters
    corners = (0, 0), (crypt.n_sc, 0), (0, crypt.n_dc)
    first, *others = {step_weights(stretch, *corner) for corner in corners}
    if others:
        return np.asarray(step_weights(stretch, chain.mutant_sc, chain.mutant_dc))
    return np.full(len(chain.fates), first, float)


def distributions_by_step(
    process: Process, chains: Chains, start: Start, steps: Sequence[int]
) -> Iterator[tuple[Chain, Floats]]:
    """The chance of each state after each of the ascending `steps`."""
    chain, cells = chains(process), process.parameters.cells
    if chain.chances.size * steps[-1] > MAX_EXACT_WORK:
        raise InputError(
            f"generations = {steps[-1] / cells:g} is past the exact method's limit for this crypt, "
            f"which is {int(MAX_EXACT_WORK / chain.chances.size / cells):,}; use method 'simulate'."
        )
    mass, now = chain.start_mass(start), 0
    moving = (chain.fates != LOST) & (chain.fates != FIXED)
    stride = max(1, int(_WORK_PER_CALL / chain.chances.size))
    with progress("Solving the master equation", steps[-1]) as advance:
        for until in steps:
            while now < until and mass[moving].any():
                count = min(stride, until - now)
                mass = _step_forward(chain.targets, chain.chances, mass, count)
                now += count
                advance(count)
            yield chain, mass


def distributions_by_day(
    process: Process, chains: Chains, start: Start, days: Sequence[float]
) -> Iterator[tuple[Chain, Floats]]:
    """The chance of each state on each of the ascending, distinct `days`."""
    mass, wanted = None, set(days)
    for period in periods(process, chains, days):
        if mass is None:
            mass = period.chain.start_mass(start)[None]
        mass = propagate(period, mass, period.step_rates, np.empty((0, mass.shape[1])))
        if period.end in wanted:
            yield period.chain, mass[0]


def propagate(period: Period, mass: Floats, step_rates: Floats, clocks: Floats) -> Floats:
    """`mass[0]` after the period, with `step_rates` at 0 in any state that is to hold it.

    Each further row of `mass` belongs to a row of `clocks`, which says how fast that clock runs in
    each state. The row holds the clock's expected reading, shared out by state.
    """
    chain = period.chain
    fastest, moving, tick = _uniformised(chain.chances, step_rates, 1 / (period.days or 1))
    ticks = fastest * period.days
    at_once = min(max(_FEWEST_TICKS, _WORK_PER_CALL / chain.chances.size), _MOST_TICKS)
    calls = math.ceil(ticks / at_once)
    for call in range(calls):
        if call and not len(clocks) and mass[0, moving].max(initial=0) < _VANISHED:
            break
        mass = _mix(chain.targets, chain.chances, *tick, clocks / fastest, mass, ticks / calls)
    return mass


def _work(process: Process, chain: Chain, cuts: list[Stretch]) -> float:
    """The moves times the steps, were each stretch spent in its fastest state."""
    corners = list(product((0, process.parameters.n_sc), (0, process.parameters.n_dc)))
    steps, now = 0.0, 0.0
    for stretch, alike in groupby(cuts, lambda cut: cut.process):
        end = max(cut.end for cut in alike)
        steps += (end - now) * max(step_weights(stretch, *corner) for corner in corners)
        now = end
    return chain.chances.size * pace(process) * steps


@kernel
def _uniformised(
    chances: Floats, step_rates: Floats, slowest: float
) -> tuple[float, NDArray[np.bool_], tuple[Floats, Floats]]:
    """The rate of ticks, the states that move, and each state's steps and stays in a tick."""
    states, fastest = len(chances), slowest
    leaving, moving = np.zeros(states), np.empty(states, np.bool_)
    for state in range(states):
        for move in range(chances.shape[1]):
            leaving[state] += chances[state, move]
        leaving[state] *= step_rates[state]
        fastest, moving[state] = max(fastest, leaving[state]), leaving[state] > 0
    steps, staying = np.empty(states), np.empty(states)
    for state in range(states):
        steps[state], staying[state] = step_rates[state] / fastest, 1 - leaving[state] / fastest
    return fastest, moving, (steps, staying)


@kernel
def _step_forward(targets: NDArray[np.int32], chances: Floats, mass: Floats, steps: int) -> Floats:
    following = np.empty_like(mass)
    for _ in range(steps):
        following.fill(0.0)
        for state in range(len(mass)):
            if mass[state] > _VANISHED:
                leaving = 0.0
                for move in range(targets.shape[1]):
                    target = np.uint32(targets[state, move])  # unsigned, as in `_mix`
                    following[target] += mass[state] * chances[state, move]
                    leaving += chances[state, move]
                following[state] += mass[state] * max(0.0, 1 - leaving)
        mass, following = following, mass
    return mass


@kernel(fastmath={"contract"})
def _mix(
    targets: NDArray[np.int32],
    chances: Floats,
    steps: Floats,
    staying: Floats,
    clocks: Floats,
    mass: Floats,
    mean: float,
) -> Floats:
    """`mass` after a Poisson number of ticks. `steps`, `staying` and `clocks` are per tick."""
    rows, states = mass.shape
    mass, following, mixed = mass.copy(), np.empty_like(mass), np.zeros_like(mass)
    weight, ticks, gains = math.exp(-mean), 0, True
    while gains:
        gains = ticks < mean
        for row in range(rows):
            held, then, summed = mass[row], following[row], mixed[row]
            for state in range(states):
                kept = held[state] if held[state] > _VANISHED else 0.0
                summed[state] += weight * kept
                gains |= weight * kept > _VANISHED + _NEGLIGIBLE * summed[state]
                then[state] = kept * staying[state]
            for state in range(states if row else 0):
                then[state] += clocks[row - 1, state] * mass[0, state]
            for state in range(states):
                if held[state] > _VANISHED:
                    stepping = held[state] * steps[state]
                    for move in range(targets.shape[1]):
                        # Unsigned, so that numba need not look for a negative index.
                        then[np.uint32(targets[state, move])] += stepping * chances[state, move]
        mass, following = following, mass
        ticks += 1
        weight *= mean / ticks
    return mixed
