"""The one place that picks the engine for a method. Engines are imported when chosen, so that a
question does not wait for numba or Mesa needlessly."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import NDArray

from cryptfate.crypt.structures import structure_of
from cryptfate.moran.days import pace, with_lifespan_warning
from cryptfate.moran.diagnostics import Diagnostic
from cryptfate.moran.exact.chain import Chain, Floats, Mix
from cryptfate.moran.outcome import Outcome, with_diagnostic
from cryptfate.moran.parameters import Parameters
from cryptfate.moran.process import Method, Process, Scored, Start
from cryptfate.moran.rule import DC, SC
from cryptfate.moran.simulation.batches import run_batches
from cryptfate.moran.simulation.driver import conversion_days, recorder, simulate_records
from cryptfate.moran.simulation.sampling import Sampling
from cryptfate.moran.simulation.tally import with_sampled_median
from cryptfate.moran.theory.analytic import solve_analytic

if TYPE_CHECKING:
    from cryptfate.crypt.agents.runs import Agents
    from cryptfate.moran.exact.backward import Prospects
    from cryptfate.moran.exact.flow import Chains

_Counted = Literal[Scored, "fixed"]

_MOST_SHARED_STATES = 20_000
_CONVERSIONS_FOR_MEDIAN = 50_000
_MEDIAN_WITHHELD = Diagnostic(
    "median_withheld",
    "The median time to conversion is past the exact method's limit for this crypt at these rates; "
    "method 'simulate' estimates it.",
    "median_conversion_days",
)


def solve(
    process: Process,
    starts: Sequence[Start],
    method: Method,
    sampling: Sampling | None = None,
    agents: "Agents | None" = None,
) -> list[Outcome]:
    """The outcome from each of `starts`, which are already checked. Sampled methods need
    `sampling`; the others ignore it. Method "agents" can take a user's `agents`."""
    if method == "analytic":
        return solve_analytic(process, starts)
    if method == "exact":
        outcomes = _solve_exactly(process, starts)
    else:
        assert sampling is not None
        outcomes = [_simulate(process, start, method, sampling, agents) for start in starts]
    return [with_lifespan_warning(each, process.parameters.cells) for each in outcomes]


def with_median(process: Process, start: Start, outcome: Outcome, sampling: Sampling) -> Outcome:
    """With its median time to conversion. The simulator makes runs of its own for that."""
    chance, mean = outcome.conversion_probability, outcome.mean_conversion_days
    if not chance or mean is None or outcome.median_conversion_days is not None:
        return outcome
    if outcome.runs is not None:
        runs = min(outcome.runs, math.ceil(_CONVERSIONS_FOR_MEDIAN / chance))
        further = replace(sampling, runs=runs, precision=None)
        runner = structure_of(process.structure).runner
        return with_sampled_median(outcome, conversion_days(runner, process, start, further))
    from cryptfate.moran.exact.median import median_conversion

    chains = structure_of(process.structure).stem_chains(process) or _shared_chain
    if (median := median_conversion(process, chains, start, chance, mean)) is None:
        return with_diagnostic(outcome, _MEDIAN_WITHHELD)
    return replace(outcome, median_conversion_days=median)


def trajectories(
    process: Process,
    start: Start,
    times: NDArray[Any],
    method: Method,
    sampling: Sampling,
    agents: "Agents | None" = None,
    batch_size: int = 4096,
) -> Iterator[NDArray[np.int32]]:
    """Batches of [run, time, compartment]: the mutants at the ascending `times`, which are days
    if the process has them, and otherwise steps."""
    if method == "agents":
        from cryptfate.crypt.agents.runs import record_agents

        record = record_agents(process, start, times, sampling, agents)
    else:
        runner = structure_of(process.structure).runner
        record = recorder(runner, process, start, times, sampling.seed)
    return run_batches(record, sampling, max(1, min(batch_size, 2**20 // len(times))))


def sampled_course(
    batches: Iterable[NDArray[np.int32]], parameters: Parameters, times: int
) -> Floats:
    """[time, i, j]: the share of these `trajectories` with i mutant SCs and j mutant DCs."""
    runs = np.zeros((times, parameters.n_sc + 1, parameters.n_dc + 1))
    for counts in batches:
        states = counts[..., 0] * runs.shape[2] + counts[..., 1]
        # With one flat index, this is several times faster.
        np.add.at(runs.ravel(), (states + np.arange(times) * runs[0].size).ravel(), 1.0)
    return runs / runs[0].sum()


def exact_course(
    process: Process, start: Start, times: NDArray[Any], chains: "Chains | None" = None
) -> Floats:
    """The same chances, solved. Other `chains` than the whole crypt's may leave out the DCs."""
    from cryptfate.moran.exact import flow

    follow = flow.distributions_by_day if process.replacement_rate else flow.distributions_by_step
    course = np.zeros((len(times), process.parameters.n_sc + 1, process.parameters.n_dc + 1))
    by_time = follow(process, chains or exact_chain, start, times.tolist())
    for time, (chain, mass) in enumerate(by_time):
        np.add.at(course[time], (chain.mutant_sc, chain.mutant_dc), mass)
    return np.minimum(course, 1.0)


def exact_fits(process: Process) -> bool:
    """Whether the crypt is within the exact method's limit."""
    return structure_of(process.structure).exact_fits(process.parameters)


def is_solvable(process: Process) -> bool:
    """Whether the exact method gives the fixation probability, by the chain or a closed form."""
    closed_form = structure_of(process.structure).closed_form
    return exact_fits(process) or closed_form(process, []) is not None


def exact_chain(process: Process) -> Chain:
    """The finite chain of any structure. A crypt past the exact method's limit is refused."""
    return structure_of(process.structure).chain(process)


def distribution(process: Process, start: Start, days: Sequence[float]) -> tuple[Chain, Floats]:
    """[day, state]: the exact chance of each state on each of `days`, in the order given.

    The chain has each state's `mutant_sc` and `mutant_dc`. State 0 has no mutant.
    """
    from cryptfate.moran.exact.flow import distributions_by_day

    distinct, order = np.unique(np.asarray(days, float), return_inverse=True)
    by_day = list(distributions_by_day(process, _shared_chain, start, distinct.tolist()))
    return by_day[0][0], np.array([mass for _, mass in by_day])[order]


def survival(
    process: Process, start: Start, days: Sequence[float], scored: Scored = "any"
) -> Floats:
    """The exact chance that the mutant has a cell, or one in the niche, on each of `days`."""
    return _chances_by_day(process, start, days, scored)


def quick_survival(
    process: Process, start: Start, days: Sequence[float], workers: int, scored: Scored = "any"
) -> Floats:
    """`survival`, or the structure's smooth estimate of it. Pass `survival_caveats` on with it."""
    table = structure_of(process.structure).survival_table
    if table and table.serves(process, start):
        return table.survival(process, start, days, scored, workers)
    return survival(process, start, days, scored)


def survival_errors(
    process: Process, start: Start, days: Sequence[float], workers: int, scored: Scored = "any"
) -> Floats | None:
    """[batch, day]: the Monte Carlo errors of `quick_survival`, or None where it is exact.

    All questions share the batches. Summed over those, products of errors are covariances.
    """
    table = structure_of(process.structure).survival_table
    if table and table.serves(process, start):
        return table.errors(process, start, days, scored, workers)
    return None


def survival_caveats(process: Process, start: Start) -> tuple[Diagnostic, ...]:
    table = structure_of(process.structure).survival_table
    return (table.caveat(process),) if table and table.serves(process, start) else ()


def sampled_survival(
    process: Process,
    start: Start,
    days: Sequence[float],
    method: Method,
    sampling: Sampling,
    agents: "Agents | None" = None,
    scored: Scored = "any",
) -> Floats:
    """`survival`, as a share of simulated runs."""
    distinct, order = np.unique(np.asarray(days, float), return_inverse=True)
    batches = trajectories(process, start, distinct, method, sampling, agents)
    compartments = [SC] if scored == "niche" else [SC, DC]
    alive = sum(counts[..., compartments].any(axis=2).sum(axis=0) for counts in batches)
    return np.asarray(alive)[order] / sampling.runs


def fixed_by(
    process: Process,
    start: Start,
    days: Sequence[float],
    method: Method,
    sampling: Sampling,
    agents: "Agents | None" = None,
) -> Floats:
    """The chance, or the share of simulated runs, that every cell is mutant on each of `days`."""
    if method == "exact":
        return _chances_by_day(process, start, days, "fixed")
    distinct, order = np.unique(np.asarray(days, float), return_inverse=True)
    batches = trajectories(process, start, distinct, method, sampling, agents)
    cells = process.parameters.cells
    fixed = sum((counts.sum(axis=2) == cells).sum(axis=0) for counts in batches)
    return np.asarray(fixed)[order] / sampling.runs


def fixation_chance(process: Process, start: Start) -> float:
    """The exact fixation probability alone, which can be several times quicker than `solve`."""
    structure, healthy = structure_of(process.structure), process.in_steps()
    if closed := structure.closed_form(process if process.during else healthy, [start]):
        (outcome,) = closed
    else:
        onset: Start | Mix = start
        if process.during:
            onset = Mix.of(distribution(process, start, [process.during[-1].end])[1][0])
        chain = (_shared_chain if process.during else exact_chain)(healthy)
        if structure.chance:
            return structure.chance(chain, onset)
        (outcome,) = structure.solve_chain(chain, [onset])
    assert outcome.fixation_probability is not None
    return outcome.fixation_probability


def _chances_by_day(
    process: Process, start: Start, days: Sequence[float], counted: _Counted
) -> Floats:
    """Before the first injury and after the last, the healthy crypt's prospects serve all days."""
    from cryptfate.moran.exact.flow import distributions_by_day

    distinct, during, speed = sorted(set(map(float, days))), process.during, pace(process)
    begin, end = (during[0].begin, during[-1].end) if during else (math.inf, math.inf)
    before, after = (
        [day for day in distinct if day <= begin],
        [day for day in distinct if day > end],
    )
    longest = max([*before, *(day - end for day in after)], default=0)
    prospects = _prospects(process.in_steps(), counted) if longest and _is_small(process) else None
    if prospects is None or not prospects.reaches(speed * longest):
        prospects, before, after = None, [], []
    chances = {}
    if halts := sorted({*distinct, *[end] * bool(after)} - {*before, *after}):
        by_day = distributions_by_day(process, _shared_chain, start, halts)
        for day, (chain, mass) in zip(halts, by_day, strict=True):
            chances[day] = mass[_is_counted(chain, counted)].sum()
    if prospects and after:
        later = prospects.after(mass, speed * (np.array(after) - end))
        chances.update(zip(after, later, strict=True))
    if prospects and before:
        sooner = prospects.after(prospects.chain.start_mass(start), speed * np.array(before))
        chances.update(zip(before, sooner, strict=True))
    return np.array([min(chances[day], 1.0) for day in days])


def _is_counted(chain: Chain, counted: _Counted) -> NDArray[np.bool_]:
    if counted == "niche":
        return chain.mutant_sc > 0
    states = np.arange(len(chain.fates))
    return states > 0 if counted == "any" else states == states[-1]


@lru_cache(maxsize=2)  # a search moves one value at a time, and an injury's leave these alone
def _prospects(healthy: Process, counted: _Counted) -> "Prospects":
    from cryptfate.moran.exact.backward import Prospects
    from cryptfate.moran.exact.flow import state_weights

    chain = _cached_chain(healthy)
    return Prospects(chain, state_weights(healthy, chain), _is_counted(chain, counted))


def _shared_chain(process: Process) -> Chain:
    """A fit asks for the same small chains from each start, and on both sides of an injury."""
    return (_cached_chain if _is_small(process) else exact_chain)(process)


def _is_small(process: Process) -> bool:
    sizes = process.parameters.n_sc, process.parameters.n_dc
    return structure_of(process.structure).exact_states(*sizes) <= _MOST_SHARED_STATES


_cached_chain = lru_cache(maxsize=8)(exact_chain)


def _solve_exactly(process: Process, starts: Sequence[Start]) -> list[Outcome]:
    structure = structure_of(process.structure)
    if not exact_fits(process) and (closed := structure.closed_form(process, starts)):
        return closed
    from cryptfate.moran.exact.days import solve_exactly

    return solve_exactly(process, starts, structure.chain, structure.solve_chain)


def _simulate(
    process: Process, start: Start, method: Method, sampling: Sampling, agents: "Agents | None"
) -> Outcome:
    structure = structure_of(process.structure)
    if method == "agents":
        from cryptfate.crypt.agents.runs import simulate_agents

        return simulate_agents(process, start, sampling, agents)
    if process.replacement_rate is None:
        return structure.simulate(process, start, sampling)
    return simulate_records(structure.runner, process, start, sampling)
