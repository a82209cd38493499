"""What `fit_clones` returns."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from cryptfate.calibration.experiments.clones.advantage import Advantage
from cryptfate.calibration.experiments.clones.alternatives import Alternative
from cryptfate.calibration.experiments.clones.report import (
    CountedDay,
    FittedDay,
    ReadGroup,
    Support,
)
from cryptfate.calibration.experiments.clones.uneven import UNEVEN
from cryptfate.calibration.experiments.group_size import GroupSize
from cryptfate.calibration.inference.labels import label_of, name_of
from cryptfate.calibration.inference.solution import FittedValue
from cryptfate.calibration.inference.statistics import GoodnessOfFit
from cryptfate.calibration.parameters import (
    EVENNESS,
    FIXATION,
    PREMARKED,
    RATE,
    RATE_SPREAD,
)
from cryptfate.display import Block
from cryptfate.moran.diagnostics import listed
from cryptfate.moran.process import Structure
from cryptfate.results.base import sized
from cryptfate.results.fits import causes
from cryptfate.results.fits.answer import about_ranking, findings
from cryptfate.results.fits.basis import about_groups
from cryptfate.results.fits.clone_details import (
    about_mutants,
    days_of,
    group_row,
    quality_of,
    scales_of,
    support_table,
)
from cryptfate.results.fits.entries import ALL_GROUPS, Entry, main_entries
from cryptfate.results.fits.fitted import Fitted
from cryptfate.results.fits.tables import without_empty_columns

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_UNEVEN_MODELS = {
    PREMARKED: "A share of the labelled crypts was taken to be whole from the start.",
    RATE_SPREAD: "The replacement rate was log-normal between crypts, and its median is reported.",
}
_MOST_TREATED = 4


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class CloneFit(Fitted):
    """Stem-cell dynamics fitted to clone sizes.

    In `estimates`, `n_sc`, `replacement_rate` and `lag` are the control's, from its own clones
    unless any is separate. A value that was held has no interval. `shared` has their values in the
    last fit, which is of all groups, or of the mutants alone if the control was held.
    `log_likelihood`, `aic`, `goodness_of_fit` and the mutants' `days` belong to that fit too.
    Log-likelihoods leave out the multinomial constant.

    Where the model fails its test, or rounded sizes fit clearly better, `alternatives` ranks the
    usual causes. After a failed test, the log-likelihood behind the intervals and tests counts up
    to `overdispersion` times less. `advantages` has each one-ring mutant with its gain and loss
    both free, under the cause if one was found. `per_crypt` are the clones per crypt, if the table
    has the crypts scored.
    """

    groups: tuple[ReadGroup, ...]
    support: tuple[Support, ...]
    control_log_likelihood: float
    control_goodness_of_fit: GoodnessOfFit | None
    shared: dict[str, float]
    log_likelihood: float
    aic: float
    days: tuple[FittedDay, ...]
    structure: Structure | None
    hold_control: bool
    _control_labels: tuple[str, ...]
    _from_control: tuple[str, ...]  # the labels whose estimates are from its clones alone
    _by_role: bool  # whether the groups have no better names than control and mutant
    alternatives: tuple[Alternative, ...] = ()
    advantages: tuple[Advantage, ...] = ()
    overdispersion: float = 1.0
    per_crypt: tuple[CountedDay, ...] = ()

    @sized
    def plot(self) -> "Figure":
        """The data against the fit, for each group and day."""
        from cryptfate.plots.clones import plot_clones

        cause = self._cause.name if self._cause else ""
        return plot_clones(self.days, self._by_role, self.per_crypt, cause)

    def _answer(self) -> Iterator[str]:
        quoted = self._adopted
        if self._misfits:
            yield from causes.about_misfit(self)
        elif self._cause:
            yield causes.about_better_fit(self._cause)
        if cause := self._cause:
            yield from causes.after_cause(self, cause)
        yield from about_ranking(quoted)
        yield from causes.before_advantages(quoted)
        if not (odd := [each for each in quoted._unconstrained if each.is_at_odds]):
            yield from findings(quoted)
        elif len(odd) < len(self.groups) - 1:
            yield "What follows rests on that assumption."
            yield from findings(quoted)
        yield from causes.about_advantages(quoted)

    def _tables(self) -> Iterator[Block]:
        if self._cause:
            yield from Fitted._tables(self._adopted)
            yield "Without that cause, as it was asked for, the fit gives what may mislead:"
        yield from super()._tables()
        if self.alternatives:
            yield "The usual causes of a misfit, best first:"
            yield causes.alternatives_table(self.alternatives)

    @property
    def _cause(self) -> Alternative | None:
        return next((each for each in self.alternatives if each.is_cause), None)

    @property
    def _adopted(self) -> "CloneFit":
        """As far as its sentences and its table go, the fit with the cause; or else this one."""
        if (cause := self._cause) is None:
            return self
        return replace(
            self,
            estimates=cause.estimates,
            differences=cause.differences,
            alternatives=(),
            shared={},
            comparison=(),
            posterior=None,
            diagnostics=(),
            _control_labels=(*self._control_labels, *UNEVEN),
        )

    @property
    def _unconstrained(self) -> list[Advantage]:
        """The `advantages`, where they lift an assumption of these estimates."""
        own = (each for each in self.advantages if label_of(RATE, each.group) not in self.estimates)
        return [] if self._cause else list(own)

    def _with_cause(self) -> tuple[Fitted, str] | None:
        return (self._adopted, self._cause.flags) if self._cause else None

    def _values(self) -> Mapping[str, FittedValue]:
        are_named = bool(self.groups[2:])
        return self.estimates | causes.unconstrained_values(self._unconstrained, are_named)

    def _about_reading(self) -> Iterator[str]:
        sizes = self._sizes()
        yield (
            about_groups(sizes, self._ANIMAL, self._COUNTED)
            if sizes[1:]
            else f"There are {self._amount}."
        )
        yield f"Sizes are {scales_of(self)}, on {days_of(self)}."
        if counted := [*dict.fromkeys(each.group for each in self.per_crypt)]:
            whose = f" of {listed(counted)}" * (len(counted) < len(self.groups))
            yield f"The clones per crypt{whose} are fitted too."
        treated = [f"{g.name} ({'; '.join(g.treatments)})" for g in self.groups if g.treatments]
        if treated:
            more = [f"{len(treated) - _MOST_TREATED} more"] * (len(treated) > _MOST_TREATED)
            yield f"The table also sets values for {listed([*treated[:_MOST_TREATED], *more])}."

    def _about_basis(self) -> Iterator[str]:
        yield from self._about_sources()
        if neutrals := {entry.neutral for entry in self._entries() if entry.name == FIXATION}:
            only = neutrals.pop() if len(neutrals) == 1 and not self._cause else None
            text = f" (1/{1 / only:.0f} is neutral{self._whose_n})" if only else ""
            yield f"A fixation probability{text} is extrapolated by the model."
        yield from map(causes.ranking, self.advantages if len(self.advantages) == 1 else ())
        yield from super()._about_basis()

    def _about_sources(self) -> Iterator[str]:
        if not self.groups[1:]:
            return
        control = self.groups[0].name
        own = [e.meaning for e in main_entries(self._entries()) if self._is_from_control(e.label)]
        if self.hold_control:
            yield (
                f"The values of {control} are from its clones alone. They are then held, so the "
                "mutants' intervals leave out their uncertainty."
            )
        elif own:
            what = "values" if own[1:] and not self._is_joint else listed(own)
            yield (
                f"The {what} of {control} {'are' if own[1:] else 'is'} from its clones alone, and "
                f"the rest{' and the posterior' * bool(self.posterior)} from all groups together."
            )
        else:
            yield "The values are from all groups together."

    def _own_details(self) -> Iterator[Block]:
        yield without_empty_columns([*map(group_row, self.groups)])
        quality = quality_of(self, self.control_log_likelihood, self.control_goodness_of_fit)
        alone = f"For {self.groups[0].name} alone, " * bool(self.groups[1:])
        if len(self.support) > 1:
            yield f"{alone}{quality} The best fit to those clones at each number of stem cells:"
            yield support_table(self)
        else:
            yield alone + quality
        if self.groups[1:]:
            yield from about_mutants(self)
        yield from causes.about_explanations(
            self.advantages, ", with the cause" * bool(self._cause)
        )

    def _about_data(self) -> str:
        control, *mutants = self.groups
        groups = f" in {len(self.groups)} groups, with {control.name} as the control"
        text = (
            f"The data were the sizes of {self._amount}{groups * bool(mutants)}. Sizes were "
            f"{scales_of(self)}, on {days_of(self)} after labelling, and each day's were taken as "
            "multinomial, given that the clone had survived."
        )
        if self.per_crypt:
            text += " The clones in the crypts scored were taken as Poisson."
        if self.provenance["inputs"].get("scoring") == "nearest":
            return f"{text} A size was taken as rounded to the nearest bin."
        is_scored = any(group.scale == "scored" for group in self.groups)
        return text + " Each number of cells was given an equal stretch of the bins." * is_scored

    def _about_model(self) -> str:
        is_stated = self.provenance["inputs"].get("start") or "start" in self.columns.values()
        named = {*map(name_of, self.estimates), *self.held, *self.columns.values()}
        uneven = [text for name, text in _UNEVEN_MODELS.items() if name in named]
        began = ["A clone began as one stem cell."] * (not is_stated)
        return " ".join([super()._about_model(), *began, *uneven])

    def _about_inference(self) -> Iterator[str]:
        yield from self._about_sources()
        if self.groups[1:] and not self.hold_control:
            yield "The mutants' intervals thus carry the control's uncertainty."
        is_uneven = EVENNESS in self.estimates and not self._is_held(EVENNESS)
        if is_uneven and not self._is_held("n_sc"):
            yield "The interval of the number of stem cells was made with two degrees of freedom."
        yield from causes.for_methods(self)

    def _sizes(self) -> list[GroupSize]:
        return [GroupSize(group.name, group.animals, group.clones) for group in self.groups]

    def _groups_with(self, label: str) -> Sequence[str]:
        names = [group.name for group in self.groups]
        if label not in self._control_labels:
            return names[1:]
        return names[:1] if self._is_from_control(label) else names

    def _is_asked(self, entry: Entry) -> bool:
        """Beside mutants, the control's values matter only where they are compared."""
        is_compared = any(each.parameter == entry.name for each in self.differences)
        is_mutants = entry.label not in self._control_labels or entry.name in UNEVEN
        return super()._is_asked(entry) and (is_mutants or is_compared or not self.groups[1:])

    def _source(self, label: str) -> str:
        if not self.groups[1:] or self._is_held(label):
            return ""
        if self._is_from_control(label):
            return f"{self.groups[0].name} alone"
        return "the mutants alone" if self.hold_control else ALL_GROUPS

    def _is_from_control(self, label: str) -> bool:
        return label in self._from_control and not self._is_held(label)

    def _stem_cells(self, group: str) -> float | None:
        """That of the fit which gave the mutants' values."""
        own = self.estimates.get(label_of("n_sc", group))
        return own.value if own else self.shared.get("n_sc")

    @property
    def _whose_n(self) -> str:
        is_other = self.shared["n_sc"] != self.estimates["n_sc"].value
        return f", as all groups together give {self.shared['n_sc']} stem cells" * is_other

    @property
    def _is_joint(self) -> bool:
        """Whether the control's values were estimated again beside the mutants."""
        return "n_sc" not in self._from_control

    @property
    def _last_day(self) -> float:
        return max(max(group.days) for group in self.groups)
