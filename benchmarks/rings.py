"""The two-ring engines: the simulator against Mesa, and the exact solver against scipy."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import bicgstab

import cryptfate
from benchmarks.measuring import Measurement, best_seconds, seconds_and_gigabytes
from cryptfate.crypt import ring_chain
from cryptfate.crypt.geometry import weight_matrix
from cryptfate.crypt.ring_simulation import ring_work
from cryptfate.moran.process import Process
from cryptfate.moran.rule import MUTANT, WILD_TYPE
from cryptfate.moran.sampling import Sampling
from cryptfate.moran.tally import CHANGES

RATES: dict[str, Any] = {"r_mut": 1.1, "eta_mut": 0.1}
SOLVE = "cryptfate.fixation(structure='two-ring', n_sc={0}, n_dc={0}, r_mut=1.1, eta_mut=0.1)"


def rings(size: int) -> Process:
    return Process(cryptfate.Parameters(n_sc=size, n_dc=size, **RATES), "two-ring")


def runs_a_second(method: str, runs: int) -> float:
    question = {"method": method, "structure": "two-ring", "runs": runs, "seed": 1, "workers": 1}
    return runs / best_seconds(lambda: cryptfate.fixation(**question, **RATES))


def seconds_a_change(size: int, runs: int) -> float:
    work = ring_work(rings(size), "sc", Sampling(runs=runs, seed=1))

    def tally() -> np.ndarray:
        return work(0, runs, np.zeros(16, np.int64))

    return best_seconds(tally) / tally()[:, CHANGES].sum()


def solve_from_scratch() -> float:
    ring_chain._cached_orbits.cache_clear()
    return cryptfate.fixation(structure="two-ring", **RATES).fixation_probability


def all_arrangements(process: Process) -> tuple[sparse.csr_array, np.ndarray]:
    """The equations of the fixation probability with no merging, each scaled to a diagonal of 1."""
    cells = process.parameters.cells
    patterns = np.arange(2**cells, dtype=np.int32)
    mutant = ((patterns[:, None] >> np.arange(cells)) & 1).astype(bool)
    from_wild = ~mutant @ weight_matrix(process, WILD_TYPE).toarray()
    changes = np.where(mutant, from_wild, mutant @ weight_matrix(process, MUTANT).toarray())
    changes[1:-1] /= changes[1:-1].sum(axis=1, keepdims=True)
    targets = patterns[:, None] ^ (1 << np.arange(cells, dtype=np.int32))
    rows = np.arange(0, changes.size + 1, cells, dtype=np.int32)
    jumps = sparse.csr_array((changes.ravel(), targets.ravel(), rows))
    return sparse.eye_array(len(patterns), format="csr") - jumps, 1.0 * (patterns == patterns[-1])


def solve_with_scipy() -> float:
    matrix, fixed = all_arrangements(rings(10))
    # From a start of 0 the first residual has a single entry, and the method breaks down.
    guess = np.bitwise_count(np.arange(len(fixed))) / 20
    probability, failed = bicgstab(matrix, fixed, guess, rtol=1e-8)
    assert not failed
    return probability[1]


def measure() -> Iterator[Measurement]:
    ours = runs_a_second("simulate", 300_000)
    ratio = ours / runs_a_second("agents", 1_000)
    yield Measurement("two-ring 10+10, one core", f"{ours:,.0f} runs a second")
    yield Measurement(
        "the same, against the Mesa model", f"{ratio:.0f}×", "at least 200×", ratio >= 200
    )

    small, large = seconds_a_change(10, 300_000), seconds_a_change(100, 10_000)
    yield Measurement(
        "two-ring, one genotype change at 100+100 against 10+10",
        f"{large / small:.2f}× ({large * 1e9:.0f} ns, {small * 1e9:.0f} ns)",
        "at most 2×",
        large <= 2 * small,
    )

    if abs(solve_with_scipy() / solve_from_scratch() - 1) > 1e-6:
        raise AssertionError("The two solvers disagree.")
    # In turn, so that a slow spell of the machine does not fall on one side alone.
    tries = [[best_seconds(f, 1) for f in (solve_from_scratch, solve_with_scipy)] for _ in range(5)]
    merged, plain = np.min(tries, axis=0)
    yield Measurement(
        "exact two-ring 10+10, against scipy's BiCGSTAB on all 2^20 arrangements",
        f"{plain / merged:.1f}× ({merged:.2f} s, {plain:.1f} s)",
        "at least 15×",
        bool(plain >= 15 * merged),
    )

    seconds, gigabytes = seconds_and_gigabytes(SOLVE.format(12), SOLVE.format(8))
    yield Measurement(
        "exact two-ring 12+12",
        f"{seconds:.1f} s, {gigabytes:.2f} GB",
        "about a minute and 4 GB",
        seconds < 75 and gigabytes < 4,
    )
