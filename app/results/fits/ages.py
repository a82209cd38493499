"""What `fit_ages` returns."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from cryptfate.calibration.deferred import Deferred
from cryptfate.calibration.experiments.ages.report import Curve, FittedCount
from cryptfate.calibration.inference.labels import label_of
from cryptfate.calibration.inference.solution import FittedValue
from cryptfate.calibration.parameters import FIXATION, P_REPLACE, PARAMETERS, WILD_TYPE_OF
from cryptfate.calibration.reading.cells.ages import DAYS_IN
from cryptfate.display import Block, number
from cryptfate.moran.diagnostics import listed
from cryptfate.results.base import sized
from cryptfate.results.fits.by_age import FittedByAge
from cryptfate.results.fits.tables import estimates_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_KINDS = {"whole": "wholly", "partial": "partly"}


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class AgeFit(FittedByAge):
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

    _COUNTED = "crypt"
    _TEST_OF_FIT = "by whether the young, the middle-aged or the old lay to one side of the curve"

    @sized
    def plot(self) -> "Figure":
        """Whole and partial crypts against age, with the fit and its 95% band."""
        from cryptfate.plots.ages import plot_ages

        return plot_ages(self.rows, self._curves.get(), self.age_unit)

    def _opening(self) -> Iterator[str]:
        yield from (each.text for each in self.diagnostics if each.code == "out_of_reach")
        if self.lacking:
            yield (
                "The counts give a slope and a plateau, which are too little to fit the stem "
                f"cells. {self.lacking}."
            )
        yield from super()._opening()

    def _about_basis(self) -> Iterator[str]:
        if test := self.goodness_of_fit:
            yield f"Test of fit: p = {number(test.p_value, 2)}."
        how = "scatter" if self.scatter_is_measured else "are taken to scatter"
        yield f"Individuals {how} by {self.scatter:.0%} around the fit, beyond counting error."
        if self.variation and self.variation.allowed_for:
            yield "The intervals and tests allow for how they vary."

    def _own_details(self) -> Iterator[Block]:
        if not self.lacking:
            yield "Without any mechanism, as a straight line and a level:"
            yield estimates_table(self.trend)

    def _about_data(self) -> str:
        seen, groups = self._amount, len(self._sizes())
        ages = [row.age / DAYS_IN[self.age_unit] for row in self.rows]
        kinds = listed([_KINDS[kind] for kind in dict.fromkeys(row.kind for row in self.rows)])
        how = "measured from the data" if self.scatter_is_measured else "assumed"
        return (
            f"The data were {kinds} marked crypts against age ({seen}, aged {min(ages):.3g} to "
            f"{max(ages):.3g} {self.age_unit}{f'; {groups} groups' * (groups > 1)}). Counts were "
            f"weighed as negative binomial, with a scatter between individuals of "
            f"{self.scatter:.0%} of the mean, which was {how}."
        )

    def _about_model(self) -> str:
        if self.lacking:
            return (
                "No mechanism was assumed: wholly marked crypts were fitted by a straight line, "
                "and partly marked ones by a constant."
            )
        return f"{super()._about_model()} Marks arise at a constant rate throughout life."

    def _values(self) -> dict[str, FittedValue]:
        return self.estimates | self.trend

    def _source(self, label: str) -> str:
        return "a straight line and a level" * (label not in self.estimates)

    def _groups_with(self, label: str) -> Sequence[str]:
        """Only a mark that may be other than neutral has a fixation probability."""
        groups = super()._groups_with(label)
        if label in PARAMETERS and label not in (P_REPLACE, *WILD_TYPE_OF):
            return groups
        return [group for group in groups if label_of(FIXATION, group) in self.estimates] or groups

    @property
    def _last_day(self) -> float:
        return max(row.age for row in self.rows)
