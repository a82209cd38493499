"""Maximum likelihood: the real values by descent, at each setting of the whole ones."""

import math
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import cycle, product
from typing import Self

import numpy as np

from cryptfate.calibration.evaluations import Expected, expect
from cryptfate.calibration.inference.condensing import Condenser
from cryptfate.calibration.inference.optimise import (
    Bounds,
    Floats,
    Minimum,
    Values,
    cost_of,
    local_minima,
)
from cryptfate.calibration.inference.problem import MANY_VALUES, Problem, Setting
from cryptfate.calibration.inference.profile import DROP_95
from cryptfate.calibration.inference.scan import scan
from cryptfate.calibration.inference.statistics import GoodnessOfFit

BEST_ONLY = 1e-9  # as the drop of a search, which then stops at the best whole numbers
# The evaluations of a fit with its intervals, over the square of its number of real values.
_USUAL_EVALUATIONS = {"guided": 30, "sparing": 42, "thorough": 100}
_USUAL_DRAWS = 2600

# By label, the function of the other values that a value is taken to be.
Rules = Mapping[str, Callable[[Values], float]]


@dataclass(frozen=True)
class Slice:
    """A problem as an objective, with its whole numbers and any other values held.

    Each label in `ties` takes the value of the other that it names. `rest` stands in for groups
    that were taken out of the problem.
    """

    problem: Problem
    held: Values
    ties: Mapping[str, str] = field(default_factory=dict)
    rest: Callable[[Values], Floats] | None = None
    rules: Rules = field(default_factory=dict)

    @cached_property
    def bounds(self) -> dict[str, Bounds]:
        bounds = self.problem.bounds_at(self.held)
        settled = {*self.held, *self.ties, *self.rules}
        return {label: bounds[label] for label in bounds if label not in settled}

    def __call__(self, values: Values) -> Floats:
        values = values | self.held
        values |= {tied: values[to] for tied, to in self.ties.items()}
        values |= {label: rule(values) for label, rule in self.rules.items()}
        residuals = self.problem.residuals(values)
        return residuals if self.rest is None else np.append(residuals, self.rest(values))

    def descend(self, guesses: list[Values], starts: int = 0) -> list[Minimum]:
        return local_minima(self, self.bounds, guesses, starts=starts, step=self.problem.step)


@dataclass(frozen=True)
class Optima:
    """The minima, best first, at each setting tried. A cost is half the deviance.

    `unsolved` are the settings that were wanted, but that the model does not cover.
    """

    problem: Problem
    minima: dict[Setting, list[Minimum]]
    unsolved: tuple[Setting, ...] = ()

    @classmethod
    def at(cls, problem: Problem, values: Values) -> Self:
        """With the one point at which the best fit is known to be."""
        setting = tuple(int(values[label]) for label in problem.wholes)
        real = {label: values[label] for label in problem.bounds}
        return cls(problem, {setting: [Minimum(real, cost_of(problem.residuals(values)))]})

    @cached_property
    def setting(self) -> Setting:
        return min(sorted(self.minima), key=self.cost_at)

    @cached_property
    def values(self) -> Values:
        return self.values_at(self.setting)

    @property
    def cost(self) -> float:
        return self.cost_at(self.setting) if self.minima else math.inf

    @property
    def possible(self) -> bool:
        return self.cost < math.inf

    @cached_property
    def bounds(self) -> dict[str, Bounds]:
        return self.problem.bounds_at(self.problem.named(self.setting))

    @property
    def log_likelihood(self) -> float:
        return self.problem.log_likelihood(self.values) if self.possible else -math.inf

    @property
    def free_wholes(self) -> list[str]:
        return [label for label, numbers in self.problem.wholes.items() if len(numbers) > 1]

    @property
    def aic(self) -> float:
        return 2 * (len(self.problem.bounds) + len(self.free_wholes) - self.log_likelihood)

    def cost_at(self, setting: Setting) -> float:
        return self.minima[setting][0].cost

    def values_at(self, setting: Setting) -> Values:
        return self.problem.named(setting) | self.minima[setting][0].values

    def within(self, drop: float = DROP_95) -> list[Setting]:
        """The settings whose log L is less than `drop` below the best."""
        return [each for each in sorted(self.minima) if self.cost_at(each) < self.cost + drop]

    def slice(self, setting: Setting, focus: Collection[str]) -> Slice:
        """The objective in which to move the values in `focus` away from this setting's best."""
        whole = self.problem.named(setting)
        if len(self.problem.bounds) <= MANY_VALUES or self.cost_at(setting) == math.inf:
            return Slice(self.problem, whole)
        if setting not in self._condensers:
            self._condensers[setting] = Condenser(self.problem, self.values_at(setting))
        part, rest = self._condensers[setting].around(focus)
        return Slice(part, whole, rest=rest)

    @cached_property
    def _condensers(self) -> dict[Setting, Condenser]:
        return {}

    def goodness(self, rank: float = math.inf) -> GoodnessOfFit | None:
        """A value on a bound cannot follow the data, so it takes no degree of freedom."""
        inside = sum(b.low < self.values[label] < b.high for label, b in self.bounds.items())
        if (fitted := int(min(rank, inside))) not in self._tests:
            self._tests[fitted] = self.problem.goodness(self.values, fitted)
        return self._tests[fitted]

    @cached_property
    def _tests(self) -> dict[int, GoodnessOfFit | None]:
        return {}


def search(
    problem: Problem,
    held: Values | None = None,
    *,
    ties: Mapping[str, str] | None = None,
    rules: Rules | None = None,
    near: Optima | None = None,
    starts: int = 0,
    drop: float | None = None,
) -> Optima:
    """With `near`, a quick refit from its minima, and from that many fresh `starts`."""
    if near is None:
        expect((problem, expected_of(problem)))
    held, ties = held or {}, ties or {}
    minima: dict[Setting, list[Minimum]] = {}
    unsolved: set[Setting] = set()

    def allowed(settings: Iterable[Setting]) -> set[Setting]:
        named = (problem.named(setting) | held for setting in settings)
        return {tuple(int(each[ties.get(n, n)]) for n in problem.wholes) for each in named}

    waiting = allowed(problem.first_settings() if near is None else near.within())
    while waiting:
        for setting in sorted(waiting):
            part = Slice(problem, problem.named(setting) | held, ties, rules=rules or {})
            if not problem.covers(part.held):
                unsolved.add(setting)
            elif near is None:
                minima[setting] = _explore(part)
            else:
                minima[setting] = _refit(part, setting, near, starts)
        beside = _frontier(Optima(problem, minima), drop or problem.search_drop)
        waiting = allowed(beside) - minima.keys() - unsolved
    return Optima(problem, dict(sorted(minima.items())), tuple(sorted(unsolved)))


def expected_of(problem: Problem, questions: int = 1) -> Expected:
    """Good to a factor of about 2. Each evaluation asks the model that many `questions`."""
    size, settings = len(problem.bounds), sum(1 for _ in problem.first_settings())
    fit = _USUAL_EVALUATIONS[problem.effort] * size * min(size, 6) * (0.7 + 0.3 * settings)
    resample, draws = 2.5 * size * min(settings, 5), _USUAL_DRAWS / (3 if problem.noisy else 1)
    return Expected(questions * fit, questions * resample, questions * draws * bool(size))


def _refit(part: Slice, setting: Setting, near: Optima, starts: int) -> list[Minimum]:
    known = near.minima.get(setting, near.minima[near.setting])
    guesses = [each.values for each in known if each.cost <= known[0].cost + DROP_95]
    if swapped := {to: guesses[0][tied] for tied, to in part.ties.items() if tied in guesses[0]}:
        guesses.append(guesses[0] | swapped)
    if part.problem is near.problem and setting in near.minima and not part.rules:
        focus = [*part.held, *part.ties, *part.ties.values()]
        part = replace(near.slice(setting, focus), held=part.held, ties=part.ties)
    return part.descend(guesses, starts)


def _explore(part: Slice) -> list[Minimum]:
    problem, bounds = part.problem, part.bounds
    if problem.effort != "guided" and len(bounds) == 1 and not problem.noisy:
        ((label, only),) = bounds.items()
        return scan(part, label, only, thorough=problem.effort == "thorough")
    guesses = problem.guesses(part.held)
    if problem.effort != "thorough":
        return part.descend(guesses, 2 * (problem.effort == "sparing"))
    # Among small and large values, minima are too narrow for an even design.
    for corner in product((0.05, 0.9), repeat=min(len(bounds), 3)):
        shares = zip(bounds.items(), cycle(corner))
        guesses.append({label: each.value_at(share) for (label, each), share in shares})
    return part.descend(guesses, 5)


def _frontier(optima: Optima, drop: float) -> Iterator[Setting]:
    """The neighbours of the settings on each whole number's profile, and no further ones."""
    ranges = list(optima.problem.wholes.values())
    worst_first = sorted(optima.within(drop), key=optima.cost_at, reverse=True)
    for axis in range(len(ranges)):
        for setting in {each[axis]: each for each in worst_first}.values():
            for step, together in product((-1, 1), (False, True)):
                beside = tuple(n + step * (together or k == axis) for k, n in enumerate(setting))
                if all(n in numbers for n, numbers in zip(beside, ranges, strict=True)):
                    yield beside
