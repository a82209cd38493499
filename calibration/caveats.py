"""What a user must know before quoting a fit, in words."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence

from cryptfate.calibration.fitting import FittedValue, PartFit, missed_rows
from cryptfate.calibration.inversion import describe_reach, reach
from cryptfate.calibration.likelihood import FEW_EXPECTED, SIGNIFICANT, GoodnessOfFit
from cryptfate.calibration.optimise import Bounds, Values
from cryptfate.calibration.problem import Problem
from cryptfate.calibration.profile import Z_95
from cryptfate.moran.analytic import APPROXIMATION_WARNING

_APPROXIMATION = (
    "The analytic formula is an approximation wherever cells dedifferentiate, so this fit is one "
    "too, and can be far off. Method 'exact' fits the chain itself."
)
_ROWS_CHECKED = 3  # for being out of reach, which takes a search each


def caveats(problem: Problem, fits: Sequence[PartFit], test: GoodnessOfFit | None) -> list[str]:
    values = {label: value for fit in fits for label, value in fit.values.items()}
    poor = test is not None and test.p_value < SIGNIFICANT
    found = []
    if test is not None and poor:
        found.append(
            f"The model does not fit the data (deviance {test.deviance:.3g} on "
            f"{test.degrees_of_freedom} d.f., p = {test.p_value:.2g}). The estimates, intervals "
            "and tests all assume that it does, so do not quote them."
        )
    found += _about_replicates(problem)
    for fit in fits:
        found += [*_about_reach(fit, poor), *_about_identity(fit), *_about_cut_off_runs(fit)]
        for label, estimate in fit.estimates.items():
            if label not in fit.ridge:
                found += _about_estimate(label, estimate, problem.bounds[label], poor)
                found += _about_resolution(label, estimate, fit.problem)
    found += [*_about_data(problem, fits, values), *engine_caveats(problem, values)]
    return list(dict.fromkeys(found))


def engine_caveats(problem: Problem, values: Values) -> list[str]:
    """The engine's own warnings at the fitted values."""
    forward = problem.forward
    texts = [text for case in problem.cases for text in forward.outcome(case, values).warnings]
    # Rows give the same warning with other numbers, and one of each kind is enough.
    kinds = {re.sub(r"\S*\d\S*", "", text): text for text in texts}
    found = [f"At the fitted values: {t}" for t in kinds.values() if t != APPROXIMATION_WARNING]
    # At η = 0 the formula is exact, but not at the other values that the fit weighed.
    if APPROXIMATION_WARNING in texts or (
        forward.plugin.name == "analytic" and any(label.startswith("eta") for label in values)
    ):
        found.insert(0, _APPROXIMATION)
    if forward.failures:
        found.append(
            f"The model had no answer at {len(forward.failures)} of the values tried, such as "
            f"{forward.failures[0]}. The fit and its intervals leave those values out."
        )
    return found


def _about_replicates(problem: Problem) -> Iterator[str]:
    test = None if problem.data.bare else problem.data.agreement(problem.case_of_row)
    if test is not None and test.p_value < SIGNIFICANT:
        factor = math.sqrt(test.deviance / test.degrees_of_freedom)
        yield (
            "Rows that the model treats alike differ by more than chance "
            f"(p = {test.p_value:.2g}). If they are different conditions, fit them separately. If "
            "they are replicates, such as mice, the intervals are too narrow by a factor of about "
            f"{factor:.1f}."
        )


def _about_reach(fit: PartFit, poor: bool) -> Iterator[str]:
    problem = fit.problem
    stuck = any(estimate.at_bound for estimate in fit.estimates.values())
    if not (stuck or poor or problem.data.bare or len(problem.observations) <= len(fit.estimates)):
        return
    residuals = problem.residuals(fit.values)
    for row in missed_rows(problem, fit.values)[:_ROWS_CHECKED]:
        if not fit.estimates and not problem.data.bare and abs(residuals[row]) < Z_95:
            continue
        low, high = reachable = reach(problem, problem.case(row))
        nearest = problem.data.observed.clip(low, high)
        miss = abs(problem.data.residuals(nearest)[row])
        within = not problem.data.bare and miss < Z_95
        # Among many rows, some fall a little outside by chance.
        if miss and not (within and len(problem.observations) > 1):
            yield describe_reach(problem, row, reachable) + (
                " The best fit misses it, though by no more than chance allows."
                if within
                else " The best fit misses it; question the parameters that are held."
            )


def _about_identity(fit: PartFit) -> Iterator[str]:
    if len(fit.ridge) > max(1, len(fit.estimates) - fit.rank):
        yield (
            f"{_listed(fit.ridge)} are not identifiable: these data cannot tell them apart. A "
            "whole ridge of values fits equally well, and those shown are just one point on it "
            "(the figure shows the ridge). Hold one of them, or add rows with another start or "
            "crypt size."
        )
    else:
        for label in fit.ridge:
            yield (
                f"{label} is not identifiable: the fixation probability does not change with it "
                "here, so the value shown is arbitrary."
            )
    others = zip(*(estimate.other_values for estimate in fit.estimates.values()), strict=True)
    if choices := [_point(fit.estimates, values) for values in others]:
        yield (
            f"More than one value fits: {_point(fit.estimates, fit.values.values())}, and also "
            f"{', and also '.join(choices)}. The data cannot choose between them; give bounds if "
            "you know more."
        )


def _about_estimate(label: str, estimate: FittedValue, bounds: Bounds, poor: bool) -> Iterator[str]:
    if estimate.at_bound:
        side = "lower" if estimate.value == bounds.low else "upper"
        text = f"{label} = {estimate.value:g} is at a bound: the {side} end of the range searched."
        if estimate.low is not None:
            text += " Its interval is one-sided."
        if estimate.bootstrap_low is not None:
            text += " The bootstrap is unreliable at a bound; quote the profile interval."
        yield text
    if poor:  # what its interval says is then beside the point
        return
    if not estimate.identifiable:
        yield (
            f"{label} is not identifiable from these data: its 95% interval is the whole range "
            f"searched, {bounds.low:g} to {bounds.high:g}."
        )
    for end, bound in ((estimate.low, bounds.low), (estimate.high, bounds.high)):
        if end == bound == 0 and estimate.p_value_zero is not None:
            verdict = (
                "the evidence for dedifferentiation is borderline"
                if estimate.p_value_zero < SIGNIFICANT
                else "the data are consistent with no dedifferentiation at all"
            )
            yield f"The 95% interval reaches {label} = 0: {verdict}."
        elif end == bound != estimate.value and estimate.identifiable:
            yield (
                f"The 95% interval reaches the bound {label} = {bound:g}, so the data set no limit "
                "on that side."
            )
    noise = estimate.monte_carlo_error
    if noise is not None:
        spread = abs(estimate.value) / 10
        if estimate.low is not None and estimate.high is not None:
            spread = (estimate.high - estimate.low) / (2 * Z_95)
        if noise > spread / 4:
            effect = "" if estimate.low is None else ", which widens its interval"
            yield (
                f"{label} has a Monte Carlo error of {noise:.2g}{effect}. Four times the runs "
                "halve it."
            )


def _about_cut_off_runs(fit: PartFit) -> Iterator[str]:
    """The engine's warnings are for the fitted values, but an interval rests on its ends."""
    forward = fit.problem.forward
    for label, profile in fit.profiles.items() if forward.plugin.simulated else ():
        for end in (fit.estimates[label].low, fit.estimates[label].high):
            assert end is not None
            outcomes = (forward.outcome(case, profile.at(end).values) for case in fit.problem.cases)
            if any(outcome.unfinished_runs for outcome in outcomes):
                yield (
                    f"Runs were cut off at {label} = {end:.4g}, so that end of its interval may be "
                    "biased. Raise max_steps, or use method 'exact'."
                )


def _about_resolution(label: str, estimate: FittedValue, problem: Problem) -> Iterator[str]:
    if estimate.low is None or estimate.high is None:
        return
    bounds, finest = problem.bounds[label], 1e-12 if len(problem.bounds) == 1 else 1e-6
    low, high = bounds.share_of(estimate.low), bounds.share_of(estimate.high)
    if high - low < finest:
        yield (
            f"The interval of {label} is narrower than the search resolves; give bounds close "
            "around it, and fit again."
        )
    elif 0 < low < finest or 0 < 1 - high < finest:
        bound = bounds.low if 0 < low < finest else bounds.high
        yield (
            f"The 95% interval comes as near to {label} = {bound:g} as the search resolves, so the "
            "data rule out no more on that side than the bound itself."
        )


def _about_data(problem: Problem, fits: Sequence[PartFit], values: Values) -> Iterator[str]:
    if problem.data.bare:
        if any(fit.estimates and missed_rows(fit.problem, fit.values) for fit in fits):
            miss = abs(problem.predict(values) - problem.data.observed).max()
            yield (
                "The observed values cannot all be met and have no uncertainty, so this is an "
                f"unweighted least-squares compromise that misses by up to {miss:.2g}."
            )
        return
    pooled, first = problem.data.pooled(problem.case_of_row)
    if pooled.fewest_expected(problem.predict(values)[first]) < FEW_EXPECTED or (
        ((pooled.total > 0) & (pooled.observed * (1 - pooled.observed) == 0)).all()
    ):
        yield (
            f"Fewer than {FEW_EXPECTED} fixed or lost clones are expected or seen in a condition, "
            "so the intervals and p-values are rough."
        )
    for row in problem.observations:
        if row.low is not None and row.high is not None and row.fixation_probability is not None:
            arms = row.fixation_probability - row.low, row.high - row.fixation_probability
            if max(arms) > 1.5 * min(arms):
                yield (
                    f"The interval {row.low:g} to {row.high:g} around {row.fixation_probability:g} "
                    "is lopsided, but is read as a symmetric one of the same width. Give counts "
                    "if you have them."
                )
                return


def _listed(labels: Sequence[str]) -> str:
    return f"{', '.join(labels[:-1])} and {labels[-1]}"


def _point(labels: Iterable[str], values: Iterable[float]) -> str:
    return " with ".join(f"{label} = {v:.4g}" for label, v in zip(labels, values, strict=True))
