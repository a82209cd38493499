"""What `fit_ages` returns."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

from cryptfate.calibration.experiments.ages.analysis import (
    CONVERSION,
    FIXATION,
    AgeAnalysis,
    about_reach,
)
from cryptfate.calibration.experiments.ages.report import FittedCount, curves
from cryptfate.calibration.inference.ranking import RankedModel
from cryptfate.calibration.inference.solution import FittedValue
from cryptfate.calibration.inference.unknowns import name_of
from cryptfate.display import Answer, Block, interval, number
from cryptfate.moran.days import YEAR
from cryptfate.results.base import sized
from cryptfate.results.fit_tables import estimates_table, models_table
from cryptfate.results.fitted import Fitted

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MEANINGS = {
    "n_sc": "stem cells",
    "replacement_rate": "per stem cell and day",
    "mutation_rate": "marks per replacement",
    "background": "share whole from birth",
    "p_replace": "chance to win a contest, P_R",
    CONVERSION: "from one cell to a whole crypt",
    FIXATION: "of one marked stem cell",
    "slope": "share of crypts that turns whole in a year",
    "plateau": "share of crypts that is partial",
    "ratio": "slope over plateau, a year",
}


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
    comparison: tuple[RankedModel, ...]
    model: str
    age_unit: str
    _title: str
    _analysis: AgeAnalysis

    @sized
    def plot(self) -> "Figure":
        """Whole and partial crypts against age, with the fit and its 95% band."""
        from cryptfate.plots.ages import plot_ages

        return plot_ages(self.rows, list(curves(self._analysis)), self.age_unit)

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
            said = [n for n in fitted if name_of(n) not in ("background", CONVERSION, FIXATION)]
            if len(said) > 4:
                said = [label for label in said if name_of(label) != "mutation_rate"]
            beyond = [text.partition(". ")[0] + "." for text in about_reach(self._analysis)]
            verdict = self._verdict(said, self.comparison)
            yield Answer(" ".join([*beyond, verdict, *self._in_years()]).strip())
            meanings = {
                n: _MEANINGS.get(name_of(n), "")
                + " (held)" * (n not in (*fitted, *self._analysis.fit.derived))
                for n in self.estimates
            }
            yield estimates_table(self.estimates, meanings)
            yield "Without any mechanism, as a straight line and a level:"
        yield estimates_table(self.trend, _MEANINGS)
        how = "scatter" if self.scatter_is_measured else "are taken to scatter"
        text = f"Individuals {how} by {self.scatter:.0%} around the fit, beyond counting error."
        if self.variation and self.variation.allowed_for:
            text += " The intervals and tests allow for how they vary."
        test = self.goodness_of_fit
        yield text + (f" Test of fit: p = {number(test.p_value, 2)}." if test else "")
        yield from self._inferred_blocks()
        if self.comparison:
            yield models_table(self.comparison)
        if self.held:
            sizes = "n_dc = n_sc, " * (self.model != "one-ring" and "n_dc" not in self.held)
            yield f"Held, where not fitted: {sizes}{self._held_line()}"

    def _in_years(self) -> Iterator[str]:
        """People are thought of in years."""
        if self.age_unit != "years":
            return
        rate = self.estimates.get("replacement_rate")
        if rate and rate.low is not None and rate.identifiable:
            yield f"A stem cell is replaced {_scaled(rate, YEAR)} times a year."
        for label, days in self.estimates.items():
            if name_of(label) == CONVERSION and days.identifiable:
                mark = label.removeprefix(CONVERSION)[1:-1]
                yield (
                    f"A clone{f' of {mark}' * bool(mark)} that takes its crypt needs "
                    f"{_scaled(days, 1 / YEAR)} years on average."
                )


def _scaled(estimate: FittedValue, factor: float) -> str:
    text = number(estimate.value * factor, 3)
    if estimate.low is None or estimate.high is None:
        return text
    return f"{text} ({interval(estimate.low * factor, estimate.high * factor, 3)})"
