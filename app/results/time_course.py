"""The result of `time_course`."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from cryptfate.display import Block, Table, rows_to_show, with_error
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
        return super()._table() | errors

    @sized
    def plot(self) -> "Figure":
        from cryptfate.plots.time_course import plot_time_course

        runs = (self.distribution, self.trajectories, check_during(self.during))
        return plot_time_course(super()._table(), self.standard_errors, *runs)

    def _blocks(self) -> list[Block]:
        def cell(name: str, row: int) -> str:
            error = None if self.standard_errors is None else self.standard_errors[name][row]
            return with_error(getattr(self, name)[row], error)

        curves = super()._table()
        unit = "generations" if self.days is None else "days"
        times, columns = curves[unit], [name for name in _COLUMNS if name in curves]
        rows = [
            (f"{times[row]:g}", *(cell(name, row) for name in columns))
            for row in rows_to_show(len(times))
        ]
        sampled = f"{self.runs:,} runs (seed {self.provenance['seed']}); " if self.runs else ""
        converted = (
            f"holds every stem cell with chance {cell('converted', -1)}, "
            if self.days is not None
            else ""
        )
        return [
            f"By {unit[:-1]} {times[-1]:g} the mutant {converted}has fixed with chance "
            f"{cell('fixed', -1)} and is lost with chance {cell('lost', -1)}.",
            self._question(),
            Table((unit, *(_COLUMNS[name] for name in columns)), rows),
            sampled + self._settings(),
        ]
