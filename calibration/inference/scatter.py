"""How much less the data say because animals differ.

Likelihoods pool the clones. Each estimate's variance is then measured again from how the animals
scatter around the fit, whatever form that takes: the cluster-robust variance of Bell and McCaffrey
(Survey Methodology 28:169, 2002), with their degrees of freedom. Its ratio to the pooled variance
scales the fall in log L that intervals and tests ask for.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import chdtrc, fdtrc, stdtrit

from cryptfate.calibration.inference.optimise import Floats
from cryptfate.calibration.inference.problem import Problem
from cryptfate.calibration.inference.profile import DROP_95
from cryptfate.calibration.inference.ridges import slopes
from cryptfate.calibration.inference.search import Landscape
from cryptfate.calibration.inference.statistics import GoodnessOfFit

FEWEST_DEGREES = 3  # of freedom, from which the variation between animals is measured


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


@dataclass(frozen=True)
class Tempering:
    """How many times less log L counts, along each of the `axes` in which the fit can move.

    Between them it is the vertical adjustment of Chandler and Bate (Biometrika 94:167, 2007).
    """

    scatter: "Scatter"
    predicted: Floats
    axes: Floats
    factors: Floats

    @property
    def span(self) -> tuple[float, float]:
        return min(self.factors.tolist(), default=1.0), max(self.factors.tolist(), default=1.0)

    def at(self, predictions: Floats) -> float:
        move = self.scatter.standardised(predictions - self.predicted)
        along, whole = (move @ self.axes) ** 2, float(move @ move)
        counted = float(along @ (1 / self.factors)) + max(whole - along.sum(), 0) / self.span[1]
        return whole / counted if counted > 0 else self.span[1]


class Scatter:
    """The animals around a fit. If that is of a part of the data, `whole` has all of them."""

    def __init__(self, found: Landscape, whole: Problem | None = None) -> None:
        self._found, problem = found, found.problem
        self.agreement, self._replicates, self._dispersion = (whole or problem).replicates
        cells = problem.cells(found.values)
        self._cell = cells.prediction
        with np.errstate(divide="ignore"):
            self._weight = np.where(cells.variance > 1e-200, cells.variance**-0.5, 0)
        self._predicted = problem.predictions(found.values)
        self._misses = (cells.observed - self._predicted[self._cell]) * self._weight
        named = np.flatnonzero(cells.animal >= 0)
        _, animal = np.unique(cells.animal[named], return_inverse=True)
        self.animals = int(animal.max(initial=-1)) + 1
        self.has_unnamed = len(named) < len(self._cell)
        shape = self.animals, len(self._cell)
        self._by_animal = sparse.csr_array((np.ones(len(named)), (animal, named)), shape)

    @cached_property
    def allowed_for(self) -> bool:
        """Whether there are animals enough, beyond those that the fit itself uses up."""
        found = self._found
        spare = self.animals - len(found.bounds) - len(found.free_wholes)
        return self.animals > 0 and max(self._replicates, spare - 2) >= FEWEST_DEGREES

    def of(self, *contrast: str | Mapping[str, float]) -> Inflation:
        """For a value, or for a weighted sum of them. For several, it is their mean."""
        if not self.allowed_for or not contrast:
            return Inflation()
        each = [self._of({one: 1.0} if isinstance(one, str) else one) for one in contrast]
        factor = float(np.mean([one.factor for one in each]))
        return Inflation(factor, min(one.freedom for one in each), any(e.floored for e in each))

    def along(self, change: Floats) -> Inflation:
        """For a quantity that changes by so much per share of each real value."""
        return self.of({n: by / self._unit(n) for n, by in zip(self.slopes, change, strict=True)})

    def margins(self, changes: Floats) -> Floats:
        """The 95% margin of each such quantity, with a row for each."""
        errors = np.linalg.norm(changes @ self._inverse, axis=1)
        return errors * np.sqrt([2 * self.along(row).drop for row in changes])

    def influence(self, contrast: Mapping[str, float]) -> Floats | None:
        """How far one standard error in each cell moves a sum of values; None on a ridge."""
        aim = np.array([contrast.get(label, 0) * self._unit(label) for label in self.slopes])
        weights = aim @ self._inverse
        reached = np.array(list(self.slopes.values())) @ weights
        return weights if np.allclose(reached, aim, atol=1e-3 * np.abs(aim).max()) else None

    @cached_property
    def _inverse(self) -> Floats:
        design = np.transpose(list(self.slopes.values()))
        sizes = np.maximum(np.linalg.norm(design, axis=0), 1e-100)
        return np.asarray(np.linalg.pinv(design / sizes, 1e-6) / sizes[:, None], float)

    def tempering(self) -> Tempering:
        columns = self.slopes | self._steps if self.allowed_for else {}
        basis = orthonormal(np.reshape([*columns.values()], (-1, len(self._cell))).T)
        scores = self._by_animal @ (basis * self._misses[:, None])
        axes = basis @ np.linalg.eigh(scores.T @ scores)[1]
        each = (self._trusted(self._sandwich(axes, aim)).drop for aim in np.eye(axes.shape[1]))
        return Tempering(self, self._predicted, axes, np.array([*each]) / DROP_95)

    def spread(self) -> float | None:
        """The animals' standard deviation along `Problem.tilt`, by the method of moments."""
        if not self.allowed_for:
            return None
        tilt = self.standardised(self._found.problem.tilt(self._found.values))
        scores, information = self._by_animal @ (tilt * self._misses), self._by_animal @ tilt**2
        left = max(1 - len(self._found.bounds) / self.animals, 0.5)
        weights = 1 / (information + np.median(information) + 1e-300)
        excess = weights @ (scores**2 / left - information) / (weights @ information**2 or 1)
        return math.sqrt(max(excess, 0))

    def adjusted(self, test: GoodnessOfFit | None) -> GoodnessOfFit | None:
        """A test of the fit to pooled counts, against how far replicates are from each other."""
        if test is None or self._replicates < FEWEST_DEGREES:
            return test
        own = Inflation(self._dispersion, self._replicates)
        p_value = own.p_value(test.deviance, test.degrees_of_freedom)
        return GoodnessOfFit(test.deviance, test.degrees_of_freedom, max(p_value, test.p_value))

    def standardised(self, change: Floats) -> Floats:
        """A change in the predictions, or a column of them each, in each cell's own errors."""
        return np.nan_to_num(change[self._cell].T * self._weight, posinf=0, neginf=0).T

    @cached_property
    def slopes(self) -> dict[str, Floats]:
        """How the standardised predictions change with each real value, per share of its range."""
        found = self._found
        table: Any = self.standardised(slopes(found.problem, found.values)) if found.bounds else []
        return dict(zip(found.bounds, np.transpose(table), strict=True))

    @cached_property
    def _steps(self) -> dict[str, Floats]:
        """The same for a step in each whole number, to the best setting that has another."""
        found, steps = self._found, {}
        for label in found.free_wholes:
            for setting in sorted(found.within(math.inf), key=found.cost_at):
                if apart := found.values_at(setting)[label] - found.values[label]:
                    change = found.problem.predictions(found.values_at(setting)) - self._predicted
                    steps[label] = self.standardised(change / apart)
                    break
        return steps

    def _of(self, contrast: Mapping[str, float]) -> Inflation:
        columns = self.slopes | (self._steps if contrast.keys() - self.slopes.keys() else {})
        own = Inflation(1.0, 0.0)
        if columns:
            weights = [contrast.get(label, 0) * self._unit(label) for label in columns]
            own = self._sandwich(np.transpose(list(columns.values())), np.array(weights))
        return self._trusted(own)

    def _trusted(self, own: Inflation) -> Inflation:
        if own.freedom >= FEWEST_DEGREES - 0.5:
            return own
        # It rests on too few animals of its own, so they are taken to vary as the others do.
        test = self.agreement
        overall = 1.0 if test is None else test.deviance / test.degrees_of_freedom
        factor = max(own.factor if own.freedom > 1.5 else 1, overall, self._dispersion)
        return Inflation(factor, max(self._replicates, FEWEST_DEGREES))

    def _unit(self, label: str) -> float:
        """The change in a value per share of its range."""
        if (bounds := self._found.bounds.get(label)) is None:
            return 1.0
        share = min(bounds.share_of(self._found.values[label]), 0.999)
        return 1e3 * (bounds.value_at(share + 1e-3) - bounds.value_at(share))

    def _sandwich(self, design: Floats, contrast: Floats) -> Inflation:
        sizes = np.maximum(np.linalg.norm(design, axis=0), 1e-100)
        basis, strengths, directions = np.linalg.svd(design / sizes, full_matrices=False)
        kept = strengths > 1e-6
        basis, aim = basis[:, kept], directions[kept] @ (contrast / sizes) / strengths[kept]
        if not aim.any():
            return Inflation(1.0, 0.0)
        aim /= np.linalg.norm(aim)
        misses = self._misses - basis @ (basis.T @ self._misses)  # as if no value were on a bound
        rank = basis.shape[1]
        scores = self._by_animal @ (basis * misses[:, None])
        leverage = np.stack([self._by_animal @ (basis * basis[:, [k]]) for k in range(rank)], 1)
        own, axes = np.linalg.eigh(leverage)
        along = aim @ axes
        alone = own > 1 - 1e-6  # what one animal fixes by itself leaves no residual
        if np.sum(along**2 * own * alone) > 0.2:
            return Inflation(1.0, 0.0)
        raised = np.einsum("aij,aj->ai", axes, along * ~alone / np.sqrt(np.maximum(1 - own, 1e-6)))
        pulled = np.einsum("aij,aj->ai", leverage, raised)
        diagonal, lost = np.sum(raised * pulled, axis=1), np.sum(pulled**2, axis=1)
        measured = float(np.sum(diagonal - lost))  # the named animals' share of the variance
        if measured < 1e-9:
            return Inflation()
        square = np.sum(diagonal**2 - 2 * diagonal * lost) + np.sum((pulled.T @ pulled) ** 2)
        seen = float(np.sum(np.sum(raised * scores, axis=1) ** 2))
        factor = seen + max(1 - measured, 1e-12)
        freedom = min(measured**2 / square / min(max(seen / factor, measured), 1) ** 2, 1e6)
        return Inflation(factor, float(freedom), self._found.problem.counts_only)


def orthonormal(columns: Floats, least: float = 1e-6, scaled: bool = True) -> Floats:
    """A basis of the directions in which `columns` reach further than `least`."""
    if scaled:
        columns = columns / np.maximum(np.linalg.norm(columns, axis=0), 1e-300)
    if not columns.size:
        return columns
    basis, strengths, _ = np.linalg.svd(columns, full_matrices=False)
    return np.asarray(basis[:, strengths > least], float)
