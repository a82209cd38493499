"""What a user must know before quoting a fit to clone sizes, in words."""

from collections.abc import Iterator

from scipy.special import chdtri

from cryptfate.calibration.clones.adequacy import worst_bin
from cryptfate.calibration.clones.analysis import EXPLANATIONS, Analysis
from cryptfate.calibration.clones.fitting import Fitted
from cryptfate.calibration.fitting import FittedValue
from cryptfate.calibration.likelihood import SIGNIFICANT, GoodnessOfFit

CLEAR_AIC_GAP = 2.0
_FEW_CLONES = 50


def about_misfit(fitted: Fitted, test: GoodnessOfFit | None) -> Iterator[str]:
    if test is not None and test.p_value < SIGNIFICANT:
        yield (
            f"The model does not fit the {' and '.join(fitted.likelihood.tables)} clones "
            f"(p = {test.p_value:.2g}); most of all, {worst_bin(fitted)}. The intervals and tests "
            "assume that it fits and that clones are independent, so they may be too narrow."
        )


def about_analysis(analysis: Analysis) -> Iterator[str]:
    control = analysis.control.fitted
    for role, table in (control.likelihood.tables | analysis.final.likelihood.tables).items():
        yield from table.notes
        if (clones := table.counts.sum()) < _FEW_CLONES:
            yield f"The {role} has only {clones} clones, so the intervals and p-values are rough."
    for name, estimate in analysis.estimates.items():
        yield from _about_estimate(name, estimate)
    for answer in (analysis.control, *analysis.explanations.values()):
        yield from _about_unsolved(answer.fitted)
    if "control" in analysis.final.likelihood.tables and analysis.mutant is not None:
        yield from _about_pull(control, analysis.final)
    if analysis.explanations:
        yield from _about_explanations(analysis)


def _about_estimate(name: str, estimate: FittedValue) -> Iterator[str]:
    if estimate.other_values:
        listed = " and ".join(f"{value:.4g}" for value in (estimate.value, *estimate.other_values))
        yield (
            f"More than one value of {name} fits: {listed}. Its interval spans them all, though "
            "values in between fit less well."
        )
    elif not estimate.identifiable:
        yield (
            f"{name} is not identifiable from these data: its 95% interval, {estimate.low:.3g} to "
            f"{estimate.high:.3g}, is limited by the range searched and not by the clones. Hold "
            "a parameter, or add clones from other days."
        )
    if estimate.at_bound:
        text = f"{name} = {estimate.value:.4g} is at a bound: an end of the range searched."
        if estimate.bootstrap_low is not None:
            text += " The bootstrap is unreliable at a bound; quote the profile interval."
        yield text
    if name == "eta_mut" and estimate.low == 0:
        yield "The 95% interval reaches eta_mut = 0: dedifferentiation is not established."


def _about_unsolved(fitted: Fitted) -> Iterator[str]:
    if fitted.possible and fitted.unsolved:
        near = fitted.within(fitted.likelihood.model.search_drop)
        if "mutant" in fitted.likelihood.tables or fitted.unsolved[0] - 1 in near:
            yield (
                f"Crypts of {fitted.unsolved[0]} stem cells and more are too large to solve with "
                "dedifferentiation, though the data leave them open. They were left out, which "
                "may narrow its intervals and count against it; give n_sc for a fair comparison."
            )


def _about_pull(control: Fitted, both: Fitted) -> Iterator[str]:
    """The control's loss is part of the test of whether the two share their values."""
    shared = len(control.values) + control.size_is_free
    loss = both.likelihood.costs(both.n_sc, both.values)["control"] + control.log_likelihood
    if shared and 2 * loss > chdtri(shared, SIGNIFICANT):
        yield (
            f"The mutant's clones pull the shared values {loss:.1f} log units away from the "
            "control's own fit, so the two may differ in n_sc, replacement rate or lag. Compare "
            "with hold_control."
        )


def _about_explanations(analysis: Analysis) -> Iterator[str]:
    asked = analysis.final
    free, best = min(analysis.explanations.items(), key=lambda item: round(item[1].fitted.aic, 3))
    if (gap := asked.aic - best.fitted.aic) > CLEAR_AIC_GAP:
        yield (
            f"Freeing {' and '.join(asked.likelihood.free)} is not the best explanation of these "
            f"clones: '{EXPLANATIONS[free]}' is better by {gap:.1f} in AIC."
        )
    division, differentiation = (analysis.explanations[(n,)] for n in ("r_mut", "u_mut"))
    if abs(division.fitted.aic - differentiation.fitted.aic) < 1e-3:
        yield (
            "r_mut and u_mut cannot be told apart: without dedifferentiation, clone sizes depend "
            "only on r_mut × (1 − u_mut)."
        )
