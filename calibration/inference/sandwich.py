"""The cluster-robust variance of Bell and McCaffrey (Survey Methodology 28:169, 2002)."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtrc, fdtrc, stdtrit

from cryptfate.calibration.inference.optimise import Floats
from cryptfate.calibration.inference.profile import DROP_95


class Inflation(NamedTuple):
    """A variance over that with independent clones, and the degrees of freedom behind it.

    With `floored`, nothing is taken to be surer than counting alone allows.
    """

    factor: float = 1.0
    freedom: float = math.inf
    floored: bool = True

    @property
    def drop(self) -> float:
        """The fall in log L at either end of a 95% interval."""
        if self.freedom == math.inf:
            return DROP_95
        scaled = self.factor * float(stdtrit(self.freedom, 0.975)) ** 2 / 2
        return max(scaled, DROP_95 if self.floored else 1e-3)

    def p_value(self, statistic: float, tested: int = 1) -> float:
        """For twice the gain in log L from freeing `tested` values."""
        plain = float(chdtrc(tested, statistic := max(statistic, 0)))
        if self.freedom == math.inf:
            return plain
        scaled = float(fdtrc(tested, self.freedom, statistic / tested / max(self.factor, 1e-9)))
        return max(scaled, plain * self.floored)


class Sandwich:
    """`design` is [cell, value], and `misses` are the cells' distances from the fit, both in each
    cell's own errors. `animal` numbers the cells' animals from 0, and is −1 where none is named."""

    def __init__(self, design: Floats, misses: Floats, animal: NDArray[np.intp]) -> None:
        sizes = np.maximum(np.linalg.norm(design, axis=0), 1e-100)
        basis, strengths, directions = np.linalg.svd(design / sizes, full_matrices=False)
        kept = strengths > 1e-6
        self._design, self._basis = design, basis[:, kept]
        self._to_basis = directions[kept] / sizes / strengths[kept, None]
        self._misses = misses - self._basis @ (self._basis.T @ misses)  # as if none were on a bound
        self._animal = animal

    def influence(self, contrast: Floats) -> Floats:
        """How far one standard error in each cell moves a weighted sum of the values."""
        return np.asarray(contrast @ self._to_basis.T @ self._basis.T)

    def determines(self, contrast: Floats) -> bool:
        reached = self.influence(contrast) @ self._design
        return np.allclose(reached, contrast, atol=1e-3 * np.abs(contrast).max())

    def inflation(self, contrast: Floats, floored: bool) -> Inflation:
        """With no degrees of freedom where the animals cannot tell."""
        if not (aim := self._to_basis @ contrast).any():
            return Inflation(1.0, 0.0)
        leverage, axes, scores = self._by_animal
        along = axes @ (aim / np.linalg.norm(aim))
        alone = leverage > 1 - 1e-6  # what one animal fixes by itself leaves no residual
        if np.sum(along**2 * leverage * alone) > 0.2:
            return Inflation(1.0, 0.0)
        raised = along * ~alone / np.sqrt(np.maximum(1 - leverage, 1e-6))
        pulled = np.einsum("ak,akv->av", leverage * raised, axes)
        diagonal, lost = np.sum(leverage * raised**2, axis=1), np.sum(pulled**2, axis=1)
        measured = float(np.sum(diagonal - lost))  # the named animals' share of the variance
        if measured < 1e-9:
            return Inflation()
        square = np.sum(diagonal**2 - 2 * diagonal * lost) + np.sum((pulled.T @ pulled) ** 2)
        seen = float(np.sum(np.sum(raised * scores, axis=1) ** 2))
        factor = seen + max(1 - measured, 1e-12)
        freedom = min(measured**2 / square / min(max(seen / factor, measured), 1) ** 2, 1e6)
        return Inflation(factor, float(freedom), floored)

    @cached_property
    def _by_animal(self) -> tuple[Floats, Floats, Floats]:
        """Each animal's leverage along its own few axes, those axes, and its score along them."""
        named = np.flatnonzero(self._animal >= 0)
        named = named[np.argsort(self._animal[named], kind="stable")]
        counts, rank = np.bincount(self._animal[named]), self._basis.shape[1]
        shape = len(counts), min(counts.max(), rank)
        leverage, axes, scores = np.zeros(shape), np.zeros((*shape, rank)), np.zeros(shape)
        for count in np.unique(counts):
            alike = counts == count
            cells = named[np.repeat(alike, counts)].reshape(-1, count)
            left, strengths, right = np.linalg.svd(self._basis[cells], full_matrices=False)
            place = alike, slice(strengths.shape[1])
            leverage[place], axes[place] = strengths**2, right
            scores[place] = strengths * np.einsum("ac,ack->ak", self._misses[cells], left)
        return leverage, axes, scores
