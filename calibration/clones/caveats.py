"""What a user must know before quoting a fit to clone sizes, in words."""

import math
from collections.abc import Iterator

from scipy.special import chdtri

from cryptfate.calibration.clones.adequacy import worst_bin
from cryptfate.calibration.clones.analysis import EXPLANATIONS, Analysis, Answer
from cryptfate.calibration.clones.fitting import SIZES_TRIED, Fitted
from cryptfate.calibration.clones.likelihood import grown_days
from cryptfate.calibration.fitting import FittedValue
from cryptfate.calibration.likelihood import SIGNIFICANT, GoodnessOfFit
from cryptfate.calibration.profile import DROP_95

CLEAR_AIC_GAP = 2.0
_FEW_CLONES = 50
_NEAR_MISS = 0.025  # of the support, which is one tail of a 95% interval


def about_misfit(fitted: Fitted, test: GoodnessOfFit | None) -> Iterator[str]:
    if test is not None and test.p_value < SIGNIFICANT:
        yield (
            f"The model does not fit the {' and '.join(fitted.likelihood.tables)} clones "
            f"(p = {test.p_value:.2g}); most of all, {worst_bin(fitted)}. The intervals and tests "
            "assume that it fits and that clones are independent, so they may be too narrow."
        )


def about_analysis(analysis: Analysis) -> Iterator[str]:
    control, final = analysis.control.fitted, analysis.final
    for role, table in (control.likelihood.tables | final.likelihood.tables).items():
        yield from table.notes
        if (clones := table.counts.sum()) < _FEW_CLONES:
            yield (
                f"The {role} has only {clones} clone{'s' * int(clones > 1)}, so the intervals and "
                "p-values are rough."
            )
    yield from _about_vagueness(analysis.estimates)
    for name, estimate in analysis.estimates.items():
        yield from _about_estimate(name, estimate)
    yield from _about_sizes(control, final)
    yield from _about_near_misses(analysis.control)
    for answer in (analysis.control, *analysis.explanations.values()):
        yield from _about_unsolved(answer.fitted)
    if "control" not in final.likelihood.tables:
        yield from _about_holding(analysis.control)
    elif analysis.mutant is not None:
        yield from _about_pull(control, final)
    if analysis.explanations:
        yield from _about_explanations(analysis)


def _about_vagueness(estimates: dict[str, FittedValue]) -> Iterator[str]:
    vague = [name for name, e in estimates.items() if not (e.identifiable or e.other_values)]
    if vague:
        yield (
            f"Not identifiable from these data: {', '.join(vague)}. The value shown is one of "
            "many that fit, so do not quote it. Hold a parameter that is known, or add clones "
            "from other days."
        )


def _about_estimate(name: str, estimate: FittedValue) -> Iterator[str]:
    if estimate.other_values:
        listed = " and ".join(f"{value:.4g}" for value in (estimate.value, *estimate.other_values))
        yield (
            f"More than one value of {name} fits: {listed}. Its interval spans them all, though "
            "values in between fit less well."
        )
    if estimate.at_bound and estimate.identifiable:
        text = f"{name} = {estimate.value:.4g} is at a bound, so its interval is one-sided."
        if estimate.bootstrap_low is not None:
            text += " The bootstrap is unreliable at a bound; quote the profile interval."
        yield text
    if name == "eta_mut" and estimate.low == 0:
        verdict = "dedifferentiation is not established"
        if (estimate.p_value_zero or 1) < SIGNIFICANT:
            verdict = "the evidence is marginal, though the one-sided test rejects η = 0"
        yield f"The 95% interval reaches eta_mut = 0: {verdict}."


def _about_sizes(control: Fitted, final: Fitted) -> Iterator[str]:
    if control.open_ended or final.open_ended:
        yield (
            f"The clones do not rule out more than {SIZES_TRIED[-1]} stem cells, where the search "
            "stops, so the intervals may be too narrow. Give n_sc if it is known."
        )
    # However few they are, clones that are too large before growth begins cap the number.
    for fitted in (control, final):
        above = fitted.within(DROP_95)[-1] + 1
        days = [day for t in fitted.likelihood.tables.values() for day in grown_days(t, above)]
        if days and above in fitted.minima and fitted.minima[above][0].cost == math.inf:
            yield (
                f"Crypts of {above} stem cells and more are ruled out by day {min(days):g} alone, "
                "when every clone should still be one cell but some are larger than that. If they "
                "may have grown or merged, omit that day."
            )


def _about_near_misses(control: Answer) -> Iterator[str]:
    """The rate leaps from one stem-cell number to the next, so a near miss moves it far."""
    fitted, rate = control.fitted, control.estimates["replacement_rate"]
    if rate.low is None or rate.high is None or not rate.identifiable:
        return
    rates = {n: minima[0].values["replacement_rate"] for n, minima in fitted.minima.items()}
    missed = {n: fitted.weights[n] for n in rates if not rate.low <= rates[n] <= rate.high}
    if missed and missed[nearest := max(missed, key=missed.__getitem__)] > _NEAR_MISS:
        yield (
            f"n_sc = {nearest} just misses the 95% interval (support {missed[nearest]:.2f}), and "
            f"would give replacement_rate = {rates[nearest]:.3g}; quote the rate with its n_sc."
        )


def _about_holding(control: Answer) -> Iterator[str]:
    if not all(estimate.identifiable for estimate in control.estimates.values()):
        yield (
            "The control is held at values that its clones do not determine, so the mutant's "
            "estimates may be far off; drop hold_control."
        )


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
    for name in analysis.too_large:
        yield (
            f"'{name}' is missing from the comparison, because with dedifferentiation a crypt of "
            f"{asked.n_sc} stem cells is too large to solve on two rings; give a smaller n_dc, or "
            "another structure."
        )
    free, best = min(analysis.explanations.items(), key=lambda item: round(item[1].fitted.aic, 3))
    if (gap := asked.aic - best.fitted.aic) > CLEAR_AIC_GAP:
        yield (
            f"Freeing {' and '.join(asked.likelihood.free)} is not the best explanation of these "
            f"clones: '{EXPLANATIONS[free]}' is better by {gap:.1f} in AIC. Its estimate and "
            "test may only reflect that other change."
        )
    division, differentiation = (analysis.explanations.get((n,)) for n in ("r_mut", "u_mut"))
    if (
        division
        and differentiation
        and abs(division.fitted.aic - differentiation.fitted.aic) < 1e-3
    ):
        yield (
            "r_mut and u_mut cannot be told apart: without dedifferentiation, clone sizes depend "
            "only on r_mut × (1 − u_mut)."
        )
