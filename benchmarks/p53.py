"""The command `cryptfate run p53-colitis`, from its start to its exit, beside the first release."""

import csv
import os
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Mapping
from pathlib import Path

from benchmarks.measuring import Measurement, release

_PAIRS = 5


def measure() -> Iterator[Measurement]:
    with release("0.1.0") as released, tempfile.TemporaryDirectory() as folder:
        sides = [(os.environ, Path(folder, "now")), (released, Path(folder, "release"))]
        # In turn, so that a slow spell of the machine falls on both. The first pair compiles.
        _, *pairs = [[_run(*side) for side in sides] for _ in range(1 + _PAIRS)]
        now, then = (_estimates(out) for _, out in sides)
    for kind, clock in enumerate(("wall", "CPU")):
        ours, theirs = (statistics.median(pair[side][kind] for pair in pairs) for side in (0, 1))
        share = statistics.median(new[kind] / old[kind] for new, old in pairs)
        yield Measurement(
            f"the scenario p53-colitis against release 0.1.0, {clock} time",
            f"{share:.2f}× ({ours:.1f} s against {theirs:.1f} s)",
            *(("at most 0.5×", share <= 0.5) if clock == "wall" else ()),
        )
    gap = max(abs(a - b) for a, b in zip(now, then, strict=True))
    yield Measurement("its three estimates", f"differ by {gap:.0e}", "the same", gap < 1e-8)


def _run(environment: Mapping[str, str], out: Path) -> tuple[float, float]:
    def clocks() -> tuple[float, float]:
        return time.perf_counter(), sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])

    command = [sys.executable, "-P", "-m", "cryptfate", "run", "p53-colitis", "--overwrite"]
    before = clocks()
    subprocess.run([*command, "--out", out], env=environment, check=True, capture_output=True)
    after = clocks()
    return after[0] - before[0], after[1] - before[1]


def _estimates(out: Path) -> list[float]:
    with (out / "tables/fit.csv").open(encoding="utf-8") as file:
        return [float(row["value"]) for row in csv.DictReader(file)]
