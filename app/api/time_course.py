"""`time_course`: the distribution of mutant counts over time."""

from dataclasses import replace
from typing import Any, Literal, Unpack

import numpy as np

from cryptfate.api.provenance import provenance, question
from cryptfate.api.times import Generations, check_generations
from cryptfate.crypt.engines import exact_chain, exact_fits, recorder
from cryptfate.display import interval
from cryptfate.moran.batches import Steps, run_batches
from cryptfate.moran.checks import check_choice, check_whole
from cryptfate.moran.course import (
    Course,
    check_course_fits,
    is_affordable,
    sample_course,
    solve_course,
)
from cryptfate.moran.parameters import Parameters, ParameterValues
from cryptfate.moran.process import Process, Start, Structure, Update, check_start
from cryptfate.moran.sampling import Sampling
from cryptfate.moran.tally import FEW_RUNS, binomial_interval
from cryptfate.results.base import announce
from cryptfate.results.time_course import TimeCourse

CourseMethod = Literal["exact", "simulate", "agents"]
MAX_TRAJECTORIES = 10_000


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

    asked = question(process, start, method)
    times = steps / crypt.cells
    inputs = crypt.to_dict() | asked | {"generations": times.tolist()}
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
            **asked,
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
