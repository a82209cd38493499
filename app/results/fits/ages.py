"""What `fit_ages` returns."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

from cryptfate.calibration.deferred import Deferred
from cryptfate.calibration.experiments.ages.report import Curve, FittedCount
from cryptfate.calibration.inference.labels import group_of, name_of
from cryptfate.calibration.inference.solution import FittedValue
from cryptfate.calibration.models.two_compartments import TWO_COMPARTMENT
from cryptfate.calibration.parameters import BACKGROUND, CONVERSION, FIXATION, MUTATION, RATE
from cryptfate.display import Answer, Block, interval, number
from cryptfate.moran.days import YEAR
from cryptfate.results.base import sized
from cryptfate.results.fits.fitted import Fitted
from cryptfate.results.fits.tables import estimates_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class AgeFit(Fitted):
    """Stem-cell dynamics fitted to marked crypts against age.

    `trend` has the slope, the plateau and their ratio, which assume no mechanism. If too little
    was given to fit one, they are the `estimates` too, and `lacking` says what is needed. A value
    that was held has no interval. `scatter` is that of the individuals, as a share of the mean.
    """

    trend: dict[str, FittedValue]
    lacking: str | None
    scatter: float
    scatter_is_measured: bool
    rows: tuple[FittedCount, ...]
    log_likelihood: float
    aic: float
    age_unit: str
    _curves: Deferred[list[Curve]]

    @sized
    def plot(self) -> "Figure":
        """Whole and partial crypts against age, with the fit and its 95% band."""
        from cryptfate.plots.ages import plot_ages

        return plot_ages(self.rows, self._curves.get(), self.age_unit)

    def _blocks(self) -> list[Block]:
        return [self._title, *filter(None, self._summary())]

    def _summary(self) -> Iterator[Block]:
        if self.lacking:
            yield Answer(
                "The counts give a slope and a plateau, which are too little to fit the stem "
                f"cells. {self.lacking}."
            )
        else:
            fitted = [label for label, each in self.estimates.items() if each.low is not None]
            said = [n for n in fitted if name_of(n) not in (BACKGROUND, CONVERSION, FIXATION)]
            if len(said) > 4:
                said = [label for label in said if name_of(label) != MUTATION]
            beyond = [each.text for each in self.diagnostics if each.code == "out_of_reach"]
            yield Answer(" ".join([*beyond, self._verdict(said), *self._in_years()]).strip())
            unfitted = [n for n in self.estimates if n not in fitted]
            held = [n for n in unfitted if name_of(n) not in (CONVERSION, FIXATION)]
            yield estimates_table(self.estimates, held)
            yield "Without any mechanism, as a straight line and a level:"
        yield estimates_table(self.trend)
        how = "scatter" if self.scatter_is_measured else "are taken to scatter"
        text = f"Individuals {how} by {self.scatter:.0%} around the fit, beyond counting error."
        if self.variation and self.variation.allowed_for:
            text += " The intervals and tests allow for how they vary."
        test = self.goodness_of_fit
        yield text + (f" Test of fit: p = {number(test.p_value, 2)}." if test else "")
        yield from self._inferred_blocks()
        yield from self._closing_blocks(n_dc_follows=self.model == TWO_COMPARTMENT)

    def _in_years(self) -> Iterator[str]:
        """People are thought of in years."""
        if self.age_unit != "years":
            return
        rate = self.estimates.get(RATE)
        if rate and rate.low is not None and rate.identifiable:
            yield f"A stem cell is replaced {_scaled(rate, YEAR)} times a year."
        for label, days in self.estimates.items():
            if name_of(label) == CONVERSION and days.identifiable:
                mark = group_of(label)
                yield (
                    f"A clone{f' of {mark}' * bool(mark)} that takes its crypt needs "
                    f"{_scaled(days, 1 / YEAR)} years on average."
                )


def _scaled(estimate: FittedValue, factor: float) -> str:
    text = number(estimate.value * factor, 3)
    if estimate.low is None or estimate.high is None:
        return text
    return f"{text} ({interval(estimate.low * factor, estimate.high * factor, 3)})"
