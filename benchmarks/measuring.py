"""What a benchmark reports, and how it times and weighs."""

import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any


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
    estimates = [fit.estimates[label] for fit in fits]
    share = sum(each.low <= truth <= each.high for each in estimates) / len(fits)
    wanted, met = "{:.0%}–{:.0%}".format(*target), target[0] <= share <= target[1]
    return Measurement(f"{what} is covered", f"{share:.1%} of {len(fits)}", wanted, met)


def best_seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """The shortest wall time of several tries, which is the one least disturbed."""
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return min(times)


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
