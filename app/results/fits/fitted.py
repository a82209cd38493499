"""What the results of all fits share, and how it is laid out."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, ClassVar

import pandas as pd

from cryptfate.calibration.deferred import Deferred
from cryptfate.calibration.experiments.group_size import GroupSize
from cryptfate.calibration.fitted_crypt import FittedCrypt
from cryptfate.calibration.inference.differences import Difference
from cryptfate.calibration.inference.labels import group_of, label_of, name_of
from cryptfate.calibration.inference.posterior import Posterior, PosteriorValue
from cryptfate.calibration.inference.ranking import RankedModel
from cryptfate.calibration.inference.solution import FittedValue
from cryptfate.calibration.inference.statistics import GoodnessOfFit, rejects
from cryptfate.calibration.inference.variation import Variation
from cryptfate.calibration.models.one_ring import ONE_RING
from cryptfate.calibration.models.two_compartments import TWO_COMPARTMENT
from cryptfate.calibration.parameters import (
    BACKGROUND,
    FIXATION,
    LAG,
    MUTATION,
    P_REPLACE,
    RATE,
    UNCONSTRAINED,
)
from cryptfate.calibration.reading.account import Unused
from cryptfate.calibration.reading.cells.ages import LONGEST_MOUSE_LIFE
from cryptfate.display import Answer, Block, Printout, number
from cryptfate.moran.errors import InputError
from cryptfate.results.base import Result, sized
from cryptfate.results.fits import basis, tables
from cryptfate.results.fits.answer import doubts, findings
from cryptfate.results.fits.call import Call
from cryptfate.results.fits.entries import Entry, entries_of, main_entries
from cryptfate.results.fits.methods import about_model, methods_of
from cryptfate.results.fits.supplement import panels_of, supplement_of
from cryptfate.results.plain import NOT_SAVED

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_OFTEN_HELD = ("n_sc", RATE, LAG, P_REPLACE, MUTATION, BACKGROUND)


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
    _group_sizes: tuple[GroupSize, ...] = ()
    _runs: int | None = None  # for each prediction, if the model is simulated
    _crypts: Deferred[tuple[FittedCrypt, ...]]
    _call: Call | None = field(default=None, metadata=NOT_SAVED)

    # The words for whom the data are from, for what is counted, and for a cell that is followed.
    _ANIMAL: ClassVar[str] = "animal"
    _COUNTED: ClassVar[str] = "clone"
    _MUTANT: ClassVar[str] = "mutant"
    _TEST_OF_FIT: ClassVar[str] = "by its deviance"
    _HAS_SCATTER: ClassVar[bool] = False  # whether the likelihood itself lets individuals differ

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

    def details(self) -> Printout:
        """What `--details` prints: the short form, all further numbers, and the warnings."""
        return Printout.of(self._with_warnings([*self._blocks(), *self._detail_blocks()]))

    def supplement(self) -> pd.DataFrame:
        """A table for a paper: a row for each group and value, and for each further difference.

        Held values are included. A row has its `unit`, its 95% interval from `low` to `high`, `p`
        and `adjusted_p` against `compared_with`, and the group's `animals`, `clones` and `crypts`.
        `note` says what was held or not determined, and from which data a value is. Where a cause
        of a misfit was found, the values with that cause come first.
        """
        return supplement_of(self)

    def methods(self) -> str:
        """A paragraph for a paper on how this fit was made, followed by its references."""
        return methods_of(self)

    @sized
    def plot_groups(self) -> "Figure":
        """All groups side by side, with 95% intervals and the neutral value.

        An open square is assumed, and an open circle is not determined by the data.
        """
        from cryptfate.plots.groups import plot_groups

        return plot_groups(panels_of(self))

    def _blocks(self) -> list[Block]:
        entries = self._entries()
        shown = main_entries(entries)
        read = [self._title, *self._about_reading()]
        rests = [
            basis.about_tests(shown, self.differences),
            *self._about_basis(),
            *self._about_held(),
        ]
        blocks: list[Block] = [
            Answer(" ".join(filter(None, self._answer()))),
            *self._tables(),
            " ".join(filter(None, [*read, *basis.about_unused(self.unused)])),
            " ".join(filter(None, rests)),
        ]
        return [*filter(None, blocks)]

    def _blocks_and_warnings(self) -> list[Block]:
        return self._with_warnings(self._pointing_to(".details()"))

    def _pointing_to(self, details: str) -> list[Block]:
        """The short form, which ends by saying where the rest is."""
        *blocks, last = self._blocks()
        return [*blocks, f"{last} For more numbers, use {details}."]

    def _detail_blocks(self) -> list[Block]:
        """All that the short form leaves out."""
        blocks: list[Block] = []
        if self.estimates:
            held = [label for label in self.estimates if self._is_held(label)]
            whose = " of the fit without the cause" * bool(self._with_cause())
            blocks += [
                f"All values{whose}, by the names and in the units of the options:",
                tables.estimates_table(self.estimates, held, self._source),
            ]
        blocks += self._own_details()
        if self.differences:
            blocks.append(tables.differences_table(self.differences))
        if self._posterior is not None and self.posterior:
            fewest = min(each.effective_draws for each in self.posterior.values())
            text = f"The posterior, from draws that are worth {fewest:,} independent ones"
            blocks.append(text + ", allowing for the animals" * self._posterior.is_tempered + ":")
            blocks.append(tables.posterior_table(self.posterior))
        if self.variation:
            blocks += basis.about_spread(self.variation, self._ANIMAL, self._COUNTED)
        if self.comparison:
            blocks += [
                "The models compared, each fitted to all data:",
                tables.models_table(self.comparison),
            ]
        return blocks

    def _entries(self) -> list[Entry]:
        return entries_of(self)

    def _about_held(self) -> Iterator[str]:
        if held := [*self._ties(), *basis.held_values(self._entries())]:
            yield f"The estimates rest on these held values: {', '.join(held)}."
        if self.priors:
            plural, told = "s" * (len(self.priors) > 1), basis.ranges(self.priors, self._time)
            yield f"Uniform prior{plural}: {told}. The intervals allow for any value there."

    @property
    def _misfits(self) -> bool:
        """Whether the model fails on the data, or on a part of them."""
        return any(each.code in ("misfit", "compromise") for each in self.diagnostics)

    @property
    def _has_individuals(self) -> bool:
        """A share with a stated uncertainty says nothing of its clones or animals."""
        unknown = [size == GroupSize(size.name) for size in self._sizes()]
        return bool(self.variation and self.variation.animals) or not (unknown and all(unknown))

    @property
    def _amount(self) -> str:
        return basis.amount(self._sizes(), self._ANIMAL, self._COUNTED, self._animals)

    @property
    def _allowance(self) -> str:
        """Why a large deviance may pass."""
        varied = self.variation and self.variation.allowed_for and rejects(self.variation.agreement)
        return " before allowing for the animals" * bool(varied)

    # A kind of fit overrides those of the following that do not suit it.

    def _about_data(self) -> str:
        """For the methods: what was observed, and its likelihood."""
        return f"The data were {self._amount}." * bool(self._amount)

    def _about_model(self) -> str:
        """For the methods. A source that it cites as in `methods.REFERENCES` is listed."""
        return about_model(self)

    def _about_inference(self) -> Iterable[str]:
        """For the methods: what its intervals and tests have beyond those of every fit."""
        return ()

    def _answer(self) -> Iterable[str]:
        """The sentences of the first paragraph."""
        return [*self._opening(), *findings(self), *self._implications()]

    def _tables(self) -> Iterable[Block]:
        """What follows that paragraph."""
        shown = main_entries(self._entries())
        return [tables.main_table(shown, self.differences)] if shown else []

    def _opening(self) -> Iterable[str]:
        """The sentences that come before any number."""
        return doubts(self)

    def _implications(self) -> Iterable[str]:
        """The sentences that follow the findings."""
        return ()

    def _about_reading(self) -> Iterable[str]:
        """What follows the `_title`."""
        sizes = self._sizes()
        return [basis.about_groups(sizes, self._ANIMAL, self._COUNTED)] if sizes[1:] else []

    def _about_basis(self) -> Iterator[str]:
        """How far the numbers can be trusted."""
        if self.variation is None:
            yield "No uncertainty was given with the data, so there is no interval."
            return
        if test := self.goodness_of_fit:
            whose = " without the cause" * bool(self._with_cause())
            yield f"Test of fit{whose}: p = {number(test.p_value, 2)}."
        else:
            yield basis.about_fit(None)
        if self._has_individuals:
            yield basis.about_animals(self.variation, self._ANIMAL, self._COUNTED)

    def _own_details(self) -> Iterable[Block]:
        return ()

    def _sizes(self) -> Sequence[GroupSize]:
        return self._group_sizes

    def _values(self) -> Mapping[str, FittedValue]:
        """All that is reported, by label."""
        return self.estimates

    @property
    def _animals(self) -> int:
        """Each counted once."""
        return sum(size.animals for size in self._sizes())

    def _groups_with(self, label: str) -> Sequence[str]:
        """The groups to which a label without a group can apply."""
        return [size.name for size in self._sizes()]

    def _groups_of(self, label: str) -> tuple[str, ...]:
        """A value whose label names no group is that of all which have none of their own."""
        if group := group_of(label):
            return (group,)
        values = self._values()
        return tuple(
            each for each in self._groups_with(label) if label_of(label, each) not in values
        )

    def _with_cause(self) -> "tuple[Fitted, str] | None":
        """The fit to quote in place of this one, and the flags that give it."""
        return None

    def _caveat(self, entry: Entry) -> str:
        """What a table or a figure for a paper must say beside a fitted value."""
        is_refuted = entry.name in (P_REPLACE, FIXATION) and any(
            each.code == "gain_and_loss_differ"
            and group_of(each.parameter or "") == group_of(entry.label)
            for each in self.diagnostics
        )
        if is_refuted and not self._misfits:
            return "gain and loss are taken to add up, which was rejected"
        return "the model does not fit" * self._misfits

    def _is_held(self, label: str) -> bool:
        """Values that follow from others, or from bare observations, have no interval either."""
        name = name_of(label)
        can_be = (
            name in (*_OFTEN_HELD, *self.held) or self.provenance["inputs"].get(name) is not None
        )
        return can_be and self.variation is not None and self._values()[label].low is None

    def _is_asked(self, entry: Entry) -> bool:
        """Whether the answer is about it, or it is left to the table."""
        return entry.name not in self._assumed

    def _source(self, label: str) -> str:
        """From which data a value is, unless every value is from all of them."""
        return ""

    def _neutral(self, entry: Entry) -> float | None:
        """Beyond a wild type's value that is held, which need not be given here."""
        if entry.name not in (FIXATION, UNCONSTRAINED):
            return entry.wording.neutral
        # With dedifferentiation, a neutral stem cell shares the crypt's future with other cells.
        is_closed = self.model == ONE_RING or self.held.get("eta_wt") == 0
        n_sc = self._stem_cells(entry.group)
        return 1 / n_sc if is_closed and n_sc else None

    def _stem_cells(self, group: str) -> float | None:
        found = self.estimates.get(label_of("n_sc", group)) or self.estimates.get("n_sc")
        return found.value if found else self.held.get("n_sc")

    def _ties(self) -> list[str]:
        """The held values that equal a fitted one."""
        is_tied = self.model == TWO_COMPARTMENT and "n_sc" in self.estimates
        return ["n_dc = n_sc"] * (is_tied and "n_dc" not in self.held)

    @property
    def _time(self) -> str:
        """People are thought of in years."""
        return "year" if self._last_day > LONGEST_MOUSE_LIFE else "day"

    @property
    def _last_day(self) -> float:
        return 0
