"""The two-ring engines: the simulator against its peers, and the exact solver against scipy."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numba
import numpy as np
from scipy import sparse
from scipy.sparse.linalg import bicgstab

import cryptfate
from benchmarks.measuring import Measurement, best_seconds, seconds_and_gigabytes
from cryptfate.crypt.geometry import weight_matrix
from cryptfate.crypt.rings.chain import _cached_pattern
from cryptfate.crypt.rings.runs import _advance, _begin
from cryptfate.crypt.rings.simulation import _empty_run, _rings, simulate_rings
from cryptfate.moran.process import Process
from cryptfate.moran.rule import MUTANT, WILD_TYPE
from cryptfate.moran.simulation.kernels import new_stream
from cryptfate.moran.simulation.sampling import Sampling

RATES: dict[str, Any] = {"r_mut": 1.1, "eta_mut": 0.1}
SOLVE = "cryptfate.fixation(structure='two-ring', n_sc={0}, n_dc={0}, r_mut=1.1, eta_mut=0.1)"


def rings(size: int, n_dc: int | None = None) -> Process:
    return Process(cryptfate.Parameters(n_sc=size, n_dc=n_dc or size, **RATES), "two-ring")


def runs_a_second(method: str, runs: int, size: int = 10) -> float:
    question = {"method": method, "structure": "two-ring", "runs": runs, "seed": 1, "workers": 1}
    return runs / best_seconds(
        lambda: cryptfate.fixation(**question, **RATES, n_sc=size, n_dc=size)
    )


def rebop_runner(process: Process, *, sparse: bool) -> Callable[[int], float]:
    """A reaction for each genotype and ordered pair of neighbours. M is mutant, W wild type."""
    import rebop

    system = rebop.Gillespie()
    for genotype, own, other in ((MUTANT, "M", "W"), (WILD_TYPE, "W", "M")):
        weights = weight_matrix(process, genotype).toarray()
        for i, j in zip(*weights.nonzero(), strict=True):
            parent = f"{own}{i}"
            system.add_reaction(weights[i, j], [parent, f"{other}{j}"], [parent, f"{own}{j}"])
    places = range(1, process.parameters.cells)
    system.gillespie.set_init({"M0": 1} | {f"W{place}": 1 for place in places})

    def run(runs: int) -> float:
        one, options = system.gillespie.run, {"params": {}, "sparse": sparse, "var_names": ["M0"]}
        return sum(one(1e6, 1, seed=seed, **options)[1]["M0"][-1] for seed in range(runs)) / runs

    return run


def against_rebop(size: int, runs: int = 5_000) -> float:
    """Against the faster of rebop's two modes. It must first find our probability."""
    runners = [rebop_runner(rings(size), sparse=mode) for mode in (False, True)]
    question = {"method": "simulate", "precision": 1e-3, "seed": 1}
    chance = cryptfate.fixation(**rings(size).keywords(), **question).fixation_probability
    if abs(runners[0](runs) - chance) > 5 * (chance * (1 - chance) / runs) ** 0.5:
        raise AssertionError("rebop does not find the fixation probability.")
    faster = min(runners, key=lambda run: best_seconds(partial(run, runs // 5)))
    tries = [
        (runs_a_second("simulate", 100_000, size), runs / best_seconds(partial(faster, runs), 1))
        for _ in range(5)
    ]
    ours, theirs = np.max(tries, axis=0)
    return float(ours / theirs)


@numba.njit
def count_changes(shared, run, runs, seed):
    """The changes of genotype in the runs that the simulator makes from this seed."""
    changes, monitor = 0, np.zeros(16, np.int64)
    for replicate in range(runs):
        stream = _begin(shared, run, new_stream(seed, replicate))
        changes += _advance(shared, run, stream, 0.0, np.inf, np.int64(2**62), monitor)[2]
    return changes


def seconds_a_change(size: int, runs: int) -> float:
    process = rings(size, size + 1)
    seconds = best_seconds(lambda: simulate_rings(process, "sc", Sampling(runs=runs, seed=1)))
    empty = _empty_run(process.parameters.cells)
    return seconds / count_changes(_rings(process, "sc", (np.zeros((0, 0)), 0.0)), empty, runs, 1)


def solve_from_scratch() -> float:
    _cached_pattern.cache_clear()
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

    ratio = against_rebop(16)
    yield Measurement("two-ring 16+16, against rebop", f"{ratio:.0f}×", "at least 70×", ratio >= 70)

    # Unequal rings, as equal ones of up to 64 cells have a kernel of their own.
    small, large = seconds_a_change(10, 300_000), seconds_a_change(100, 10_000)
    yield Measurement(
        "two-ring, one genotype change at 100+101 against 10+11",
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
