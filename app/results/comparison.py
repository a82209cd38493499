"""The result of `compare`."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from cryptfate.crypt.structures import WELL_MIXED
from cryptfate.display import (
    Block,
    Table,
    day_unit,
    interval,
    number,
    parameter_line,
    start_in_words,
    timing_line,
    with_error,
)
from cryptfate.moran.outcome import DAY_FIELDS
from cryptfate.moran.parameters import Parameters
from cryptfate.moran.process import Method, Structure, Update, read_start
from cryptfate.results.base import Result, sized
from cryptfate.results.comparison_summary import Effect

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, kw_only=True)
class ComparisonRow:
    """One structure from one start. `difference` is its probability minus the well-mixed one, and
    has a 95% interval if either was simulated. `method` gave the probability; a time that has an
    error was simulated in any case."""

    start: str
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
    runs: int | None = None

    @property
    def is_simulated(self) -> bool:
        errors = (value for name, value in vars(self).items() if name.endswith("_error"))
        return self.runs is not None or any(error is not None for error in errors)


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Comparison(Result):
    """`summary` leads with the largest effect of `structure` on a mutant from `start`.

    `effect` is what it does to selection on a mutant at a random place: "amplifies", "suppresses",
    "reverses", "none", or "unresolved".
    """

    effect: Effect
    summary: str
    rows: tuple[ComparisonRow, ...]
    parameters: Parameters
    well_mixed_parameters: Parameters
    structure: Structure
    update: Update
    start: str
    replacement_rate: float | None = None
    during: tuple[str, ...] = ()
    _timed: dict[str, str]  # as `compared_times` gives them

    def _table(self) -> Any:
        hidden = () if self.replacement_rate else DAY_FIELDS
        return [{k: v for k, v in vars(row).items() if k not in hidden} for row in self.rows]

    @sized
    def plot(self) -> "Figure":
        """The probabilities and the mean times of the table, a panel for each."""
        from cryptfate.plots.comparison import Quantity, plot_comparison

        chances = [(row.fixation_probability, row.standard_error) for row in self.rows]
        quantities = [Quantity("fixation probability", chances)]
        for (what, unit), times in self._times().items():
            quantities.append(Quantity(f"mean time to {what} ({unit})", times))
        bars = [(start_in_words(read_start(row.start)), row.structure) for row in self.rows]
        return plot_comparison(bars, quantities)

    def _times(self) -> dict[tuple[str, str], list[tuple[float | None, float | None]]]:
        """Each row's mean time and its error, by what is timed and its unit."""
        columns = {}
        for what, name in self._timed.items():
            times = [(getattr(r, f"mean_{name}"), getattr(r, f"{name}_error")) for r in self.rows]
            if longest := max(time or 0 for time, _ in times):
                in_steps = self.parameters.cells, "generations"
                length, unit = day_unit(longest) if self.replacement_rate else in_steps
                columns[what, unit] = [(t and t / length, e and e / length) for t, e in times]
        return columns

    def _blocks(self) -> list[Block]:
        def gap(row: ComparisonRow) -> str:
            if row.structure == WELL_MIXED.name or row.difference is None:
                return ""
            signed = ("+" if row.difference > 0 else "") + number(row.difference, 3)
            if row.difference_low is None:
                return signed
            return f"{signed} ({interval(row.difference_low, row.difference_high, 2)})"

        rows = self.rows
        columns = {
            "start": [row.start if row.structure == WELL_MIXED.name else "" for row in rows],
            "structure": [str(row.structure) for row in rows],
            "fixation\nprobability": [
                with_error(row.fixation_probability, row.standard_error) for row in rows
            ],
            "minus\nwell-mixed": list(map(gap, rows)),
        }
        if any(_converts_otherwise(row) for row in rows):
            chances = [with_error(row.conversion_probability, row.conversion_error) for row in rows]
            columns["conversion\nprobability"] = chances
        for (what, unit), times in self._times().items():
            columns[f"{unit}\nto {what}"] = [with_error(*time) for time in times]
        table = Table(list(columns), list(zip(*columns.values(), strict=True)))
        return [self.summary, table, *self._settings()]

    def _settings(self) -> list[Block]:
        timing = timing_line(self.parameters, self.replacement_rate, self.during)
        how = "All values are exact."
        if simulated := dict.fromkeys(row.structure for row in self.rows if row.is_simulated):
            seed = self.provenance["seed"]
            how = f"Simulated for {' and '.join(simulated)} (seed {seed}); ± is a standard error."
        twin, matched = self.well_mixed_parameters, ""
        if twin != self.parameters:
            values = parameter_line(twin, without=self.parameters.names())
            matched = f" The well-mixed crypt that matches it has {values}."
        return [f"{self.update}; {parameter_line(self.parameters)}{timing}.{matched} {how}"]


def _converts_otherwise(row: ComparisonRow) -> bool:
    """Whether conversion has a probability of its own, which it has where it can be undone."""
    chance = row.conversion_probability
    return chance is not None and number(chance) != number(row.fixation_probability)
