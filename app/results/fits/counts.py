"""What `fit` returns."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

from cryptfate.calibration.deferred import Deferred
from cryptfate.calibration.experiments.counts.curves import Curves
from cryptfate.calibration.experiments.counts.report import FittedRow
from cryptfate.calibration.inference.labels import name_of
from cryptfate.calibration.parameters import LABELLED
from cryptfate.display import Block, interval, number
from cryptfate.moran.process import Structure, Update
from cryptfate.results.base import sized
from cryptfate.results.fits.fitted import Fitted, about_fit
from cryptfate.results.fits.tables import (
    estimates_table,
    without_empty_columns,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ROWS_SHOWN = 20


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Fit(Fitted):
    """Rates fitted to clones that fixed, or survived to a day.

    Values observed without uncertainty have no likelihood, and so no intervals, tests or AIC.
    """

    rows: tuple[FittedRow, ...]
    log_likelihood: float | None
    aic: float | None
    method: str
    structure: Structure
    update: Update
    start: str
    _curves: Deferred[Curves]

    @sized
    def plot(self) -> "Figure":
        """The data against the fit, any ridge of equal fits, and each likelihood profile."""
        from cryptfate.plots.fit import plot_fit

        return plot_fit(self.rows, self.estimates, self._curves.get(), self.method)

    def _blocks(self) -> list[Block]:
        asked = [label for label in self.estimates if name_of(label) != LABELLED]
        blocks: list[Block] = [self._title, self._verdict(asked)]
        blocks = [*filter(None, blocks), estimates_table(self.estimates), *self._rows_blocks()]
        if self.log_likelihood is None:
            blocks.append("No uncertainty was given with the data, so there is no interval.")
        else:
            verdict = about_fit(self.goodness_of_fit, "on {} d.f." + self._allowance)
            blocks.append(f"log L = {self.log_likelihood:.2f}, AIC = {self.aic:.2f}. {verdict}")
        return [*blocks, *self._shared_blocks(), *self._closing_blocks()]

    def _rows_blocks(self) -> Iterator[Block]:
        """Animals that were observed alike share a row."""
        alike: dict[object, list[FittedRow]] = {}
        for row in self.rows:
            alike.setdefault((row.condition, row.setting, row.measure), []).append(row)
        first, *others = {row.measure for row in self.rows}
        observed = "observed" if others or first == FittedRow.measure else first
        has_conditions = len({row.condition for row in self.rows}) > 1
        cells = []
        for row, *repeats in list(alike.values())[:_ROWS_SHOWN]:
            seen = [each.observed for each in (row, *repeats)]
            cells.append(
                {
                    "condition": (row.condition or "") * has_conditions,
                    "with": row.setting,
                    "of": row.measure * bool(others),
                    "rows": str(len(seen)) * (len(alike) < len(self.rows)),
                    observed: number(sum(seen) / len(seen)),
                    "95% interval": "" if repeats else interval(row.low, row.high),
                    "range of the rows": interval(min(seen), max(seen)) * bool(repeats),
                    "fitted": number(row.fitted),
                }
            )
        yield without_empty_columns(cells)
        if len(alike) > _ROWS_SHOWN:
            yield f"These are the first {_ROWS_SHOWN} of {len(alike):,} rows."
