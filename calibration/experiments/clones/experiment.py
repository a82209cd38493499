"""Clone sizes as the pipeline sees them: the control first, and then the mutants with it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

from cryptfate.calibration.cohort import Cohort
from cryptfate.calibration.experiments.clones import diagnostics
from cryptfate.calibration.experiments.clones.alternatives import (
    Findings,
    caveats_of,
    findings_of,
)
from cryptfate.calibration.experiments.clones.checks import (
    check_injured,
    check_needs_no_mutant,
    check_specification,
    refuse_impossible,
    with_usual_free,
)
from cryptfate.calibration.experiments.clones.posing import pose_control, pose_joint, usual_ranges
from cryptfate.calibration.experiments.clones.problem import TIMING, Clones, clones_of
from cryptfate.calibration.experiments.clones.report import report
from cryptfate.calibration.experiments.clones.scoring import MEASUREMENT
from cryptfate.calibration.experiments.clones.solving import differences, solve_clones
from cryptfate.calibration.experiments.clones.uneven import UNEVEN
from cryptfate.calibration.experiments.experiment import Analysis, Experiment, as_source, path_of
from cryptfate.calibration.experiments.reference import control_and_mutants
from cryptfate.calibration.experiments.stem_cells import growth_conventions, held_values
from cryptfate.calibration.inference.differences import Difference
from cryptfate.calibration.inference.optimise import Values
from cryptfate.calibration.inference.problem import Problem
from cryptfate.calibration.inference.ranking import MAIN
from cryptfate.calibration.inference.search import Optima, search
from cryptfate.calibration.inference.solution import Solution
from cryptfate.calibration.inference.statistics import GoodnessOfFit, rejects
from cryptfate.calibration.parameters import LABELLED
from cryptfate.calibration.ranges import check_limit
from cryptfate.calibration.reading.account import Account
from cryptfate.calibration.reading.clones.table import CloneTable, as_rows, read_clone_groups
from cryptfate.calibration.specification import Specification
from cryptfate.calibration.unused import late_injuries
from cryptfate.moran.checks import check_flag
from cryptfate.moran.diagnostics import Diagnostic
from cryptfate.moran.errors import InputError

CONVENTIONS = growth_conventions(
    (*TIMING, *MEASUREMENT, *UNEVEN, LABELLED), ("start", "during", "scoring")
)
# What a mutant has free in each explanation that the two-compartment model offers.
_EXPLANATIONS = {
    "changed division": ["r_mut"],
    "changed differentiation": ["u_mut"],
    "dedifferentiation": ["eta_mut"],
    "as given": [],
}


@dataclass
class CloneExperiment(Experiment):
    """`sources` are by role. Unless the groups `are_named`, they go by those roles."""

    control: CloneTable
    mutants: list[CloneTable]
    hold_control: bool
    sources: dict[str, Any]
    are_named: bool
    account: Account
    _controls: dict[object, Optima] = field(default_factory=dict)  # which most rivals share
    _found: tuple[Analysis, Findings] | None = None

    conventions = CONVENTIONS
    reading_options = (
        "control",
        "mutant",
        "reference",
        "hold_control",
        "bins",
        "layout",
        "days",
        "unit",
    )
    reasons = {  # noqa: RUF012
        "bounds": "that value is not fitted to these clones",
        LABELLED: "no column says how many crypts were scored",
        "start": "the table gives each clone's own",
        "during": "the table, or what is fitted, takes its place",
    }

    @classmethod
    def check(cls, specification: Specification) -> None:
        check_specification(with_usual_free(specification))

    @classmethod
    def read(cls, specifications: Sequence[Specification], **options: Any) -> Self:
        specifications[0].inputs.use(*options)
        hold = check_flag("hold_control", options.pop("hold_control", False))
        sources = _sources(options.pop("control", None), options.pop("mutant", None))
        reference = options.pop("reference", None)
        own = [name for each in specifications for name in each.model.own]
        try:
            groups = read_clone_groups(sources, extra_parameters=own, **options)
            control, mutants = control_and_mutants(groups, reference)
        except InputError as refusal:
            # Sites or marks among which none is the control are pooled, with a warning.
            try:
                groups = read_clone_groups(sources, extra_parameters=own, coarse=True, **options)
                control, mutants = control_and_mutants(groups, reference)
            except InputError:
                raise refusal from None
        is_pair = len(mutants) < len(sources) <= 2
        are_named = not is_pair or bool(reference or specifications[0].unknowns.separate)
        return cls(control, mutants, hold, sources, are_named, groups.account)

    def complete(self, specification: Specification) -> Specification:
        tables, scoring = [self.control, *self.mutants], specification.options.get("scoring")
        if scoring and all(table.scale != "scored" for table in tables):
            raise InputError(
                f"scoring = {scoring!r} is for sizes that were scored in bins; leave it out."
            )
        specification.inputs.use("scoring")
        check_injured(specification, tables)
        for name in TIMING:
            check_limit(specification, name, usual_ranges(tables)[name].high)
        if self.mutants:
            return with_usual_free(specification)
        check_needs_no_mutant(specification, self.hold_control)
        unknowns = specification.unknowns
        bounds = {n: ends for n, ends in unknowns.bounds.items() if not specification.is_mutants(n)}
        return replace(specification, unknowns=replace(unknowns, bounds=bounds))

    def explanations(self, specification: Specification) -> tuple[str, dict[str, Specification]]:
        if not (self.mutants and specification.model.has_compartments):
            return MAIN, {}
        free = specification.unknowns.free
        mutants = [name for name in free if specification.is_mutants(name)]
        tissue = [name for name in free if name not in mutants]
        named = [name for name, names in _EXPLANATIONS.items() if names == mutants]
        return next(iter(named), " and ".join(mutants)), {
            name: specification.varied({"free": tissue + names})
            for name, names in _EXPLANATIONS.items()
            if names != mutants
        }

    def solve(self, specification: Specification) -> list[Solution]:
        if specification.changes and self.mutants:  # a rival needs no intervals of the control
            return [self._solved(specification, self._search(specification)[-1])]
        key, control = self._control(specification)
        fits = [self._solved(specification, control)]
        self._controls[key] = fits[0].optima
        joint = self._search(specification)[1:]
        return fits + [self._solved(specification, optima) for optima in joint]

    def pose(self, specification: Specification) -> Problem:
        control = pose_control(specification, self.control)
        if not self.mutants:
            return control
        return pose_joint(specification, Optima(control, {}), self.mutants, hold=False)

    def cohorts(self, problem: Problem) -> Iterator[tuple[str, Cohort]]:
        assert isinstance(problem, Clones)
        return ((group.name, group.cohort) for group in problem.groups)

    def differences(self, analysis: Analysis) -> Iterator[Difference]:
        return differences(analysis)

    def about_misfit(self, fit: Solution, test: GoodnessOfFit) -> str:
        return diagnostics.about_misfit(fit.optima, test)

    def diagnose(self, analysis: Analysis) -> Iterator[Diagnostic]:
        specification, control = analysis.specification, analysis.parts[0]
        if (test := control.goodness) and rejects(test):
            yield Diagnostic("misfit", self.about_misfit(control, test))
        yield from self._findings(analysis).diagnostics
        yield from diagnostics.about_analysis(analysis)
        yield from late_injuries(
            specification, max(t.days.max() for t in (self.control, *self.mutants))
        )
        asked, _ = self.explanations(specification)
        yield from diagnostics.about_explanations(asked, analysis.comparison)

    def caveats(self, analysis: Analysis) -> Iterator[Diagnostic]:
        return caveats_of(self._findings(analysis), analysis)

    def held(self, analysis: Analysis) -> Values:
        """Beside explanations, a mutant's free values are listed as the others hold them."""
        specification = analysis.specification
        unknowns, is_explained = specification.unknowns, specification.model.has_compartments
        moving = [n for n in unknowns.free if not (is_explained and specification.is_mutants(n))]
        labels = {name: name for name in ("n_sc", *moving, *unknowns.prior)}
        cohort = specification.untracked().cohort(labels, is_mutant=bool(self.mutants))
        tables = (self.control, *self.mutants)
        stated = [each for table in tables for each in table.by_treatment()]
        given = {name for each in stated for name, _ in each.overrides}
        own = [*UNEVEN, *[LABELLED] * any(table.tallies for table in tables)]
        own = [name for name in own if name in cohort.held and name not in given]
        return held_values(specification, cohort, stated) | {n: cohort.held[n] for n in own}

    def details(self, analysis: Analysis) -> dict[str, Any]:
        specification = analysis.specification
        has_structure = specification.model.has_compartments
        return report(analysis, self._findings(analysis).adopted) | {
            "structure": specification.settings.structure if has_structure else None,
            "hold_control": self.hold_control,
            "alternatives": self._findings(analysis).alternatives,
            "advantages": self._findings(analysis).advantages,
            "_by_role": not self.are_named,
        }

    def describe(self, analysis: Analysis, how: str) -> str:
        read = dict.fromkeys(f"{t.place} as {t.layout}" for t in (self.control, *self.mutants))
        return f"Fit to clone sizes ({how}). Read {'; '.join(read)}."

    def record(self, analysis: Analysis) -> tuple[dict[str, Any], dict[str, Any]]:
        keywords: dict[str, Any] = {"control": as_rows([self.control], named=self.are_named)}
        keywords |= {"mutant": as_rows(self.mutants, named=self.are_named)} if self.mutants else {}
        data = {role: path_of(source) for role, source in self.sources.items()}
        return keywords | {"hold_control": self.hold_control}, data

    def _control(self, specification: Specification) -> tuple[object, Optima]:
        """Its best fit, and the key under which that is kept."""
        problem = pose_control(specification, self.control)
        key = (
            specification.model.name,
            *(group.cohort.key for group in problem.groups),
            *problem.bounds.items(),
            problem.wholes["n_sc"],
        )
        if key not in self._controls:
            self._controls[key] = search(problem)
        return key, self._controls[key]

    def _search(self, specification: Specification) -> list[Optima]:
        """The control's best fit, and then that of all groups."""
        _, control = self._control(specification)
        if not (self.mutants and control.possible):
            return [control]
        return [
            control,
            search(pose_joint(specification, control, self.mutants, self.hold_control)),
        ]

    def _findings(self, analysis: Analysis) -> Findings:
        if self._found is None or self._found[0] is not analysis:
            rounded = self._if_rounded(analysis.specification, analysis.parts[0])
            self._found = analysis, findings_of(analysis, self, rounded)
        return self._found[1]

    def _solved(self, specification: Specification, optima: Optima) -> Solution:
        if not (optima.possible or specification.changes):
            refuse_impossible(specification, optima)
        return solve_clones(specification, optima)

    def _if_rounded(self, specification: Specification, control: Solution) -> Optima | None:
        """With fewer cells than bins, the two ways to score give sizes that are far apart."""
        if "scoring" in specification.options or self.control.scale != "scored":
            return None
        problem = pose_control(
            specification.untracked().varied({"scoring": "nearest"}), self.control
        )
        sizes = problem.wholes["n_sc"]
        fewer = range(sizes.start, min(sizes.stop, self.control.bins))
        if not fewer or clones_of(control.optima).grows_slowly(control.optima.values):
            return None
        return search(replace(problem, wholes={"n_sc": fewer}))


def _sources(control: Any, mutant: Any) -> dict[str, Any]:
    """By role. A list is one table if it holds rows, and otherwise holds tables."""
    is_several = isinstance(mutant, list | tuple) and not any(
        isinstance(m, Mapping) for m in mutant
    )
    mutants = list(mutant) if is_several else [mutant] * (mutant is not None)
    roles = ["control", "mutant", *(f"mutant {n}" for n in range(2, len(mutants) + 1))]
    return {r: as_source(r, each) for r, each in zip(roles, [control, *mutants], strict=False)}
