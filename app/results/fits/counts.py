"""What `fit` returns."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

from cryptfate.calibration.deferred import Deferred
from cryptfate.calibration.experiments.counts.curves import Curves
from cryptfate.calibration.experiments.counts.report import FittedRow
from cryptfate.calibration.inference.statistics import rejects
from cryptfate.calibration.parameters import FIXATION
from cryptfate.display import Block, counted, interval, number
from cryptfate.moran.diagnostics import listed
from cryptfate.moran.process import Structure, Update
from cryptfate.results.base import sized
from cryptfate.results.fits.basis import about_fit, amount
from cryptfate.results.fits.fitted import Fitted
from cryptfate.results.fits.tables import without_empty_columns

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ROWS_SHOWN = 20
_MEASURES = {
    "fixation probability": "the share of clones that took their crypt",
    "share fixed": "the share of clones that had taken their crypt by a given day",
    "share surviving": "the share of labelled clones that survived to a given day",
    "share in the niche": "the share of labelled clones with a cell in the niche on a given day",
    "clones in the niche per crypt": "the clones per crypt with a cell in the niche on a given day",
    "clones per crypt": "the number of clones per crypt on a given day",
}
# By the key that a row of such data has.
_LIKELIHOODS = {
    "total": "binomial for clones out of a total",
    "crypts": "Poisson for clones per crypt",
}
_NORMAL = "normal for a share with a stated uncertainty"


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

    def _opening(self) -> Iterator[str]:
        yield from super()._opening()
        is_beyond = any(each.code == "out_of_reach" for each in self.diagnostics)
        if is_beyond and not rejects(self.goodness_of_fit):
            yield "The model cannot reach all that was observed, so this is only the nearest fit."

    def _own_details(self) -> Iterator[Block]:
        yield from self._rows_blocks()
        if self.log_likelihood is not None:
            verdict = about_fit(self.goodness_of_fit, "on {} d.f." + self._allowance)
            yield f"log L = {self.log_likelihood:.2f}, AIC = {self.aic:.2f}. {verdict}"

    def _about_data(self) -> str:
        measures = listed([*dict.fromkeys(_MEASURES.get(r.measure, r.measure) for r in self.rows)])
        seen, groups = amount(self._sizes(), self._ANIMAL), len(self._sizes())
        parts = [counted(len(self.rows), "observation"), seen]
        parts += [counted(groups, "condition")] * (groups > 1)
        text = f"The data were {measures} ({'; '.join(filter(None, parts))})."
        if self.log_likelihood is None:
            return text
        inputs = self.provenance["inputs"]
        kinds = (
            next((kind for key, kind in _LIKELIHOODS.items() if key in row), _NORMAL)
            for row in inputs.get("table") or [inputs]
        )
        return f"{text} The likelihood was {listed([*dict.fromkeys(kinds)])}."

    def _about_inference(self) -> Iterator[str]:
        if any(each.parameter.startswith((FIXATION, "survival")) for each in self.differences):
            yield "The observed shares were compared in the same way, without a model of the crypt."

    def _is_held(self, label: str) -> bool:
        return False

    def _ties(self) -> list[str]:
        return []

    @property
    def _last_day(self) -> float:
        return max(row.day or 0 for row in self.rows)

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
