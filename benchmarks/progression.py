"""How long the risk takes, with its orders and its sensitivity."""

from collections.abc import Iterator

import cryptfate
from benchmarks.measuring import Measurement, cpu_seconds

COLON = {"crypts": 1e8, "n_sc": 7, "replacement_rate": "1/year", "years": [40, 50, 60, 70, 80]}


def measure() -> Iterator[Measurement]:
    seconds = cpu_seconds(cryptfate.progression, _steps(5), **COLON)
    yield Measurement("five genes of four states", f"{seconds:.2f} s", "under 1 s", seconds < 1)
    for genes, work in ((3, "three"), (5, "five")):
        seconds = cpu_seconds(cryptfate.progression, _steps(genes, "5e-7:2e-6"), **COLON)
        yield Measurement(f"{work} genes, with a band from ranges", f"{seconds:.2f} s")
    seconds = cpu_seconds(cryptfate.progression, _steps(6), **COLON)
    yield Measurement("six genes of four states, near the limit", f"{seconds:.2f} s")


def _steps(genes: int, mutation_rate: float | str = 1e-6) -> list[dict]:
    """Each gene loses its two copies in either order, and its crypts then split."""
    moves = [
        ("wt", "mutated", mutation_rate, 0),
        ("wt", "loh", 1e-4, 0),
        ("mutated", "lost", 1e-4, 0.05),
        ("loh", "lost", mutation_rate, 0.05),
    ]
    names = "from", "to", "mutation_rate", "fission_rate (per year)"
    return [
        {"gene": f"G{gene}", "p_replace": 0.55 + gene / 20} | dict(zip(names, move, strict=True))
        for gene in range(genes)
        for move in moves
    ]
