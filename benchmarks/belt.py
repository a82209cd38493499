"""The conveyor belt: its simulator against a plain loop and Mesa, and a crypt of real size."""

import time
from collections.abc import Iterator
from itertools import product
from typing import Any

import numba
import numpy as np

import cryptfate
from benchmarks.measuring import Measurement, cpu_seconds_once

# The mouse colon, with a mutant that divides twice as fast.
COLON: dict[str, Any] = {"columns": 5, "n_sc": 20, "n_dc": 80, "r_wt": 0.25, "r_mut": 0.5}
COLON |= {"swap_wt": 0.0625, "swap_mut": 0.0625}
HUMAN: dict[str, Any] = {"columns": 23, "n_sc": 46, "n_dc": 1840, "r_dc_wt": 3}
HUMAN |= {"swap_wt": 1, "swap_mut": 1}
FROM_THE_BASE: dict[str, Any] = {"structure": "belt", "start": "row:0", "seed": 1}
SEEDS = 150


@numba.njit
def plain_loop(runs: int, rows: int, columns: int, wild: float, mutant: float, swap: float) -> int:
    """The runs that fix. A cell is drawn, and acts with a chance in proportion to its rate."""
    fixed, fastest = 0, max(wild, mutant) + swap
    np.random.seed(1)  # noqa: NPY002 (numba's own generator)
    for _ in range(runs):
        cells, mutants = np.zeros((columns, rows), np.int8), 1
        cells[0, 0] = 1
        while 0 < mutants < cells.size:
            column, row = divmod(int(np.random.random() * cells.size), rows)  # noqa: NPY002
            own, event = cells[column, row], np.random.random() * fastest  # noqa: NPY002
            if event < swap:
                up = row == 0 or (row < rows - 1 and event < swap / 2)
                other = row + 1 if up else row - 1
                cells[column, row], cells[column, other] = cells[column, other], own
            elif event < swap + (mutant if own else wild):
                side = (event - swap) / (mutant if own else wild)
                into = (column + (side < 0.25) - (side > 0.75)) % columns
                mutants += own - cells[into, -1]
                for above in range(rows - 1, row, -1):
                    cells[into, above] = cells[into, above - 1]
                cells[into, row] = own
        fixed += mutants > 0
    return fixed


def plain_share(runs: int) -> float:
    return plain_loop(runs, 20, 5, COLON["r_wt"], COLON["r_mut"], COLON["swap_wt"]) / runs


def our_share(method: str, runs: int) -> Any:
    found = cryptfate.fixation(**COLON, **FROM_THE_BASE, method=method, runs=runs, workers=1)
    return found.fixation_probability


def covered() -> Measurement:
    """The control variate leaves so few runs that its normal interval needs a check."""
    small = FROM_THE_BASE | {"columns": 4, "n_sc": 4, "n_dc": 12}
    hits = []
    for gain, swap, row in product((0.8, 1.2, 2), (0.25, 2), (0, 1)):
        asked = small | {"r_mut": gain, "swap_wt": swap, "swap_mut": swap, "start": f"row:{row}"}
        truth = cryptfate.fixation(**asked).fixation_probability
        for seed in range(SEEDS):
            found = cryptfate.fixation(**asked | {"seed": seed}, method="simulate", precision=0.002)
            hits.append(found.low <= truth <= found.high)
    share = float(np.mean(hits))
    work = "the exact probability on 4 rows of 4 is covered at ± 0.002, 12 mutants"
    return Measurement(work, f"{share:.1%} of {len(hits):,}")


def measure() -> Iterator[Measurement]:
    runs, agent_runs = 30_000, 60
    if abs(plain_share(runs) - our_share("simulate", runs)) > 0.02:
        raise AssertionError("The two simulators disagree.")
    works = (
        lambda: our_share("simulate", runs),
        lambda: plain_share(runs),
        lambda: our_share("agents", agent_runs),
    )
    # In turn, so that a slow spell of the machine does not fall on one side alone.
    seconds = np.min([list(map(cpu_seconds_once, works)) for _ in range(3)], axis=0)
    ours, plain, agents = seconds / (runs, runs, agent_runs)
    yield Measurement("belt of 20 rows of 5, one core", f"{1 / ours:,.0f} runs a second")
    for rival, ratio, least in (
        ("a plain numba loop", plain / ours, 2),
        ("Mesa", agents / ours, 200),
    ):
        met = bool(ratio >= least)
        yield Measurement(f"the same, against {rival}", f"{ratio:,.1f}×", f"at least {least}×", met)

    cryptfate.fixation(**HUMAN, **FROM_THE_BASE, method="simulate", runs=1)  # compiles
    for gain in (1.1, 1.5):
        asked = HUMAN | FROM_THE_BASE | {"r_mut": gain, "r_dc_mut": 3 * gain, "precision": 0.002}
        began, began_cpu = time.perf_counter(), time.process_time()
        found = cryptfate.fixation(**asked, method="simulate", workers=2)
        wall, cpu = time.perf_counter() - began, time.process_time() - began_cpu
        yield Measurement(
            f"belt of 82 rows of 23, a mutant {gain}× as fast, to ± 0.002 on two cores",
            f"{wall:.0f} s ({cpu:.0f} CPU-seconds, {found.runs:,} runs)",
            "under a minute",
            wall < 60,
        )
    yield covered()
