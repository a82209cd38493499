"""What `fit_patches` returns."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

from cryptfate.calibration.deferred import Deferred
from cryptfate.calibration.experiments.group_size import GroupSize
from cryptfate.calibration.experiments.patches.report import GroupOfPatches, Picture
from cryptfate.calibration.inference.solution import FittedValue
from cryptfate.display import Block, interval, number
from cryptfate.moran.diagnostics import listed
from cryptfate.results.base import sized
from cryptfate.results.fits.by_age import FittedByAge
from cryptfate.results.fits.entries import Entry
from cryptfate.results.fits.tables import estimates_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_GROUPS = 4  # that a sentence names


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class PatchFit(FittedByAge):
    """The rate of crypt fission, fitted to the sizes of marked patches against age.

    A `fission_rate` is per day, and is the mean over individuals. A `fission_ratio` is a group's
    over that of the first of the `groups`. `with_equal_loss` has the rates if crypts are lost as
    fast as they split.
    """

    with_equal_loss: dict[str, FittedValue]
    groups: tuple[GroupOfPatches, ...]
    log_likelihood: float
    aic: float
    age_unit: str
    _pictures: Deferred[list[Picture]]

    _COUNTED = "patch"
    _TEST_OF_FIT = "by the share of single crypts, and by whether the rate changed with age"

    @sized
    def plot(self) -> "Figure":
        """The patches by size and against age, with the fit and its 95% band."""
        from cryptfate.plots.patches import plot_patches

        return plot_patches(self._pictures.get(), self.age_unit)

    def _about_basis(self) -> Iterator[str]:
        if test := self.goodness_of_fit:
            yield f"Test of fit: p = {number(test.p_value, 2)}."
        else:
            yield "The data are too few for a test of fit."
        yield f"A rate is the mean over individuals, and its interval allows for {self._spread()}."
        rates = [each for each in self._entries() if each.label in self.with_equal_loss]
        rates = [each for each in rates if each.estimate.identifiable]
        if 0 < len(rates) <= _MOST_GROUPS:
            steady = [_in_words(entry, self.with_equal_loss[entry.label]) for entry in rates]
            yield (
                "Sizes cannot tell fission from loss. If marked crypts are lost as fast as they "
                f"split, the rate is {listed(steady)}."
            )

    def _own_details(self) -> Iterator[Block]:
        yield "If marked crypts are lost as fast as they split:"
        yield estimates_table(self.with_equal_loss)

    def _about_data(self) -> str:
        patches = sum(group.patches for group in self.groups)
        return f"The data were the sizes of {patches:,} marked patches, with the age of their host."

    def _about_model(self) -> str:
        return (
            "In the model, patches are founded at a constant rate throughout life, and their "
            "crypts split and are lost at constant rates, which gives a log-series of sizes. A "
            "patch of n crypts was scored as 1 + 1/2 + … + 1/(n − 1), whose mean is proportional "
            "to the fission rate where there is no loss; pooled sizes were allowed for. Each "
            "individual's scores were weighed by a negative binomial quasi-likelihood, with "
            f"{self._spread()}. A fission rate is the mean over individuals."
        )

    def _spread(self) -> str:
        measured = [group for group in self.groups if group.variation_is_measured]
        shares = [group.variation for group in measured or self.groups]
        span = " to ".join(dict.fromkeys(f"{pick(shares):.0%}" for pick in (min, max)))
        how = "measured" if measured else "assumed"
        return f"a standard deviation between individuals of {span} of the mean ({how})"

    def _sizes(self) -> list[GroupSize]:
        return [GroupSize(each.name, each.individuals, each.patches) for each in self.groups]

    @property
    def _last_day(self) -> float:
        return max(group.oldest for group in self.groups)


def _in_words(entry: Entry, steady: FittedValue) -> str:
    ends = interval(entry.scaled(steady.low), entry.scaled(steady.high), 3)
    text = f"{number(entry.scaled(steady.value), 3)}{entry.unit} ({ends})"
    return (text if steady.identifiable else "undetermined") + f" in {entry.group}" * bool(
        entry.group
    )
