"""What a user must know before quoting a fit to counts, in words."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from cryptfate.calibration.experiments.counts.cases import Case
from cryptfate.calibration.experiments.counts.differences import MOST_CONDITIONS
from cryptfate.calibration.experiments.counts.likelihood import FEW_EXPECTED
from cryptfate.calibration.experiments.counts.problem import Counts, counts_of, numbered
from cryptfate.calibration.experiments.counts.reach import describe_reach, reach
from cryptfate.calibration.experiments.counts.summaries import about_matching_eta
from cryptfate.calibration.experiments.experiment import Analysis
from cryptfate.calibration.inference.labels import name_of
from cryptfate.calibration.inference.optimise import Values
from cryptfate.calibration.inference.profile import Z_95
from cryptfate.calibration.inference.solution import Solution
from cryptfate.calibration.inference.statistics import rejects
from cryptfate.calibration.inference.variation import about_variation
from cryptfate.calibration.parameters import LABELLED
from cryptfate.moran.diagnostics import Diagnostic, listed
from cryptfate.moran.theory.analytic import APPROXIMATE_FORMULA

_APPROXIMATION = replace(
    APPROXIMATE_FORMULA,
    text="The analytic formula is an approximation wherever cells dedifferentiate, so this fit is "
    "one too, and can be far off. Method 'exact' fits the chain itself.",
)
_CROWDED = 0.5  # labelled cells a crypt, at which a fifth of the labelled crypts have several
_ROWS_CHECKED = 3  # for being out of reach, which takes a search each


def about_analysis(analysis: Analysis) -> Iterator[Diagnostic]:
    problem, values = counts_of(analysis.whole), analysis.whole.optima.values
    variation = analysis.variation
    yield from about_variation(variation) if variation else ()
    for fit in analysis.parts:
        yield from _about_reach(counts_of(fit), fit, rejects(analysis.whole.goodness))
        yield from _about_simulation(counts_of(fit), fit)
        yield from about_matching_eta(fit)
    yield from _about_design(problem, values)
    yield from _about_tracing(problem, values, bool(variation and variation.allowed_for))
    if not problem.data.bare:
        yield from _about_counts(problem, values)
    elif any(fit.estimates and counts_of(fit).missed_rows(values) for fit in analysis.parts):
        miss = abs(problem.predict(values) - problem.data.observed).max()
        yield Diagnostic(
            "compromise",
            "The observed values cannot all be met and have no uncertainty, so this is an "
            f"unweighted least-squares compromise that misses by up to {miss:.2g}.",
        )
    yield from about_model(problem, values)


def about_model(problem: Counts, values: Values) -> Iterator[Diagnostic]:
    """The engine's own warnings at the fitted values."""
    forward = problem.forward
    # Rows give the same warning with other numbers, and one of each kind is enough.
    kinds = {
        each.text if each.code == "plugin" else each.code: each
        for case in problem.cases
        for each in forward.caveats(case, values)
    }
    # At η = 0 the formula is exact, but not at the other values that the fit weighed.
    if kinds.pop(APPROXIMATE_FORMULA.code, None) or (
        forward.model.method == "analytic" and any(label.startswith("eta") for label in values)
    ):
        yield _APPROXIMATION
    yield from (replace(each, text=f"At the fitted values: {each.text}") for each in kinds.values())
    if forward.failures:
        yield Diagnostic(
            "no_answer",
            f"The model had no answer at {len(forward.failures)} of the values tried, such as "
            f"{forward.failures[0]}. The fit and its intervals leave those values out.",
        )


def _about_reach(problem: Counts, fit: Solution, poor: bool) -> Iterator[Diagnostic]:
    if problem.effort == "guided":  # it would take every value in range
        return
    asked = [label for label in problem.labels if name_of(label) not in problem.assumed]
    own = [fit.estimates[label] for label in asked if label in fit.estimates]
    stuck = any(estimate.at_bound for estimate in own) and not any(c.day for c in problem.cases)
    if not (stuck or poor or problem.data.bare or len(problem.observations) <= len(own)):
        return
    residuals = problem.residuals(fit.optima.values)
    for row in problem.missed_rows(fit.optima.values)[:_ROWS_CHECKED]:
        if not fit.estimates and not problem.data.bare and abs(residuals[row]) < Z_95:
            continue
        low, high = reachable = reach(problem, row)
        nearest = problem.data.observed.clip(low, high)
        miss = abs(problem.data.residuals(nearest)[row]) / math.sqrt(fit.inflation)
        within = not problem.data.bare and miss < Z_95
        # Among many rows, some fall a little outside by chance.
        if miss and not (within and len(problem.observations) > 1):
            text = describe_reach(problem, row, reachable) + (
                " The best fit misses it, though by no more than chance allows."
                if within
                else " The best fit misses it; question the parameters that are held."
            )
            yield Diagnostic("out_of_reach", text)


def _about_simulation(problem: Counts, fit: Solution) -> Iterator[Diagnostic]:
    for label in [label for label in fit.estimates if label in problem.bounds]:
        estimate = fit.estimates[label]
        ends = [end for end in (estimate.low, estimate.high) if end is not None]
        spread = (ends[1] - ends[0]) / (2 * Z_95) if ends else abs(estimate.value) / 10
        if (noise := estimate.monte_carlo_error or 0) > spread / 4:
            effect = ", which widens its interval" * bool(ends) + ". Four times the runs halve it"
            if not problem.noisy:  # the table of survival has its own number of runs
                effect = ", which is too large to be left out of its interval. Quote both"
            text = f"{label} has a Monte Carlo error of {noise:.2g}{effect}."
            yield Diagnostic("monte_carlo_error", text, label)
        # The engine's warnings are for the fitted values, but an interval rests on its ends.
        for end in ends if problem.noisy else ():
            values = fit.optima.values | fit.profiles[label].at(end).values
            if any(problem.forward.outcome(case, values).unfinished_runs for case in problem.cases):
                yield Diagnostic(
                    "interval_runs_cut_off",
                    f"Runs were cut off at {label} = {end:.4g}, so that end of its interval may be "
                    "biased. Raise max_steps, or use method 'exact'.",
                    label,
                )


def _about_design(problem: Counts, values: Values) -> Iterator[Diagnostic]:
    """What a tracing table left unsaid, and may not have meant."""
    traced = [(problem.case(n), row) for n, row in enumerate(problem.observations) if row.is_traced]
    unstated = {case.cohort.settings.start for case, row in traced if not row.start}
    if unstated == {"sc"} and any("eta" in name_of(label) for label in values):
        yield Diagnostic(
            "doubtful_default",
            "The clones are taken to begin as stem cells, which say little about η. If "
            "differentiated cells were labelled, give --start dc.",
            "start",
        )
    conditions: dict[Case, dict[str | None, None]] = {}
    for case, row in traced:
        conditions.setdefault(case, {})[row.condition] = None
    if len(alike := max(conditions.values(), key=len, default={})) > 1:
        yield Diagnostic(
            "conditions_pooled",
            f"The conditions {listed(list(map(str, alike)))} are fitted as one, with the same "
            "injury and the same values. If only some were injured, give each row's days in a "
            "column 'during'. If they differ otherwise, use --separate.",
        )


def _about_tracing(problem: Counts, values: Values, by_animal: bool) -> Iterator[Diagnostic]:
    if (most := max(c.scale(values) * (c.labelled is not None) for c in problem.cases)) > _CROWDED:
        yield Diagnostic(
            "crowded_labels",
            f"With {LABELLED} = {most:.2g} cells a crypt, many crypts hold several clones. If "
            "those were counted as one, the early days are too low and the estimates are biased.",
            LABELLED,
        )
    series: dict[object, list[tuple[float, int]]] = {}
    for index, row in enumerate(problem.observations):
        if row.animal and row.day is not None and row.surviving is not None:
            key = problem.case(index).cohort, row.condition, row.animal, row.total
            series.setdefault(key, []).append((row.day, row.surviving))
    followed = [sorted(each) for each in series.values() if each[1:]]
    if followed and not by_animal and all(a[1] >= b[1] for s in followed for a, b in pairwise(s)):
        yield Diagnostic(
            "clones_followed",
            "The same clones seem to have been followed from day to day, in too few animals to "
            "allow for that, so the intervals are too narrow. Add animals, or keep one day each.",
        )


def _about_counts(problem: Counts, values: Values) -> Iterator[Diagnostic]:
    if (conditions := len({row.condition for row in problem.observations})) > MOST_CONDITIONS:
        yield Diagnostic(
            "not_compared",
            f"The {conditions} conditions were not tested against each other, as that is done for "
            f"at most {MOST_CONDITIONS}. For such tests, fit fewer at a time.",
        )
    pooled, first = problem.data.pooled(problem.case_of_row)
    predicted = problem.predict(values)[first]
    fewest = pooled.fewest_expected(predicted)
    if is_traced := any(case.is_traced for case in problem.cases):  # its days add up
        cohorts = numbered(problem.case(row).cohort for row in first)
        expected = np.bincount(cohorts, pooled.total * pooled.rarer(predicted))
        fewest = expected[expected > 0].min(initial=math.inf)
    is_extreme = (pooled.total > 0) & (pooled.rarer(pooled.observed) == 0)
    if fewest < FEW_EXPECTED or is_extreme.all():
        yield Diagnostic(
            "few_clones",
            f"Fewer than {FEW_EXPECTED} {'surviving' if is_traced else 'fixed'} or lost clones are "
            "expected or seen in a condition, so the intervals and p-values are rough.",
        )
    for row in problem.observations:
        if row.low is not None and row.high is not None and row.fixation_probability is not None:
            arms = row.fixation_probability - row.low, row.high - row.fixation_probability
            if max(arms) > 1.5 * min(arms):
                yield Diagnostic(
                    "lopsided_interval",
                    f"The interval {row.low:g} to {row.high:g} around {row.fixation_probability:g} "
                    "is lopsided, but is read as a symmetric one of the same width. Give counts "
                    "if you have them.",
                )
                return
