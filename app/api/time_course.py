"""`time_course`: the distribution of mutant counts over time."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Literal, Unpack

import numpy as np
from numpy.typing import NDArray

from cryptfate.api.fixation import describe_question
from cryptfate.api.provenance import provenance
from cryptfate.api.times import Generations, check_generations, rows_to_show
from cryptfate.crypt.engines import exact_chain, exact_fits, recorder
from cryptfate.display import Block, Table, interval, parameter_line, with_error
from cryptfate.moran.batches import run_batches
from cryptfate.moran.checks import check_choice, check_whole
from cryptfate.moran.course import (
    Course,
    Steps,
    check_course_fits,
    is_affordable,
    sample_course,
    solve_course,
)
from cryptfate.moran.parameters import Parameters, ParameterValues
from cryptfate.moran.process import Process, Start, Structure, Update, check_start, start_label
from cryptfate.moran.sampling import Sampling
from cryptfate.moran.tally import FEW_RUNS, binomial_interval
from cryptfate.results.base import Result, announce

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

Floats = NDArray[np.float64]
CourseMethod = Literal["exact", "simulate", "agents"]

MAX_TRAJECTORIES = 10_000
_COLUMNS = {
    "fixed": "fixed",
    "lost": "lost",
    "mean_mutant_sc": "mean mutant SCs",
    "mean_mutant_dc": "mean mutant DCs",
}


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class TimeCourse(Result):
    """A crypt at each of `generations`, which are the times asked for, rounded to whole steps.

    Attributes:
        distribution: [time, i, j] is the chance of i mutant SCs and j mutant DCs.
        fixed, lost: the chance that by then the mutant holds every cell, or none.
        standard_errors: for `fixed`, `lost` and the two means, if they were simulated.
        trajectories: [run, time, compartment] mutant counts of single simulated runs.
    """

    generations: Floats
    fixed: Floats
    lost: Floats
    mean_mutant_sc: Floats
    mean_mutant_dc: Floats
    standard_errors: dict[str, Floats] | None
    distribution: Floats
    trajectories: NDArray[np.int32] | None
    runs: int | None
    parameters: Parameters
    method: CourseMethod
    structure: Structure
    update: Update
    start: str

    def to_frame(self) -> "pd.DataFrame":
        import pandas as pd

        errors = {f"{name}_error": error for name, error in (self.standard_errors or {}).items()}
        values = {name: getattr(self, name) for name in ("generations", *_COLUMNS)}
        return pd.DataFrame(values | errors)

    def plot(self) -> "Figure":
        from cryptfate.plots.time_course import plot_time_course

        return plot_time_course(self)

    def _blocks(self) -> list[Block]:
        def cell(name: str, row: int) -> str:
            error = None if self.standard_errors is None else self.standard_errors[name][row]
            return with_error(getattr(self, name)[row], error)

        rows = [
            (f"{self.generations[row]:g}", *(cell(name, row) for name in _COLUMNS))
            for row in rows_to_show(len(self.generations))
        ]
        sampled = f"{self.runs:,} runs (seed {self.provenance['seed']}); " if self.runs else ""
        return [
            describe_question(self.start, self.structure, self.update, self.method),
            Table(("generations", *_COLUMNS.values()), rows),
            sampled + parameter_line(self.parameters),
        ]


def time_course(
    *,
    generations: Generations,
    method: CourseMethod | None = None,
    structure: Structure = "well-mixed",
    update: Update = "birth-death",
    start: Start | str = "sc",
    trajectories: int = 0,
    runs: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    **parameters: Unpack[ParameterValues],
) -> TimeCourse:
    """The distribution of mutant counts, and the chances of fixation and loss, at given times.

    Args:
        generations: the times, or one number for evenly spaced times up to it.
        method: by default "exact" where the crypt and the time allow it, else "simulate".
        trajectories: how many single simulated runs to record as well.

    The other arguments are those of `fixation`.
    """
    process = Process(Parameters.from_dict(parameters), structure, update)
    crypt = process.parameters
    if method is not None:
        check_choice("method", method, ("exact", "simulate", "agents"))
    start = check_start(start, crypt)
    steps = np.unique(np.rint(check_generations(generations) * crypt.cells).astype(np.int64))
    trajectories = check_whole("trajectories", trajectories, 0, MAX_TRAJECTORIES)
    sampling = Sampling.choose(method or "simulate", runs=runs, seed=seed, workers=workers)
    check_course_fits(crypt, len(steps))

    method, course = _course(process, start, steps, method, sampling)
    paths = None
    if trajectories:
        record = recorder(process, start, steps, method, sampling.seed)
        paths = np.concatenate(list(run_batches(record, replace(sampling, runs=trajectories), 64)))

    question: dict[str, Any] = {
        "method": method,
        "structure": structure,
        "update": update,
        "start": start_label(start),
    }
    times = steps / crypt.cells
    inputs = crypt.to_dict() | question | {"generations": times.tolist()}
    if course.runs or trajectories:
        inputs |= {"trajectories": trajectories, "runs": course.runs, "seed": sampling.seed}
    warnings = []
    if course.runs and (fixed := round(course.distribution[-1, -1, -1] * course.runs)) < FEW_RUNS:
        warnings.append(
            f"Only {fixed} of {course.runs:,} runs had fixed by the last time, too few for the "
            "standard error to mean much. The chance of that is "
            f"{interval(*binomial_interval(fixed, course.runs), 2)} (95% interval)."
        )
    return announce(
        TimeCourse(
            generations=times,
            **_summarise(course),
            distribution=course.distribution,
            trajectories=paths,
            runs=course.runs,
            parameters=crypt,
            **question,
            warnings=tuple(warnings),
            provenance=provenance("time_course", inputs),
        )
    )


def _course(
    process: Process, start: Start, steps: Steps, method: CourseMethod | None, sampling: Sampling
) -> tuple[CourseMethod, Course]:
    if method == "exact" or (method is None and exact_fits(process)):
        chain = exact_chain(process)
        if method == "exact" or is_affordable(chain, steps):
            return "exact", solve_course(chain, process.parameters, start, steps)
    method = method or "simulate"
    record = recorder(process, start, steps, method, sampling.seed)
    return method, sample_course(record, process.parameters, steps, sampling)


def _summarise(course: Course) -> dict[str, Any]:
    distribution = course.distribution
    means = {"fixed": distribution[:, -1, -1], "lost": distribution[:, 0, 0]}
    variances = {name: chance * (1 - chance) for name, chance in means.items()}
    for name, other_axis in (("mean_mutant_sc", 2), ("mean_mutant_dc", 1)):
        marginal = distribution.sum(axis=other_axis)
        counts = np.arange(marginal.shape[1])
        means[name] = marginal @ counts
        variances[name] = (marginal * (counts - means[name][:, None]) ** 2).sum(axis=1)
    if course.runs is None:
        return means | {"standard_errors": None}
    errors = {name: np.sqrt(variance / course.runs) for name, variance in variances.items()}
    return means | {"standard_errors": errors}
