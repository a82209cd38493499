"""The fit to live imaging: its time, its Monte Carlo error, and how often its intervals hold.

It is fitted to the mice of Azkanaz and colleagues if their table is beside the checkout, and
otherwise to a simulated one of about that size.
"""

import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd

import cryptfate
from benchmarks.measuring import Measurement, coverage
from cryptfate.crypt import engines
from cryptfate.crypt.belt import lineages
from cryptfate.crypt.structures import make_process
from cryptfate.moran.rule import SC
from cryptfate.moran.simulation.sampling import Sampling

MICE = Path(__file__).parents[2] / "shared" / "data" / "azkanaz2022" / "retention.csv"
BOTH = "swap,replacement_rate"
SIZES = {"n_sc": 20, "n_dc": 80}
FIT: dict[str, Any] = SIZES | {"structure": "belt", "scored": "niche", "free": BOTH}
ORGANS = {"small intestine": (2.0, 0.1), "large intestine": (0.7, 0.2)}  # swap, replacement rate
STARTS, DAYS, CLONES = ("row:0", "row:1", "row:2", "row:3"), (1, 2, 3), 47
SEEDS, TRIALS, RUNS = 16, 200, 400_000


def measure() -> Iterator[Measurement]:
    table, source = pd.concat([_imaged(organ, 0) for organ in ORGANS]), "a simulated table"
    if MICE.is_file():
        table, source = pd.read_csv(MICE), "the mice"
    wall, cpu = _command_seconds(table)
    work, took = (
        f"the imaging fit to {source}, on two cores",
        f"{wall:.1f} s ({cpu:.1f} CPU-seconds)",
    )
    yield Measurement(work, took, "under 20 s", wall < 20)
    yield from _between_seeds(table)
    yield _against_the_simulator()
    for is_followed in (False, True):
        name = "the same clones on each day" if is_followed else "each day's own clones"
        for organ, (swap, rate) in ORGANS.items():
            fits = [cryptfate.fit(_imaged(organ, n, is_followed), **FIT) for n in range(TRIALS)]
            for label, truth in (("swap", swap), ("replacement_rate", rate)):
                found = coverage(f"{organ}, {name}: {label}", fits, label, truth)
                yield Measurement(found.work, found.result) if is_followed else found


def _process(organ: str) -> Any:
    swap, rate = ORGANS[organ]
    return make_process(SIZES | {"swap_wt": swap, "swap_mut": swap}, "belt", replacement_rate=rate)


def _imaged(organ: str, seed: int, is_followed: bool = False) -> pd.DataFrame:
    """From the forward simulator, with which the fit shares only the belt's rule."""
    rows = []
    for number, start in enumerate(STARTS):
        sampling = Sampling(runs=CLONES * len(DAYS), seed=len(STARTS) * seed + number, workers=1)
        runs = engines.trajectories(
            _process(organ), start, np.array(DAYS, float), "simulate", sampling
        )
        seen = np.concatenate(list(runs))[..., SC].reshape(len(DAYS), CLONES, len(DAYS)) > 0
        for k, day in enumerate(DAYS):
            surviving = seen[0 if is_followed else k, :, k].sum()
            rows.append({"start": start, "day": day, "surviving": surviving, "total": CLONES})
    return pd.DataFrame(rows).assign(condition=organ)


def _command_seconds(table: pd.DataFrame) -> tuple[float, float]:
    """Those of the whole command, on the clock and of the processors, once it has been compiled."""
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in FIT.items()]
    with tempfile.TemporaryDirectory() as folder:
        table.to_csv(path := Path(folder, "imaged.csv"), index=False)
        command = [sys.executable, "-m", "cryptfate", "fit", path, *flags, f"--separate={BOTH}"]
        times = []
        for _ in range(2):
            began, used = time.perf_counter(), sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
            subprocess.run([*command, "--workers=2"], check=True, capture_output=True)
            cpu = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - used
            times.append((time.perf_counter() - began, cpu))
    return min(times)


def _between_seeds(table: pd.DataFrame) -> Iterator[Measurement]:
    fits = []
    for seed in range(SEEDS):
        with patch.object(lineages, "SEED", seed):
            fits.append(cryptfate.fit(table, separate=BOTH, **FIT).estimates)
    for label, first in fits[0].items():
        spread = np.std([each[label].value for each in fits], ddof=1)
        stated = np.mean([each[label].monte_carlo_error for each in fits])
        share = spread / (first.high - first.low)
        yield Measurement(
            f"{label}: its spread over {SEEDS} seeds",
            f"{spread:.2g} (stated: {stated:.2g}), {share:.1%} of its interval",
            "under 2.5%",
            bool(share < 0.025),
        )


def _against_the_simulator() -> Measurement:
    days, gaps = (*DAYS, 55), []
    for organ in ORGANS:
        for seed, start in enumerate(STARTS):
            asked, sampling = (_process(organ), start, days), Sampling(runs=RUNS, seed=seed)
            forward = engines.sampled_survival(*asked, "simulate", sampling, scored="niche")
            gaps.append(abs(engines.quick_survival(*asked, 2, "niche") - forward).max())
    work = f"the table against {RUNS:,} forward runs, on days 1 to 55"
    return Measurement(work, f"within {max(gaps):.4f}", "within 0.005", bool(max(gaps) < 0.005))
