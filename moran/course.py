"""Time courses: the distribution of (mutant SCs, mutant DCs) at given times."""

from collections.abc import Iterable, Sized
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cryptfate.moran.errors import InputError
from cryptfate.moran.exact.chain import Chain, Floats
from cryptfate.moran.fate import FIXED, LOST
from cryptfate.moran.parameters import Parameters
from cryptfate.moran.process import Start
from cryptfate.moran.runtime.compiling import kernel
from cryptfate.moran.runtime.progress import progress
from cryptfate.moran.simulation.batches import Recorder, Steps, run_batches
from cryptfate.moran.simulation.sampling import Sampling

MAX_DISTRIBUTION_ENTRIES = 10**8
MAX_EXACT_WORK = 5e10  # transitions × steps
WORK_PER_CALL = 1e8
# Mass this small is dropped: it would slow the arithmetic, and cannot show in any result.
VANISHED = 1e-280


@dataclass(frozen=True)
class Course:
    """`distribution[t, i, j]`: the chance of i mutant SCs and j mutant DCs at time number t.

    `runs` is the number of simulated runs behind it, or None if it was solved.
    """

    distribution: Floats
    runs: int | None = None


def check_course_fits(parameters: Parameters, times: int) -> None:
    if times * (parameters.n_sc + 1) * (parameters.n_dc + 1) > MAX_DISTRIBUTION_ENTRIES:
        raise InputError(
            f"{times:,} times for {parameters.n_sc:,}+{parameters.n_dc:,} cells are past the limit "
            f"of {MAX_DISTRIBUTION_ENTRIES:,} probabilities in a time course; give fewer times or "
            "a smaller crypt."
        )


def is_affordable(chain: Chain, steps: Steps) -> bool:
    return chain.chances.size * float(steps[-1]) <= MAX_EXACT_WORK


def solve_course(chain: Chain, parameters: Parameters, start: Start, steps: Steps) -> Course:
    """Step the master equation forward to each of the ascending `steps`."""
    if not is_affordable(chain, steps):
        longest = MAX_EXACT_WORK / chain.chances.size / parameters.cells
        raise InputError(
            f"generations = {steps[-1] / parameters.cells:g} is past the exact method's limit for "
            f"this crypt, which is {int(longest):,}; use method 'simulate'."
        )
    distribution = np.zeros((len(steps), parameters.n_sc + 1, parameters.n_dc + 1))
    mass = chain.start_mass(start)
    moving = (chain.fates != LOST) & (chain.fates != FIXED)
    stride = max(1, int(WORK_PER_CALL / chain.chances.size))
    now = 0
    with progress("Solving the master equation", int(steps[-1])) as advance:
        for snapshot, until in zip(distribution, steps, strict=True):
            while now < until and mass[moving].any():
                count = min(stride, until - now)
                mass = _step_forward(chain.targets, chain.chances, mass, count)
                now += count
                advance(count)
            np.add.at(snapshot, (chain.mutant_sc, chain.mutant_dc), mass)
    return Course(np.minimum(distribution, 1.0))


def count_course(masses: Iterable[tuple[Chain, Floats]], parameters: Parameters) -> Course:
    """From the chance of each of a chain's states at each time."""
    shape = (parameters.n_sc + 1, parameters.n_dc + 1)
    flat = [
        np.bincount(chain.mutant_sc * shape[1] + chain.mutant_dc, mass, shape[0] * shape[1])
        for chain, mass in masses
    ]
    return Course(np.minimum(np.reshape(flat, (-1, *shape)), 1.0))


def sample_course(
    record: Recorder, parameters: Parameters, times: Sized, sampling: Sampling
) -> Course:
    """The shares of simulated runs in each state."""
    distribution = np.zeros((len(times), parameters.n_sc + 1, parameters.n_dc + 1))
    for counts in run_batches(record, sampling, max(1, min(4096, 2**20 // len(times)))):
        np.add.at(distribution, (np.arange(len(times)), counts[..., 0], counts[..., 1]), 1)
    return Course(distribution / sampling.runs, sampling.runs)


@kernel
def _step_forward(targets: NDArray[np.int32], chances: Floats, mass: Floats, steps: int) -> Floats:
    following = np.empty_like(mass)
    for _ in range(steps):
        following.fill(0.0)
        for state in range(len(mass)):
            if mass[state] > VANISHED:
                leaving = 0.0
                for move in range(targets.shape[1]):
                    following[targets[state, move]] += mass[state] * chances[state, move]
                    leaving += chances[state, move]
                following[state] += mass[state] * max(0.0, 1 - leaving)
        mass, following = following, mass
    return mass
