"""The result of `compare`."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from cryptfate.crypt.contrast import Scan
from cryptfate.crypt.structures import WELL_MIXED
from cryptfate.display import (
    Block,
    Table,
    duration,
    interval,
    number,
    parameter_line,
    timing_line,
    with_error,
)
from cryptfate.moran.outcome import DAY_FIELDS
from cryptfate.moran.parameters import Parameters
from cryptfate.moran.process import Method, NamedStart, Structure, Update
from cryptfate.results.base import Result
from cryptfate.results.comparison_summary import Effect

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, kw_only=True)
class ComparisonRow:
    """One structure from one start. `difference` is its probability minus the well-mixed one, and
    has a 95% interval if either was simulated."""

    start: NamedStart
    structure: Structure
    method: Method
    fixation_probability: float | None
    standard_error: float | None
    difference: float | None
    difference_low: float | None
    difference_high: float | None
    mean_fixation_steps: float | None
    fixation_steps_error: float | None
    mean_absorption_steps: float | None
    absorption_steps_error: float | None
    unfinished_runs: int | None
    mean_fixation_days: float | None = None
    fixation_days_error: float | None = None
    conversion_probability: float | None = None
    conversion_error: float | None = None
    mean_conversion_days: float | None = None
    conversion_days_error: float | None = None


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Comparison(Result):
    """`effect` is what the rings do to selection on a mutant at a random place: "amplifies",
    "suppresses", "reverses", "none", or "unresolved". `summary` says it in words."""

    effect: Effect
    summary: str
    rows: tuple[ComparisonRow, ...]
    parameters: Parameters
    update: Update
    replacement_rate: float | None = None
    during: tuple[str, ...] = ()
    _scans: Callable[[], list[Scan]]

    def _table(self) -> Any:
        hidden = () if self.replacement_rate else DAY_FIELDS
        return [{k: v for k, v in vars(row).items() if k not in hidden} for row in self.rows]

    def plot(self) -> "Figure":
        """Spatial minus well-mixed against `r_mut` and `eta_mut`. This solves the crypt anew at
        each point, and simulates rings that are slow to solve."""
        from cryptfate.plots.comparison import plot_comparison

        return plot_comparison(self._scans())

    def _blocks(self) -> list[Block]:
        def times(row: ComparisonRow) -> tuple[str, ...]:
            if self.replacement_rate is None:
                steps = row.mean_fixation_steps
                return (number(steps and steps / self.parameters.cells),)
            days = (row.mean_conversion_days, row.mean_fixation_days)
            return (
                number(row.conversion_probability),
                *(duration(each, digits=3) for each in days),
            )

        def gap(row: ComparisonRow) -> str:
            if row.structure == WELL_MIXED.name or row.difference is None:
                return ""
            signed = ("+" if row.difference > 0 else "") + number(row.difference, 3)
            if row.difference_low is None:
                return signed
            return f"{signed} ({interval(row.difference_low, row.difference_high, 2)})"

        header = ("start", "structure", "method", "fixation\nprobability", "minus\nwell-mixed")
        rows = [
            (
                row.start if row.structure == WELL_MIXED.name else "",
                row.structure,
                row.method,
                with_error(row.fixation_probability, row.standard_error),
                gap(row),
                *times(row),
            )
            for row in self.rows
        ]
        seed, runs = self.provenance["seed"], self.provenance["inputs"].get("runs")
        sampled = "" if seed is None else f"; {runs:,} runs (seed {seed})"
        in_days = ("conversion\nprobability", "time to\nconversion", "time to\nfixation")
        timed = in_days if self.replacement_rate else ("generations\nto fixation",)
        timing = timing_line(self.parameters, self.replacement_rate, self.during)
        return [
            self.summary,
            Table((*header, *timed), rows),
            f"{self.update}; {parameter_line(self.parameters)}{timing}{sampled}",
        ]
