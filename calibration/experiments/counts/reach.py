"""Which probabilities a model can reach, and what to say of an observation beyond them."""

from cryptfate.calibration.experiments.counts.inversion import Curve
from cryptfate.calibration.experiments.counts.problem import Counts
from cryptfate.calibration.inference.optimise import Bounds, Values, minimise
from cryptfate.moran.errors import InputError


class OutOfReachError(InputError):
    """No parameter value gives the observed probability. `reachable` is the range that can be."""

    def __init__(self, message: str, reachable: tuple[float, float]) -> None:
        super().__init__(message)
        self.reachable = reachable

    def __reduce__(self) -> tuple[type, tuple[str, tuple[float, float]]]:
        return type(self), (str(self), self.reachable)


def reach(problem: Counts, row: int) -> tuple[float, float]:
    """The lowest and the highest probability that the free parameters can give a row."""
    case = problem.case(row)
    if len(case.labels) == 1 and not problem.wholes:
        return Curve(problem.forward, case, problem.bounds).reach()
    bounds = {label: problem.bounds[label] for label in case.labels if label in problem.bounds}

    def extreme(sign: int, whole: Values) -> float:
        found = minimise(
            lambda values: sign * 100 * problem.forward.prediction(case, values | whole),
            bounds,
            starts=3 if problem.effort == "thorough" else 1,
            step=problem.step,
        )
        return problem.forward.prediction(case, found.values | whole)

    wholes = [*map(problem.named, problem.first_settings())]
    return min(extreme(1, each) for each in wholes), max(extreme(-1, each) for each in wholes)


def describe_reach(problem: Counts, row: int, reachable: tuple[float, float]) -> str:
    """A sentence that sets a row's observed value against what can be reached."""
    observed = problem.data.observed[row]
    digits = next((n for n in range(4, 12) if _apart(observed, reachable, n)), 4)
    low, high = (f"{end:.{digits}g}" for end in reachable)
    case = problem.case(row)
    ends = problem.bounds | {n: Bounds(each[0], each[-1]) for n, each in problem.wholes.items()}
    ranges = " and ".join(
        f"{n} from {ends[n].low:.10g} to {ends[n].high:.10g}" for n in case.labels
    )
    if not ranges:
        reached = f"nothing is fitted to it, and the model gives {low}"
    elif low == high:
        reached = f"{ranges} has no effect here, and the {case.measure} is always {low}"
    else:
        what = "fixation probabilities" if case.day is None else "values"
        reached = f"{ranges} can only give {what} from {low} to {high}"
    if problem.forward.model.simulated:
        reached += f" (in {problem.forward.runs:,} simulated runs)"
    place = problem.observations[row].place
    place = "" if place == "observed" else f" ({place})"
    return f"The observed {observed:.{digits}g}{place} is out of reach: {reached}."


def out_of_reach(problem: Counts, row: int, reachable: tuple[float, float]) -> OutOfReachError:
    remedy = "Change the parameters that are held, or free another."
    return OutOfReachError(f"{describe_reach(problem, row, reachable)} {remedy}", reachable)


def _apart(observed: float, reachable: tuple[float, float], digits: int) -> bool:
    return f"{observed:.{digits}g}" not in [f"{end:.{digits}g}" for end in reachable]
