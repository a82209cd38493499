"""Whether conditions differ, in what was observed and in each value of their own, and whether an
injury changed a value."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from cryptfate.calibration.experiments.counts.posing import pose
from cryptfate.calibration.experiments.counts.problem import Counts, counts_of
from cryptfate.calibration.experiments.counts.solving import joined, solve_parts
from cryptfate.calibration.experiments.experiment import Analysis
from cryptfate.calibration.inference.differences import Difference, by_injury, difference, pairs
from cryptfate.calibration.inference.labels import label_of, name_of
from cryptfate.calibration.inference.solution import Solution
from cryptfate.calibration.models.one_ring import ONE_RING
from cryptfate.calibration.parameters import DURING, FIXATION, LABELLED, P_REPLACE
from cryptfate.calibration.reading.counts.observation import Observation
from cryptfate.calibration.specification import Specification
from cryptfate.moran.inputs import Inputs

MOST_CONDITIONS = 12
_MOST_SETTINGS = 6
# On a ring of two cells, p_replace is the fixation probability itself, so this assumes no model.
_AS_OBSERVED = {"model": ONE_RING, "n_sc": 2, "free": P_REPLACE, "separate": P_REPLACE, "seed": 0}


def differences(analysis: Analysis) -> Iterator[Difference]:
    specification, problem = analysis.specification, counts_of(analysis.whole)
    if problem.data.bare:
        return
    for fit in analysis.parts:
        yield from _by_injury(specification, fit)
    if 1 < len({row.condition for row in problem.observations}) <= MOST_CONDITIONS:
        yield from _in_observed(specification, problem)
        for name in specification.unknowns.separate:
            yield from () if name == LABELLED else _between_conditions(name, analysis.parts)


def _by_injury(specification: Specification, fit: Solution) -> Iterator[Difference]:
    part = counts_of(fit)
    for label in part.bounds:
        if not label.startswith(DURING) or name_of(label) not in specification.unknowns.free:
            continue
        healthy = {
            case.cohort.source(member)
            for case in part.cases
            if label in case.labels
            for member in specification.members(name_of(label).removeprefix(DURING))
        }
        if len(healthy) == 1 and not {label, *healthy} & {*fit.ridge}:
            yield by_injury(fit, label, healthy.pop())


def _in_observed(specification: Specification, problem: Counts) -> Iterator[Difference]:
    """Wherever conditions were observed alike, they can be compared without a model."""
    alike: dict[tuple[str, bool], list[Observation]] = {}
    for row in problem.observations:
        if row.crypts is None:  # else it rests on how many cells were labelled
            counted = {"fixed": row.surviving if row.is_traced else row.fixed, "surviving": None}
            plain = replace(row, start=None, overrides={}, during=None, day=None, **counted)  # type: ignore[arg-type]
            alike.setdefault((row.setting, row.is_traced), []).append(plain)
    shared = {key: rows for key, rows in alike.items() if len({r.condition for r in rows}) > 1}
    as_observed = Specification.choose(specification.conventions, _AS_OBSERVED, Inputs({}))
    for (setting, is_traced), rows in shared.items() if len(shared) <= _MOST_SETTINGS else ():
        name = "survival" if is_traced else FIXATION
        name += f" ({setting})" * (len(alike) > 1 and bool(setting))
        for each in _between_conditions(P_REPLACE, solve_parts(pose(as_observed, rows))):
            yield replace(each, parameter=name)


def _between_conditions(name: str, parts: Sequence[Solution]) -> Iterator[Difference]:
    table = counts_of(parts[0]).table
    conditions = dict.fromkeys(str(row.condition) for row in table.observations)
    for groups in pairs([each for each in conditions if label_of(name, each) in table.bounds]):
        label, other = (label_of(name, group) for group in groups)
        fits = [part for part in parts if {label, other} & part.optima.bounds.keys()]
        if not {label, other} & {each for part in fits for each in part.ridge}:
            labels = {each for part in fits for each in part.optima.problem.labels}
            cases = [number for number, case in enumerate(table.cases) if labels & {*case.labels}]
            yield difference(joined(table.of_groups(cases), fits), label, other, groups)
