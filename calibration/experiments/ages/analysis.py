"""A whole analysis of marked crypts against age, and what must be said of it."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial

from cryptfate.calibration.experiments.ages.marking import MUTATION, RATE, Marking
from cryptfate.calibration.experiments.ages.problem import Ages
from cryptfate.calibration.experiments.ages.question import OWN, AgeQuestion
from cryptfate.calibration.experiments.ages.series import MOST_VARIATION, Series
from cryptfate.calibration.experiments.ages.trend import RATIO, solve_trend, trend_of
from cryptfate.calibration.experiments.clones.compartments import TwoCompartment
from cryptfate.calibration.experiments.clones.dynamics import past_limit
from cryptfate.calibration.inference.caveats import about_solution
from cryptfate.calibration.inference.differences import Difference, adjusted, difference, pairs
from cryptfate.calibration.inference.optimise import Bounds, Values
from cryptfate.calibration.inference.search import Landscape, search
from cryptfate.calibration.inference.solution import Derived, FittedValue, Solution, solve
from cryptfate.calibration.inference.statistics import rejects
from cryptfate.calibration.inference.unknowns import label_of, name_of
from cryptfate.moran.days import YEAR
from cryptfate.moran.errors import InputError

CONVERSION, FIXATION = "mean_conversion_days", "fixation_probability"
_FEWEST_SPARE = 6  # counts beyond those that the fit uses up, to measure the variation from


@dataclass(frozen=True)
class AgeAnalysis:
    """Where a value is `lacking`, the `fit` is the `trend`."""

    fit: Solution
    trend: Solution
    is_measured: bool  # whether the variation is the series' own
    lacking: str = ""
    rivals: dict[str, Landscape] = field(default_factory=dict)
    differences: tuple[Difference, ...] = ()

    @property
    def problem(self) -> Ages:
        assert isinstance(self.fit.found.problem, Ages)
        return self.fit.found.problem

    @property
    def estimates(self) -> dict[str, FittedValue]:
        """With the values that are held, in the order of the groups."""
        problem = self.problem
        if not isinstance(problem, Marking):
            return self.fit.estimates
        known = {label: FittedValue(value) for label, value in problem.held.items()}
        if "p_replace" not in map(name_of, problem.bounds) and problem.model.name == "one-ring":
            known["p_replace"] = FittedValue(problem.model.given.get("p_replace", 0.5))
        known |= self.fit.estimates
        order = (label for labels in problem.labels for label in labels.values())
        return {label: known[label] for label in order} | known


def analyse(
    question: AgeQuestion,
    series: Series,
    rivals: Mapping[str, AgeQuestion],
    variation: float | None,
    tick: Callable[[float], None],
) -> AgeAnalysis:
    """Without a `variation`, it is measured around a first fit if the counts are enough."""
    lacking = question.lacking(series)
    for label, rival in rivals.items():
        if needed := lacking or rival.lacking(series):
            raise InputError(f"versus {label}: too little is known to fit that model. {needed}.")

    def posed(asked: AgeQuestion) -> Ages:
        return replace(trend_of(series) if lacking else asked.pose(series), tick=tick)

    series = replace(series, variation=variation or series.variation)
    found = _possible(search(posed(question)))
    used = len(found.bounds) + len(found.free_wholes)
    if is_measured := variation is None and len(series.share) - used >= _FEWEST_SPARE:
        assert isinstance(found.problem, Ages)
        measured = series.measured_variation(found.problem.due(found.values), used)
        series = replace(series, variation=measured)
        found = search(posed(question), near=found)
    trend = solve_trend(series)
    if not isinstance(problem := found.problem, Marking):
        return AgeAnalysis(trend, trend, is_measured, lacking)
    fit = solve(found, derived=dict(_derived(problem)))
    others = {label: search(posed(rival)) for label, rival in rivals.items()}
    return AgeAnalysis(fit, trend, is_measured, "", others, adjusted([*_differences(fit, problem)]))


def _possible(found: Landscape) -> Landscape:
    problem = found.problem
    if not found.minima and isinstance(problem, Marking):
        assert isinstance(problem.model, TwoCompartment)
        raise past_limit(problem.model.process({"n_sc": max(found.unsolved[0])}))
    if not found.possible:
        raise InputError(
            "These counts are impossible with the values that are held: no crypt is partly marked "
            "at age 0, and none wholly without a background. Correct those rows, or free a value."
        )
    return found


def _derived(problem: Marking) -> Iterator[tuple[str, Derived]]:
    def days(group: int, values: Values) -> float:
        own = problem.of_crypt(group, values)
        return (
            problem.model.conversion(own, problem.biased[group]) / problem.own(group, values)[RATE]
        )

    def fixing(group: int, values: Values) -> float:
        return problem.model.fixation_probability(problem.of_crypt(group, values))

    for group, labels in enumerate(problem.labels):
        name = problem.series.groups[group] if problem.labels[1:] else None
        crypt = [n for own, n in labels.items() if own not in OWN and n in problem.bounds]
        rate = [labels[RATE]] * (labels[RATE] in problem.bounds)
        unlimited = Bounds(0, 1e300)
        yield label_of(CONVERSION, name), Derived(crypt + rate, partial(days, group), unlimited)
        if problem.biased[group]:
            yield label_of(FIXATION, name), Derived(crypt, partial(fixing, group), Bounds(0, 1))


def _differences(fit: Solution, problem: Marking) -> Iterator[Difference]:
    """Each mark against a neutral one, and the groups against each other in what is their own."""
    groups = [name or "the mark" for name in problem.series.groups]
    for name in [*problem.model.fittable(), "n_sc", RATE]:
        own = {
            labels.get(name): group
            for labels, group in zip(problem.labels[::-1], groups[::-1], strict=True)
        }
        fitted = {own[n]: n for n in fit.estimates if n in own and fit.estimates[n].low is not None}
        if name in problem.assumed:
            continue
        labels: dict[str, str | float] = dict(fitted)
        if name not in OWN and fitted and not problem.model.tissue_names & problem.bounds.keys():
            labels = {"a neutral mark": problem.model.neutral(name)} | labels
        for group, other in pairs(list(labels)):
            yield difference(fit, str(labels[group]), labels[other], (group, other))


def caveats(analysis: AgeAnalysis) -> Iterator[str]:
    fit, problem, test = analysis.fit, analysis.problem, analysis.fit.goodness()
    if test is not None and rejects(test):
        yield (
            f"The {'straight line' if analysis.lacking else 'model'} does not fit these counts "
            f"(p = {test.p_value:.2g}): at some ages they lie to one side of it. The estimates "
            "assume that it fits; look at the figure before quoting them."
        )
    yield from about_reach(analysis)
    yield from (text for text in about_solution(fit) if not text.startswith("background"))
    if problem.series.variation == MOST_VARIATION:
        yield "Individuals differ many times over; check the table for mixed units or outliers."
    if not (fit.scatter and fit.scatter.allowed_for):
        yield (
            f"{problem.series.individuals} individuals are too few to show how they vary, so the "
            f"intervals take that to be {problem.series.variation:.0%} in each count. If they "
            "differ more, the intervals are too narrow."
        )
    if fit.found.unsolved:
        yield (
            f"Crypts of {max(fit.found.unsolved[0])} stem cells and more are too large to solve "
            "with dedifferentiation, and were left out; give a smaller n_dc, or another structure."
        )


def about_reach(analysis: AgeAnalysis) -> Iterator[str]:
    """A mark that always wins converts its crypt in (N − 1)/2λ, which caps the ratio."""
    if not isinstance(problem := analysis.problem, Marking):
        return
    for group, labels in enumerate(problem.labels):
        name = problem.series.groups[group] if problem.labels[1:] else None
        ratio = analysis.trend.estimates.get(label_of(RATIO, name))
        own = problem.own(group, analysis.fit.found.values)
        most = 2 * own[RATE] * YEAR / (own["n_sc"] - 1)
        if labels.get("p_replace") in problem.bounds and ratio and ratio.value > most:
            yield (
                f"The ratio of {ratio.value:.3g} a year{f' for {name}' * bool(name)} is out of "
                f"reach: in this crypt no p_replace gives more than {most:.3g}."
                + (
                    " It may be that high by chance."
                    if (ratio.low or 0) <= most
                    else " Crypt fission, or another n_sc or replacement_rate, may explain it. Do "
                    f"not quote its p_replace or {MUTATION}."
                )
            )
