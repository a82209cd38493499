"""How much less the data say because animals differ, or because the model misses.

Likelihoods pool the clones. Each estimate's variance is then measured again from how the animals
scatter around the fit, whatever form that takes. Its ratio to the pooled variance scales the fall
in log L that intervals and tests ask for. Where the model fails its test, the deviance over its
degrees of freedom does so, if that is more (quasi-likelihood).
"""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from cryptfate.calibration.inference.labels import name_of
from cryptfate.calibration.inference.optimise import Floats
from cryptfate.calibration.inference.problem import Problem
from cryptfate.calibration.inference.profile import DROP_95
from cryptfate.calibration.inference.ridges import slopes
from cryptfate.calibration.inference.sandwich import Inflation, Sandwich
from cryptfate.calibration.inference.search import Optima
from cryptfate.calibration.inference.statistics import GoodnessOfFit, rejects

FEWEST_DEGREES = 3  # of freedom, from which the variation between animals is measured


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

    def __init__(self, optima: Optima, whole: Problem | None = None) -> None:
        self._optima, problem = optima, optima.problem
        self.agreement, self._replicates, self._dispersion = (whole or problem).replicates
        cells = problem.cells(optima.values)
        self._cell, self._is_floored = cells.prediction, problem.counts_only
        with np.errstate(divide="ignore"):
            self._weight = np.where(cells.variance > 1e-200, cells.variance**-0.5, 0)
        self._predicted = problem.predictions(optima.values)
        self._misses = (cells.observed - self._predicted[self._cell]) * self._weight
        named = np.flatnonzero(cells.animal >= 0)
        _, animal = np.unique(cells.animal[named], return_inverse=True)
        self.animals = int(animal.max(initial=-1)) + 1
        self._animal = np.full(len(self._cell), -1)
        self._animal[named] = animal
        self._sandwiches: dict[tuple[str, ...], Sandwich] = {}
        shape = self.animals, len(self._cell)
        self._by_animal = sparse.csr_array((np.ones(len(named)), (animal, named)), shape)

    @cached_property
    def allowed_for(self) -> bool:
        """Whether there are animals enough, beyond those that the fit itself uses up."""
        spare = self.animals - self._optima.problem.estimated
        return self.animals > 0 and max(self._replicates, spare - 2) >= FEWEST_DEGREES

    @cached_property
    def misfit(self) -> Inflation | None:
        """What the model's failure to fit leaves unexplained, if that is to widen the intervals."""
        if not self._optima.problem.widens_by_misfit:
            return None
        test = self.adjusted(self._optima.goodness())
        if test is None or not rejects(test):
            return None
        return Inflation(test.deviance / test.degrees_of_freedom, test.degrees_of_freedom)

    def of(self, *contrast: str | Mapping[str, float]) -> Inflation:
        """For a value, or for a weighted sum of them. For several, it is their mean."""
        if not self.allowed_for or not contrast:
            return self.misfit or Inflation()
        each = [self._of({one: 1.0} if isinstance(one, str) else one) for one in contrast]
        factor = float(np.mean([one.factor for one in each]))
        freedom, floored = min(one.freedom for one in each), any(one.floored for one in each)
        return self._at_least_misfit(Inflation(factor, freedom, floored))

    def along(self, change: Floats) -> Inflation:
        """For a quantity that changes by so much per share of each real value."""
        return self.of({n: by / self._unit(n) for n, by in zip(self.slopes, change, strict=True)})

    def margins(self, changes: Floats) -> Floats:
        """The 95% margin of each such quantity, with a row for each."""
        is_confined = np.isin(list(self.slopes), self.confined)
        moving = [label for label in self.slopes if label not in self.confined]
        influence = self._sandwich(moving).influence(changes[:, ~is_confined])
        margins = np.linalg.norm(influence, axis=1)
        margins *= np.sqrt([2 * self.along(row).drop for row in changes])
        for label, change in zip(self.confined, changes.T[is_confined], strict=True):
            share = self._share(label)  # it may lie anywhere in its range, and the others follow
            margins += np.abs(change - influence @ self.slopes[label]) * max(share, 1 - share)
        return np.asarray(margins)

    def influence(self, contrast: Mapping[str, float]) -> Floats | None:
        """How far one standard error in each cell moves a sum of values; None on a ridge."""
        sandwich, aim = self._sandwich(list(self.slopes)), self._aim(contrast, list(self.slopes))
        return sandwich.influence(aim) if sandwich.determines(aim) else None

    @cached_property
    def confined(self) -> list[str]:
        """The values that the user's range limits more than the data do.

        They cannot follow the animals, so they count as held wherever scatter is measured.
        """

        def reaches_an_end(label: str) -> bool:
            if (influence := self.influence({label: 1 / self._unit(label)})) is None:
                return True
            measured = self._measured({label: 1.0}, ()) if self.allowed_for else Inflation()
            drop = self._at_least_misfit(measured).drop
            margin, share = np.linalg.norm(influence) * math.sqrt(2 * drop), self._share(label)
            is_floor = self._optima.bounds[label].low > 0  # at 0, any range would end
            return bool(share + margin > 1 or (is_floor and share < margin))

        limited = self._optima.problem.limited
        return [n for n in self._optima.bounds if name_of(n) in limited and reaches_an_end(n)]

    def tempering(self) -> Tempering:
        columns = self.slopes | self._steps if self.allowed_for or self.misfit else {}
        basis = orthonormal(self._design([n for n in columns if n not in self.confined]))
        if not self.allowed_for:
            factors = np.full(basis.shape[1], self.of().drop / DROP_95)
            return Tempering(self, self._predicted, basis, factors)
        scores = self._by_animal @ (basis * self._misses[:, None])
        axes = basis @ np.linalg.eigh(scores.T @ scores)[1]
        sandwich, floored = Sandwich(axes, self._misses, self._animal), self._is_floored
        each = (self._trusted(sandwich.inflation(aim, floored)) for aim in np.eye(axes.shape[1]))
        drops = np.array([self._at_least_misfit(one).drop for one in each])
        return Tempering(self, self._predicted, axes, drops / DROP_95)

    def spread(self) -> float | None:
        """The animals' standard deviation along `Problem.tilt`, by the method of moments."""
        if not self.allowed_for:
            return None
        tilt = self.standardised(self._optima.problem.tilt(self._optima.values))
        scores, information = self._by_animal @ (tilt * self._misses), self._by_animal @ tilt**2
        left = max(1 - len(self._optima.bounds) / self.animals, 0.5)
        weights = 1 / (information + np.median(information) + 1e-300)
        excess = weights @ (scores**2 / left - information) / (weights @ information**2 or 1)
        return math.sqrt(max(excess, 0))

    def adjusted(self, test: GoodnessOfFit | None) -> GoodnessOfFit | None:
        """A test of the fit to pooled counts, against how far replicates are from each other."""
        if test is None or self._replicates < FEWEST_DEGREES:
            return test
        p_value = self._optima.problem.p_value_among_replicates(self._optima.values, test)
        if p_value is not None:
            return replace(test, p_value=p_value)
        own = Inflation(self._dispersion, self._replicates)
        p_value = own.p_value(test.deviance, test.degrees_of_freedom)
        return replace(test, p_value=max(p_value, test.p_value))

    def standardised(self, change: Floats) -> Floats:
        """A change in the predictions, or a column of them each, in each cell's own errors."""
        return np.nan_to_num(change[self._cell].T * self._weight, posinf=0, neginf=0).T

    @cached_property
    def slopes(self) -> dict[str, Floats]:
        """How the standardised predictions change with each real value, per share of its range."""
        optima = self._optima
        table: Any = (
            self.standardised(slopes(optima.problem, optima.values)) if optima.bounds else []
        )
        return dict(zip(optima.bounds, np.transpose(table), strict=True))

    @cached_property
    def _steps(self) -> dict[str, Floats]:
        """The same for a step in each whole number, to the best setting that has another."""
        optima, steps = self._optima, {}
        for label in optima.free_wholes:
            for setting in sorted(optima.within(math.inf), key=optima.cost_at):
                if apart := optima.values_at(setting)[label] - optima.values[label]:
                    change = optima.problem.predictions(optima.values_at(setting)) - self._predicted
                    steps[label] = self.standardised(change / apart)
                    break
        return steps

    def _at_least_misfit(self, measured: Inflation) -> Inflation:
        return max(measured, self.misfit or measured, key=lambda each: each.drop)

    def _of(self, contrast: Mapping[str, float]) -> Inflation:
        """Doubt about an assumed value never makes another surer than it is with that one held."""
        assumed = {n for n in self.slopes if name_of(n) in self._optima.problem.assumed}
        held = self.confined, [*assumed, *self.confined]
        return max((self._measured(contrast, each) for each in held), key=lambda each: each.drop)

    def _measured(self, contrast: Mapping[str, float], held: Collection[str]) -> Inflation:
        """A contrast of `held` values alone frees them."""
        asked = {label for label, weight in contrast.items() if weight}
        held = {*held} - asked if asked <= {*held} else held
        labels = [label for label in self.slopes if label not in held]
        labels += self._steps if contrast.keys() - self.slopes.keys() else ()
        aim = self._aim(contrast, labels)
        return self._trusted(self._sandwich(labels).inflation(aim, self._is_floored))

    def _trusted(self, measured: Inflation) -> Inflation:
        if measured.freedom >= FEWEST_DEGREES - 0.5:
            fewer = measured.freedom / self._optima.problem.tail_weight
            return measured._replace(freedom=max(fewer, min(measured.freedom, FEWEST_DEGREES)))
        # It rests on too few animals of its own, so they are taken to vary as the others do.
        test = self.agreement
        overall = 1.0 if test is None else test.deviance / test.degrees_of_freedom
        factor = max(measured.factor if measured.freedom > 1.5 else 1, overall, self._dispersion)
        return Inflation(factor, max(self._replicates, FEWEST_DEGREES))

    def _sandwich(self, labels: Sequence[str]) -> Sandwich:
        if (key := tuple(labels)) not in self._sandwiches:
            self._sandwiches[key] = Sandwich(self._design(labels), self._misses, self._animal)
        return self._sandwiches[key]

    def _design(self, labels: Sequence[str]) -> Floats:
        columns = [self.slopes[n] if n in self.slopes else self._steps[n] for n in labels]
        return np.reshape(columns, (-1, len(self._cell))).T

    def _aim(self, contrast: Mapping[str, float], labels: Sequence[str]) -> Floats:
        return np.array([contrast[n] * self._unit(n) if n in contrast else 0.0 for n in labels])

    def _unit(self, label: str) -> float:
        """The change in a value per share of its range."""
        bounds = self._optima.bounds.get(label)
        return 1.0 if bounds is None else bounds.slope_at(self._optima.values[label])

    def _share(self, label: str) -> float:
        return self._optima.bounds[label].share_of(self._optima.values[label])


def orthonormal(columns: Floats, least: float = 1e-6, scaled: bool = True) -> Floats:
    """A basis of the directions in which `columns` reach further than `least`."""
    if scaled:
        columns = columns / np.maximum(np.linalg.norm(columns, axis=0), 1e-300)
    if not columns.size:
        return columns
    basis, strengths, _ = np.linalg.svd(columns, full_matrices=False)
    return np.asarray(basis[:, strengths > least], float)
