"""Whether conditions differ: in what was observed, and in each value of their own."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from cryptfate.calibration.experiments.counts.analysis import Part, fit_parts, whole_fit
from cryptfate.calibration.experiments.counts.candidate import Candidate
from cryptfate.calibration.experiments.counts.problem import Counts
from cryptfate.calibration.inference.differences import Difference, adjusted, difference, pairs
from cryptfate.calibration.inference.scatter import Scatter
from cryptfate.calibration.inference.solution import Solution
from cryptfate.calibration.inference.unknowns import Unknowns, label_of
from cryptfate.calibration.plugins import ForwardModel, ModelSettings, Plugin
from cryptfate.calibration.reading.fixation_table import Observation
from cryptfate.moran.parameters import PARAMETER_NAMES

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
    if problem.data.bare or not 1 < len(conditions) <= MOST_CONDITIONS:
        return ()
    fitted = (d for name in candidate.unknowns.separate for d in _in(name, problem, parts))
    return adjusted([*_in_observed(candidate, problem), *fitted])


def _in_observed(candidate: Candidate, problem: Counts) -> Iterator[Difference]:
    """Wherever conditions were observed alike, they can be compared without a model."""
    alike: dict[str, list[Observation]] = {}
    for row in problem.observations:
        alike.setdefault(row.setting, []).append(row)
    shared = {text: rows for text, rows in alike.items() if len({r.condition for r in rows}) > 1}
    unknowns = Unknowns([_OBSERVED], [_OBSERVED], {})
    values = {name: candidate.values[name] for name in PARAMETER_NAMES} | {_OBSERVED: 0.5}
    saturated = replace(candidate, plugin=_SATURATED, unknowns=unknowns, values=values)
    for setting, rows in shared.items() if len(shared) <= _MOST_SETTINGS else ():
        posed = saturated.pose(rows, {"seed": 0})
        name = "fixation_probability" + f" ({setting})" * (len(alike) > 1 and bool(setting))
        yield from (replace(d, parameter=name) for d in _in(_OBSERVED, posed, fit_parts(posed)))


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
        problem.part({label for part in parts for label in part.problem.bounds}), parts
    )
    return replace(both, scatter=Scatter(both.found, problem))
