"""A mutant on one ring is two rates, a gain and a loss. What if they need not add up?

`p_replace` alone takes their sum to be the control's. The sizes of survivors show mostly the gain,
so a mutant that lowers its loss can pass the test of fit with far too low a fixation probability.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from cryptfate.calibration.experiments.clones.causes import CLEARLY
from cryptfate.calibration.experiments.clones.group import Group
from cryptfate.calibration.experiments.clones.posing import usual_ranges
from cryptfate.calibration.experiments.clones.problem import Clones, clones_of
from cryptfate.calibration.experiments.clones.refitting import search_near
from cryptfate.calibration.experiments.clones.solving import fixation_of
from cryptfate.calibration.inference.labels import label_of
from cryptfate.calibration.inference.optimise import Bounds, Values
from cryptfate.calibration.inference.profile import DROP_95
from cryptfate.calibration.inference.ridges import slopes
from cryptfate.calibration.inference.solution import FittedValue, Solution, solve
from cryptfate.calibration.models.one_ring import ONE_RING
from cryptfate.calibration.parameters import FIXATION, P_REPLACE, RATE

ADD_UP, FASTER, SLOWS, BOTH = (
    "gain and loss add up",
    "divides faster",
    "slows its neighbours",
    "both",
)
# In each, the mutant's replacement rate over the control's, and the p_replace that it can have.
_PACES: dict[str, tuple[Callable[[Values], float], Bounds]] = {
    ADD_UP: (lambda values: 1.0, Bounds(0, 1)),
    FASTER: (lambda values: 0.5 / (1 - values[P_REPLACE]), Bounds(0, 0.99)),
    SLOWS: (lambda values: 0.5 / values[P_REPLACE], Bounds(0.01, 1)),
}
_BEST_ONLY = 1e-9  # as the drop of a search, which then stops at the best stem-cell number


@dataclass(frozen=True)
class Explanation:
    """`gain` and `loss` are the cells that a mutant clone wins and loses, as multiples of what a
    control's does. `p_value` tests it against "both", in which they are free."""

    name: str
    gain: float
    loss: float
    fixation_probability: float
    delta_aic: float
    p_value: float | None


@dataclass(frozen=True)
class Advantage:
    """A mutant's values with its gain and loss both free, from its own clones and the control's.

    `explanations` are ranked, best first. `is_counted` says that its clones per crypt were fitted.
    """

    group: str
    p_replace: FittedValue
    fixation_probability: FittedValue
    explanations: tuple[Explanation, ...]
    is_counted: bool

    @property
    def needs_own_rate(self) -> bool:
        """Whether that fits better than a gain and a loss that add up to the control's."""
        return self.explanation(BOTH).delta_aic < self.explanation(ADD_UP).delta_aic

    @property
    def is_at_odds(self) -> bool:
        """Whether it does so clearly."""
        return (self.explanation(ADD_UP).p_value or 0) < CLEARLY

    def explanation(self, name: str) -> Explanation:
        return next(each for each in self.explanations if each.name == name)


def advantages(control: Solution, final: Solution) -> Iterator[Advantage]:
    """For each mutant whose `p_replace` is fitted, and whose rate its table does not give."""
    problem = clones_of(final.optima)
    if problem.groups[0].cohort.model.name != ONE_RING:
        return
    for name in dict.fromkeys(group.name for group in problem.groups if group.is_mutant):
        own = [group for group in problem.groups if group.name == name]
        if all(P_REPLACE in g.labels and RATE not in dict(g.treatment.overrides) for g in own):
            yield _Pair(control, final, name).advantage()


class _Pair:
    """One mutant with the control, which takes no longer among a hundred groups."""

    def __init__(self, control: Solution, final: Solution, name: str) -> None:
        problem = clones_of(final.optima)
        kept = [n for n, g in enumerate(problem.groups) if g.name == name or not g.is_mutant]
        self._problem = replace(problem.of_groups(kept), widens_by_misfit=final.overdispersion > 1)
        self._control, self._final, self._name = control, final, name
        self._is_whole = len(kept) == len(problem.groups)
        self._mutant = next(group for group in self._problem.groups if group.is_mutant)
        self._chance, self._own_rate = self._mutant.labels[P_REPLACE], label_of(RATE, name)
        # The control's rate is a label, or else a value that is held.
        self._rate = clones_of(control.optima).groups[0].cohort.source(RATE)
        if isinstance(self._rate, str) and self._rate not in self._problem.bounds:
            self._rate = control.optima.values[self._rate]

    def advantage(self) -> Advantage:
        both = self._both()
        explanations = [self._explanation(name, both) for name in _PACES]
        explanations.append(self._described(BOTH, both.optima.values, 0.0, None))
        least = min(each.delta_aic for each in explanations)
        explanations.sort(key=lambda each: round(each.delta_aic, 3))
        return Advantage(
            self._name,
            both.estimates[self._chance],
            both.estimates[FIXATION],
            tuple(replace(each, delta_aic=each.delta_aic - least) for each in explanations),
            any(group.counted for group in self._problem.groups if group.is_mutant),
        )

    def _both(self) -> Solution:
        final, control = self._final.optima, self._control.optima
        derived = {FIXATION: fixation_of(self._mutant)}
        if self._is_whole and self._own_rate in final.problem.bounds:
            fixation = next(e for n, e in self._final.estimates.items() if n.startswith(FIXATION))
            return replace(self._final, estimates=self._final.estimates | {FIXATION: fixation})
        rates = usual_ranges([group.table for group in self._problem.groups])[RATE]
        problem = self._with_rate(self._own_rate, None, {self._own_rate: rates})
        start = final.values | {self._own_rate: self._mutant.cohort.values(final.values)[RATE]}
        starts = [start]
        if "n_sc" in problem.free_labels:  # the mutant may have pulled the shared values far
            starts += [start | control.values_at(setting) for setting in self._control.settings]
        optima = search_near(problem, starts, self._final.whole_drop + 0.5)
        return solve(optima, [self._chance], derived)

    def _explanation(self, name: str, both: Solution) -> Explanation:
        (pace, chances), best, final = _PACES[name], both.optima, self._final.optima
        if name == ADD_UP and self._is_whole and self._own_rate not in final.problem.bounds:
            optima = final
        else:
            problem = self._with_rate(self._rate, pace, {self._chance: chances})
            optima = search_near(problem, [best.values], _BEST_ONLY)
        assert both.scatter is not None
        inflation = both.scatter.of()
        if both.scatter.allowed_for:
            (change,) = slopes(best.problem, best.values, lambda at: self._departure(at, name))
            inflation = both.scatter.along(change)
        statistic = 2 * max(optima.cost - best.cost, 0)
        values = optima.values | {self._own_rate: self._paced(optima.values, name)}
        gap = statistic / max(inflation.drop / DROP_95, 1) - 2
        return self._described(name, values, gap, inflation.p_value(statistic))

    def _described(self, name: str, values: Values, gap: float, p: float | None) -> Explanation:
        pace = 2 * values[self._own_rate] / max(self._control_rate(values), 1e-300)
        chance, fixation = values[self._chance], self._mutant.cohort.fixation_probability(values)
        return Explanation(name, pace * chance, pace * (1 - chance), fixation, gap, p)

    def _with_rate(
        self, rate: str | float, pace: Callable[[Values], float] | None, bounds: dict[str, Bounds]
    ) -> Clones:
        """The mutant's rate is fitted under a label, or is held at a value."""

        def changed(group: Group) -> Group:
            held = {name: value for name, value in group.cohort.held.items() if name != RATE}
            free = {name: label for name, label in group.cohort.free.items() if name != RATE}
            if isinstance(rate, str):
                free[RATE] = rate
            else:
                held[RATE] = rate
            cohort = replace(group.cohort, held=held, free=free)
            return replace(group, cohort=cohort, pace=pace)

        groups = tuple(changed(g) if g.is_mutant else g for g in self._problem.groups)
        problem = replace(self._problem, groups=groups, bounds=self._problem.bounds | bounds)
        return problem.of_groups(range(len(groups)))

    def _control_rate(self, values: Values) -> float:
        return values[self._rate] if isinstance(self._rate, str) else self._rate

    def _paced(self, values: Values, name: str) -> float:
        """The mutant's replacement rate under that explanation."""
        pace, chances = _PACES[name]
        chance = min(max(values[self._chance], chances.low), chances.high)
        return self._control_rate(values) * pace({P_REPLACE: chance})

    def _departure(self, values: Values, name: str) -> np.ndarray:
        """It is 0 where the explanation holds."""
        return np.array([values[self._own_rate] / max(self._paced(values, name), 1e-300) - 1])
