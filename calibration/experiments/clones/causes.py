"""Why does the model miss? The usual causes are added in turn, for as long as one clearly helps."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from cryptfate.calibration.experiments.clones.posing import pose_control, pose_joint
from cryptfate.calibration.experiments.clones.problem import clones_of
from cryptfate.calibration.experiments.clones.refitting import search_near, with_stem_cells
from cryptfate.calibration.experiments.clones.uneven import UNEVEN
from cryptfate.calibration.inference.labels import group_of, name_of
from cryptfate.calibration.inference.optimise import Values
from cryptfate.calibration.inference.scatter import Scatter
from cryptfate.calibration.inference.search import Optima, search
from cryptfate.calibration.inference.statistics import GoodnessOfFit, rejects
from cryptfate.calibration.parameters import EVENNESS, RATE
from cryptfate.calibration.reading.clones.table import CloneTable
from cryptfate.calibration.specification import Specification
from cryptfate.calibration.unknowns import Unknowns

NEAREST = "nearest"
# Each test's level. About five causes are tried on a model that may have failed by chance.
CLEARLY = 0.01

_DROP = 2.0  # in log L, within which a trial goes on to further stem-cell numbers
_MOST_STARTS = 3
_ORDER = (NEAREST, *UNEVEN, RATE)


class Cause(NamedTuple):
    """With `by_group`, each group has its own value of it."""

    name: str
    by_group: bool = False


Causes = frozenset[Cause]


@dataclass
class Trial:
    """The best fits with these `causes`: of the control, and then of all groups."""

    causes: Causes
    specification: Specification
    parts: list[Optima]

    @property
    def name(self) -> str:
        return " + ".join(name for name in _ORDER if name in dict(self.causes))

    @property
    def aic(self) -> float:
        """With the control held, the last fit leaves its clones out."""
        return sum(part.aic for part in self.parts[0 if _is_control_held(self.parts) else -1 :])

    @cached_property
    def scatter(self) -> Scatter:
        return Scatter(self.parts[-1])

    @cached_property
    def goodness(self) -> GoodnessOfFit | None:
        return self.scatter.adjusted(self.parts[-1].goodness())

    @property
    def misses(self) -> bool:
        control = self.parts[0]
        return rejects(self.goodness) or rejects(Scatter(control).adjusted(control.goodness()))

    @property
    def real_labels(self) -> list[str]:
        return list(dict.fromkeys(label for part in self.parts for label in part.problem.bounds))

    def improves_on(self, other: "Trial") -> bool:
        """By more than the animals' scatter, and the misfit that is left, would give."""
        added = [label for label in self.real_labels if label not in other.real_labels]
        known = self.parts[-1].problem.bounds
        contrasts = [
            {label: 1.0} | ({name_of(label): -1.0} if _is_contrast(label, known) else {})
            for label in added
            if label in known
        ]
        statistic = other.aic - self.aic + 2 * len(added)
        return self.scatter.of(*contrasts).p_value(statistic, max(len(added), 1)) < CLEARLY

    def p_values_neutral(self) -> dict[str, float]:
        """By group: the test that all of a mutant's own fitted values are the wild type's."""
        best, specification = self.parts[-1], self.specification
        neutral: dict[str, Values] = {}
        for group in clones_of(best).groups:
            for name in filter(specification.is_mutants, group.labels):
                if isinstance(usual := specification.without_effect(name, group.cohort), float):
                    neutral.setdefault(group.name, {})[group.labels[name]] = usual
        p_values = {}
        for name, held in neutral.items():
            loss = search(best.problem, held, near=best, drop=_DROP).cost - best.cost
            p_values[name] = self.scatter.of(*held).p_value(2 * loss, len(held))
        return p_values


def _is_control_held(parts: Sequence[Optima]) -> bool:
    return clones_of(parts[-1]).groups[0].is_mutant


def _is_contrast(label: str, known: Mapping[str, object]) -> bool:
    return name_of(label) == RATE and bool(group_of(label)) and RATE in known


def possible_causes(specification: Specification, parts: Sequence[Optima]) -> Iterator[Cause]:
    """Those on which neither an option nor a column has had its say."""
    groups, unknowns = [g for part in parts for g in clones_of(part).groups], specification.unknowns
    if "scoring" not in specification.options and any(g.table.scale == "scored" for g in groups):
        yield Cause(NEAREST)
    for name in (*UNEVEN, RATE):
        if name != RATE and any(name in g.cohort.held for g in clones_of(parts[0]).groups):
            continue
        if name in UNEVEN and name not in unknowns.fitted:
            yield Cause(name)
        is_own = all(
            name in dict(group.treatment.overrides) or group_of(group.labels.get(name, ""))
            for group in groups
            if group.is_mutant
        )
        if not is_own:
            yield Cause(name, by_group=True)


def additions(specification: Specification, causes: Causes) -> dict[str, list[str]]:
    """What each option needs beyond what was given."""
    ordered = sorted(causes, key=lambda cause: _ORDER.index(cause.name))
    fitted = specification.unknowns.fitted
    added = {
        "scoring": [NEAREST] * (Cause(NEAREST) in causes),
        "free": [name for name, _ in ordered if name in UNEVEN and name not in fitted],
        "separate": [name for name, by_group in ordered if by_group],
    }
    return {option: names for option, names in added.items() if names}


def options_of(causes: Causes, specification: Specification, given: Unknowns) -> dict[str, object]:
    """The keywords that add them to what is `given` as free and separate."""
    return {
        option: NEAREST if option == "scoring" else [*getattr(given, option), *names]
        for option, names in additions(specification, causes).items()
    }


def try_causes(
    first: Trial, control: CloneTable, mutants: Sequence[CloneTable]
) -> tuple[Trial, list[Trial]]:
    """The trial that the data call for, which may be the `first`; and all others, best first."""
    specification = first.specification.untracked()
    possible, trials = list(possible_causes(specification, first.parts)), {first.causes: first}
    controls = {tuple(first.parts[0].problem.bounds): first.parts[0]}

    def tried(causes: Causes, before: Trial) -> Trial:
        if causes not in trials:
            options = options_of(causes, specification, specification.unknowns)
            changed = specification.varied(options)
            trials[causes] = Trial(causes, changed, refitted(changed, before.parts))
        return trials[causes]

    def refitted(changed: Specification, before: list[Optima]) -> list[Optima]:
        problem, start = pose_control(changed, control), before[0].values
        if (key := tuple(problem.bounds)) not in controls:
            # With no more cells than bins, a number may fit well though its neighbours do not.
            few = range(control.bins + 1) if EVENNESS in key else [control.bins]
            own = [n_sc for n_sc in few if n_sc in problem.wholes["n_sc"]]
            starts = [*(with_stem_cells(start, n_sc) for n_sc in own), start]
            controls[key] = search_near(problem, starts, _DROP)
        if not (mutants and controls[key].possible):
            return [controls[key]]
        joint = pose_joint(changed, controls[key], mutants, _is_control_held(before))
        joint = replace(joint, widens_by_misfit=True)
        known = clones_of(before[0]).groups[0].cohort.held | before[-1].values
        near = sorted(controls[key].within(_DROP), key=controls[key].cost_at)[:_MOST_STARTS]
        starts = [known, *(known | controls[key].values_at(each) for each in reversed(near))]
        return [controls[key], search_near(joint, starts, _DROP)]

    def best_addition(base: Trial) -> Trial | None:
        new = [cause for cause in possible if cause.name not in dict(base.causes)]
        further = [tried(base.causes | {cause}, base) for cause in new]
        better = sorted((t for t in further if t.aic < base.aic), key=lambda trial: trial.aic)
        if clear := next((trial for trial in better if trial.improves_on(base)), None):
            return clear
        # Two that each help a little may clearly help together.
        for other in (trial for trial in better if trial.name != better[0].name):
            both = tried(better[0].causes | other.causes, better[0])
            return both if both.aic < better[0].aic and both.improves_on(base) else None
        return None

    chosen = first
    # A larger crypt can mimic rounded sizes well enough to pass the test of fit.
    if not first.misses and Cause(NEAREST) in possible:
        rounded = tried(frozenset([Cause(NEAREST)]), first)
        chosen = rounded if rounded.aic < first.aic and rounded.improves_on(first) else first
    while chosen.misses and (best := best_addition(chosen)):
        chosen = best
    # A cause that came first may only have stood in for the later ones.
    for cause in sorted(chosen.causes):
        if fewer := chosen.causes - {cause}:
            simpler = tried(fewer, chosen)
            is_enough = not chosen.improves_on(simpler) and simpler.improves_on(first)
            chosen = simpler if is_enough else chosen
    by_name = {chosen.name: chosen}  # a cause is listed once, shared or by group
    for trial in sorted(trials.values(), key=lambda trial: trial.aic):
        by_name.setdefault(trial.name, trial)
    others = (t for t in by_name.values() if t.causes and t.parts[-1].possible)
    return chosen, sorted(others, key=lambda trial: trial.aic)
