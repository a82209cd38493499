"""The result of `compare`."""

from collections.abc import Callable
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

from cryptfate.crypt.contrast import Scan
from cryptfate.crypt.structures import WELL_MIXED
from cryptfate.display import Block, Table, interval, number, parameter_line, with_error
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


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Comparison(Result):
    """`effect` is what the rings do to selection on a mutant at a random place: "amplifies",
    "suppresses", "reverses", "none", or "unresolved". `summary` says it in words."""

    effect: Effect
    summary: str
    rows: tuple[ComparisonRow, ...]
    parameters: Parameters
    update: Update
    _scans: Callable[[], list[Scan]]

    def _table(self) -> Any:
        return map(asdict, self.rows)

    def plot(self) -> "Figure":
        """Spatial minus well-mixed against `r_mut` and `eta_mut`. This solves the crypt anew at
        each point, and simulates rings that are slow to solve."""
        from cryptfate.plots.comparison import plot_comparison

        return plot_comparison(self._scans())

    def _blocks(self) -> list[Block]:
        def generations(steps: float | None) -> float | None:
            return None if steps is None else steps / self.parameters.cells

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
                number(generations(row.mean_fixation_steps)),
            )
            for row in self.rows
        ]
        seed, runs = self.provenance["seed"], self.provenance["inputs"].get("runs")
        sampled = "" if seed is None else f"; {runs:,} runs (seed {seed})"
        return [
            self.summary,
            Table((*header, "generations\nto fixation"), rows),
            f"{self.update}; {parameter_line(self.parameters)}{sampled}",
        ]
