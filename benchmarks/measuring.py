"""What a benchmark reports, and how it times and weighs."""

import io
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from zipfile import ZipFile

_RELEASES = {"0.1.0": "a6a5634", "0.2.0": "3e5dfa8"}


@dataclass(frozen=True)
class Measurement:
    """One line of the report. `met` is None for a figure that has no target."""

    work: str
    result: str
    target: str = ""
    met: bool | None = None


def coverage(
    what: str,
    fits: Sequence[Any],
    label: str,
    truth: float,
    target: tuple[float, float] = (0.92, 0.97),
) -> Measurement:
    """The share of `fits` whose 95% interval of `label` holds `truth`."""
    ends = [(fit.estimates[label].low, fit.estimates[label].high) for fit in fits]
    return covered(what, ends, truth, target)


def covered(
    what: str, ends: Sequence[tuple[float, float]], truth: float, target: tuple[float, float]
) -> Measurement:
    share = sum(low <= truth <= high for low, high in ends) / len(ends)
    wanted, met = "{:.0%}–{:.0%}".format(*target), target[0] <= share <= target[1]
    return Measurement(f"{what} is covered", f"{share:.1%} of {len(ends)}", wanted, met)


@contextmanager
def release(version: str) -> Iterator[dict[str, str]]:
    """An environment in which this Python imports that release, taken from git's history."""
    with tempfile.TemporaryDirectory() as folder:
        package = Path(folder, "cryptfate")
        for part in ("app", "calibration", "crypt", "moran", "scenarios"):
            archive = ["git", "archive", "--format=zip", f"{_RELEASES[version]}:{part}"]
            packed = subprocess.check_output(archive, cwd=Path(__file__).parents[1])
            ZipFile(io.BytesIO(packed)).extractall(package if part == "app" else package / part)
        yield os.environ | {"PYTHONPATH": folder}


def best_seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """The shortest wall time of several tries, which is the one least disturbed."""
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return min(times)


def cpu_seconds_once(work: Callable[[], object]) -> float:
    began = time.process_time()
    work()
    return time.process_time() - began


def cpu_seconds(work, *arguments, **options) -> float:
    """The least processor time of three calls."""
    return min(cpu_seconds_once(lambda: work(*arguments, **options)) for _ in range(3))


def seconds_and_gigabytes(code: str, setup: str = "") -> tuple[float, float]:
    """Run `setup`, then `code`, in a fresh Python: the time of `code`, and the peak memory."""
    # VmHWM starts afresh in a new program, whereas ru_maxrss is inherited from its parent.
    program = (
        f"import time, cryptfate\n{setup}\nbegan = time.perf_counter()\n{code}\n"
        "peak = [line for line in open('/proc/self/status') if 'VmHWM' in line][0].split()[1]\n"
        "print(time.perf_counter() - began, peak)"
    )
    done = subprocess.run([sys.executable, "-P", "-c", program], capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(done.stderr)
    seconds, kibibytes = done.stdout.split()[-2:]
    return float(seconds), float(kibibytes) * 1024 / 1e9
