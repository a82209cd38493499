"""A mutant on one ring is two rates, a gain and a loss. What if they need not add up?

`p_replace` alone takes their sum to be the control's. The sizes of survivors show mostly the gain,
so a mutant that lowers its loss can pass the test of fit with far too low a fixation probability.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from cryptfate.calibration.cohort import Cohort
from cryptfate.calibration.experiments.clones.causes import CLEARLY
from cryptfate.calibration.experiments.clones.group import Group
from cryptfate.calibration.experiments.clones.posing import usual_ranges
from cryptfate.calibration.experiments.clones.problem import clones_of
from cryptfate.calibration.experiments.clones.refitting import search_near
from cryptfate.calibration.experiments.clones.solving import fixation_of
from cryptfate.calibration.inference.labels import label_of, name_of
from cryptfate.calibration.inference.optimise import Floats, Values
from cryptfate.calibration.inference.profile import DROP_95
from cryptfate.calibration.inference.ridges import slopes
from cryptfate.calibration.inference.search import BEST_ONLY, Optima
from cryptfate.calibration.inference.solution import FittedValue, Solution, solve
from cryptfate.calibration.models.one_ring import ONE_RING
from cryptfate.calibration.parameters import FIXATION, P_REPLACE, RATE

ADD_UP, FASTER, SLOWS, BOTH = (
    "gain and loss add up",
    "divides faster",
    "slows its neighbours",
    "both",
)
# In each, the mutant's replacement rate over the control's, by its p_replace.
_PACES: dict[str, Callable[[float], float]] = {
    ADD_UP: lambda chance: 1.0,
    FASTER: lambda chance: 0.5 / max(1 - chance, 0.01),
    SLOWS: lambda chance: 0.5 / max(chance, 0.01),
}
_SLOWEST = 1e-12  # a rate by which one can divide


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
            yield _with_control(control, final, name)


def _with_control(control: Solution, final: Solution, name: str) -> Advantage:
    """One mutant with the control, which takes no longer among a hundred groups."""
    whole, label = clones_of(final.optima), label_of(RATE, name)
    kept = [n for n, group in enumerate(whole.groups) if group.name == name or not group.is_mutant]
    pair = whole.of_groups(kept)
    groups = tuple(_with_rate(group, label) if group.is_mutant else group for group in pair.groups)
    bounds = pair.bounds | {label: usual_ranges([group.table for group in groups])[RATE]}
    problem = replace(pair, groups=groups, bounds=bounds, widens_by_misfit=final.overdispersion > 1)
    problem = replace(problem.of_groups(range(len(groups))), is_unasked=True)
    rate = clones_of(control.optima).groups[0].cohort.source(RATE)
    if isinstance(rate, str) and rate not in problem.bounds:
        rate = control.optima.values[rate]
    mutant = Mutant(name, groups[-1].cohort, rate, any(g.counted for g in groups if g.is_mutant))
    is_only = len(kept) == len(whole.groups)
    if is_only and label in whole.bounds:
        return mutant.advantage(final)
    start = final.optima.values | {label: pair.groups[-1].cohort.values(final.optima.values)[RATE]}
    starts = [start]
    if "n_sc" in problem.free_labels:  # the mutant may have pulled the shared values far
        starts += [start | control.optima.values_at(setting) for setting in control.settings]
    both = mutant.solved(search_near(problem, starts, final.whole_drop + 0.5))
    return mutant.advantage(both, final.optima if is_only else None)


def _with_rate(group: Group, label: str) -> Group:
    held = {name: value for name, value in group.cohort.held.items() if name != RATE}
    cohort = replace(group.cohort, held=held, free=group.cohort.free | {RATE: label})
    return replace(group, cohort=cohort)


@dataclass(frozen=True)
class Mutant:
    """Its `cohort` has a rate of its own. The `control_rate` is a label, or a held value."""

    name: str
    cohort: Cohort
    control_rate: str | float
    is_counted: bool

    def solved(self, optima: Optima) -> Solution:
        return solve(optima, [self._chance], {FIXATION: fixation_of(self.cohort)})

    def advantage(self, both: Solution, adding_up: Optima | None = None) -> Advantage:
        """`both` has its gain and loss free. The fit in which they are `adding_up` may be known."""
        explanations = [self._tested(ADD_UP, both, adding_up)]
        explanations += [self._tested(name, both) for name in (FASTER, SLOWS)]
        explanations.append(self._described(BOTH, both.optima.values, 0.0, None))
        least = min(each.delta_aic for each in explanations)
        explanations.sort(key=lambda each: round(each.delta_aic, 3))
        return Advantage(
            self.name,
            both.estimates[self._chance],
            next(each for label, each in both.estimates.items() if name_of(label) == FIXATION),
            tuple(replace(each, delta_aic=each.delta_aic - least) for each in explanations),
            self.is_counted,
        )

    @property
    def _chance(self) -> str:
        return self.cohort.free[P_REPLACE]

    @property
    def _rate(self) -> str:
        return self.cohort.free[RATE]

    def _tested(self, name: str, both: Solution, optima: Optima | None = None) -> Explanation:
        def rate(values: Values) -> float:
            return self._control_rate(values) * _PACES[name](values[self._chance])

        def departure(values: Values) -> Floats:
            return np.array([values[self._rate] / rate(values) - 1])

        best, scatter = both.optima, both.scatter
        assert scatter is not None
        optima = optima or search_near(best.problem, [best.values], BEST_ONLY, {self._rate: rate})
        inflation = scatter.of()
        if scatter.allowed_for:
            inflation = scatter.along(slopes(best.problem, best.values, departure)[0])
        statistic = 2 * max(optima.cost - best.cost, 0)
        gap = statistic / max(inflation.drop / DROP_95, 1) - 2
        values = optima.values | {self._rate: rate(optima.values)}
        return self._described(name, values, gap, inflation.p_value(statistic))

    def _described(self, name: str, values: Values, gap: float, p: float | None) -> Explanation:
        pace, chance = 2 * values[self._rate] / self._control_rate(values), values[self._chance]
        fixation = self.cohort.fixation_probability(values)
        return Explanation(name, pace * chance, pace * (1 - chance), fixation, gap, p)

    def _control_rate(self, values: Values) -> float:
        rate = self.control_rate
        return max(values[rate] if isinstance(rate, str) else rate, _SLOWEST)
