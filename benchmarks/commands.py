"""Whole commands, from their start to their exit, beside release 0.2.0.

For some of them alone: python -m benchmarks.commands [NAME ...]
"""

import json
import os
import resource
import shlex
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.measuring import Measurement, release

_PAIRS = 3
_TABLE = Path(__file__).parents[1] / "scenarios/simulated-tracing.csv"
_RINGS = f"fit {_TABLE.name} --structure two-ring"


class _Command(NamedTuple):
    """`target` is how many times faster it should be."""

    line: str
    target: float
    has_compiled_code: bool = True


_COMMANDS = {
    "posterior": _Command(
        f"{_RINGS} --n-sc 5 --n-dc 5 --prior replacement_rate=0.05:0.2 --posterior --seed 1", 3
    ),
    "rings": _Command(f"{_RINGS} --n-sc 7 --n-dc 7 --replacement-rate 0.1", 2.5),
    "well-mixed": _Command(f"fit {_TABLE.name} --n-sc 30 --n-dc 30 --replacement-rate 0.1", 2.5),
    "p53": _Command("run p53-colitis --out study", 1.5),
    "first": _Command("fixation --r-mut 1.1 --eta-mut 0.1", 3, has_compiled_code=False),
}


def measure(names: Sequence[str] = ()) -> Iterator[Measurement]:
    with release("0.2.0") as released:
        for name in names or _COMMANDS:
            yield from _compare(_COMMANDS[name], (os.environ, released))


def _compare(command: _Command, sides: Sequence[Mapping[str, str]]) -> Iterator[Measurement]:
    is_fit = command.line.startswith("fit")
    first = command._replace(line=command.line + " --json" * is_fit)
    printed = [_run(first, side)[0] for side in sides]  # this pair also compiles
    # In turn, so that a slow spell of the machine falls on both.
    pairs = [[_run(command, side)[1] for side in sides] for _ in range(_PAIRS)]
    (now, now_cpu), (then, then_cpu) = np.median(pairs, axis=0)
    yield Measurement(
        f"`{command.line}`" + ("" if command.has_compiled_code else ", with no compiled code"),
        f"{then / now:.1f}× ({now:.1f} s against {then:.1f} s; "
        f"CPU {now_cpu:.1f} s against {then_cpu:.1f} s)",
        f"{command.target:g}× faster",
        bool(then / now >= command.target),
    )
    if is_fit:
        # With a prior, the release's intervals were too narrow, and have been corrected.
        ends = () if "--prior" in command.line else ("low", "high")
        gap = _widest_gap(*(json.loads(text)["estimates"] for text in printed), ("value", *ends))
        work = "its estimates" + " and their ends" * bool(ends)
        yield Measurement(work, f"differ by {gap:.0e} of an interval", "the same", gap < 1e-3)


def _run(command: _Command, environment: Mapping[str, str]) -> tuple[bytes, np.ndarray]:
    """What it prints, and its wall and processor seconds."""

    def clocks() -> np.ndarray:
        return np.array(
            [time.perf_counter(), sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])]
        )

    environment = dict(environment)
    environment.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode
    paths = filter(None, environment.get("PYTHONPATH", "").split(os.pathsep))
    environment["PYTHONPATH"] = os.pathsep.join(map(os.path.abspath, paths))
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, _TABLE.name).write_bytes(_TABLE.read_bytes())
        if not command.has_compiled_code:
            environment["NUMBA_CACHE_DIR"] = str(Path(folder, "compiled"))
        words = [sys.executable, "-P", "-m", "cryptfate", *shlex.split(command.line)]
        before = clocks()
        done = subprocess.run(words, cwd=folder, env=environment, capture_output=True)
        if done.returncode:
            raise RuntimeError(done.stderr.decode())
        return done.stdout, clocks() - before


def _widest_gap(now: dict, then: dict, keys: Sequence[str]) -> float:
    return max(
        abs(now[label][key] - old[key]) / (old["high"] - old["low"])
        for label, old in then.items()
        for key in keys
    )


if __name__ == "__main__":
    for row in measure(sys.argv[1:]):
        print(row.work, row.result, row.target, sep=" | ", flush=True)
