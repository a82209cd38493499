"""What `fit_clones` returns."""

import textwrap
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

from cryptfate.calibration.experiments.clones.analysis import DRIFT, FIXATION
from cryptfate.calibration.experiments.clones.problem import TISSUE
from cryptfate.calibration.experiments.clones.report import (
    Explanation,
    FittedDay,
    ReadGroup,
    Support,
)
from cryptfate.calibration.experiments.clones.scoring import ANGLE_ERROR, EVENNESS
from cryptfate.calibration.inference.statistics import GoodnessOfFit
from cryptfate.calibration.inference.unknowns import name_of
from cryptfate.display import NOT_APPLICABLE, Block, Table, interval, number
from cryptfate.moran.process import Structure
from cryptfate.results.base import sized
from cryptfate.results.fit_tables import estimates_table, finite, without_empty_columns
from cryptfate.results.fitted import Fitted, about_fit

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MEANINGS = {
    "n_sc": "stem cells",
    "replacement_rate": "per stem cell and day",
    "lag": "days before a clone grows",
    "p_replace": "chance to win a contest, P_R",
    "r_mut": "stem-cell division rate",
    "r_dc_mut": "differentiated-cell division rate",
    "u_mut": "differentiation chance",
    "eta_mut": "dedifferentiation chance",
    "eta": "dedifferentiation chance",
    "u": "differentiation chance",
    "during.eta": "that during the injury",
    FIXATION: "of one mutant stem cell",
    DRIFT: "λ/N², per day",
    ANGLE_ERROR: "of a measurement, in degrees",
    EVENNESS: "how alike the cells' widths are",
}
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
    Log-likelihoods leave out the multinomial constant. `comparison` ranks the explanations and any
    rivals, best first.
    """

    groups: tuple[ReadGroup, ...]
    support: tuple[Support, ...]
    control_log_likelihood: float
    control_goodness_of_fit: GoodnessOfFit | None
    shared: dict[str, float]
    log_likelihood: float
    aic: float
    comparison: tuple[Explanation, ...]
    days: tuple[FittedDay, ...]
    model: str
    structure: Structure | None
    hold_control: bool
    _shared_names: tuple[str, ...] = ()
    _readings: tuple[tuple[str, str], ...] = ()  # each file, and the layout found in it
    _by_role: bool = True  # whether the groups have no better names than control and mutant

    @sized
    def plot(self) -> "Figure":
        """The data against the fit, for each group and day."""
        from cryptfate.plots.clones import plot_clones

        return plot_clones(self.days, self._by_role)

    def _blocks(self) -> list[Block]:
        return list(_summary(self))


def _summary(fit: CloneFit) -> Iterator[Block]:
    details = [f"{fit.model} model", fit.structure]
    inputs = fit.provenance["inputs"]
    details += [f"start {inputs['start']}"] if "start" in inputs else []
    details += [f"injury {each}" for each in inputs.get("during", ())]
    if (seed := fit.provenance["seed"]) is not None:
        details.append(f"{'bootstrap ' * ('bootstrap' in inputs)}seed {seed}")
    read = "; ".join(f"{place} as {layout}" for place, layout in fit._readings)
    yield f"Fit to clone sizes ({', '.join(filter(None, details))}). Read {read}."
    yield without_empty_columns([*map(_group_row, fit.groups)])
    own = {
        label: each for label, each in fit.estimates.items() if label in (*fit._shared_names, DRIFT)
    }
    theirs = {label: each for label, each in fit.estimates.items() if label not in own}
    said = [n for n in theirs if name_of(n) != FIXATION]
    said = said or [name for name in own if name not in ("lag", EVENNESS, ANGLE_ERROR)]
    said = [n for n in said if n in fit.estimates and fit.estimates[n].low is not None]
    if verdict := fit._verdict(said, fit.comparison):
        yield verdict
    held = {name: f"{_MEANINGS[name]} (held)" for name in TISSUE if own[name].low is None}
    yield estimates_table(own, _MEANINGS | held)
    quality = _quality(fit, fit.control_log_likelihood, fit.control_goodness_of_fit)
    yield f"For {fit.groups[0].name} alone, {quality}" if theirs else quality
    if len(fit.support) > 1:
        yield _support_table(fit)
    if theirs:
        yield estimates_table(theirs, _MEANINGS)
        yield from _about_mutants(fit)
    yield from fit._shared_blocks()
    if fit.comparison:
        yield without_empty_columns([*map(_explanation_row, fit.comparison)])
    if fit.held:
        sizes = "" if "n_dc" in fit.held or not fit.structure else "n_dc = n_sc, "
        yield f"Held, where not fitted: {sizes}{fit._held_line()}"


def _group_row(group: ReadGroup) -> dict[str, str]:
    return {
        "group": group.name,
        "role": group.role,
        "animals": f"{group.animals:,}" if group.animals else "none named",
        "clones": f"{group.clones:,}",
        "sizes": _SCALES[group.scale].format(group.bins),
        "days": textwrap.fill(", ".join(f"{day:g}" for day in group.days), 36),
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


def _explanation_row(row: Explanation) -> dict[str, str]:
    values = [
        f"{name} = {number(estimate.value)} ({interval(estimate.low, estimate.high, 3)})"
        for name, estimate in row.estimates.items()
        if name_of(name) != FIXATION and estimate.low is not None
    ]
    return {
        "explanation": row.model,
        "estimate (95% interval)": "\n".join(values),
        "log L": finite(row.log_likelihood),
        "ΔAIC": finite(row.delta_aic, NOT_APPLICABLE),
        "p of fit": number(row.p_value_fit, 2),
    }
