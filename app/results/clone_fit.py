"""What `fit_clones` returns."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

from cryptfate.calibration.experiments.clones.analysis import FIXATION
from cryptfate.calibration.experiments.clones.problem import TISSUE
from cryptfate.calibration.experiments.clones.report import Explanation, FittedDay, Support
from cryptfate.calibration.inference.statistics import GoodnessOfFit
from cryptfate.display import NOT_APPLICABLE, Block, Table, interval, number
from cryptfate.moran.process import Structure
from cryptfate.results.fitted import Fitted, about_fit, estimates_table, finite, ranking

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
    FIXATION: "of one mutant stem cell",
}
_WEIGHT_SHOWN = 0.001


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class CloneFit(Fitted):
    """Stem-cell dynamics fitted to clone sizes.

    In `estimates`, `n_sc`, `replacement_rate` and `lag` are the control's own, and a value that
    was held has no interval. `shared` has their values in the last fit, which with a mutant is of
    both tables, or of the mutant's alone if the control was held. `log_likelihood`, `aic`,
    `goodness_of_fit` and the mutant's `days` belong to that fit too. Log-likelihoods leave out
    the multinomial constant. `comparison` ranks the explanations and any rivals, best first.
    """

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

    def plot(self) -> "Figure":
        """The data against the fit, for each table and day."""
        from cryptfate.plots.clones import plot_clones

        return plot_clones(self.days)

    def _blocks(self) -> list[Block]:
        return list(_summary(self))


def _summary(fit: CloneFit) -> Iterator[Block]:
    details = [f"{fit.model} model", fit.structure]
    if (seed := fit.provenance["seed"]) is not None:
        details.append(f"bootstrap seed {seed}")
    yield f"Fit to clone sizes ({', '.join(filter(None, details))})"
    yield _data_line(fit, "control")
    held = [name for name in TISSUE if fit.estimates[name].low is None]
    meanings = _MEANINGS | {name: f"{_MEANINGS[name]} (held)" for name in held}
    yield estimates_table({name: fit.estimates[name] for name in TISSUE}, meanings)
    yield _quality(fit.control_log_likelihood, fit.control_goodness_of_fit)
    if len(fit.support) > 1:
        yield _support_table(fit)
    if any(day.table == "mutant" for day in fit.days):
        yield from _mutant_blocks(fit)
    if fit.comparison:
        yield from ranking(fit.comparison, [*map(_explanation_row, fit.comparison)])
    if fit.held:
        sizes = "" if "n_dc" in fit.held or not fit.structure else "n_dc = n_sc, "
        yield f"Held, where not fitted: {sizes}{fit._held_line()}"


def _mutant_blocks(fit: CloneFit) -> Iterator[Block]:
    yield _data_line(fit, "mutant")
    yield estimates_table({n: e for n, e in fit.estimates.items() if n not in TISSUE}, _MEANINGS)
    basis = (
        "The control is held at its best values, so these intervals leave out its uncertainty. "
        "For the mutant alone,"
    )
    if not fit.hold_control:
        shared = ", ".join(f"{name} = {value:.4g}" for name, value in fit.shared.items())
        basis = (
            "These intervals carry the control's uncertainty: the two tables are fitted together, "
            f"which gives {shared} and"
        )
    yield f"{basis} {_quality(fit.log_likelihood, fit.goodness_of_fit)}"
    neutral = f"1/{fit.shared['n_sc']} = {number(1 / fit.shared['n_sc'])}"
    if "p_replace" in fit.estimates:
        yield (
            f"A neutral clone has p_replace = 0.5, and fixes with probability {neutral}. The "
            "mutant's probability is extrapolated by the one-ring model, and its interval assumes "
            "that model; 'two-compartment' can fit the same clones and give another value."
        )


def _data_line(fit: CloneFit, role: str) -> str:
    days = [day for day in fit.days if day.table == role]
    listed = ", ".join(f"{day.day:g}" for day in days)
    return (
        f"{role.capitalize()}: {fit.provenance['data'][role] or 'a table'}, with "
        f"{sum(sum(day.observed) for day in days):,} clones in {len(days[0].observed)} bins on "
        f"day{'s' * (len(days) > 1)} {listed}"
    )


def _quality(log_likelihood: float, test: GoodnessOfFit | None) -> str:
    return f"log L = {log_likelihood:.3f}. {about_fit(test, 'where about {} is expected')}"


def _support_table(fit: CloneFit) -> Table:
    """The stem-cell numbers that have any support, and one more on each side."""
    supported = [row.n_sc for row in fit.support if row.weight >= _WEIGHT_SHOWN]
    names = list(max(fit.support, key=lambda row: row.weight).values)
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
    return Table(("n_sc", "support", "log L", *names), rows)


def _explanation_row(row: Explanation) -> dict[str, str]:
    values = [
        f"{name} = {number(estimate.value)} ({interval(estimate.low, estimate.high, 3)})"
        for name, estimate in row.estimates.items()
        if not name.startswith(FIXATION)
    ]
    return {
        "explanation": row.model,
        "estimate (95% interval)": "\n".join(values),
        "log L": finite(row.log_likelihood),
        "ΔAIC": finite(row.delta_aic, NOT_APPLICABLE),
        "p of fit": number(row.p_value_fit, 2),
    }
