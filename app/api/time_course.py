"""`time_course`: the distribution of mutant counts over time."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, Unpack, get_args

import numpy as np
from numpy.typing import NDArray

from cryptfate.api.asked_crypt import AskedCrypt
from cryptfate.api.intervals import intervals_of
from cryptfate.api.options import given_options
from cryptfate.api.questions import (
    ChosenMethod,
    Times,
    about_inputs,
    check_times,
    choose_method,
    usual_seed,
)
from cryptfate.calibration.inference.propagation import Answer
from cryptfate.crypt import engines
from cryptfate.crypt.best_method import QUICK_COURSE, THOROUGH, Effort, with_exact_stem_cells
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

if TYPE_CHECKING:
    from cryptfate.api.saved import SavedFit

CourseMethod = Literal["exact", "simulate", "agents"]
_ENGINES = get_args(CourseMethod)
MAX_TRAJECTORIES = 10_000
MAX_PROBABILITIES = 10**8
_RUNS_AT_A_DRAW = 5_000
_OF_STEM_CELLS = ("converted", "in_niche", "mean_mutant_sc")


def time_course(
    *,
    generations: Times | None = None,
    days: Times | None = None,
    fit: "SavedFit | None" = None,
    group: str | None = None,
    p_replace: float | None = None,
    method: CourseMethod | str | None = None,
    structure: Structure | None = None,
    update: Update | None = None,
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

    It is exact while states × moves × steps is under 5 × 10¹⁰. The number of times × (`n_sc` + 1) ×
    (`n_dc` + 1) may not pass 10⁸.

    Args:
        generations: the times, or one number for evenly spaced times up to it.
        days: the same in days, in place of `generations`. It needs `replacement_rate`.
        method: by default "exact" where the crypt and the time allow it, else "simulate".
        trajectories: how many single simulated runs to record as well.

    The other arguments are those of `fixation`.
    """
    inputs = Inputs(given_options(time_course, locals()))
    asked = AskedCrypt.choose(inputs, parameters, runs_agents=True)
    if days is None:
        asked = asked.without_clock()
    if method is None and asked.method != "analytic":
        method = asked.method
    chosen = choose_method("simulate" if method is None else method, asked.values(), _ENGINES)
    process = asked.process(without=chosen.own_values)
    crypt = process.parameters
    start = check_start(start, crypt)
    moments = _moments(process, generations, days)
    trajectories = check_whole("trajectories", trajectories, 0, MAX_TRAJECTORIES)
    seed = usual_seed(seed, asked, chosen.engine if method else "exact")
    sampling = Sampling.choose(chosen.engine, runs=runs, seed=seed, workers=workers)
    _check_size(crypt, len(moments))

    effort = THOROUGH if asked.is_plain else QUICK_COURSE
    course = _course(process, start, moments, chosen if method else effort, sampling)
    runs, paths = course.runs, None
    if trajectories:
        few = replace(sampling, runs=trajectories)
        batches = engines.trajectories(
            process, start, moments, chosen.engine, few, chosen.agents, batch_size=64
        )
        paths = np.concatenate(list(batches))
    unit, times = ("generations", moments / crypt.cells) if days is None else ("days", moments)

    def at_draw(drawn: dict[str, float]) -> Answer:
        other = asked.process(drawn, without=chosen.own_values)
        steps = np.rint(times * other.parameters.cells).astype(np.int64)
        distinct, order = np.unique(steps if days is None else times, return_inverse=True)
        how: ChosenMethod | Effort = QUICK_COURSE
        if chosen.agents:
            how = choose_method(method, asked.values(drawn))
        few = sampling if chosen.agents else replace(sampling, runs=_RUNS_AT_A_DRAW)
        there = _course(other, check_start(start, other.parameters), distinct, how, few)
        inputs.use(*["seed", "workers"] * bool(there.runs))
        return Answer(*({n: each[order] for n, each in part.items()} for part in there.curves))

    intervals, doubts = intervals_of(asked, course.curves, at_draw)
    keywords: dict[str, Any] = {unit: times.tolist()}
    if runs or trajectories or inputs.is_used("seed"):
        keywords |= {"trajectories": trajectories, "runs": runs, "seed": sampling.seed}
        inputs.use("trajectories", "seed", "workers", *["runs"] * bool(runs))
    keywords |= {} if asked.is_plain else {"method": method}
    inputs.use(unit, "replacement_rate", *parameters)
    if "during" in inputs.given:
        inputs.split("during", [f"'{each}'" for each in process.during if each.begin >= times[-1]])
    used = method or ("simulate" if runs else "exact")
    caveats = about_inputs(inputs, crypt, asked, runs="the distribution is solved exactly")
    caveats = (
        *_diagnostics(course.distribution, runs),
        *asked.diagnostics(used),
        *doubts,
        *caveats,
    )
    return announce(
        TimeCourse(
            generations=times if days is None else None,
            days=None if days is None else times,
            **course.curves.values,
            standard_errors=dict(course.curves.errors) if runs else None,
            **chosen.result_fields("time_course", used, asked, process, start, keywords),
            distribution=course.distribution,
            trajectories=paths,
            runs=runs,
            intervals=intervals,
            diagnostics=caveats,
        )
    )


class _Course(NamedTuple):
    distribution: Floats
    curves: Answer
    runs: int | None


def _course(
    process: Process,
    start: Start,
    moments: NDArray[Any],
    how: ChosenMethod | Effort,
    sampling: Sampling,
) -> _Course:
    """By a method, or else solved where an effort allows it and otherwise simulated."""
    in_days, solved = process.replacement_rate is not None, None
    chosen = how if isinstance(how, ChosenMethod) else ChosenMethod("simulate")
    if chosen.engine == "exact":
        solved = engines.exact_course(process, start, moments)
    elif isinstance(how, Effort) and how.solves_chain(process):
        with suppress(InputError):  # past the exact limit
            solved = engines.exact_course(process, start, moments)
    if solved is not None:
        return _Course(solved, _curves(solved, None, with_conversion=in_days), None)
    batches = engines.trajectories(process, start, moments, chosen.engine, sampling, chosen.agents)
    sampled = engines.sampled_course(batches, process.parameters, len(moments))
    better = (
        with_exact_stem_cells(process, start, moments, sampled) if how is QUICK_COURSE else None
    )
    course = sampled if better is None else better
    values, errors, _ = _curves(course, sampling.runs, with_conversion=in_days)
    exact = {} if better is None else {name: np.zeros(len(moments)) for name in _OF_STEM_CELLS}
    return _Course(course, Answer(values, {**errors} | exact), sampling.runs)


def _moments(process: Process, generations: object, days: object) -> NDArray[Any]:
    """The times as the engines take them: whole steps, or days."""
    if (generations is None) == (days is None):
        both = ", and not both" * (days is not None)
        raise InputError(f"Give the times either as generations or as days{both}.")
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


def _curves(distribution: Floats, runs: int | None, *, with_conversion: bool) -> Answer:
    means = {}
    if with_conversion:
        means["converted"] = np.minimum(distribution[:, -1].sum(axis=1), 1.0)
    means |= {"fixed": distribution[:, -1, -1], "lost": distribution[:, 0, 0]}
    means["in_niche"] = np.minimum(distribution[:, 1:].sum(axis=(1, 2)), 1.0)
    variances = {name: chance * (1 - chance) for name, chance in means.items()}
    for name, other_axis in (("mean_mutant_sc", 2), ("mean_mutant_dc", 1)):
        marginal = distribution.sum(axis=other_axis)
        counts = np.arange(marginal.shape[1])
        means[name] = marginal @ counts
        variances[name] = (marginal * (counts - means[name][:, None]) ** 2).sum(axis=1)
    if runs is None:
        return Answer(means)
    return Answer(means, {name: np.sqrt(variance / runs) for name, variance in variances.items()})
