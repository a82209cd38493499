"""What `fit_clones` returns."""

import math
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.special import softmax

from cryptfate.api.clone_summary import summary
from cryptfate.calibration.clones.adequacy import goodness_of_fit
from cryptfate.calibration.clones.analysis import EXPLANATIONS, Analysis, Question
from cryptfate.calibration.clones.caveats import about_analysis, about_misfit
from cryptfate.calibration.clones.fitting import Fitted
from cryptfate.calibration.clones.likelihood import expected_counts
from cryptfate.calibration.clones.models import TwoCompartment
from cryptfate.calibration.fitting import FittedValue
from cryptfate.calibration.likelihood import GoodnessOfFit
from cryptfate.display import Block
from cryptfate.moran.process import Structure
from cryptfate.results.base import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Support:
    """The control's best fit with `n_sc` stem cells. `weight` is its share of the likelihood of
    all the numbers tried. Where the clones are impossible, `values` is empty."""

    n_sc: int
    log_likelihood: float
    weight: float
    values: dict[str, float]


@dataclass(frozen=True)
class Explanation:
    """One account of the mutant's clones. With an infinite `aic` they are impossible."""

    model: str
    estimates: dict[str, FittedValue]
    log_likelihood: float
    aic: float
    delta_aic: float
    weight: float
    p_value_fit: float | None


@dataclass(frozen=True)
class FittedDay:
    """The clones of the "control" or the "mutant" in each bin on one day."""

    table: str
    day: float
    observed: tuple[int, ...]
    fitted: tuple[float, ...]


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class CloneFit(Result):
    """Stem-cell dynamics fitted to clone sizes.

    In `estimates`, `n_sc`, `replacement_rate` and `lag` are the control's own, and a value that
    was held has no interval. `shared` has their values in the last fit, which with a mutant is of
    both tables, or of the mutant's alone if the control was held. `log_likelihood`, `aic`,
    `goodness_of_fit` and the mutant's `days` belong to that fit too. Log-likelihoods leave out
    the multinomial constant. `comparison` ranks the two-compartment explanations, best first.
    """

    estimates: dict[str, FittedValue]
    support: tuple[Support, ...]
    control_log_likelihood: float
    control_goodness_of_fit: GoodnessOfFit | None
    shared: dict[str, float]
    log_likelihood: float
    aic: float
    goodness_of_fit: GoodnessOfFit | None
    comparison: tuple[Explanation, ...]
    held: dict[str, float]
    days: tuple[FittedDay, ...]
    model: str
    structure: Structure | None
    hold_control: bool

    def to_frame(self) -> pd.DataFrame:
        """A row for each estimate."""
        rows = ({"parameter": name} | asdict(value) for name, value in self.estimates.items())
        return pd.DataFrame(rows).drop(columns=["other_values", "monte_carlo_error"])

    def plot(self) -> "Figure":
        """The data against the fit, for each table and day."""
        from cryptfate.plots.clones import plot_clones

        return plot_clones(self.days)

    def _blocks(self) -> list[Block]:
        return list(summary(self))


def report(question: Question, analysis: Analysis, record: dict[str, Any]) -> CloneFit:
    control, final, model = analysis.control.fitted, analysis.final, question.model
    control_test = test = goodness_of_fit(control)
    warnings = list(about_misfit(control, control_test))
    days = list(_days(control, "control"))
    if analysis.mutant is not None:
        test = goodness_of_fit(final)
        warnings += about_misfit(final, test)
        days += _days(final, "mutant")
    timing = final.likelihood.held | final.values
    return CloneFit(
        estimates=analysis.estimates,
        support=tuple(_support(control)),
        control_log_likelihood=control.log_likelihood,
        control_goodness_of_fit=control_test,
        shared={"n_sc": final.n_sc} | {name: timing[name] for name in ("replacement_rate", "lag")},
        log_likelihood=final.log_likelihood,
        aic=final.aic,
        goodness_of_fit=test,
        comparison=tuple(_comparison(analysis)) if analysis.explanations else (),
        held=model.held(question.mutant is not None) if isinstance(model, TwoCompartment) else {},
        days=tuple(days),
        model=record["inputs"]["model"],
        structure=record["inputs"].get("structure"),
        hold_control=question.hold_control,
        warnings=tuple(dict.fromkeys([*warnings, *about_analysis(analysis)])),
        provenance=record,
    )


def _support(control: Fitted) -> Iterator[Support]:
    saturated = control.log_likelihood + control.cost
    for n_sc, (best, *_) in control.minima.items():
        values = best.values if best.cost < math.inf else {}
        yield Support(n_sc, saturated - best.cost, control.weights[n_sc], values)


def _comparison(analysis: Analysis) -> Iterator[Explanation]:
    # Explanations that tie keep their usual order, whatever the last digits.
    ranked = sorted(
        analysis.explanations.items(), key=lambda item: (round(item[1].fitted.aic, 3), item[0])
    )
    aics = np.array([answer.fitted.aic for _, answer in ranked])
    for (free, answer), weight in zip(ranked, softmax(-aics / 2), strict=True):
        test = goodness_of_fit(answer.fitted) if answer.fitted.possible else None
        yield Explanation(
            model=EXPLANATIONS.get(free) or " and ".join(free),
            estimates=answer.estimates,
            log_likelihood=answer.fitted.log_likelihood,
            aic=answer.fitted.aic,
            delta_aic=answer.fitted.aic - float(aics.min()),
            weight=float(weight),
            p_value_fit=test.p_value if test else None,
        )


def _days(fitted: Fitted, wanted: str) -> Iterator[FittedDay]:
    for role, table, chances in fitted.likelihood.chances(fitted.n_sc, fitted.values):
        expected = expected_counts(table.counts, chances)
        for day, seen, due in zip(table.days, table.counts, expected, strict=True):
            if role == wanted:
                yield FittedDay(role, float(day), tuple(seen.tolist()), tuple(due.tolist()))
