"""Marked crypts against age, as the pipeline sees them."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Self

from cryptfate.calibration.cohort import Cohort
from cryptfate.calibration.deferred import Deferred
from cryptfate.calibration.experiments.ages.diagnostics import about_fit, about_reach
from cryptfate.calibration.experiments.ages.marking import Marking
from cryptfate.calibration.experiments.ages.posing import (
    TISSUE,
    USUAL,
    advantage,
    held_names,
    lacking,
    pose,
    with_tissues_apart,
)
from cryptfate.calibration.experiments.ages.problem import Ages, ages_of
from cryptfate.calibration.experiments.ages.report import (
    curves,
    fitted_counts,
    group_sizes,
    with_held,
)
from cryptfate.calibration.experiments.ages.series import LEAST_VARIATION, MOST_VARIATION, Series
from cryptfate.calibration.experiments.ages.trend import solve_trend, trend_of
from cryptfate.calibration.experiments.experiment import Analysis, Experiment, as_source, path_of
from cryptfate.calibration.experiments.stem_cells import (
    growth_conventions,
    held_values,
    refuse_too_large,
)
from cryptfate.calibration.inference.differences import Difference, between_groups
from cryptfate.calibration.inference.optimise import Values
from cryptfate.calibration.inference.problem import Problem
from cryptfate.calibration.inference.search import Optima, search
from cryptfate.calibration.inference.solution import Solution, solve
from cryptfate.calibration.inference.statistics import GoodnessOfFit
from cryptfate.calibration.models.one_ring import OneRing
from cryptfate.calibration.parameters import BACKGROUND, MUTATION
from cryptfate.calibration.reading.account import Account
from cryptfate.calibration.reading.ages.table import AgeTable, as_rows, read_age_table
from cryptfate.calibration.reading.cells.ages import DAYS_IN
from cryptfate.calibration.specification import Specification
from cryptfate.moran.checks import check_choice, check_number
from cryptfate.moran.diagnostics import Diagnostic, listed
from cryptfate.moran.errors import InputError

CONVENTIONS = growth_conventions(USUAL[1:], ("reference",))
_FEWEST_SPARE = 6  # counts beyond those that the fit uses up, to measure the variation from


@dataclass
class AgeExperiment(Experiment):
    """Without a `variation`, that of the `series` is measured around the first fit."""

    table: AgeTable
    series: Series
    source: Any
    variation: float | None
    account: Account
    is_measured: bool = False
    _lacking: str = ""  # what must be given for more than the trend to be fitted

    conventions = CONVENTIONS
    reading_options = ("table", "per", "age_unit", "variation")
    reasons = {  # noqa: RUF012
        "per": "the table counts its crypts",
        "separate": "the table has only one group",
    }
    harmless_at_bound = (BACKGROUND,)

    @classmethod
    def check(cls, specification: Specification) -> None:
        for name in specification.unknowns.separate:
            check_choice("separate", name, TISSUE)
        usual = [name for name in USUAL if name not in held_names(specification)]
        specification.unknowns.check([*usual, *advantage(specification), MUTATION])

    @classmethod
    def read(cls, specifications: Sequence[Specification], **options: Any) -> Self:
        source, variation = options.pop("table", None), options.pop("variation", None)
        if variation is not None:
            variation = check_number("variation", variation, LEAST_VARIATION, MOST_VARIATION)
        own = [name for each in specifications for name in each.model.own]
        table = read_age_table(as_source("table", source), extra_parameters=own, **options)
        has_frequencies = any(row.per for row in table.rows)
        specifications[0].inputs.use("table", "age_unit", "variation", *["per"] * has_frequencies)
        series = Series.of(table.rows)
        series = replace(series, variation=variation or series.variation)
        return cls(table, series, source, variation, table.account)

    def complete(self, specification: Specification) -> Specification:
        if self.table.has_tissues:
            specification = with_tissues_apart(specification, self.series)
        needed = lacking(specification, self.series)
        if specification.changes and (needed := self._lacking or needed):
            raise InputError(f"too little is known to fit that model. {needed}.")
        if not specification.changes:
            self._lacking = needed
            names = [*specification.options, *specification.parameters] * bool(needed)
            self.reasons = dict.fromkeys(names, "too little is known to fit a model") | self.reasons
        return specification

    def solve(self, specification: Specification) -> list[Solution]:
        if specification.changes:
            return [solve(search(pose(specification, self.series)), ())]
        optima = _possible(search(self.pose(specification)))
        used = optima.problem.estimated
        if self.variation is None and len(self.series.share) - used >= _FEWEST_SPARE:
            measured = self.series.measured_variation(ages_of(optima).due(optima.values), used)
            self.series, self.is_measured = replace(self.series, variation=measured), True
            optima = search(self.pose(specification), near=optima)
        if isinstance(problem := optima.problem, Marking):
            return [solve(optima, derived=dict(problem.derived()))]
        return [self._trend]

    def pose(self, specification: Specification) -> Ages:
        return trend_of(self.series) if self._lacking else pose(specification, self.series)

    def cohorts(self, problem: Problem) -> Iterable[tuple[str, Cohort]]:
        if not isinstance(problem, Marking):
            return ()
        return zip(problem.series.groups, problem.cohorts, strict=True)

    def differences(self, analysis: Analysis) -> Iterator[Difference]:
        """Each mark against a neutral one, and the groups against each other."""
        specification, fit = analysis.specification, analysis.whole
        if not isinstance(problem := fit.optima.problem, Marking):
            return
        groups = [name or "the mark" for name in self.series.groups]
        for name in [*specification.model.mutant_names, *TISSUE]:
            first: dict[str, int] = {}  # the first group that has each label
            for number, cohort in enumerate(problem.cohorts):
                if cohort.free.get(name) in problem.free_labels and name not in problem.assumed:
                    first.setdefault(cohort.free[name], number)
            values: dict[str, str | float] = {groups[n]: label for label, n in first.items()}
            if first and name not in TISSUE:
                neutral = specification.without_effect(name, problem.cohorts[min(first.values())])
                values = {"a neutral mark": neutral or 0.0} | values
            yield from between_groups(fit, values)

    def about_misfit(self, fit: Solution, test: GoodnessOfFit) -> str:
        return (
            f"The {'straight line' if self._lacking else 'model'} does not fit these counts "
            f"(p = {test.p_value:.2g}): at some ages they lie to one side of it. The estimates "
            "assume that it fits; look at the figure before quoting them. If the marked crypts "
            "split, count each patch as one whole crypt."
        )

    def diagnose(self, analysis: Analysis) -> Iterator[Diagnostic]:
        if self._lacking:
            analysis.specification.inputs.take_back("model")
        yield from about_reach(analysis.whole, self._trend)
        yield from about_fit(analysis.whole)

    def held(self, analysis: Analysis) -> Values:
        """One ring has none beyond those among its estimates."""
        specification, problem = analysis.specification, analysis.whole.optima.problem
        if not isinstance(problem, Marking) or isinstance(specification.model, OneRing):
            return {}
        mark = max(problem.cohorts, key=lambda each: each.is_mutant)
        return held_values(specification, mark, [*self.series.treatments.values()])

    def details(self, analysis: Analysis) -> dict[str, Any]:
        fit = analysis.whole
        return {
            "estimates": with_held(fit),
            "trend": self._trend.estimates,
            "lacking": self._lacking or None,
            "scatter": self.series.variation,
            "scatter_is_measured": self.is_measured,
            "rows": tuple(fitted_counts(fit)),
            "age_unit": self.table.unit,
            "_group_sizes": tuple(group_sizes(self.table.rows)),
            "_curves": Deferred(partial(curves, fit)),
        }

    def describe(self, analysis: Analysis, how: str) -> str:
        table, series = self.table, self.series
        youngest, oldest = series.ages[[0, -1]] / DAYS_IN[table.unit]
        kinds = {
            "counts" if row.crypts else f"frequencies per {row.per:,.15g}" for row in table.rows
        }
        groups = f", in groups {listed(series.groups)}" * bool(series.groups[1:])
        if self._lacking:
            how = ", ".join(["no model", *(word for word in how.split(", ") if "seed" in word)])
        return (
            f"Fit to marked crypts by age ({how}). Read {table.place} as {listed(sorted(kinds))} "
            f"of {series.individuals:,} individuals, aged {youngest:.3g} to {oldest:.3g} "
            f"{table.unit}{groups}."
        )

    def record(self, analysis: Analysis) -> tuple[dict[str, Any], dict[str, Any]]:
        keywords = {"table": as_rows(self.table), "variation": self.variation}
        return keywords, {"source": path_of(self.source)}

    @cached_property
    def _trend(self) -> Solution:
        return solve_trend(self.series)


def _possible(optima: Optima) -> Optima:
    if isinstance(problem := optima.problem, Marking):
        refuse_too_large(optima, max(problem.cohorts, key=lambda each: each.is_mutant))
    if not optima.possible:
        raise InputError(
            "These counts are impossible with the values that are held: no crypt is partly marked "
            "at age 0, and none wholly without a background. Correct those rows, or free a value."
        )
    return optima
