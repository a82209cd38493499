"""What a user must know before quoting any fit, in words."""

from collections.abc import Iterable, Iterator

from cryptfate.calibration.inference.differences import Difference
from cryptfate.calibration.inference.labels import name_of
from cryptfate.calibration.inference.optimise import Bounds
from cryptfate.calibration.inference.solution import FittedValue, Solution
from cryptfate.calibration.inference.statistics import SIGNIFICANT
from cryptfate.moran.diagnostics import Diagnostic, listed

_FAR_FROM_SIGNIFICANT = 1.5 * SIGNIFICANT


def about_solution(solution: Solution, poor: bool = False) -> Iterator[Diagnostic]:
    """After a `poor` fit, what an interval says is beside the point."""
    problem, bounds = solution.optima.problem, solution.optima.bounds
    yield from _about_identity(solution)
    estimates = {
        label: estimate
        for label, estimate in solution.estimates.items()
        if label not in solution.ridge and name_of(label) not in problem.assumed
    }
    assumed = [label for label in solution.traded if label not in estimates]
    if traded := [
        label for label in solution.traded if label in estimates and estimates[label].identifiable
    ]:
        yield Diagnostic(
            "traded_with_prior",
            "Within its prior, "
            f"{listed(assumed or traded)} can make up for "
            f"a change in {listed(traded)}. The estimate is then one of many that fit equally "
            "well, so quote the interval or the posterior.",
            traded[0],
        )
    if vague := [label for label in estimates if not estimates[label].identifiable]:
        yield Diagnostic(
            "not_identifiable",
            f"Not identifiable from these data: {', '.join(vague)}. The value shown is one of "
            f"many that fit, so do not quote it. {problem.remedy}",
            vague[0],
        )
    for label, estimate in estimates.items():
        if estimate.at_bound and (poor or estimate.identifiable):
            yield Diagnostic("at_bound", _at_bound(label, estimate), label)
        if label in bounds and estimate.low is not None and not poor:
            meaning = problem.tested_at_zero.get(name_of(label))
            yield from _about_ends(label, estimate, bounds[label], meaning)
            yield from _about_resolution(label, estimate, bounds[label], len(bounds))


def about_differences(differences: Iterable[Difference]) -> Iterator[Diagnostic]:
    """Where animals differ, an interval judges other whole numbers by their scatter, and a test by
    that of its own value."""
    for each in differences:
        if each.low * each.high > 0 and each.p_value > _FAR_FROM_SIGNIFICANT:
            yield Diagnostic(
                "interval_against_test",
                f"In {each.parameter}, the interval sets {each.group} apart from {each.reference}, "
                f"but the test does not (p = {each.p_value:.2g}): another number of stem cells can "
                "stand in for the difference. Take it as not shown, or give n_sc.",
                each.parameter,
            )


def about_rival(rival: Solution) -> Iterator[Diagnostic]:
    """What makes its place in a ranking doubtful."""
    optima = rival.optima
    for label, bounds in optima.bounds.items() if optima.possible else ():
        if name_of(label) in optima.problem.assumed:
            continue
        if label in rival.ridge:
            yield Diagnostic("not_identifiable", f"{label} is not identifiable.", label)
        elif (value := optima.values[label]) in (bounds.low, bounds.high):
            yield Diagnostic("at_bound", f"{label} = {value:g} is at a bound.", label)


def _about_identity(solution: Solution) -> Iterator[Diagnostic]:
    ridge, problem = solution.ridge, solution.optima.problem
    if len(ridge) > max(1, len(problem.bounds) - solution.rank):
        yield Diagnostic(
            "not_identifiable",
            f"{listed(ridge)} are not identifiable: these data cannot tell them apart. A whole "
            "ridge of values fits equally well, and those shown are just one point on it. "
            + problem.remedy,
            ridge[0],
        )
    else:
        for label in ridge:
            yield Diagnostic(
                "not_identifiable",
                f"{label} is not identifiable: what the model predicts does not change with it "
                "here, so the value shown is arbitrary.",
                label,
            )
    torn = {label: e for label, e in solution.estimates.items() if e.other_values}
    points = zip(*((e.value, *e.other_values) for e in torn.values()), strict=True)
    if torn:
        yield Diagnostic(
            "several_solutions",
            f"More than one value fits: {', and also '.join(_point(torn, p) for p in points)}. "
            "The data cannot choose between them; give bounds if you know more.",
            next(iter(torn)),
        )


def _at_bound(label: str, estimate: FittedValue) -> str:
    text = f"{label} = {estimate.value:.4g} is at a bound"
    if estimate.low is None:
        return f"{text}: an end of the range searched."
    side = "lower" if estimate.value == estimate.low else "upper"
    text += f": the {side} end of the range searched. Its interval is one-sided."
    if estimate.bootstrap_low is not None:
        text += " The bootstrap is unreliable at a bound; quote the profile interval."
    return text


def _about_ends(
    label: str, estimate: FittedValue, bounds: Bounds, meaning: str | None
) -> Iterator[Diagnostic]:
    for end, bound in ((estimate.low, bounds.low), (estimate.high, bounds.high)):
        if end == bound == 0 and estimate.p_value_zero is not None:
            verdict = f"the data are consistent with no {meaning}, so {meaning} is not established"
            if estimate.p_value_zero < SIGNIFICANT:
                verdict = f"the evidence for {meaning} is borderline, though the test rejects 0"
            text = f"The 95% interval reaches {label} = 0: {verdict}."
            yield Diagnostic("interval_reaches_zero", text, label)
        elif end == bound != estimate.value and bound and estimate.identifiable:
            yield Diagnostic(
                "interval_reaches_bound",
                f"The 95% interval reaches the bound {label} = {bound:g}, so the data set no limit "
                "on that side.",
                label,
            )


def _about_resolution(
    label: str, estimate: FittedValue, bounds: Bounds, fitted: int
) -> Iterator[Diagnostic]:
    finest = 1e-12 if fitted == 1 else 1e-6
    low, high = (bounds.share_of(end or 0) for end in (estimate.low, estimate.high))
    if high - low < finest:
        yield Diagnostic(
            "unresolved_interval",
            f"The interval of {label} is narrower than the search resolves; give bounds close "
            "around it, and fit again.",
            label,
        )
    elif 0 < low < finest or 0 < 1 - high < finest:
        bound = bounds.low if 0 < low < finest else bounds.high
        yield Diagnostic(
            "unresolved_interval",
            f"The 95% interval comes as near to {label} = {bound:g} as the search resolves, so the "
            "data rule out no more on that side than the bound itself.",
            label,
        )


def _point(labels: Iterable[str], values: Iterable[float]) -> str:
    return " with ".join(f"{label} = {v:.4g}" for label, v in zip(labels, values, strict=True))
