"""What `plan` returns."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from cryptfate.calibration.inference.power import Power
from cryptfate.display import Block, Table, number, parameter_line
from cryptfate.moran.parameters import Parameters
from cryptfate.results.base import Result, sized

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Plan(Result):
    """How many clones it takes to show that `eta_mut` is above 0.

    With clone sizes, `clones` are needed on each day and in each of the two tables.
    """

    clones: int
    total_clones: int
    power: float
    significance: float
    parameters: Parameters
    _design: str
    _power_at: Power

    def to_frame(self) -> pd.DataFrame:
        """The power at numbers of clones up to three times that needed."""
        clones = np.unique(np.linspace(0, 3 * self.clones, 301).round().clip(1))
        return pd.DataFrame({"clones": clones.astype(int), "power": self._power_at(clones)})

    @sized
    def plot(self) -> "Figure":
        """The power against the number of clones."""
        from cryptfate.plots.plan import plot_plan

        return plot_plan(
            self.to_frame(), self.clones, self.power, self._each, self.parameters.eta_mut
        )

    @property
    def _each(self) -> str:
        return " on each day of each table" * (self.total_clones > self.clones)

    def _blocks(self) -> list[Block]:
        each = self._each and f"{self._each} ({self.total_clones:,} in all)"
        totals = np.unique(np.ceil(self.clones * np.array([0.25, 0.5, 1, 2])))
        powers = zip(totals, self._power_at(totals), strict=True)
        return [
            f"Score {self.clones:,} clones{each} to detect eta_mut = {self.parameters.eta_mut:g} "
            f"with a power of {self.power:.4g}, at a significance level of {self.significance:g}.",
            Table(("clones", "power"), [(f"{n:,.0f}", number(power, 3)) for n, power in powers]),
            self._design,
            parameter_line(self.parameters),
        ]
