"""The exact well-mixed solver at large sizes: probability and both mean times."""

from collections.abc import Iterator

from benchmarks.measuring import Measurement, seconds_and_gigabytes

SOLVE = "cryptfate.fixation(n_sc={}, n_dc={}, r_mut=1.1, eta_mut=0.1)"


def measure() -> Iterator[Measurement]:
    warm_up = SOLVE.format(10, 10)
    seconds, _ = seconds_and_gigabytes(SOLVE.format(200, 200), warm_up)
    yield Measurement("exact well-mixed 200+200", f"{seconds:.2f} s", "about 1 s", seconds < 1.5)
    for n_sc, n_dc in ((500, 500), (10, 10_000)):
        seconds, gigabytes = seconds_and_gigabytes(SOLVE.format(n_sc, n_dc), warm_up)
        yield Measurement(
            f"exact well-mixed {n_sc}+{n_dc:,}",
            f"{seconds:.2f} s, {gigabytes:.2f} GB",
            "within 2 GB",
            gigabytes < 2,
        )
