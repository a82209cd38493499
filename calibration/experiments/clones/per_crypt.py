"""Clones per crypt over time. Unlike the sizes of the survivors, they show the clones lost."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from cryptfate.calibration.inference.optimise import Floats
from cryptfate.calibration.reading.clones.table import CloneTable


@dataclass(frozen=True, eq=False)
class PerCrypt:
    """On each of `days`, so many `clones` were found in so many `crypts`. They are Poisson."""

    days: Floats
    clones: Floats
    crypts: Floats

    @classmethod
    def of(cls, table: CloneTable, weights: Mapping[str | None, float] | None = None) -> Self:
        """With `weights`, each animal counts so many times."""
        tallies = table.tallies
        days, day = np.unique([each.day for each in tallies], return_inverse=True)
        times = np.array([(weights or {}).get(each.animal, 1.0) for each in tallies])
        clones = np.bincount(day, times * [each.clones for each in tallies])
        crypts = np.bincount(day, times * [each.crypts for each in tallies])
        return cls(days, clones.astype(float), crypts.astype(float))

    def redrawn(self, per_crypt: Floats, generator: np.random.Generator) -> Self:
        return replace(self, clones=generator.poisson(per_crypt * self.crypts).astype(float))

    @property
    def likely_labelled(self) -> float:
        """A first guess at the cells labelled in a crypt."""
        return 1.5 * float((self.clones / self.crypts).max())
