"""Counts of clones that fixed, or survived to a day, as the pipeline sees them."""

import hashlib
import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

from cryptfate.calibration.cohort import Cohort
from cryptfate.calibration.deferred import Deferred
from cryptfate.calibration.experiments.counts import diagnostics
from cryptfate.calibration.experiments.counts.curves import curves_of
from cryptfate.calibration.experiments.counts.defaults import about_defaults, usual_free
from cryptfate.calibration.experiments.counts.differences import differences
from cryptfate.calibration.experiments.counts.likelihood import Data
from cryptfate.calibration.experiments.counts.posing import pose
from cryptfate.calibration.experiments.counts.problem import Counts, counts_of
from cryptfate.calibration.experiments.counts.report import (
    describe_reading,
    fitted_rows,
    group_sizes,
)
from cryptfate.calibration.experiments.counts.solving import joined, solve_parts
from cryptfate.calibration.experiments.experiment import Analysis, Experiment, as_source, path_of
from cryptfate.calibration.inference.differences import Difference
from cryptfate.calibration.inference.optimise import Values
from cryptfate.calibration.inference.problem import Problem
from cryptfate.calibration.inference.solution import Solution
from cryptfate.calibration.inference.statistics import GoodnessOfFit
from cryptfate.calibration.models.plugins import BUILT_IN
from cryptfate.calibration.models.two_compartments import TWO_COMPARTMENT
from cryptfate.calibration.parameters import LABELLED, PARAMETERS, RATE
from cryptfate.calibration.reading.account import Account
from cryptfate.calibration.reading.counts.observation import Observation
from cryptfate.calibration.reading.counts.table import read_fixation_table
from cryptfate.calibration.specification import Conventions, Specification
from cryptfate.moran.checks import check_number
from cryptfate.moran.diagnostics import Diagnostic
from cryptfate.moran.errors import InputError
from cryptfate.moran.process import REPLACEMENT_RATES, start_label, start_row

CONVENTIONS = Conventions(
    model=TWO_COMPARTMENT,
    structure="well-mixed",
    counts_stem_cells=False,
    parameters={
        RATE: PARAMETERS[RATE].within(*REPLACEMENT_RATES),
        LABELLED: PARAMETERS[LABELLED],
    },
    options=("method", "structure", "update", "start", "during", "scored"),
)
_TABULATED = "the table of survival is simulated with its own seed and runs"


@dataclass
class CountExperiment(Experiment):
    """The `rows` of a `table`, or the one that a `single` observed value makes."""

    rows: list[Observation]
    table: Any
    single: dict[str, float]
    account: Account

    conventions = CONVENTIONS
    reading_options = ("table", "observed", "low", "high", "standard_error")
    optional_columns = ("day",)
    reasons = {  # noqa: RUF012
        LABELLED: "no row counts clones per crypt",
        RATE: "no row has a day or an injury",
        "day": "replacement_rate is not known, so the clones were taken to have had all the time "
        "they need to fix. For the share that has fixed by that day, give replacement_rate",
        "scored": "no row counts the clones that are left on a day",
        "separate": "the table has only one condition",
        "start": "each row of the table gives its own",
        "during": "the table, or what is fitted, takes its place",
    }

    @classmethod
    def check(cls, specification: Specification) -> None:
        free = specification.options.get("free")
        if free is not None and not (specification.unknowns.free or specification.changes):
            raise InputError(
                f"free = {free!r} names nothing to fit; give a parameter, such as eta_mut."
            )

    @classmethod
    def read(cls, specifications: Sequence[Specification], **options: Any) -> Self:
        specifications[0].inputs.use(*options)
        table = options.pop("table", None)
        choices = {name: options.pop(name) for name in ("column", "ignore") if name in options}
        if table is not None and options:
            name = next(iter(options))
            raise InputError(f"{name} = {options[name]} is given beside a table; keep only one.")
        if isinstance(table, int | float):
            raise InputError(f"table = {table} is a number; give it as observed={table}.")
        if table is not None:
            own = [name for each in specifications for name in each.model.own]
            rows = read_fixation_table(as_source("table", table), extra_parameters=own, **choices)
            return cls(rows, table, {}, rows.account)
        for name in choices:
            raise InputError(f"{name} is about a table, but none is given; leave {name} out.")
        if "observed" not in options:
            raise InputError("There is nothing to fit; give a table, or a value as observed.")
        single = {name: check_number(name, value, 0, 1) for name, value in options.items()}
        fields: dict[str, Any] = {name: single[name] for name in single if name != "observed"}
        row = Observation(fixation_probability=single["observed"], **fields, place="observed")
        return cls([row], None, single, Account())

    def complete(self, specification: Specification) -> Specification:
        if "free" not in specification.options:
            specification = specification.freeing(usual_free(specification, self.rows))
        specification.unknowns.check([LABELLED] * (LABELLED in specification.unknowns.named))
        if specification.unknowns.prior:
            self.check_uncertain("A prior")
        return specification

    def check_uncertain(self, option: str) -> None:
        if Data.of(self.rows).bare:
            raise InputError(
                f"{option} needs data with an uncertainty; give counts, a standard_error, or low "
                "and high."
            )

    def solve(self, specification: Specification) -> list[Solution]:
        return solve_parts(pose(specification, self.rows), is_rival=bool(specification.changes))

    def pose(self, specification: Specification) -> Problem:
        return pose(specification, self.rows)

    def cohorts(self, problem: Problem) -> Iterator[tuple[str, Cohort]]:
        assert isinstance(problem, Counts)
        for number, row in enumerate(problem.observations):
            yield row.condition or "", problem.case(number).cohort

    def whole(self, parts: Sequence[Solution]) -> Solution:
        return joined(counts_of(parts[0]).table, parts)

    def differences(self, analysis: Analysis) -> Iterator[Difference]:
        return differences(analysis)

    def about_misfit(self, fit: Solution, test: GoodnessOfFit) -> str:
        may_be_imaged = any(
            case.is_traced
            and case.cohort.settings.scored == "any"
            and start_row(case.cohort.settings.start) is not None
            for case in counts_of(fit).cases
        )
        advice = " If a clone counted only while it had a cell in the niche, give --scored niche."
        return (
            f"The model does not fit the data (deviance {test.deviance:.3g} on "
            f"{test.degrees_of_freedom} d.f., p = {test.p_value:.2g}). The estimates, intervals "
            "and tests all assume that it does, so do not quote them." + advice * may_be_imaged
        )

    def diagnose(self, analysis: Analysis) -> Iterator[Diagnostic]:
        if len({row.condition for row in self.rows}) == 1:
            analysis.specification.inputs.take_back("separate")
        if not analysis.specification.model.has_compartments:
            self.reasons = self.reasons | {"scored": "every cell of this model is in the niche"}
        about_fit = [*diagnostics.about_analysis(analysis)]
        if any(each.code == "survival_interpolated" for each in about_fit):
            analysis.specification.inputs.use("workers")
            self.reasons = self.reasons | dict.fromkeys(("seed", "runs", "max_steps"), _TABULATED)
        yield from about_fit
        yield from about_defaults(analysis.specification, counts_of(analysis.whole))

    def diagnose_rival(self, rival: Solution) -> Iterator[Diagnostic]:
        return diagnostics.about_model(counts_of(rival), rival.optima.values)

    def held(self, analysis: Analysis) -> Values:
        """What a plugin makes of the crypt's defaults is unknown, so those are not listed."""
        specification = analysis.specification
        model, members = specification.model, specification.members
        left_out = {member for name in specification.unknowns.fitted for member in members(name)}
        by_row = [{member for n in row.overrides for member in members(n)} for row in self.rows]
        return {
            name: value
            for name, value in specification.in_force.items()
            if name not in left_out | set.intersection(*by_row)
            and (
                specification.inputs.is_used(name)
                if name in specification.values
                else model.origin == BUILT_IN or name in model.own
            )
        }

    def details(self, analysis: Analysis) -> dict[str, Any]:
        model, settings = analysis.specification.model, analysis.specification.settings
        return {
            "rows": tuple(fitted_rows(counts_of(analysis.whole), analysis.whole.optima.values)),
            "method": model.method,
            "structure": settings.structure,
            "update": settings.update,
            "start": start_label(settings.start),
            "_group_sizes": tuple(group_sizes(self.rows)),
            "_runs": settings.runs if model.simulated else None,
            "_curves": Deferred(partial(curves_of, analysis.parts)),
        }

    def describe(self, analysis: Analysis, how: str) -> str:
        if self.single:
            return f"Fit to the observed fixation probability ({how})."
        reading = describe_reading(counts_of(analysis.whole))
        return f"Fit to {path_of(self.table) or 'the table'} ({how}). {reading}"

    def record(self, analysis: Analysis) -> tuple[dict[str, Any], dict[str, Any]]:
        rows = [row.as_row() for row in self.rows]
        digest = hashlib.sha256(json.dumps(rows, sort_keys=True).encode()).hexdigest()
        return self.single or {"table": rows}, {"source": path_of(self.table), "sha256": digest}
