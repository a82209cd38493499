"""What `fit_clones` returns."""

import textwrap
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

from cryptfate.calibration.experiments.clones.report import FittedDay, ReadGroup, Support
from cryptfate.calibration.inference.labels import name_of
from cryptfate.calibration.inference.statistics import GoodnessOfFit
from cryptfate.calibration.parameters import ANGLE_ERROR, EVENNESS, FIXATION, LAG, RATE
from cryptfate.display import Block, Table, number
from cryptfate.moran.process import Structure
from cryptfate.results.base import sized
from cryptfate.results.fits.fitted import Fitted, about_fit
from cryptfate.results.fits.tables import estimates_table, finite, without_empty_columns

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SCALES = {
    "scored": "{} bins",
    "rounded": "{} bins, rounded",
    "measured": "measured",
    "partial-whole": "partial or whole",
}
_WEIGHT_SHOWN = 0.001
_MOST_SIZES_SHOWN = 12


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class CloneFit(Fitted):
    """Stem-cell dynamics fitted to clone sizes.

    In `estimates`, `n_sc`, `replacement_rate` and `lag` are the control's, from its own clones
    unless any is separate. A value that was held has no interval. `shared` has their values in the
    last fit, which is of all groups, or of the mutants alone if the control was held.
    `log_likelihood`, `aic`, `goodness_of_fit` and the mutants' `days` belong to that fit too.
    Log-likelihoods leave out the multinomial constant.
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
    _by_role: bool  # whether the groups have no better names than control and mutant

    @sized
    def plot(self) -> "Figure":
        """The data against the fit, for each group and day."""
        from cryptfate.plots.clones import plot_clones

        return plot_clones(self.days, self._by_role)

    def _blocks(self) -> list[Block]:
        return list(_summary(self))


def _summary(fit: CloneFit) -> Iterator[Block]:
    yield fit._title
    yield without_empty_columns([*map(_group_row, fit.groups)])
    controls = {n: each for n, each in fit.estimates.items() if n in fit._control_labels}
    mutants = {n: each for n, each in fit.estimates.items() if n not in controls}
    said = [label for label in mutants if name_of(label) != FIXATION]
    said = said or [name for name in controls if name not in (LAG, EVENNESS, ANGLE_ERROR)]
    if verdict := fit._verdict([n for n in said if fit.estimates[n].low is not None]):
        yield verdict
    yield estimates_table(controls, [n for n in ("n_sc", RATE, LAG) if controls[n].low is None])
    quality = _quality(fit, fit.control_log_likelihood, fit.control_goodness_of_fit)
    yield f"For {fit.groups[0].name} alone, {quality}" if mutants else quality
    if len(fit.support) > 1:
        yield _support_table(fit)
    if mutants:
        yield estimates_table(mutants)
        yield from _about_mutants(fit)
    yield from fit._shared_blocks()
    yield from fit._closing_blocks(n_dc_follows=bool(fit.structure))


def _group_row(group: ReadGroup) -> dict[str, str]:
    return {
        "group": group.name,
        "role": group.role,
        "animals": f"{group.animals:,}" if group.animals else "none named",
        "clones": f"{group.clones:,}",
        "sizes": _SCALES[group.scale].format(group.bins),
        "days": textwrap.fill(", ".join(f"{day:g}" for day in group.days), 36),
        "with": "\n".join(group.treatments),
    }


def _about_mutants(fit: CloneFit) -> Iterator[str]:
    basis = (
        "The control is held at its best values, so these intervals leave out its uncertainty. "
        "Without the control,"
    )
    if not fit.hold_control:
        shared = ", ".join(f"{name} = {value:.4g}" for name, value in fit.shared.items())
        basis = (
            "These intervals carry the control's uncertainty: the groups are fitted together, "
            f"which gives it {shared} and"
        )
    yield f"{basis} {_quality(fit, fit.log_likelihood, fit.goodness_of_fit)}"
    if "p_replace" in map(name_of, fit.estimates):
        yield (
            "A neutral clone has p_replace = 0.5, and fixes with probability "
            f"1/{fit.shared['n_sc']} = {number(1 / fit.shared['n_sc'])}. A mutant's probability is "
            "extrapolated by the one-ring model, and its interval assumes that model; "
            "'two-compartment' can fit the same clones and give another value."
        )


def _quality(fit: CloneFit, log_likelihood: float, test: GoodnessOfFit | None) -> str:
    verdict = about_fit(test, "where about {} is expected" + fit._allowance)
    return f"log L = {log_likelihood:.3f}. {verdict}"


def _support_table(fit: CloneFit) -> Table:
    """The stem-cell numbers that have any support, and one more on each side."""
    supported = [row.n_sc for row in fit.support if row.weight >= _WEIGHT_SHOWN]
    names = list(max(fit.support, key=lambda row: row.weight).values)
    step = 1 + (supported[-1] - supported[0]) // _MOST_SIZES_SHOWN
    rows = [
        (
            str(row.n_sc),
            f"{row.weight:.3f}",
            finite(row.log_likelihood, decimals=3),
            *(number(row.values.get(name)) for name in names),
        )
        for row in fit.support
        if supported[0] - 1 <= row.n_sc <= supported[-1] + 1
    ]
    return Table(("n_sc", "support", "log L", *names), rows[::step])
