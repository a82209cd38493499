"""What a user must know before quoting a fit to marked crypts, in words."""

from collections.abc import Iterator

from cryptfate.calibration.experiments.ages.marking import Marking
from cryptfate.calibration.experiments.ages.problem import ages_of
from cryptfate.calibration.experiments.ages.series import MOST_VARIATION
from cryptfate.calibration.inference.labels import label_of
from cryptfate.calibration.inference.solution import Solution
from cryptfate.calibration.parameters import MUTATION, P_REPLACE, RATE, RATIO
from cryptfate.moran.days import YEAR
from cryptfate.moran.diagnostics import Diagnostic


def about_fit(fit: Solution) -> Iterator[Diagnostic]:
    series = ages_of(fit.optima).series
    if series.variation == MOST_VARIATION:
        text = "Individuals differ many times over; check the table for mixed units or outliers."
        yield Diagnostic("animals_differ", text)
    if not (fit.scatter and fit.scatter.allowed_for):
        yield Diagnostic(
            "too_few_animals",
            f"{series.individuals} individuals are too few to show how they vary, so the "
            f"intervals take that to be {series.variation:.0%} in each count. If they "
            "differ more, the intervals are too narrow.",
        )
    if fit.optima.unsolved:
        yield Diagnostic(
            "sizes_left_out",
            f"Crypts of {max(fit.optima.unsolved[0])} stem cells and more are too large to solve "
            "with dedifferentiation, and were left out; give a smaller n_dc, or another structure.",
            "n_sc",
        )


def about_reach(fit: Solution, trend: Solution) -> Iterator[Diagnostic]:
    """A mark that always wins converts its crypt in (N − 1)/2λ, which caps the ratio."""
    if not isinstance(problem := fit.optima.problem, Marking):
        return
    for group, cohort in zip(problem.series.named_groups, problem.cohorts, strict=True):
        ratio, values = (
            trend.estimates.get(label_of(RATIO, group)),
            cohort.values(fit.optima.values),
        )
        most = 2 * values[RATE] * YEAR / (values["n_sc"] - 1)
        if P_REPLACE in cohort.free and ratio and ratio.value > most:
            advice = (
                "It may be that high by chance."
                if (ratio.low or 0) <= most
                else "Crypt fission, or another n_sc or replacement_rate, may explain it. Do not "
                f"quote its p_replace or {MUTATION}."
            )
            yield Diagnostic(
                "out_of_reach",
                f"The ratio of {ratio.value:.3g} a year{f' for {group}' * bool(group)} is out of "
                f"reach: in this crypt no p_replace gives more than {most:.3g}. {advice}",
                cohort.free[P_REPLACE],
            )
