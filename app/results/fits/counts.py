"""What `fit` returns."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

from cryptfate.calibration.deferred import Deferred
from cryptfate.calibration.experiments.counts.curves import Curves
from cryptfate.calibration.experiments.counts.report import FittedRow
from cryptfate.calibration.inference.labels import name_of
from cryptfate.calibration.inference.statistics import rejects
from cryptfate.calibration.parameters import FIXATION, MATCHING_ETA
from cryptfate.display import Block, counted, interval, number
from cryptfate.moran.diagnostics import listed
from cryptfate.moran.process import Structure, Update
from cryptfate.results.base import sized
from cryptfate.results.fits.basis import about_fit
from cryptfate.results.fits.entries import ALL_GROUPS, Entry
from cryptfate.results.fits.fitted import Fitted
from cryptfate.results.fits.tables import without_empty_columns
from cryptfate.results.fits.wording import percent

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ROWS_SHOWN, _MOST_TOLD = 20, 4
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

    def _implications(self) -> Iterator[str]:
        entries = [each for each in self._entries() if not each.is_held and not each.doubt]
        if self.held.get("r_wt") == 1 and any(each.name.startswith("swap") for each in entries):
            yield "A swap rate of 1 is one swap for each division of a wild-type stem cell."
        etas = [_in_percent(each) for each in entries if each.name == MATCHING_ETA]
        if 0 < len(etas) <= _MOST_TOLD and {"n_sc", "n_dc"} <= self.held.keys():
            yield (
                f"With {self.held['n_sc']:g} stem cells and {self.held['n_dc']:g} differentiated "
                f"cells, the swaps match a dedifferentiation chance η of {listed(etas)}."
            )

    def _own_details(self) -> Iterator[Block]:
        yield from self._rows_blocks()
        if self.log_likelihood is not None:
            verdict = about_fit(self.goodness_of_fit, "on {} d.f." + self._allowance)
            yield f"log L = {self.log_likelihood:.2f}, AIC = {self.aic:.2f}. {verdict}"

    def _about_data(self) -> str:
        measures = listed([*dict.fromkeys(_MEASURES.get(r.measure, r.measure) for r in self.rows)])
        seen, groups = self._amount, len(self._sizes())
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

    def _about_model(self) -> str:
        text = super()._about_model()
        if any("niche" in row.measure for row in self.rows):
            text += " A clone counted on a day if it then had a stem cell, even after it had left."
        if MATCHING_ETA in map(name_of, self.estimates):
            text += (
                " The matching η is the dedifferentiation chance at which a well-mixed crypt with "
                "u = ½, and with the belt's cell numbers and division rates, gives the same ratio "
                "of a neutral differentiated cell's fixation probability to a stem cell's."
            )
        return text

    def _about_inference(self) -> Iterator[str]:
        days = {row.day for row in self.rows if row.day is not None}
        if len(days) > 1 and not (self.variation and self.variation.allowed_for):
            yield "Each day was taken to have clones of its own."
        shares = [
            each.monte_carlo_error / ((each.high or 0) - each.low)
            for each in self.estimates.values()
            if each.monte_carlo_error and each.low is not None and (each.high or 0) > each.low
        ]
        if shares and not self._runs:
            yield (
                "The Monte Carlo error of each estimate, from the scatter between batches of "
                f"simulated crypts, was at most {percent(max(shares))} of the width of its "
                "interval, which leaves it out."
            )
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


def _in_percent(entry: Entry) -> str:
    estimate, text = entry.estimate, percent(entry.estimate.value)
    text += f" in {entry.group}" * (entry.group not in ("", ALL_GROUPS))
    if estimate.low is None or estimate.high is None:
        return text
    return f"{text} ({percent(estimate.low)} to {percent(estimate.high)})"
