"""`time_course`: the distribution of mutant counts over time."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, Literal, Unpack

import numpy as np
from numpy.typing import NDArray

from cryptfate.api.provenance import provenance, question
from cryptfate.api.times import Times, check_times
from cryptfate.crypt.engines import exact_chain, exact_fits, recorder
from cryptfate.display import interval
from cryptfate.moran import flow
from cryptfate.moran.batches import run_batches
from cryptfate.moran.checks import check_choice, check_whole
from cryptfate.moran.course import (
    Course,
    check_course_fits,
    count_course,
    is_affordable,
    sample_course,
    solve_course,
)
from cryptfate.moran.errors import InputError
from cryptfate.moran.injury import MAX_DAYS, During
from cryptfate.moran.parameters import CryptValues
from cryptfate.moran.process import Process, Start, Structure, Update, check_start
from cryptfate.moran.sampling import Sampling
from cryptfate.moran.tally import FEW_RUNS, binomial_interval
from cryptfate.results.base import announce
from cryptfate.results.time_course import TimeCourse

CourseMethod = Literal["exact", "simulate", "agents"]
MAX_TRAJECTORIES = 10_000


def time_course(
    *,
    generations: Times | None = None,
    days: Times | None = None,
    method: CourseMethod | None = None,
    structure: Structure = "well-mixed",
    update: Update = "birth-death",
    start: Start | str = "sc",
    replacement_rate: float | None = None,
    during: During = None,
    trajectories: int = 0,
    runs: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    **parameters: Unpack[CryptValues],
) -> TimeCourse:
    """The distribution of mutant counts, and the chances of fixation and loss, at given times.

    Args:
        generations: the times, or one number for evenly spaced times up to it.
        days: the same in days, in place of `generations`. It needs `replacement_rate`.
        method: by default "exact" where the crypt and the time allow it, else "simulate".
        trajectories: how many single simulated runs to record as well.

    The other arguments are those of `fixation`.
    """
    process = Process.of(parameters, structure, update, replacement_rate, during)
    crypt = process.parameters
    if method is not None:
        check_choice("method", method, ("exact", "simulate", "agents"))
    start = check_start(start, crypt)
    moments = _moments(process, generations, days)
    trajectories = check_whole("trajectories", trajectories, 0, MAX_TRAJECTORIES)
    sampling = Sampling.choose(method or "simulate", runs=runs, seed=seed, workers=workers)
    check_course_fits(crypt, len(moments))

    method, course = _course(process, start, moments, method, sampling)
    paths = None
    if trajectories:
        record = recorder(process, start, moments, method, sampling.seed)
        paths = np.concatenate(list(run_batches(record, replace(sampling, runs=trajectories), 64)))

    asked = question(process, start, method)
    unit, times = ("generations", moments / crypt.cells) if days is None else ("days", moments)
    inputs = crypt.to_dict() | asked | {unit: times.tolist()}
    if course.runs or trajectories:
        inputs |= {"trajectories": trajectories, "runs": course.runs, "seed": sampling.seed}
    return announce(
        TimeCourse(
            generations=times if days is None else None,
            days=None if days is None else times,
            **_summarise(course, with_conversion=days is not None),
            distribution=course.distribution,
            trajectories=paths,
            runs=course.runs,
            parameters=crypt,
            **asked,
            warnings=tuple(_warnings(course)),
            provenance=provenance("time_course", inputs),
        )
    )


def _moments(process: Process, generations: object, days: object) -> NDArray[Any]:
    """The times as the engines take them: whole steps, or days."""
    if (generations is None) == (days is None):
        raise InputError("Give the times either as generations or as days, and not both.")
    if days is not None:
        if process.replacement_rate is None:
            raise InputError("days needs replacement_rate: how often a stem cell replaces another.")
        return check_times("days", days, MAX_DAYS)
    if process.replacement_rate is not None:
        raise InputError("replacement_rate puts time in days; give days in place of generations.")
    steps = np.rint(check_times("generations", generations) * process.parameters.cells)
    return np.unique(steps.astype(np.int64))


def _course(
    process: Process, start: Start, times: NDArray, method: CourseMethod | None, sampling: Sampling
) -> tuple[CourseMethod, Course]:
    crypt, insists = process.parameters, method == "exact"
    if insists or (method is None and exact_fits(process)):
        if process.replacement_rate is None:
            chain = exact_chain(process)
            if insists or is_affordable(chain, times):
                return "exact", solve_course(chain, crypt, start, times)
        elif insists or flow.is_affordable(process, exact_chain(process), times[-1]):
            masses = flow.masses(process, exact_chain, start, times.tolist())
            return "exact", count_course(masses, crypt)
    method = method or "simulate"
    record = recorder(process, start, times, method, sampling.seed)
    return method, sample_course(record, crypt, times, sampling)


def _warnings(course: Course) -> Iterator[str]:
    if course.runs and (fixed := round(course.distribution[-1, -1, -1] * course.runs)) < FEW_RUNS:
        yield (
            f"Only {fixed} of {course.runs:,} runs had fixed by the last time, too few for the "
            "standard error to mean much. The chance of that is "
            f"{interval(*binomial_interval(fixed, course.runs), 2)} (95% interval)."
        )


def _summarise(course: Course, *, with_conversion: bool) -> dict[str, Any]:
    distribution = course.distribution
    means = {"fixed": distribution[:, -1, -1], "lost": distribution[:, 0, 0]}
    if with_conversion:
        means["converted"] = np.minimum(distribution[:, -1].sum(axis=1), 1.0)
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
