"""The result of `time_course`."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from cryptfate.display import Answer, Block, Table, day_unit, number, rows_to_show, with_error
from cryptfate.moran.exact.chain import Floats
from cryptfate.moran.injury import check_during
from cryptfate.results.base import sized
from cryptfate.results.fixation import MutantResult

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_COLUMNS = {
    "converted": "converted",
    "fixed": "fixed",
    "lost": "lost",
    "in_niche": "in the niche",
    "mean_mutant_sc": "mean mutant SCs",
    "mean_mutant_dc": "mean mutant DCs",
}


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class TimeCourse(MutantResult):
    """A crypt at each of `days`, or else at each of `generations`, rounded to whole steps.

    Attributes:
        distribution: [time, i, j] is the chance of i mutant SCs and j mutant DCs.
        fixed, lost: the chance that by then the mutant holds every cell, or none.
        converted: with `days`, the chance that every stem cell is then mutant.
        in_niche: the chance that any stem cell is then mutant.
        standard_errors: for those chances and the two means, if they were simulated.
        trajectories: [run, time, compartment] mutant counts of single simulated runs.
    """

    generations: Floats | None = None
    days: Floats | None = None
    converted: Floats | None = None
    fixed: Floats
    lost: Floats
    in_niche: Floats
    mean_mutant_sc: Floats
    mean_mutant_dc: Floats
    standard_errors: dict[str, Floats] | None
    distribution: Floats
    trajectories: NDArray[np.int32] | None
    runs: int | None

    def _table(self) -> Any:
        errors = {f"{name}_error": error for name, error in (self.standard_errors or {}).items()}
        return super()._table() | errors | self._interval_columns()

    @sized
    def plot(self) -> "Figure":
        from cryptfate.plots.time_course import plot_time_course

        runs = (self.distribution, self.trajectories, check_during(self.during))
        bands = {name: (each.low, each.high) for name, each in self.intervals.items()}
        has_rows = bool(self.parameters.rows)
        return plot_time_course(super()._table(), self.standard_errors, bands, *runs, has_rows)

    def _blocks(self) -> list[Block]:
        unit = "generations" if self.days is None else "days"
        times, columns = getattr(self, unit), [n for n in _COLUMNS if getattr(self, n) is not None]
        tables = [columns[:3], columns[3:]] if self.intervals else [columns]
        sampled = f"{self.runs:,} runs (seed {self.provenance['seed']}); " if self.runs else ""
        chances = {name: self._cell(name, -1) for name in columns}
        chances[columns[0]] = self._cell(columns[0], -1, "95% interval ")
        converted = ""
        if self.days is not None:
            converted = f"holds every stem cell with chance {chances['converted']}, "
        when, (length, longer) = f"{unit[:-1]} {times[-1]:g}", day_unit(times[-1])
        if self.days is not None and longer == "years":
            when += f" ({times[-1] / length:.3g} years)"
        answer = (
            f"by {when} the mutant {converted}has fixed with chance "
            f"{chances['fixed']} and is lost with chance {chances['lost']}."
        )
        if self.parameters.rows:  # which is all that live imaging sees
            answer += f" It then has a cell in the niche with chance {chances['in_niche']}."
        return [
            Answer(self._of_group(answer)),
            self._question(),
            *(self._curve_table(unit, names) for names in tables),
            *self._origin(),
            sampled + self._settings(),
        ]

    def _curve_table(self, unit: str, names: list[str]) -> Table:
        times = getattr(self, unit)
        rows = [
            (f"{times[row]:g}", *(self._cell(name, row) for name in names))
            for row in rows_to_show(len(times))
        ]
        return Table((unit, *(_COLUMNS[name] for name in names)), rows)

    def _cell(self, name: str, row: int, lead: str = "") -> str:
        """Beside the fit's interval, the smaller error of the runs is left to the JSON."""
        value = getattr(self, name)[row]
        if span := self._span(name, row, lead):
            return number(value, 3) + span
        return with_error(value, self.standard_errors[name][row] if self.standard_errors else None)
