"""What a user must know before quoting a fit to clone sizes, in words."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from scipy.special import kl_div

from cryptfate.calibration.experiments.clones.group import Group
from cryptfate.calibration.experiments.clones.problem import clones_of
from cryptfate.calibration.experiments.clones.report import ReadGroup, read_groups
from cryptfate.calibration.experiments.clones.solving import is_open_ended
from cryptfate.calibration.experiments.experiment import Analysis
from cryptfate.calibration.inference.problem import Setting
from cryptfate.calibration.inference.profile import DROP_95
from cryptfate.calibration.inference.ranking import CLEAR_AIC_GAP, RankedModel
from cryptfate.calibration.inference.search import Optima
from cryptfate.calibration.inference.solution import Solution
from cryptfate.calibration.inference.statistics import (
    SIGNIFICANT,
    GoodnessOfFit,
)
from cryptfate.calibration.inference.variation import about_variation
from cryptfate.calibration.parameters import DRIFT, LABELLED
from cryptfate.moran.diagnostics import Diagnostic, listed

_FEW_CLONES = 50
_CROWDED = 0.4  # clones in a crypt
_NEAR_MISS = 0.025  # of the support, which is one tail of a 95% interval


def about_misfit(optima: Optima, test: GoodnessOfFit) -> str:
    groups = clones_of(optima).groups
    names = list(dict.fromkeys(group.name for group in groups))
    misses = [_worst_bin(optima, group) for group in groups]
    misses += [_worst_count(optima, group) for group in groups if group.counted]
    allowance = "The intervals and tests assume that it fits, so they may be wrong."
    if optima.problem.widens_by_misfit:
        allowance = "The intervals and tests were widened for that, but may still be wrong."
    return (
        f"The model does not fit the {listed(names)} clones (p = {test.p_value:.2g}); most of "
        f"all, {max(misses)[1]}. {allowance}"
    )


def about_analysis(analysis: Analysis) -> Iterator[Diagnostic]:
    control, final = analysis.parts[0], analysis.whole
    yield from about_variation(analysis.variation) if analysis.variation else ()
    yield from _about_counts(analysis)
    groups = list(read_groups(analysis))
    if (unnamed := [g.name for g in groups if not g.animals]) and len(unnamed) < len(groups):
        text = f"No animals are named for {listed(unnamed)}, so those clones count as independent."
        yield Diagnostic("unnamed_animals", text)
    for group in groups:
        if (clones := group.clones) < _FEW_CLONES:
            yield Diagnostic(
                "few_clones",
                f"{_called(group)} has only {clones} clone{'s' * int(clones > 1)}, so the "
                "intervals and p-values are rough.",
            )
    for fit in analysis.parts:
        yield from _about_sizes(fit.optima, max(fit.settings))
    yield from _about_open_end(control, final)
    yield from _about_near_misses(final if "n_sc" in final.estimates else control)
    yield from _about_neighbours(analysis)
    for fit in (*analysis.parts, *analysis.rivals.values()):
        yield from _about_unsolved(fit.optima)
    if clones_of(final.optima).groups[0].is_mutant:
        yield from _about_holding(control)
    elif final is not control:
        yield from _about_pull(control, final.optima)


def _called(group: ReadGroup) -> str:
    return f"The {group.name}" if group.name in ("control", "mutant") else f"Group {group.name}"


def _worst_bin(optima: Optima, group: Group) -> tuple[float, str]:
    """The count that adds most to the deviance: how much, and in words."""
    table, expected = group.table, group.expected(optima.values)
    misses = kl_div(table.counts, expected)
    day, bin_ = np.unravel_index(misses.argmax(), misses.shape)
    return misses.max(), (
        f"on day {table.days[day]:g}, {table.place} has {table.counts[day, bin_]:,} in bin "
        f"{bin_ + 1} where the model expects {expected[day, bin_]:.3g}"
    )


def _worst_count(optima: Optima, group: Group) -> tuple[float, str]:
    counted = group.counted
    assert counted is not None
    misses = kl_div(counted.clones, expected := group.expected_clones(optima.values))
    day = misses.argmax()
    return misses[day], (
        f"on day {counted.days[day]:g}, {group.name} has {counted.clones[day]:,.0f} clones in "
        f"{counted.crypts[day]:,.0f} crypts where the model expects {expected[day]:,.0f}"
    )


def _about_counts(analysis: Analysis) -> Iterator[Diagnostic]:
    groups = [g for fit in analysis.parts for g in clones_of(fit.optima).groups if g.counted]
    if groups and not (analysis.variation and analysis.variation.allowed_for):
        yield Diagnostic(
            "labelling_assumed_even",
            "The clones per crypt are fitted as if all animals of a group were labelled alike. "
            "One that took up more label would pass for a change in the loss of clones; name the "
            "animals, so that the intervals can allow for that.",
        )
    most = max((max(g.counted.clones / g.counted.crypts) for g in groups if g.counted), default=0)
    if most > _CROWDED:
        yield Diagnostic(
            "crowded_labels",
            f"With up to {most:.2g} clones a crypt, many crypts began with several labelled cells. "
            "If those were scored as one clone, the sizes are too large and the loss too slow.",
            LABELLED,
        )


def about_scoring(control: Solution, rounded: Optima | None) -> Iterator[Diagnostic]:
    """`rounded` is the control's fit if its sizes were rounded, where the user did not say."""
    if rounded is None or not rounded.possible:
        return
    theirs, ours = rounded.values["n_sc"], control.estimates["n_sc"]
    gain = rounded.log_likelihood - control.optima.log_likelihood
    is_excluded = ours.low is not None and not ours.low <= theirs <= (ours.high or theirs)
    if gain > (0 if is_excluded else 2 * DROP_95 * control.inflation):
        yield Diagnostic(
            "fits_better_rounded",
            f"The sizes fit better, by {gain:.1f} in log L, if each clone's share of the crypt was "
            f"rounded to the nearest bin, with n_sc = {theirs}. That can move every estimate. If "
            "they were scored so, give --scoring nearest.",
            "scoring",
        )


def _about_open_end(control: Solution, final: Solution) -> Iterator[Diagnostic]:
    if is_open_ended(control) or is_open_ended(final):
        most = control.optima.problem.wholes["n_sc"][-1]
        drift = (control.estimates | final.estimates).get(DRIFT)
        yield Diagnostic(
            "open_ended",
            f"The clones do not rule out more than {most} stem cells, where the search stops, so "
            "the intervals may be too narrow. Give n_sc if it is known."
            + f" Otherwise quote {DRIFT}, which is λ/N²."
            * bool(drift and drift.identifiable),
            "n_sc",
        )


def _about_sizes(optima: Optima, largest: Setting) -> Iterator[Diagnostic]:
    # However few they are, clones that are too large before growth begins cap the number.
    above = tuple(n_sc + 1 for n_sc in largest)
    days = [day for group in clones_of(optima).groups for day in group.grown_days(above[0])]
    if days and above in optima.minima and optima.cost_at(above) == math.inf:
        yield Diagnostic(
            "capped_by_one_day",
            f"Crypts of {above[0]} stem cells and more are ruled out by day {min(days):g} alone, "
            "when every clone should still be one cell but some are larger than that. If they "
            "may have grown or merged, omit that day.",
            "n_sc",
        )


def _about_neighbours(analysis: Analysis) -> Iterator[Diagnostic]:
    """On one ring, a mutant's `Advantage` allows for this. Counts per crypt would show it."""
    if not analysis.specification.model.has_compartments:
        return
    for group in clones_of(analysis.whole.optima).groups:
        if group.is_mutant and not group.counted:
            yield Diagnostic(
                "neighbours_assumed_normal",
                "This model takes a mutant to leave its neighbours as they are. One that slows "
                "them can fit these sizes as well, and fix far more often. For a range that allows "
                "for that, fit with --model one-ring.",
            )
            return


def _about_near_misses(fit: Solution) -> Iterator[Diagnostic]:
    """The rate leaps from one stem-cell number to the next, so a near miss moves it far."""
    optima, rate = fit.optima, fit.estimates.get("replacement_rate")
    if rate is None or rate.low is None or rate.high is None or not rate.identifiable:
        return
    rates = {each: optima.values_at(each)["replacement_rate"] for each in optima.minima}
    missed = {n: fit.weights[n] for n in rates if not rate.low <= rates[n] <= rate.high}
    if missed and missed[nearest := max(missed, key=missed.__getitem__)] > _NEAR_MISS:
        yield Diagnostic(
            "near_miss",
            f"n_sc = {nearest[0]} just misses the 95% interval (support {missed[nearest]:.2f}), "
            f"and would give replacement_rate = {rates[nearest]:.3g}; quote the two together.",
            "n_sc",
        )


def _about_holding(control: Solution) -> Iterator[Diagnostic]:
    if not all(estimate.identifiable for estimate in control.estimates.values()):
        yield Diagnostic(
            "control_undetermined",
            "The control is held at values that its clones do not determine, so the mutant's "
            "estimates may be far off; drop hold_control.",
            "hold_control",
        )


def _about_unsolved(optima: Optima) -> Iterator[Diagnostic]:
    if optima.possible and optima.unsolved:
        least, problem = max(optima.unsolved[0]), clones_of(optima)
        if problem.basis or (least - 1,) in optima.within(problem.search_drop):
            yield Diagnostic(
                "sizes_left_out",
                f"Crypts of {least} stem cells and more are too large to solve with "
                "dedifferentiation, though the data leave them open. They were left out, which "
                "may narrow its intervals and count against it; give n_sc for a fair comparison.",
                "n_sc",
            )


def _about_pull(control: Solution, both: Optima) -> Iterator[Diagnostic]:
    """The control's loss is part of the test of whether the groups share their values."""
    alone = control.optima
    shared = [*alone.bounds, *alone.free_wholes]
    loss = alone.log_likelihood - alone.problem.log_likelihood(both.values)
    assert control.scatter is not None
    if shared and control.scatter.of(*shared).p_value(2 * loss, len(shared)) < SIGNIFICANT:
        yield Diagnostic(
            "shared_values_pulled",
            f"The mutant's clones pull the shared values {loss:.1f} log units away from the "
            "control's own fit, so the groups may differ in n_sc, replacement_rate or lag. Test "
            "that with separate, as in --separate replacement_rate.",
        )


def about_explanations(asked: str, comparison: Sequence[RankedModel]) -> Iterator[Diagnostic]:
    ranks = {each.model: each for each in comparison}
    if ranks and (gap := ranks[asked].delta_aic) > CLEAR_AIC_GAP:
        yield Diagnostic(
            "better_explanation",
            f"'{asked}' is not the best explanation of these clones: '{comparison[0].model}' is "
            f"better by {gap:.1f} in AIC. Its estimates and tests may only reflect that other "
            "change.",
        )
    twins = [ranks.get(name) for name in ("changed division", "changed differentiation")]
    if twins[0] and twins[1] and abs(twins[0].aic - twins[1].aic) < 1e-3:
        yield Diagnostic(
            "explanations_tie",
            "r_mut and u_mut cannot be told apart: without dedifferentiation, clone sizes depend "
            "only on r_mut × (1 − u_mut).",
        )
