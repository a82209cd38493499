"""Simulating the rings to a precision: its time against plain runs, and its intervals."""

import subprocess
import sys
from collections.abc import Iterator
from itertools import product
from typing import Any

import cryptfate
from benchmarks.measuring import Measurement, best_seconds, release

RATES = (0.8, 0.96, 1.1, 1.5, 3)
KINDS: tuple[dict[str, Any], ...] = (
    {"eta_mut": 0.12, "u_mut": 0.25},
    {"eta_mut": 0.5},
    {"eta_mut": 0.02, "start": "dc"},
    {"eta_mut": 0.1, "eta_wt": 0.2, "update": "death-birth", "start": "random"},
)
MUTANTS = [{"r_mut": rate} | kind for rate, kind in product(RATES, KINDS)]
SEEDS = 150
# Prints the CPU seconds times the variance, which does not depend on the precision.
COST = """
import time, cryptfate
def cost(**amount):
    began = time.process_time()
    result = cryptfate.fixation(
        method="simulate", structure="two-ring", n_sc=16, n_dc=16, r_mut=1.1, eta_mut=0.1,
        seed=1, workers=1, **amount)
    return (time.process_time() - began) * result.standard_error**2
print(min(cost({}) for _ in range(4)))
"""


def simulate(size: int, seed: int = 1, **options: Any) -> Any:
    crypt = {"structure": "two-ring", "n_sc": size, "n_dc": size}
    return cryptfate.fixation(method="simulate", seed=seed, workers=1, **crypt, **options)


def against_plain(mutant: dict[str, Any]) -> float:
    """The time to a precision over that of the plain runs that it takes, scaled from some."""
    rough = cryptfate.fixation(n_sc=16, n_dc=16, **mutant).fixation_probability
    precision = min(5e-4, rough / 20)
    chance = simulate(16, precision=precision, **mutant).fixation_probability
    needed = chance * (1 - chance) / precision**2
    timed = min(round(needed), 50_000)
    plain = best_seconds(lambda: simulate(16, runs=timed, **mutant)) * needed / timed
    return best_seconds(lambda: simulate(16, precision=precision, **mutant)) / plain


def covered(mutant: dict[str, Any]) -> float:
    """At about the fewest runs with which the control is used, where coverage is hardest."""
    truth = cryptfate.fixation(structure="two-ring", **mutant).fixation_probability
    results = (
        simulate(10, seed, precision=min(1e-3, truth / 12), **mutant) for seed in range(SEEDS)
    )
    return sum(each.low <= truth <= each.high for each in results) / SEEDS


def against_release() -> float:
    def cost(amount: str, environment: dict[str, str] | None = None) -> float:
        command = [sys.executable, "-P", "-c", COST.format(amount)]
        return float(subprocess.check_output(command, env=environment))

    with release("0.1.0") as released:
        return cost("runs=100_000", released) / cost("precision=1e-4")


def measure() -> Iterator[Measurement]:
    gain = against_release()
    work = "time to ±0.0001 on 16+16, against the plain simulator of release 0.1.0"
    yield Measurement(work, f"{gain:.0f}× less", "at least 200× less", gain >= 200)
    ratios = sorted(map(against_plain, MUTANTS))
    yield Measurement(
        f"time to ±0.0005 (or 5%) on 16+16 over that of plain runs, {len(MUTANTS)} mutants",
        f"at most {ratios[-1]:.2f}×, median {ratios[len(ratios) // 2]:.3f}×",
        "at most 1.3×",
        ratios[-1] <= 1.3,
    )
    shares = list(map(covered, MUTANTS))
    share = sum(shares) / len(shares)
    yield Measurement(
        f"the exact probability on 10+10 is covered at ±0.001 (or 8%), {SEEDS} seeds for each "
        "mutant",
        f"{share:.1%} ({min(shares):.0%} to {max(shares):.0%} by mutant)",
        "93%–97%",
        0.93 <= share <= 0.97,
    )
