"""What a fit says beyond the model that was asked for: why it misses, and what it leaves open."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Protocol

from cryptfate.calibration.experiments.clones.advantage import ADD_UP, Advantage, advantages
from cryptfate.calibration.experiments.clones.causes import (
    NEAREST,
    Trial,
    additions,
    options_of,
    try_causes,
)
from cryptfate.calibration.experiments.clones.diagnostics import about_scoring
from cryptfate.calibration.experiments.clones.problem import clones_of
from cryptfate.calibration.experiments.clones.report import estimates_of
from cryptfate.calibration.experiments.clones.solving import differences, solve_clones
from cryptfate.calibration.experiments.experiment import Analysis
from cryptfate.calibration.inference.differences import Difference, adjusted
from cryptfate.calibration.inference.profile import DROP_95
from cryptfate.calibration.inference.search import Optima
from cryptfate.calibration.inference.solution import FittedValue, Solution
from cryptfate.calibration.inference.statistics import SIGNIFICANT, rejects
from cryptfate.calibration.parameters import P_REPLACE, PREMARKED, RATE, RATE_SPREAD
from cryptfate.calibration.reading.clones.table import CloneTable
from cryptfate.calibration.specification import Specification
from cryptfate.calibration.unknowns import Unknowns
from cryptfate.moran.diagnostics import Diagnostic, listed

CAUSES = {
    NEAREST: "sizes that were rounded to the nearest bin",
    PREMARKED: "crypts that were whole from the start",
    RATE_SPREAD: "a replacement rate that varies between crypts",
    RATE: "a replacement rate that differs between the groups",
}
IN_THE_RUNNING = 6.0  # the most by which an alternative can trail the cause in AIC
MOST_MUTANTS = 8  # beyond these, the alternatives would take minutes


@dataclass(frozen=True)
class Alternative:
    """The model with the additions in its `name`. `flags`, or in Python `options`, adopt it.

    `delta_aic` is against the fit that was asked for, so below 0 is better. It allows for the
    animals, and for the misfit that the best alternative leaves. `is_cause` marks the one that the
    data call for, if any. That, or else the best, has intervals and `differences`. Those that are
    in the running have `p_values_neutral`, which test by group that a mutant is like the control.
    """

    name: str
    aic: float
    delta_aic: float
    p_value_fit: float | None
    is_cause: bool
    estimates: dict[str, FittedValue]
    differences: tuple[Difference, ...]
    p_values_neutral: dict[str, float]
    flags: str
    options: dict[str, Any]

    @property
    def fits(self) -> bool:
        return self.p_value_fit is None or self.p_value_fit >= SIGNIFICANT

    @property
    def in_words(self) -> str:
        return listed([CAUSES[name] for name in self.name.split(" + ")])


@dataclass(frozen=True)
class Findings:
    """The `advantages` are those of the `adopted` fit, which is the cause's if there is one."""

    alternatives: tuple[Alternative, ...]
    advantages: tuple[Advantage, ...]
    diagnostics: tuple[Diagnostic, ...]
    adopted: Analysis


class Data(Protocol):
    control: CloneTable
    mutants: list[CloneTable]

    def solve(self, specification: Specification) -> list[Solution]: ...


def findings_of(analysis: Analysis, data: Data, rounded: Optima | None) -> Findings:
    """`rounded` is as in `about_scoring`."""
    alternatives: list[Alternative] = []
    diagnostics, adopted = [*about_scoring(analysis.parts[0], rounded)], analysis
    misses = any(rejects(part.goodness) for part in analysis.parts)
    if misses or diagnostics:
        if not (obstacle := _obstacle(analysis)):
            alternatives, adopted = _alternatives(analysis, data, misses)
        elif misses:
            text = f"The usual causes of a misfit were not tried, because {obstacle}."
            diagnostics.append(Diagnostic("causes_not_tried", text))
    diagnostics[:0] = [_about_cause(each) for each in alternatives if each.is_cause]
    found = tuple(advantages(adopted.parts[0], adopted.whole))
    if RATE not in adopted.specification.unknowns.separate:
        diagnostics += [
            about_own_rate(each, _label(each, analysis)) for each in found if each.is_at_odds
        ]
    return Findings(tuple(alternatives), found, tuple(diagnostics), adopted)


def caveats_of(findings: Findings, analysis: Analysis) -> Iterator[Diagnostic]:
    """For a prediction, which shows only what follows if gain and loss add up.

    The ranges under a cause are another model's, and the cause has its own warning.
    """
    if findings.adopted is not analysis or RATE in analysis.specification.unknowns.separate:
        return
    said = {each.parameter for each in findings.diagnostics}
    for each in findings.advantages:
        if (label := _label(each, analysis)) not in said:
            yield about_assumption(each, label)


def about_assumption(advantage: Advantage, label: str | None) -> Diagnostic:
    return Diagnostic(
        "gain_and_loss_assumed",
        f"The fit assumes that the gain and loss of {advantage.group} add up to the control's. "
        f"Without that, its fixation probability is {_span(advantage.fixation_probability)}. To "
        "carry that doubt into predictions, give fit-clones --separate replacement_rate.",
        label,
    )


def _obstacle(analysis: Analysis) -> str | None:
    optima = analysis.whole.optima
    groups = clones_of(optima).groups
    if len({group.name for group in groups if group.is_mutant}) > MOST_MUTANTS:
        return f"there are more than {MOST_MUTANTS} mutants; fit the control with fewer at a time"
    if any(g.cohort.model.grows_slowly(g.cohort.question(optima.values)) for g in groups):
        return "this model is slow to solve; fit with --model one-ring to have them tried"
    return None


def _alternatives(
    analysis: Analysis, data: Data, misses: bool
) -> tuple[list[Alternative], Analysis]:
    """Unless the model `misses`, they are listed only if one is the cause."""
    specification, adopted = analysis.specification, analysis
    first = Trial(frozenset(), specification, [part.optima for part in analysis.parts])
    chosen, trials = try_causes(first, data.control, data.mutants)
    if not (trials and (misses or chosen.causes)):
        return [], analysis
    leader = chosen if chosen.causes else trials[0]
    inflation = max(leader.scatter.of(*leader.parts[-1].bounds).drop / DROP_95, 1)

    def gap(trial: Trial) -> float:
        penalty = 2 * (len(trial.real_labels) - len(first.real_labels))
        return (trial.aic - first.aic - penalty) / inflation + penalty

    trials.sort(key=gap)
    # Those that fit better, unless the cause fits far better still.
    limit = min(gap(leader) + IN_THE_RUNNING, 0) if chosen.causes else 0
    given, alternatives = Unknowns.choose(specification.options), []
    for trial in trials:
        changed = trial.specification
        tests: tuple[Difference, ...] = ()
        if trial is leader:
            parts = data.solve(replace(changed, changes={}))  # as its flags would
            solved = Analysis(changed, parts, parts[-1], None)
            estimates, tests = estimates_of(solved), adjusted([*differences(solved)])
            adopted = solved if trial is chosen else adopted
        else:
            parts = [solve_clones(changed, optima, with_intervals=False) for optima in trial.parts]
            estimates = estimates_of(replace(analysis, parts=parts, whole=parts[-1]))
        added = additions(specification, trial.causes)
        alternatives.append(
            Alternative(
                name=trial.name,
                aic=parts[-1].optima.aic,
                delta_aic=gap(trial),
                p_value_fit=trial.goodness.p_value if trial.goodness else None,
                is_cause=trial is chosen,
                estimates=estimates,
                differences=tests,
                p_values_neutral=trial.p_values_neutral() if gap(trial) < limit else {},
                flags=" ".join(f"--{option} {','.join(names)}" for option, names in added.items()),
                options=options_of(trial.causes, specification, given),
            )
        )
    return alternatives, adopted


def _about_cause(cause: Alternative) -> Diagnostic:
    return Diagnostic(
        "likely_cause",
        f"The clones fit better, by {-cause.delta_aic:,.0f} in AIC, with {cause.in_words}. The "
        f"estimates of this fit leave that out; to adopt it, add {cause.flags}.",
    )


def about_own_rate(advantage: Advantage, label: str | None) -> Diagnostic:
    return Diagnostic(
        "gain_and_loss_differ",
        f"The gain and loss of {advantage.group} do not add up to the control's "
        f"(p = {advantage.explanation(ADD_UP).p_value:.2g}), as this fit assumes. Quote "
        f"{_span(advantage.fixation_probability)} for its fixation probability, and give "
        "fit-clones --separate replacement_rate.",
        label,
    )


def _label(advantage: Advantage, analysis: Analysis) -> str:
    groups = clones_of(analysis.whole.optima).groups
    return next(group.labels[P_REPLACE] for group in groups if group.name == advantage.group)


def _span(estimate: FittedValue) -> str:
    return f"{estimate.low:.2g} to {estimate.high:.2g}"
