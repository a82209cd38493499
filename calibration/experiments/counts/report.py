"""What a fit to counts has to show: each row beside the model's value."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from scipy.special import gammaincinv

from cryptfate.calibration.experiments.counts.problem import Counts
from cryptfate.calibration.experiments.group_size import GroupSize
from cryptfate.calibration.inference.optimise import Values
from cryptfate.calibration.inference.profile import Z_95
from cryptfate.calibration.reading.counts.observation import Observation
from cryptfate.moran.diagnostics import listed
from cryptfate.moran.simulation.tally import binomial_interval


@dataclass(frozen=True)
class FittedRow:
    """An observed `measure` with its 95% interval, and the model's value for it.

    `setting` is what the row itself holds, such as its start.
    """

    condition: str | None
    setting: str
    observed: float
    low: float | None
    high: float | None
    fitted: float
    animal: str | None = None
    day: float | None = None
    measure: str = "fixation probability"


def fitted_rows(problem: Counts, values: Values) -> Iterator[FittedRow]:
    data = problem.data
    for index, row in enumerate(problem.observations):
        observed, low, high = float(data.observed[index]), row.low, row.high
        if row.counts is not None:
            low, high = count_interval(*row.counts, row.crypts is None)
        elif row.standard_error is not None:
            reach = Z_95 * row.standard_error
            low, high = max(observed - reach, 0), min(observed + reach, 1)
        case = problem.case(index)
        numbers = observed, low, high, problem.forward.prediction(case, values)
        yield FittedRow(row.condition, row.setting, *numbers, row.animal, case.day, case.measure)


def count_interval(count: int, among: int, bounded: bool) -> tuple[float, float]:
    if bounded:
        return binomial_interval(count, among)
    low = gammaincinv(count, 0.025) if count else 0
    return float(low / among), float(gammaincinv(count + 1, 0.975) / among)


def group_sizes(observations: Sequence[Observation]) -> Iterator[GroupSize]:
    by_condition: dict[str, list[Observation]] = {}
    for row in observations:
        by_condition.setdefault(row.condition or "", []).append(row)
    for name, rows in by_condition.items():
        yield GroupSize(
            name,
            animals=len({row.animal for row in rows if row.animal}),
            clones=sum(row.total or row.clones or 0 for row in rows),
            crypts=sum(row.crypts or 0 for row in rows),
        )


def describe_reading(problem: Counts) -> str:
    rows = problem.observations
    found = {
        "row": len(rows),
        "clone": sum(row.total or row.clones or 0 for row in rows),
        "crypt": sum(row.crypts or 0 for row in rows),
        "animal": len({(row.condition, row.animal) for row in rows if row.animal}),
    }
    if (conditions := len({row.condition for row in rows})) > 1:
        found["condition"] = conditions
    counted = [f"{count:,} {what}{'s' * (count > 1)}" for what, count in found.items() if count]
    is_unnamed = problem.replicates.repeats and not found["animal"]
    text = f"Read {listed(counted)}." + " Each row is taken as one animal." * bool(is_unnamed)
    is_repeated = any(len(case.days) > 1 for case in problem.cases) and not found["animal"]
    return text + " Each day is taken to have clones of its own." * (is_repeated and not is_unnamed)
