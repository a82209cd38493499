"""Patches against age as a problem for inference."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from cryptfate.calibration.cohort import Cohort
from cryptfate.calibration.evaluations import count_evaluation
from cryptfate.calibration.experiments.patches.goodness import goodness_of
from cryptfate.calibration.experiments.patches.group import Group, Rates
from cryptfate.calibration.inference import negative_binomial
from cryptfate.calibration.inference.labels import label_of
from cryptfate.calibration.inference.optimise import Bounds, Floats, Values
from cryptfate.calibration.inference.problem import Cells, Effort, Problem
from cryptfate.calibration.inference.search import Optima
from cryptfate.calibration.inference.statistics import GoodnessOfFit
from cryptfate.calibration.inference.variation import animal_weights
from cryptfate.calibration.parameters import FISSION, LOSS
from cryptfate.calibration.ranges import check_joint, check_limit, search_space
from cryptfate.calibration.reading.cells.ages import LONGEST_MOUSE_LIFE
from cryptfate.calibration.specification import Specification
from cryptfate.moran.checks import YEAR
from cryptfate.moran.diagnostics import Diagnostic

FASTEST = 1000  # fissions or losses of one crypt in the longest life
_STEP = 1e-4


@dataclass(frozen=True, kw_only=True)
class Patches(Problem):
    """Each of the `groups` has a cohort. If it `is_steady`, loss equals fission."""

    groups: tuple[Group, ...]
    cohorts: tuple[Cohort, ...]
    is_steady: bool = False

    remedy = "Count large patches by their size, add individuals, or hold loss_rate if it is free."
    counts_only = False

    @property
    def effort(self) -> Effort:
        return "guided"  # the mean score says where to look

    @property
    def varies_in(self) -> str:
        return "the fission rate"

    @property
    def tail_weight(self) -> float:
        """A study often lacks the rare fast individuals, and then shows too little scatter. For
        log-normal rates, the logarithm of the squared variation v² has a variance of about
        (2 + 8v²) / n, where 2 / n is usual."""
        return 1 + 4 * float(np.mean([group.spread.variation**2 for group in self.groups]))

    def rates(self, values: Values) -> list[tuple[Group, Rates]]:
        each = (cohort.values(values) for cohort in self.cohorts)
        rates = (Rates(own[FISSION], None if self.is_steady else own[LOSS]) for own in each)
        return list(zip(self.groups, rates, strict=True))

    def labels_by_group(self) -> list[set[str]]:
        return [{*cohort.labels} & {*self.labels} for cohort in self.cohorts]

    def with_data_of(self, groups: Sequence[int]) -> Self:
        cohorts = tuple(self.cohorts[group] for group in groups)
        return replace(self, groups=tuple(self.groups[n] for n in groups), cohorts=cohorts)

    def guesses(self, whole: Values) -> list[Values]:
        guess = dict.fromkeys(self.bounds, 0.0)
        for group, cohort in zip(self.groups, self.cohorts, strict=True):
            guess |= {label: group.rough_rate for n, label in cohort.free.items() if n == FISSION}
        return [{n: each.value_at(each.share_of(guess[n])) for n, each in self.bounds.items()}]

    def predictions(self, values: Values) -> Floats:
        return np.concatenate([group.due(rates) for group, rates in self.rates(values)])

    def residuals(self, values: Values) -> Floats:
        count_evaluation()
        return negative_binomial.residuals(*self._counts(values))

    def log_likelihood(self, values: Values) -> float:
        return negative_binomial.log_likelihood(*self._counts(values))

    def cells(self, values: Values) -> Cells:
        variances = [group.variances(group.due(rates)) for group, rates in self.rates(values)]
        score, individual = self._joined["score"], self._joined["individual"].astype(np.intp)
        return Cells(score, np.arange(len(score)), np.concatenate(variances), individual)

    def tilt(self, values: Values) -> Floats:
        faster = [
            group.due(rates._replace(fission=rates.fission * (1 + _STEP)))
            for group, rates in self.rates(values)
        ]
        return (np.concatenate(faster) - self.predictions(values)) / _STEP

    def redrawn(self, values: Values, generator: np.random.Generator, by_animal: bool) -> Self:
        weights = animal_weights(int(self._joined["individual"].max()) + 1, generator)

        def again(group: Group, rates: Rates) -> Group:
            if by_animal:
                own = weights[group.individual]
                return replace(group, worth=group.worth * own, shape=group.shape * own)
            due = group.due(rates) * generator.gamma(group.shape, 1 / group.shape)
            return replace(group, score=generator.poisson(due * group.worth) / group.worth)

        return replace(self, groups=tuple(again(*each) for each in self.rates(values)))

    def goodness(self, values: Values, fitted: int) -> GoodnessOfFit | None:
        return goodness_of(self.rates(values))

    def _counts(self, values: Values) -> tuple[Floats, Floats, Floats]:
        score, worth, shape = (self._joined[name] for name in ("score", "worth", "shape"))
        return score * worth, self.predictions(values) * worth, shape

    @cached_property
    def _joined(self) -> dict[str, Floats]:
        names = ("score", "worth", "shape", "individual")
        return {name: np.concatenate([getattr(g, name) for g in self.groups]) for name in names}


def pose(specification: Specification, groups: Sequence[Group]) -> Patches:
    """Each group has its own fission rate, unless that is held."""
    unknowns, cohorts = specification.unknowns, []
    free = dict.fromkeys([*[FISSION] * (FISSION not in specification.values), *unknowns.fitted])
    for group in groups:
        apart = (FISSION, *unknowns.separate) if groups[1:] else ()
        labels = {name: label_of(name, group.name if name in apart else None) for name in free}
        cohorts.append(specification.cohort(labels))
    oldest = max(float(group.ages.max()) for group in groups)
    for name in (FISSION, LOSS):
        check_limit(specification, name, FASTEST / oldest)
    usual = dict.fromkeys((FISSION, LOSS), Bounds(0, FASTEST / oldest, 0.01 / oldest))
    sought = [label for cohort in cohorts for label in cohort.labels]
    space = search_space(specification, sought, usual, fastest=FASTEST, asked_for=[FISSION])
    problem = Patches(**space, groups=tuple(groups), cohorts=tuple(cohorts))
    check_joint(problem)
    return problem


def about_units(held: Values, oldest: float) -> Iterator[Diagnostic]:
    for name in (FISSION, LOSS):
        if (yearly := held.get(name, 0) * YEAR) > 1 and oldest > LONGEST_MOUSE_LIFE:
            text = (
                f"{name} = {held[name]:g} was read as per day, which is {yearly:.0%} a year. If it "
                f"is per year, write {held[name]:g}/year."
            )
            yield Diagnostic("doubtful_unit", text, name)


def patches_of(optima: Optima) -> Patches:
    assert isinstance(optima.problem, Patches)
    return optima.problem
