"""Whole studies, from the scenario to the report: the paper's figures, and how a sweep scales."""

import tempfile
from collections.abc import Iterator

from benchmarks.measuring import Measurement, seconds_and_gigabytes
from cryptfate.study.scenario.shipped import shipped_scenarios

_QUIET = "import warnings; warnings.simplefilter('ignore', cryptfate.CryptfateWarning)\n"


def measure() -> Iterator[Measurement]:
    _run(["paper-mutations"])  # fills numba's cache
    paper = [name for name in shipped_scenarios() if name.startswith("paper-")]
    seconds, _ = _run(paper)
    yield Measurement(
        f"the paper's {len(paper)} scenarios", f"{seconds:.1f} s", "under 60 s", seconds < 60
    )

    # On one worker, so that all the memory is in the process that is weighed.
    # In turn, so that a slow spell of the machine does not fall on one size alone.
    tries = [[_run([_exact_sweep(rates)], workers=1) for rates in (100, 1000)] for _ in range(3)]
    (seconds, gigabytes), (longer, larger) = map(min, zip(*tries, strict=True))
    yield Measurement(
        "100 × 100 exact sweep at 10+10, one core",
        f"{seconds:.1f} s, {gigabytes:.2f} GB",
        "seconds",
        seconds < 15,
    )
    yield Measurement(
        "ten times the points",
        f"{longer / seconds:.1f}× the time, {larger / gigabytes:.2f}× the memory",
        "at most about 10×, and little more",
        longer < 11 * seconds and larger < 1.5 * gigabytes,
    )
    shared, _ = _run([_exact_sweep(1000)])
    yield Measurement("the same on all cores", f"{longer / shared:.2f}× as fast")


def _exact_sweep(rates: int) -> dict[str, object]:
    r_mut = {"from": 0.5, "to": 1.5, "points": rates}
    return {"sweep": {"r_mut": r_mut, "eta_mut": {"from": 0, "to": 1, "points": 100}}}


def _run(scenarios: list[object], workers: int | None = None) -> tuple[float, float]:
    """A small study comes first, untimed, so that imports do not flatter the ratios."""
    with tempfile.TemporaryDirectory() as folder:
        call = f"cryptfate.run(each, out={folder!r}, workers={workers}, overwrite=True)"
        setup = f"{_QUIET}each = {_exact_sweep(2)!r}; {call}"
        return seconds_and_gigabytes(f"for each in {scenarios!r}: {call}", setup)
