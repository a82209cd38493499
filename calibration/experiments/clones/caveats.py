"""What a user must know before quoting a fit to clone sizes, in words."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.special import kl_div

from cryptfate.calibration.experiments.clones.analysis import (
    DRIFT,
    Analysis,
    is_open_ended,
    problem_of,
)
from cryptfate.calibration.experiments.clones.problem import Group
from cryptfate.calibration.inference.caveats import about_solution, listed
from cryptfate.calibration.inference.problem import Setting
from cryptfate.calibration.inference.profile import DROP_95
from cryptfate.calibration.inference.ranking import CLEAR_AIC_GAP
from cryptfate.calibration.inference.search import Landscape
from cryptfate.calibration.inference.solution import Solution
from cryptfate.calibration.inference.statistics import (
    SIGNIFICANT,
    GoodnessOfFit,
)

_FEW_CLONES = 50
_NEAR_MISS = 0.025  # of the support, which is one tail of a 95% interval


def about_misfit(found: Landscape, test: GoodnessOfFit) -> str:
    groups = problem_of(found).groups
    return (
        f"The model does not fit the {listed([group.name for group in groups])} clones "
        f"(p = {test.p_value:.2g}); most of all, {max(_worst_bin(found, g) for g in groups)[1]}. "
        "The intervals and tests assume that it fits, so they may be wrong."
    )


def about_analysis(analysis: Analysis) -> Iterator[str]:
    control, final = analysis.control.found, analysis.final.found
    yield from _about_scoring(analysis.control, analysis.rounded)
    groups = {g.name: g for g in (*problem_of(control).groups, *problem_of(final).groups)}.values()
    if (unnamed := [g.name for g in groups if not g.table.animals]) and len(unnamed) < len(groups):
        yield f"No animals are named for {listed(unnamed)}, so those clones count as independent."
    for group in groups:
        yield from group.table.notes
        if (clones := group.table.counts.sum()) < _FEW_CLONES:
            yield (
                f"{_called(group)} has only {clones} clone{'s' * int(clones > 1)}, so the "
                "intervals and p-values are rough."
            )
    for solution in (analysis.control, analysis.final):
        yield from about_solution(solution)
        yield from _about_sizes(solution.found, max(solution.settings))
    yield from _about_open_end(analysis)
    yield from _about_near_misses(analysis.control)
    for solution in (analysis.control, *analysis.explanations.values()):
        yield from _about_unsolved(solution.found)
    if problem_of(final).groups[0].is_mutant:
        yield from _about_holding(analysis.control)
    elif final is not control:
        yield from _about_pull(analysis.control, final)
    if analysis.explanations:
        yield from _about_explanations(analysis)


def _called(group: Group) -> str:
    return f"The {group.name}" if group.name in ("control", "mutant") else f"Group {group.name}"


def _worst_bin(found: Landscape, group: Group) -> tuple[float, str]:
    """The count that adds most to the deviance: how much, and in words."""
    table, expected = group.table, problem_of(found).expected(group, found.values)
    misses = kl_div(table.counts, expected)
    day, bin_ = np.unravel_index(misses.argmax(), misses.shape)
    return misses.max(), (
        f"on day {table.days[day]:g}, {table.place} has {table.counts[day, bin_]:,} in bin "
        f"{bin_ + 1} where the model expects {expected[day, bin_]:.3g}"
    )


def _about_scoring(control: Solution, rounded: Landscape | None) -> Iterator[str]:
    if rounded is None or not rounded.possible:
        return
    theirs, ours = rounded.values["n_sc"], control.estimates["n_sc"]
    gain = rounded.log_likelihood - control.found.log_likelihood
    is_excluded = ours.low is not None and not ours.low <= theirs <= (ours.high or theirs)
    if gain > (0 if is_excluded else 2 * DROP_95 * control.inflation):
        yield (
            f"The sizes fit better, by {gain:.1f} in log L, if each clone's share of the crypt was "
            f"rounded to the nearest bin, with n_sc = {theirs}. That can move every estimate. If "
            "they were scored so, give --scoring nearest."
        )


def _about_open_end(analysis: Analysis) -> Iterator[str]:
    if is_open_ended(analysis.control) or is_open_ended(analysis.final):
        most, drift = (
            analysis.control.found.problem.wholes["n_sc"][-1],
            analysis.estimates.get(DRIFT),
        )
        yield (
            f"The clones do not rule out more than {most} stem cells, where the search stops, so "
            "the intervals may be too narrow. Give n_sc if it is known."
            + f" Otherwise quote {DRIFT}, which is λ/N²."
            * bool(drift and drift.identifiable)
        )


def _about_sizes(found: Landscape, largest: Setting) -> Iterator[str]:
    # However few they are, clones that are too large before growth begins cap the number.
    above = tuple(n_sc + 1 for n_sc in largest)
    days = [day for group in problem_of(found).groups for day in group.grown_days(above[0])]
    if days and above in found.minima and found.cost_at(above) == math.inf:
        yield (
            f"Crypts of {above[0]} stem cells and more are ruled out by day {min(days):g} alone, "
            "when every clone should still be one cell but some are larger than that. If they "
            "may have grown or merged, omit that day."
        )


def _about_near_misses(control: Solution) -> Iterator[str]:
    """The rate leaps from one stem-cell number to the next, so a near miss moves it far."""
    found, rate = control.found, control.estimates.get("replacement_rate")
    if rate is None or rate.low is None or rate.high is None or not rate.identifiable:
        return
    rates = {each: found.values_at(each)["replacement_rate"] for each in found.minima}
    missed = {n: control.weights[n] for n in rates if not rate.low <= rates[n] <= rate.high}
    if missed and missed[nearest := max(missed, key=missed.__getitem__)] > _NEAR_MISS:
        yield (
            f"n_sc = {nearest[0]} just misses the 95% interval (support {missed[nearest]:.2f}), "
            f"and would give replacement_rate = {rates[nearest]:.3g}; quote the rate with its n_sc."
        )


def _about_holding(control: Solution) -> Iterator[str]:
    if not all(estimate.identifiable for estimate in control.estimates.values()):
        yield (
            "The control is held at values that its clones do not determine, so the mutant's "
            "estimates may be far off; drop hold_control."
        )


def _about_unsolved(found: Landscape) -> Iterator[str]:
    if found.possible and found.unsolved:
        least, problem = max(found.unsolved[0]), problem_of(found)
        if problem.basis or (least - 1,) in found.within(problem.search_drop):
            yield (
                f"Crypts of {least} stem cells and more are too large to solve with "
                "dedifferentiation, though the data leave them open. They were left out, which "
                "may narrow its intervals and count against it; give n_sc for a fair comparison."
            )


def _about_pull(control: Solution, both: Landscape) -> Iterator[str]:
    """The control's loss is part of the test of whether the groups share their values."""
    own = control.found
    shared = [*own.bounds, *own.free_wholes]
    loss = own.log_likelihood - own.problem.log_likelihood(both.values)
    assert control.scatter is not None
    if shared and control.scatter.of(*shared).p_value(2 * loss, len(shared)) < SIGNIFICANT:
        yield (
            f"The mutant's clones pull the shared values {loss:.1f} log units away from the "
            "control's own fit, so the groups may differ in n_sc, replacement_rate or lag. Test "
            "that with separate, as in --separate replacement_rate."
        )


def _about_explanations(analysis: Analysis) -> Iterator[str]:
    for name in analysis.too_large:
        yield (
            f"'{name}' is missing from the comparison, because with dedifferentiation a crypt of "
            f"{analysis.final.found.values['n_sc']} stem cells is too large to solve; give a "
            "smaller n_dc, or another structure."
        )
    ranks = analysis.ranks
    if (gap := ranks[analysis.asked].delta_aic) > CLEAR_AIC_GAP:
        yield (
            f"'{analysis.asked}' is not the best explanation of these clones: "
            f"'{next(iter(ranks))}' is better by {gap:.1f} in AIC. Its estimates and tests may "
            "only reflect that other change."
        )
    twins = [ranks.get(name) for name in ("changed division", "changed differentiation")]
    if twins[0] and twins[1] and abs(twins[0].aic - twins[1].aic) < 1e-3:
        yield (
            "r_mut and u_mut cannot be told apart: without dedifferentiation, clone sizes depend "
            "only on r_mut × (1 − u_mut)."
        )
