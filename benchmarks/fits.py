"""Each kind of fit to the tables that ship, beside release 0.2.0."""

import os
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

from benchmarks.measuring import Measurement, release

_P53 = "r_mut=0.96, u_mut=0.25"
_CONTROL = "'simulated-clones-control.csv'"
_PAIR = f"{_CONTROL}, mutant='simulated-clones-mutant.csv'"
_FITS = (
    f"fit(observed=0.343, {_P53})",
    f"fit(observed=0.343, {_P53}, structure='two-ring', n_sc=7, n_dc=7)",
    f"fit('simulated-fixation.csv', {_P53})",
    "fit('simulated-fixation.csv', r_mut=0.96, free='eta_mut,u_mut')",
    "fit('simulated-tracing.csv', n_sc=5, n_dc=5, structure='two-ring', replacement_rate=0.1)",
    f"fit_clones({_CONTROL})",
    f"fit_clones({_PAIR})",
    f"fit_clones({_PAIR}, separate='replacement_rate')",
    f"fit_clones({_PAIR}, model='two-compartment', n_sc=5)",
    f"fit_clones({_PAIR}, bootstrap=100, seed=1)",
    f"fit_clones({_PAIR}, posterior=True, seed=1)",
    "fit_ages('simulated-ages.csv', n_sc=7, replacement_rate='1.3/year')",
    "fit_ages('simulated-ages.csv', mutation_rate=6e-6)",
)
_TRIES = 9
_TIMER = """
import sys, time, cryptfate
for call in sys.stdin:
    began = time.process_time()
    eval("cryptfate." + call)
    print(time.process_time() - began, flush=True)
"""


def measure() -> Iterator[Measurement]:
    with release("0.2.0") as released, _timer(os.environ) as ours, _timer(released) as theirs:
        for call in _FITS:
            # In turn, so that a slow spell of the machine falls on both.
            pairs = [(_seconds(ours, call), _seconds(theirs, call)) for _ in range(_TRIES)]
            now, then = map(min, zip(*pairs, strict=True))
            result = f"{now / then:.2f}× ({now:.3f} s)"
            yield Measurement(call, result, "at most 1.2× release 0.2.0", now <= 1.2 * then)


def _timer(environment) -> subprocess.Popen:
    return subprocess.Popen(
        [sys.executable, "-P", "-W", "ignore", "-c", _TIMER],
        cwd=Path(__file__).parents[1] / "scenarios",
        env=environment,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    )


def _seconds(timer: subprocess.Popen, call: str) -> float:
    print(call, file=timer.stdin, flush=True)
    return float(timer.stdout.readline())
