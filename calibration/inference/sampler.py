"""Draws from a posterior, by adaptive multiple importance sampling.

The prior is uniform in each value's share of its range, and over the whole numbers. Proposals
begin at every minimum that the search found, and more are added wherever draws turn out to carry
much weight, which follows a ridge. Each draw is weighed against the mixture of them all (Cornuet
et al., Scandinavian Journal of Statistics 39:798, 2012). Unlike a Markov chain, this needs no
burn-in and no jumps between whole numbers, and so a few thousand evaluations are enough.
"""

import math
from dataclasses import dataclass, field
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammaln, logsumexp, softmax, stdtrit

from cryptfate.calibration.inference.optimise import (
    SMOOTH,
    Floats,
    Minimum,
    Values,
    cost_of,
    point_of,
    values_at,
)
from cryptfate.calibration.inference.problem import Problem, Setting
from cryptfate.calibration.inference.scatter import Tempering
from cryptfate.calibration.inference.search import Optima, Slice

_WANTED = 1500  # effective draws
_ROUND = 500
_MOST_ROUNDS = 24
_TAILS = 6  # the degrees of freedom of each coordinate of a proposal
_NEGLIGIBLE = 9.0  # a fall in log L
_MOST_SETTINGS = 400
_PATCHES = 8  # the new local proposals in a round


class Sample(NamedTuple):
    """Weighted points, with the real values as shares of their ranges."""

    settings: list[Setting]
    shares: Floats
    weights: Floats
    lowest_cost: float

    @property
    def effective(self) -> float:
        return 1 / float(self.weights @ self.weights)


class _Proposal(NamedTuple):
    """Student's t along each axis of an ellipsoid. `root` is the root of its precision."""

    centre: Floats
    root: Floats

    @property
    def log_volume(self) -> float:
        return -float(np.linalg.slogdet(self.root)[1])

    def log_density(self, points: Floats) -> Floats:
        peak = gammaln((_TAILS + 1) / 2) - gammaln(_TAILS / 2) - math.log(_TAILS * math.pi) / 2
        squares = ((points - self.centre) @ self.root) ** 2
        return np.sum(peak - (_TAILS + 1) / 2 * np.log1p(squares / _TAILS), 1) - self.log_volume

    def draw(self, count: int, generator: np.random.Generator) -> Floats:
        from scipy.stats import qmc  # late, as in `even_points`

        if not (size := len(self.centre)):
            return np.empty((count, 0))
        even = qmc.Sobol(size, seed=generator).random_base2((count - 1).bit_length())[:count]
        return self.centre + stdtrit(_TAILS, even.clip(1e-12)) @ np.linalg.inv(self.root)


@dataclass
class _Stratum:
    """The draws at one setting of the whole numbers. Those outside the ranges only count."""

    problem: Problem
    setting: Setting
    lowest: float  # the cost of the best fit
    tempering: Tempering
    used: list[tuple[_Proposal, int]] = field(default_factory=list)
    costs: list[float] = field(default_factory=list)
    tempered: list[float] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.points: Floats = np.empty((0, len(self.problem.bounds)))

    def values(self, point: Floats) -> Values:
        return self.problem.named(self.setting) | values_at(self.problem.bounds, point)

    def residuals(self, point: Floats) -> Floats:
        return self.problem.residuals(self.values(point))

    def add(self, proposal: _Proposal, wanted: int, generator: np.random.Generator) -> None:
        inside = _is_inside(proposal.draw(64, generator)).mean()
        points = proposal.draw(math.ceil(wanted / max(inside, 0.01)), generator)
        self.used.append((proposal, len(points)))
        points = points[_is_inside(points)]
        self.points = np.concatenate([self.points, points])
        for point in points:
            values, temper = self.values(point), 1.0
            self.costs.append(cost := cost_of(self.problem.residuals(values)))
            if self.tempering.factors.size and cost < math.inf:
                temper = self.tempering.at(self.problem.predictions(values))
            self.tempered.append((cost - self.lowest) / temper)

    def log_weights(self) -> Floats:
        each = [math.log(count) + one.log_density(self.points) for one, count in self.used]
        return -np.array(self.tempered) - logsumexp(each, axis=0)

    def around(self, point: Floats, widest: float) -> _Proposal:
        """Shaped by the likelihood's curvature, and by its slope where that runs into a bound."""
        here, step = self.residuals(point), max(self.problem.step, 100 * SMOOTH)
        steps = np.where(point < 0.5, step, -step)
        with np.errstate(invalid="ignore"):
            moved = [self.residuals(point + each) - here for each in np.diag(steps)]
        slopes = np.nan_to_num(np.reshape(moved, (-1, len(here))).T / steps, posinf=0, neginf=0)
        temper = math.sqrt(math.prod(self.tempering.span))
        pressed = (here @ slopes / temper) ** 2 * (np.minimum(point, 1 - point) == 0)
        return _proposal(point, slopes.T @ slopes / temper + np.diag(pressed + widest**-2))


def sample(optima: Optima, tempering: Tempering, generator: np.random.Generator) -> Sample:
    problem, strata, planned = optima.problem, [], []
    temper = tempering.span[1]
    for setting, minima in _all_supported(optima, temper).items():
        strata.append(stratum := _Stratum(problem, setting, optima.cost, tempering))
        for each in minima:
            proposal = stratum.around(point_of(problem.bounds, each.values), 0.3)
            planned.append((stratum, proposal, proposal.log_volume - each.cost / temper))
    shares = softmax([0.7 * evidence for *_, evidence in planned])
    size = _ROUND // (3 if problem.noisy else 1)
    for (stratum, proposal, _), share in zip(planned, shares, strict=True):
        stratum.add(proposal, max(4, round(size * share)) if problem.bounds else 1, generator)
    for _ in range(_MOST_ROUNDS // (3 if problem.effort == "sparing" else 1)):
        if not problem.bounds or _gathered(strata).effective >= _WANTED * size / _ROUND:
            break
        _adapt(strata, size, generator)
    return _gathered(strata)


def _adapt(strata: list[_Stratum], size: int, generator: np.random.Generator) -> None:
    so_far = _gathered(strata)
    owners = np.repeat(np.arange(len(strata)), [len(each.costs) for each in strata])
    # Where the proposals fit well, few points are patched; on a bent ridge, most draws go to them.
    local = float(np.clip(1.1 - 2 * so_far.effective / len(owners), 0.15, 0.8))
    heavy = so_far.weights**2 * so_far.effective
    for index in generator.choice(len(owners), _PATCHES, p=heavy):
        stratum = strata[owners[index]]
        patch = stratum.around(so_far.shares[index], generator.choice([0.03, 0.12]))
        stratum.add(patch, math.ceil(size * local / _PATCHES), generator)
    for number, stratum in enumerate(strata):
        weights = so_far.weights[owners == number]
        if (count := round(size * (1 - local) * weights.sum())) > 1:
            overall = _like(stratum.points[: len(weights)], weights / weights.sum())
            stratum.add(overall or stratum.used[0][0], count, generator)


def _gathered(strata: list[_Stratum]) -> Sample:
    return Sample(
        [each.setting for each in strata for _ in each.costs],
        np.concatenate([each.points for each in strata]),
        softmax(np.concatenate([each.log_weights() for each in strata])),
        min(cost for each in strata for cost in each.costs),
    )


def _all_supported(optima: Optima, temper: float) -> dict[Setting, list[Minimum]]:
    """A search follows each whole number's profile, and leaves the settings beside it untried."""
    problem, minima, limit = optima.problem, dict(optima.minima), optima.cost + _NEGLIGIBLE * temper
    waiting = [setting for setting in minima if minima[setting][0].cost < limit]
    while waiting and len(minima) < _MOST_SETTINGS:
        setting = waiting.pop(0)
        for axis, step in product(range(len(setting)), (-1, 1)):
            beside = tuple(n + step * (k == axis) for k, n in enumerate(setting))
            if beside in minima or beside[axis] not in [*problem.wholes.values()][axis]:
                continue
            if problem.covers(whole := problem.named(beside)):
                minima[beside] = Slice(problem, whole).descend([minima[setting][0].values])
                waiting += [beside] * (minima[beside][0].cost < limit)
    kept = {s: [each for each in own[:6] if each.cost < limit] for s, own in minima.items()}
    return {setting: own for setting, own in kept.items() if own}


def _like(points: Floats, weights: Floats) -> _Proposal | None:
    """With the mean and the spread of these draws, if they are enough to tell."""
    if 1 / (weights @ weights) < 5 * points.shape[1]:
        return None
    centre = weights @ points
    spread = (points - centre).T * weights @ (points - centre)
    return _proposal(
        centre, np.linalg.inv(0.9 * spread + 1e-24 * np.eye(len(centre))).astype(float)
    )


def _proposal(centre: Floats, precision: Floats) -> _Proposal:
    strengths, axes = np.linalg.eigh(precision)
    return _Proposal(centre, axes * np.sqrt(np.maximum(strengths, 4)))


def _is_inside(points: Floats) -> NDArray[np.bool_]:
    return np.asarray(((points > 0) & (points < 1)).all(axis=1))
