"""`time_course`: the distribution of mutant counts over time."""

from collections.abc import Iterator
from contextlib import nullcontext, suppress
from dataclasses import replace
from functools import partial
from typing import Any, Literal, Unpack, get_args

import numpy as np
from numpy.typing import NDArray

from cryptfate.api.options import given_options
from cryptfate.api.questions import Times, about_inputs, check_times, choose_method
from cryptfate.crypt import engines
from cryptfate.crypt.structures import make_process
from cryptfate.display import interval
from cryptfate.moran.checks import check_whole
from cryptfate.moran.diagnostics import Diagnostic
from cryptfate.moran.errors import InputError
from cryptfate.moran.exact.chain import Floats
from cryptfate.moran.injury import MAX_DAYS, During
from cryptfate.moran.inputs import Inputs
from cryptfate.moran.parameters import CryptValues, Parameters
from cryptfate.moran.process import Process, Start, Structure, Update, check_start
from cryptfate.moran.simulation.sampling import Sampling
from cryptfate.moran.simulation.tally import FEW_RUNS, binomial_interval
from cryptfate.results.base import announce
from cryptfate.results.time_course import TimeCourse

CourseMethod = Literal["exact", "simulate", "agents"]
_ENGINES = get_args(CourseMethod)
MAX_TRAJECTORIES = 10_000
MAX_PROBABILITIES = 10**8


def time_course(
    *,
    generations: Times | None = None,
    days: Times | None = None,
    method: CourseMethod | str | None = None,
    structure: Structure = "well-mixed",
    update: Update = "birth-death",
    start: Start | str = "sc",
    replacement_rate: float | str | None = None,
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
    inputs = Inputs(given_options(time_course, locals()))
    chosen = choose_method("simulate" if method is None else method, parameters, _ENGINES)
    process = make_process(chosen.crypt, structure, update, replacement_rate, during)
    crypt = process.parameters
    start = check_start(start, crypt)
    moments = _moments(process, generations, days)
    trajectories = check_whole("trajectories", trajectories, 0, MAX_TRAJECTORIES)
    sampling = Sampling.choose(chosen.engine, runs=runs, seed=seed, workers=workers)
    _check_size(crypt, len(moments))

    course = None
    if method in (None, "exact"):
        with suppress(InputError) if method is None else nullcontext():  # past the exact limit
            course = engines.exact_course(process, start, moments)
    method = method or ("simulate" if course is None else "exact")
    runs, paths = sampling.runs if course is None else None, None
    follow = partial(engines.trajectories, process, start, moments, chosen.engine)
    if course is None:
        course = engines.sampled_course(follow(sampling, chosen.agents), crypt, len(moments))
    if trajectories:
        batches = follow(replace(sampling, runs=trajectories), chosen.agents, batch_size=64)
        paths = np.concatenate(list(batches))

    unit, times = ("generations", moments / crypt.cells) if days is None else ("days", moments)
    keywords: dict[str, Any] = {unit: times.tolist()}
    if runs or trajectories:
        keywords |= {"trajectories": trajectories, "runs": runs, "seed": sampling.seed}
        inputs.use("trajectories", "seed", "workers", *["runs"] * bool(runs))
    inputs.use(unit, "replacement_rate", *parameters)
    inputs.split("during", [f"'{each}'" for each in process.during if each.begin >= times[-1]])
    caveats = about_inputs(inputs, crypt, runs="the distribution is solved exactly")
    return announce(
        TimeCourse(
            generations=times if days is None else None,
            days=None if days is None else times,
            **_summarise(course, runs, with_conversion=days is not None),
            **chosen.result_fields("time_course", method, process, start, keywords),
            distribution=course,
            trajectories=paths,
            runs=runs,
            diagnostics=(*_diagnostics(course, runs), *caveats),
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


def _check_size(parameters: Parameters, times: int) -> None:
    if times * (parameters.n_sc + 1) * (parameters.n_dc + 1) > MAX_PROBABILITIES:
        raise InputError(
            f"{times:,} times for {parameters.n_sc:,}+{parameters.n_dc:,} cells are past the limit "
            f"of {MAX_PROBABILITIES:,} probabilities in a time course; give fewer times or a "
            "smaller crypt."
        )


def _diagnostics(distribution: Floats, runs: int | None) -> Iterator[Diagnostic]:
    if runs and (fixed := round(distribution[-1, -1, -1] * runs)) < FEW_RUNS:
        text = (
            f"Only {fixed} of {runs:,} runs had fixed by the last time, too few for the "
            "standard error to mean much. The chance of that is "
            f"{interval(*binomial_interval(fixed, runs), 2)} (95% interval)."
        )
        yield Diagnostic("few_runs", text, "runs")


def _summarise(distribution: Floats, runs: int | None, *, with_conversion: bool) -> dict[str, Any]:
    means = {"fixed": distribution[:, -1, -1], "lost": distribution[:, 0, 0]}
    if with_conversion:
        means["converted"] = np.minimum(distribution[:, -1].sum(axis=1), 1.0)
    means["in_niche"] = np.minimum(distribution[:, 1:].sum(axis=(1, 2)), 1.0)
    variances = {name: chance * (1 - chance) for name, chance in means.items()}
    for name, other_axis in (("mean_mutant_sc", 2), ("mean_mutant_dc", 1)):
        marginal = distribution.sum(axis=other_axis)
        counts = np.arange(marginal.shape[1])
        means[name] = marginal @ counts
        variances[name] = (marginal * (counts - means[name][:, None]) ** 2).sum(axis=1)
    if runs is None:
        return means | {"standard_errors": None}
    errors = {name: np.sqrt(variance / runs) for name, variance in variances.items()}
    return means | {"standard_errors": errors}
