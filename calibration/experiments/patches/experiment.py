"""Patches against age, as the pipeline sees them."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

from cryptfate.calibration.cohort import Cohort
from cryptfate.calibration.deferred import Deferred
from cryptfate.calibration.experiments.experiment import Analysis, Experiment, as_source, path_of
from cryptfate.calibration.experiments.patches.group import (
    LEAST_VARIATION,
    MOST_VARIATION,
    USUAL_VARIATION,
    Group,
    Rates,
    groups_of,
)
from cryptfate.calibration.experiments.patches.problem import Patches, about_units, patches_of, pose
from cryptfate.calibration.experiments.patches.report import GroupOfPatches, pictures
from cryptfate.calibration.experiments.reference import place_of
from cryptfate.calibration.inference.differences import Difference, between_groups
from cryptfate.calibration.inference.labels import label_of, name_of
from cryptfate.calibration.inference.optimise import Bounds, Values
from cryptfate.calibration.inference.problem import Problem
from cryptfate.calibration.inference.search import Optima, search
from cryptfate.calibration.inference.solution import Derived, FittedValue, Solution, solve
from cryptfate.calibration.inference.statistics import GoodnessOfFit
from cryptfate.calibration.models.fission import Fission
from cryptfate.calibration.parameters import FISSION, FISSION_RATIO, LOSS
from cryptfate.calibration.reading.account import Account
from cryptfate.calibration.reading.cells.ages import DAYS_IN
from cryptfate.calibration.reading.cells.patches import Sizes
from cryptfate.calibration.reading.headers.names import CONTROL_NAME
from cryptfate.calibration.reading.patches.table import PatchTable, as_rows, read_patch_table
from cryptfate.calibration.specification import Conventions, Specification
from cryptfate.crypt.structures import DEFAULT_SPATIAL
from cryptfate.moran.checks import check_number
from cryptfate.moran.diagnostics import Diagnostic, listed
from cryptfate.moran.errors import InputError

CONVENTIONS = Conventions(
    model=Fission(),
    structure=DEFAULT_SPATIAL,
    counts_stem_cells=False,
    parameters={},
    options=("reference",),
)
_FEWEST = 6  # individuals in a group, to measure its variation from
_ROUNDS = 3  # of measuring the variation around a fit, and fitting again
_MOSTLY_OPEN = 0.5  # share of the patches
_MANY_TIMES = 1e6


@dataclass
class PatchExperiment(Experiment):
    """The first of the `groups` is the reference. Each fit weighs them anew."""

    table: PatchTable
    groups: tuple[Group, ...]
    source: Any
    variation: float | None
    account: Account

    conventions = CONVENTIONS
    reading_options = ("table", "age_unit", "variation")
    reasons = dict.fromkeys(("reference", "separate"), "the table has only one group")

    @classmethod
    def check(cls, specification: Specification) -> None:
        specification.unknowns.check([FISSION])

    @classmethod
    def read(cls, specifications: Sequence[Specification], **options: Any) -> Self:
        source, variation = options.pop("table", None), options.pop("variation", None)
        if variation is not None:
            variation = check_number("variation", variation, LEAST_VARIATION, MOST_VARIATION)
        table = read_patch_table(as_source("table", source), **options)
        groups = [*groups_of(table.samples, variation or USUAL_VARIATION)]
        inputs, names = specifications[0].inputs, [group.name for group in groups]
        inputs.use("table", "age_unit", "variation", *["reference"] * bool(names[1:]))
        if (reference := specifications[0].options.get("reference")) is None:
            reference = next(filter(_is_neutral, names), names[0])
        groups.insert(0, groups.pop(place_of(reference, names)))
        for group in (each for each in groups if _open_share(each) == 1):
            raise InputError(
                f"All patches{_of(group)} have the open last size, so their rate has no upper "
                "limit; count them by their size."
            )
        return cls(table, tuple(groups), source, variation, table.account)

    def complete(self, specification: Specification) -> Specification:
        return specification

    def solve(self, specification: Specification) -> list[Solution]:
        if specification.changes:
            return [solve(search(self.pose(specification)), ())]
        optima = self._weighed_fit(self.pose(specification))
        self.groups = patches_of(optima).groups
        return [solve(optima, derived=dict(_ratios(optima)))]

    def pose(self, specification: Specification) -> Patches:
        return pose(specification, self.groups)

    def cohorts(self, problem: Problem) -> Iterable[tuple[str, Cohort]]:
        assert isinstance(problem, Patches)
        return zip((group.name for group in problem.groups), problem.cohorts, strict=True)

    def differences(self, analysis: Analysis) -> Iterator[Difference]:
        cohorts = [*self.cohorts(analysis.whole.optima.problem)]
        for name in (FISSION, LOSS):
            labels = {group: each.free[name] for group, each in cohorts if name in each.free}
            if len({*labels.values()}) > 1:
                yield from between_groups(analysis.whole, labels)

    def about_misfit(self, fit: Solution, test: GoodnessOfFit) -> str:
        return (
            f"The model does not fit these patches (p = {test.p_value:.2g}): there are too many or "
            "too few single crypts for the larger patches, or the rate changes with age. The "
            "estimate is then an average; look at the figure before quoting it."
        )

    def diagnose(self, analysis: Analysis) -> Iterator[Diagnostic]:
        problem = patches_of(analysis.whole.optima)
        for group, cohort in zip(problem.groups, problem.cohorts, strict=True):
            for code, text in _doubts(group, self._has_enough(group)):
                yield Diagnostic(code, text, cohort.free.get(FISSION))
        yield from about_units(self.held(analysis), max(each.age for each in self.table.samples))

    def held(self, analysis: Analysis) -> Values:
        return patches_of(analysis.whole.optima).cohorts[0].held

    def details(self, analysis: Analysis) -> dict[str, Any]:
        fit = analysis.whole
        return {
            "with_equal_loss": self._with_equal_loss(patches_of(fit.optima)),
            "groups": tuple(GroupOfPatches.of(g, self._is_measured(g)) for g in self.groups),
            "age_unit": self.table.unit,
            "_pictures": Deferred(partial(pictures, fit)),
        }

    def describe(self, analysis: Analysis, how: str) -> str:
        samples, unit = self.table.samples, self.table.unit
        ages = [each.age / DAYS_IN[unit] for each in samples]
        span = " to ".join(dict.fromkeys(f"{pick(ages):.3g}" for pick in (min, max)))
        everyone = len({each.individual for each in samples})
        pooled = sorted({each for group in self.groups for each in group.scoring.pooled})
        return (
            f"Fit to patch sizes by age ({how}). Read {self.table.place} as "
            f"{sum(group.patches.sum() for group in self.groups):,.0f} patches of "
            f"{everyone:,} individual{'s' * (everyone > 1)}, aged {span} {unit}"
            + (f", with sizes {listed([*map(_in_words, pooled)])} pooled." if pooled else ".")
        )

    def record(self, analysis: Analysis) -> tuple[dict[str, Any], dict[str, Any]]:
        keywords = {"table": as_rows(self.table), "variation": self.variation}
        return keywords, {"source": path_of(self.source)}

    def _is_measured(self, group: Group) -> bool:
        return self.variation is None and self._has_enough(group) and bool(group.score.any())

    def _has_enough(self, group: Group) -> bool:
        """Each further group's rate uses up one of the individuals."""
        everyone = len({sample.individual for sample in self.table.samples})
        return min(group.individuals, everyone + 1 - len(self.groups)) >= _FEWEST

    def _weighed_fit(self, problem: Patches) -> Optima:
        def weighed(group: Group, rates: Rates) -> Group:
            if self._is_measured(group):
                return group.measured(rates)
            return group.weighed(rates, group.variation)

        optima = search(problem)
        for _ in range(_ROUNDS):
            groups = tuple(weighed(*each) for each in patches_of(optima).rates(optima.values))
            optima = search(replace(problem, groups=groups), near=optima)
        return optima

    def _with_equal_loss(self, problem: Patches) -> dict[str, FittedValue]:
        bounds = {n: each for n, each in problem.bounds.items() if name_of(n) == FISSION}
        return solve(self._weighed_fit(replace(problem, bounds=bounds, is_steady=True))).estimates


def _ratios(optima: Optima) -> Iterator[tuple[str, Derived]]:
    """Each group's rate over the reference's, unless that is 0."""
    problem = patches_of(optima)
    reference, *others = (cohort.free.get(FISSION) for cohort in problem.cohorts)
    if reference and problem.groups[0].score.any():
        for group, label in zip(problem.groups[1:], map(str, others), strict=True):
            ratio = partial(_ratio, label, reference)
            derived = Derived([label, reference], ratio, Bounds(0, _MANY_TIMES, 1))
            yield label_of(FISSION_RATIO, group.name), derived


def _ratio(label: str, reference: str, values: Values) -> float:
    return min(values[label] / max(values[reference], 1e-300), _MANY_TIMES)


def _doubts(group: Group, has_enough: bool) -> Iterator[tuple[str, str]]:
    if not has_enough:
        yield (
            "too_few_animals",
            f"The individuals{_of(group)} ({group.individuals}) are too few to show how they "
            f"vary, so that was taken to be {group.variation:.0%} of their mean rate. If they "
            "differ more, the interval is too narrow.",
        )
    if group.variation == MOST_VARIATION:
        text = f"Individuals{_of(group)} differ many times over; check for mixed units or outliers."
        yield "animals_differ", text
    if (share := _open_share(group)) > _MOSTLY_OPEN:
        yield (
            "doubtful_sizes",
            f"The open last size has {share:.0%} of the patches{_of(group)}, so little is known of "
            "how fast the fastest individuals are. Count large patches by their size.",
        )
    counts = _all_counts(group)
    last = max(sizes for sizes, count in counts.items() if count or sizes.high == math.inf)
    if last.low == last.high > 2 and counts[last] > 2 * counts[last.low - 1, last.low - 1] + 5:
        yield (
            "doubtful_sizes",
            f"Far more patches{_of(group)} have the largest size, {last}, than the one before. If "
            f"it includes all larger ones, write it as {last}+, or the rate is too low.",
        )


def _all_counts(group: Group) -> Counter[Any]:
    counts = Counter[Any]()
    for sample in group.samples:
        counts.update(sample.counts)
    return counts


def _open_share(group: Group) -> float:
    counts = _all_counts(group)
    return sum(count for sizes, count in counts.items() if sizes.high == math.inf) / counts.total()


def _in_words(sizes: Sizes) -> str:
    return f"from {sizes.low} up" if sizes.high == math.inf else f"{sizes.low} to {sizes.high:.0f}"


def _of(group: Group) -> str:
    return f" of {group.name}" * bool(group.name)


def _is_neutral(group: str) -> bool:
    return bool(CONTROL_NAME.fullmatch(group)) or group.casefold() in ("neutral", "mpas")
