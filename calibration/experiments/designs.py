"""What every experiment that is still to be done has: its animals, and what it must offer."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Protocol, Self

import numpy as np
import pandas as pd

from cryptfate.calibration.inference.optimise import Floats
from cryptfate.calibration.inference.power import Expected, Power
from cryptfate.moran.checks import check_number, check_whole
from cryptfate.moran.errors import InputError
from cryptfate.moran.process import Process

MAX_ROWS = 10_000


@dataclass(frozen=True)
class Animals:
    """That many for each row, if any are named. They differ by a log-normal factor of mean 1."""

    count: int | None
    variation: float

    @classmethod
    def choose(cls, mice: object, variation: object) -> Self:
        if mice is None and variation:
            raise InputError("variation is that between mice; give mice too.")
        count = None if mice is None else check_whole("mice", mice, 1, MAX_ROWS)
        return cls(count, check_variation(variation or 0))

    def names(self, rows: int) -> list[str]:
        if (total := rows * (self.count or 1)) > MAX_ROWS:
            raise InputError(
                f"The table would have {total:,} animals, above the limit of {MAX_ROWS:,}."
            )
        return [f"m{number + 1}" for number in range(total)]

    def factors(self, rows: int, generator: np.random.Generator) -> Floats:
        total, spread = len(self.names(rows)), math.sqrt(math.log1p(self.variation**2))
        return generator.lognormal(-(spread**2) / 2, spread, total) if spread else np.ones(total)


def check_variation(variation: object) -> float:
    return check_number("variation", variation, 0, 3)


class Simulated(Protocol):
    def inputs(self) -> dict[str, Any]: ...

    def simulate(self, size: int, animals: Animals, seed: int) -> tuple[pd.DataFrame, list[str]]:
        """The table with `size` clones or crypts in each row, and the engine's warnings."""


class Design(Simulated, Protocol):
    @property
    def process(self) -> Process: ...

    def expected(self) -> Expected: ...

    def power(self, significance: float) -> tuple[Power, list[str]]: ...

    def alternatives(self) -> Iterator["Design"]:
        """Itself, and the designs that leave some of it out."""

    def summary(self) -> dict[str, Any]:
        """Its starts, days and injuries."""

    def describe(self) -> str:
        """What is scored and what is assumed, in words."""
