"""Whether conditions differ, in what was observed and in each value of their own, and whether an
injury changed a value."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from cryptfate.calibration.experiments.counts.analysis import Part, fit_parts, whole_fit
from cryptfate.calibration.experiments.counts.candidate import Candidate
from cryptfate.calibration.experiments.counts.cases import DURING, LABELLED
from cryptfate.calibration.experiments.counts.names import members
from cryptfate.calibration.experiments.counts.posing import pose
from cryptfate.calibration.experiments.counts.problem import Counts
from cryptfate.calibration.inference.differences import (
    HEALTHY,
    Difference,
    adjusted,
    difference,
    pairs,
)
from cryptfate.calibration.inference.scatter import Scatter
from cryptfate.calibration.inference.solution import Solution
from cryptfate.calibration.inference.unknowns import Unknowns, label_of, name_of
from cryptfate.calibration.plugins import ForwardModel, ModelSettings, Plugin
from cryptfate.calibration.reading.counts.table import Observation
from cryptfate.moran.parameters import ALL_NAMES

MOST_CONDITIONS = 12
_MOST_SETTINGS = 6
_OBSERVED = "observed"


class _AsObserved(ForwardModel):
    def fixation_probability(self, values: Mapping[str, float], settings: ModelSettings) -> float:
        return values[_OBSERVED]


_SATURATED = Plugin(_OBSERVED, _AsObserved(), "the data", {_OBSERVED: (0.5, 0, 1)}, False)


def differences(
    candidate: Candidate, problem: Counts, parts: Sequence[Part]
) -> tuple[Difference, ...]:
    conditions = {row.condition for row in problem.observations}
    if problem.data.bare:
        return ()
    found = [*_by_injury(candidate, problem, parts)]
    if 1 < len(conditions) <= MOST_CONDITIONS:
        found += _in_observed(candidate, problem)
        separate = (name for name in candidate.unknowns.separate if name != LABELLED)
        found += (each for name in separate for each in _in(name, problem, parts))
    return adjusted(found)


def _by_injury(
    candidate: Candidate, problem: Counts, parts: Sequence[Part]
) -> Iterator[Difference]:
    """Each value that is fitted during the injury, against its own before and after."""
    for part, fit in parts:
        for label in [n for n in part.bounds if name_of(n) in candidate.unknowns.free]:
            name, _, group = label.removeprefix(DURING).partition("[")
            cohorts = [case.cohort for case in part.cases if label in case.cohort.labels]
            usual = {
                dict(each.free).get(member, each.values(fit.found.values)[member])
                for each in cohorts * label.startswith(DURING)
                for member in members(candidate.plugin, name)
            }
            if len(usual) == 1 and not {label, *usual} & {*fit.ridge}:
                injury = "the injury" + f" of {group[:-1]}" * bool(group)
                found = difference(fit, label, usual.pop(), (injury, HEALTHY))
                yield replace(found, parameter=name)


def _in_observed(candidate: Candidate, problem: Counts) -> Iterator[Difference]:
    """Wherever conditions were observed alike, they can be compared without a model."""
    alike: dict[tuple[str, bool], list[Observation]] = {}
    for row in problem.observations:
        if row.crypts is None:  # else it rests on how many cells were labelled
            plain = replace(row, start=None, overrides={}, during=None, day=None, **_as_fixed(row))
            alike.setdefault((row.setting, row.is_traced), []).append(plain)
    shared = {key: rows for key, rows in alike.items() if len({r.condition for r in rows}) > 1}
    unknowns = Unknowns([_OBSERVED], [_OBSERVED])
    values = {n: v for n, v in candidate.values.items() if n in ALL_NAMES} | {_OBSERVED: 0.5}
    saturated = replace(
        candidate, plugin=_SATURATED, unknowns=unknowns, values=values, start="sc", during=()
    )
    for (setting, is_traced), rows in shared.items() if len(shared) <= _MOST_SETTINGS else ():
        posed = pose(saturated, rows, {"seed": 0})
        name = "survival" if is_traced else "fixation_probability"
        name += f" ({setting})" * (len(alike) > 1 and bool(setting))
        yield from (replace(d, parameter=name) for d in _in(_OBSERVED, posed, fit_parts(posed)))


def _as_fixed(row: Observation) -> dict[str, Any]:
    return {"fixed": row.surviving, "surviving": None} if row.is_traced else {}


def _in(name: str, problem: Counts, parts: Sequence[Part]) -> Iterator[Difference]:
    conditions = dict.fromkeys(str(row.condition) for row in problem.observations)
    for groups in pairs([each for each in conditions if label_of(name, each) in problem.bounds]):
        label, other = (label_of(name, group) for group in groups)
        own = [part for part in parts if {label, other} & part.problem.bounds.keys()]
        if not {label, other} & {each for part in own for each in part.fit.ridge}:
            fit = own[0].fit if len(own) == 1 else _joined(problem, own)
            yield difference(fit, label, other, groups)


def _joined(problem: Counts, parts: list[Part]) -> Solution:
    both = whole_fit(
        problem.part({label for part in parts for label in part.problem.labels}), parts
    )
    return replace(both, scatter=Scatter(both.found, problem))
