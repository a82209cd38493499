"""What the results of all fits share, and the sentences that say it."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING

import pandas as pd

from cryptfate.calibration.deferred import Deferred
from cryptfate.calibration.fitted_crypt import FittedCrypt
from cryptfate.calibration.inference.differences import HEALTHY, Difference
from cryptfate.calibration.inference.labels import name_of
from cryptfate.calibration.inference.posterior import Posterior, PosteriorValue
from cryptfate.calibration.inference.ranking import CLEAR_AIC_GAP, RankedModel
from cryptfate.calibration.inference.solution import FittedValue
from cryptfate.calibration.inference.statistics import SIGNIFICANT, GoodnessOfFit, rejects
from cryptfate.calibration.inference.variation import Variation
from cryptfate.calibration.reading.account import Unused
from cryptfate.display import Answer, Block, interval, number, values_line
from cryptfate.moran.diagnostics import listed
from cryptfate.moran.errors import InputError
from cryptfate.results.base import Result, sized
from cryptfate.results.fits.call import Call
from cryptfate.results.fits.tables import differences_table, models_table, posterior_table
from cryptfate.results.plain import NOT_SAVED

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_LISTED = 30  # unused parts of one kind
_MOST_SAID = 4  # estimates or differences in the leading sentences


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Fitted(Result):
    """`estimates` are by name, or by `name[group]`, and `held` are the values that they rest on.

    `differences` compare the groups, and `variation` says how the animals were allowed for.
    `priors` are those that were given, and `posterior` is there if it was asked for.
    `comparison` ranks this `model` and its rivals, best first.
    `columns` has the role of each header in the tables, or None, and `unused` lists the sheets,
    rows and columns that had none.
    """

    estimates: dict[str, FittedValue]
    held: dict[str, float]
    goodness_of_fit: GoodnessOfFit | None
    comparison: tuple[RankedModel, ...]
    model: str
    _title: str
    differences: tuple[Difference, ...] = ()
    variation: Variation | None = None
    priors: dict[str, list[float]] = field(default_factory=dict)
    posterior: dict[str, PosteriorValue] | None = None
    columns: dict[str, str | None] = field(default_factory=dict)
    unused: tuple[Unused, ...] = ()
    _posterior: Posterior | None = None
    _assumed: frozenset[str] = frozenset()
    _crypts: Deferred[tuple[FittedCrypt, ...]]
    _call: Call | None = field(default=None, metadata=NOT_SAVED)

    def save(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the folder that `out` would, for `load_fit` and for `fit=` in a prediction."""
        from cryptfate.study.out_folder import save_fit

        save_fit(self, folder, overwrite)

    def draws(self) -> pd.DataFrame:
        """Draws from the posterior, with a column for each value."""
        return pd.DataFrame(self._sampled().draws)

    @sized
    def plot_posterior(self) -> "Figure":
        """Each value's posterior against its prior, and the pairs that go together."""
        from cryptfate.plots.posterior import plot_posterior

        return plot_posterior(self._sampled())

    def _sampled(self) -> Posterior:
        if self._posterior is None:
            raise InputError("This fit has no posterior; fit again with posterior=True.")
        return self._posterior

    def to_frame(self) -> pd.DataFrame:
        """A row for each estimate."""
        return pd.DataFrame({"parameter": n} | asdict(e) for n, e in self.estimates.items())

    def _verdict(self, labels: Sequence[str]) -> str:
        """A misfit comes first, then the best explanation, and then what was asked."""
        sentences = []
        if (test := self.goodness_of_fit) and rejects(test):
            sentences.append(
                f"The model does not fit these data (p = {test.p_value:.2g}), so what follows may "
                "mislead."
            )
        if self.comparison:
            sentences.append(_best_explanation(self.comparison))
        labels = [label for label in labels if name_of(label) not in self._assumed]
        vague = [label for label in labels if not self.estimates[label].identifiable]
        if len(labels) <= _MOST_SAID:
            if known := [self._phrase(label) for label in labels if label not in vague]:
                sentences.append(f"This fit gives {listed(known)}.")
            if vague:
                sentences.append(f"The data leave {listed(vague)} open.")
        return Answer(" ".join([*sentences, *_about_differences(self.differences)]))

    def _phrase(self, label: str) -> str:
        each = self.estimates[label]
        digits = 1 if isinstance(each.value, int) else 3
        values = " or ".join(number(value, digits) for value in (each.value, *each.other_values))
        ends = "" if each.low is None else f" ({interval(each.low, each.high, digits)})"
        return f"{label} = {values}{ends}"

    def _inferred_blocks(self) -> Iterator[Block]:
        if self.differences:
            yield differences_table(self.differences)
        if self.priors:
            told = [f"{n} from {low:g} to {high:g}" for n, (low, high) in self.priors.items()]
            yield (
                f"Uniform prior{'s' * bool(told[1:])}: {listed(told)}. The intervals of the "
                "estimates allow for any value there."
            )
        if self._posterior is not None and self.posterior:
            fewest = min(each.effective_draws for each in self.posterior.values())
            text = f"The posterior, from draws that are worth {fewest:,} independent ones"
            yield text + ", allowing for the animals" * self._posterior.is_tempered + ":"
            yield posterior_table(self.posterior)

    def _shared_blocks(self, counted: str = "clones") -> Iterator[Block]:
        yield from self._inferred_blocks()
        if (variation := self.variation) is None:
            return
        if not variation.allowed_for:
            reason = (
                "The animals are too few to compare"
                if variation.animals
                else "No animals are named"
            )
            yield f"{reason}, so the intervals take {counted} as independent."
            return
        widths = [*variation.widening.values()] or [1.0]
        span = " to ".join(dict.fromkeys(f"{pick(widths):.1f}" for pick in (min, max)))
        yield (
            f"The intervals and tests allow for the variation between {variation.animals:,} "
            f"animals. Beyond chance, their standard deviation is {variation.spread:.2f} in the "
            f"logarithm of {variation.of}. The intervals are about {span} times as "
            f"wide as if all {counted} were independent."
        )

    @property
    def _allowance(self) -> str:
        """Why a large deviance may pass."""
        varied = self.variation and self.variation.allowed_for and rejects(self.variation.agreement)
        return " before allowing for the animals" * bool(varied)

    def _closing_blocks(self, n_dc_follows: bool = False) -> Iterator[Block]:
        if self.comparison:
            yield models_table(self.comparison)
        fitted = {name_of(label) for label, each in self.estimates.items() if each.low is not None}
        if held := {name: value for name, value in self.held.items() if name not in fitted}:
            sizes = "n_dc = n_sc, " * (n_dc_follows and "n_dc" not in self.held)
            yield f"The estimates rest on these held values: {sizes}{values_line(held)}"
        yield from _about_unused(self.unused)


def _about_unused(unused: Sequence[Unused]) -> Iterator[str]:
    names: dict[str, dict[str, list[str]]] = {}
    for each in dict.fromkeys(unused):
        name = each.name if each.part == "row" else repr(each.name)
        names.setdefault(each.place, {}).setdefault(each.part, []).append(name)
    for place, by_part in names.items():
        parts = []
        for part, called in by_part.items():
            more = [f"{len(called) - _MOST_LISTED:,} more"] * (len(called) > _MOST_LISTED)
            parts.append(
                f"{part}{'s' * bool(called[1:])} {listed([*called[:_MOST_LISTED], *more])}"
            )
        yield f"Not used in {place}: {'; '.join(parts)}."


def about_fit(test: GoodnessOfFit | None, freedom: str = "on {} d.f.") -> str:
    if test is None:
        return "There is no test of fit: the free parameters use up all the data."
    return (
        f"Test of fit: deviance {number(test.deviance, 3)} "
        f"{freedom.format(test.degrees_of_freedom)}, p = {number(test.p_value, 2)}."
    )


def _best_explanation(models: Sequence[RankedModel]) -> str:
    best = [each for each in models if each.delta_aic < CLEAR_AIC_GAP]
    names = listed([f"'{each.model}'" for each in best])
    if all((1 if each.p_value_fit is None else each.p_value_fit) < SIGNIFICANT for each in best):
        return f"Even the best of the models compared, {names}, fail{'s' * (not best[1:])} to fit."
    if best[1:]:
        return f"The data cannot choose between {names}, the best of the models compared."
    return f"Of the models compared, {names} explains the data best."


def _about_differences(differences: Sequence[Difference]) -> Iterator[str]:
    for each in [each for each in differences if each.reference == HEALTHY][:_MOST_SAID]:
        yield _about_injury(each)
    differences = [each for each in differences if each.reference != HEALTHY]
    if len(differences) > _MOST_SAID:
        shown = sum(each.adjusted_p_value < SIGNIFICANT for each in differences)
        yield f"Of the {len(differences)} differences below, {shown} stand after adjusting p."
        return
    for each in differences:
        verb = "differs" if each.adjusted_p_value < SIGNIFICANT else "is not shown to differ"
        kind = "p" if each.p_value == each.adjusted_p_value else "adjusted p"
        yield (
            f"In {each.parameter}, {each.group} {verb} from {each.reference} "
            f"({kind} = {each.adjusted_p_value:.2g})."
        )


def _about_injury(change: Difference) -> str:
    verb = "raised" if change.value > 0 else "lowered"
    verb = verb if change.adjusted_p_value < SIGNIFICANT else "is not shown to change"
    return (
        f"{change.group[0].upper()}{change.group[1:]} {verb} {change.parameter} (difference "
        f"{number(change.value, 3)}, {interval(change.low, change.high, 3)}; "
        f"p = {change.adjusted_p_value:.2g})."
    )
