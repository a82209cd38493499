"""The result of `time_course`."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from cryptfate.display import Block, Table, parameter_line, rows_to_show, with_error
from cryptfate.moran.chain import Floats
from cryptfate.results.fixation import Answer

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_COLUMNS = {
    "fixed": "fixed",
    "lost": "lost",
    "mean_mutant_sc": "mean mutant SCs",
    "mean_mutant_dc": "mean mutant DCs",
}


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class TimeCourse(Answer):
    """A crypt at each of `generations`, which are the times asked for, rounded to whole steps.

    Attributes:
        distribution: [time, i, j] is the chance of i mutant SCs and j mutant DCs.
        fixed, lost: the chance that by then the mutant holds every cell, or none.
        standard_errors: for `fixed`, `lost` and the two means, if they were simulated.
        trajectories: [run, time, compartment] mutant counts of single simulated runs.
    """

    generations: Floats
    fixed: Floats
    lost: Floats
    mean_mutant_sc: Floats
    mean_mutant_dc: Floats
    standard_errors: dict[str, Floats] | None
    distribution: Floats
    trajectories: NDArray[np.int32] | None
    runs: int | None

    def _table(self) -> Any:
        errors = {f"{name}_error": error for name, error in (self.standard_errors or {}).items()}
        return super()._table() | errors

    def plot(self) -> "Figure":
        from cryptfate.plots.time_course import plot_time_course

        return plot_time_course(
            super()._table(), self.standard_errors, self.distribution, self.trajectories
        )

    def _blocks(self) -> list[Block]:
        def cell(name: str, row: int) -> str:
            error = None if self.standard_errors is None else self.standard_errors[name][row]
            return with_error(getattr(self, name)[row], error)

        rows = [
            (f"{self.generations[row]:g}", *(cell(name, row) for name in _COLUMNS))
            for row in rows_to_show(len(self.generations))
        ]
        sampled = f"{self.runs:,} runs (seed {self.provenance['seed']}); " if self.runs else ""
        return [
            self._question(),
            Table(("generations", *_COLUMNS.values()), rows),
            sampled + parameter_line(self.parameters),
        ]
