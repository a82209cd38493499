"""The compiled simulator of `two-ring`, for crypts of any size. Memory does not grow with runs."""

from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from cryptfate.crypt.geometry import TWO_RINGS, compartments, placement_matrix, start_places
from cryptfate.crypt.rings.isolation import IsolatedGroups
from cryptfate.crypt.rings.runs import Rings, Run, record_runs, run_in_days, tally_runs
from cryptfate.crypt.rings.words import RING_SIZES, Words, tally_words
from cryptfate.moran.days import Stretch
from cryptfate.moran.exact.absorption import never_lost
from cryptfate.moran.exact.chain import Floats, count_chain, count_chain_fits
from cryptfate.moran.exact.elimination import Elimination
from cryptfate.moran.fate import can_take_over, is_doomed
from cryptfate.moran.outcome import Outcome
from cryptfate.moran.parameters import Parameters
from cryptfate.moran.process import Process, Start, start_counts
from cryptfate.moran.rule import (
    COMPARTMENTS,
    GENOTYPES,
    CountRule,
    Weights,
    count_rule,
    division_rate,
    offspring_rates,
)
from cryptfate.moran.simulation.batches import Monitor
from cryptfate.moran.simulation.counts import count_origin
from cryptfate.moran.simulation.driver import Runner, RunRecords, Timing, simulate
from cryptfate.moran.simulation.sampling import Sampling
from cryptfate.moran.simulation.tally import TALLY_SHAPE, new_untimed

# The control keeps running sums of weights, whose rounding must stay far below the least weight.
_WIDEST_RATES_FOR_CONTROL = 1e8


def simulate_rings(process: Process, start: Start, sampling: Sampling) -> Outcome:
    """With the fastest kernel that serves."""
    cells, timing = process.parameters.cells, Timing.to_the_end(process, sampling)
    control = _control([process], start, is_wanted=timing.controlled)
    if sampling.max_steps is None and _fits_words(process):
        words = _words(process, start, control)
        can_persist = not (words.rule.wild.sc_to_dc and words.rule.mutant.sc_to_dc)
        fill: Callable[..., None] = partial(tally_words, words)
    else:
        rings = _rings(process, start, control)
        can_persist = rings.can_persist

        def fill(*batch: Any) -> None:
            tally_runs(rings, _empty_run(cells), *batch)

    untimed = _untimed(can_persist)

    def work(first: int, count: int, monitor: Monitor) -> Floats:
        tally = np.zeros(TALLY_SHAPE)
        fill(timing, sampling.seed, first, count, untimed(), tally, monitor)
        return tally

    return simulate(work, sampling, sampling.batch_size(2**22 // cells**2 + 16))


def ring_runner(stretches: Sequence[Stretch], timing: Timing, start: Start, seed: int) -> Runner:
    processes = [each.process for each in (stretches if timing.pace else stretches[-1:])]
    rings = _rings(processes[-1], start, _control(processes, start, is_wanted=timing.controlled))
    untimed = _untimed(rings.can_persist)
    rates = tuple(map(np.array, zip(*(_rates(each.parameters) for each in processes), strict=True)))

    def run(first: int, count: int, monitor: Monitor) -> RunRecords:
        state, records = _empty_run(len(rings.all_shares)), RunRecords.empty(count, len(stretches))
        if timing.pace:  # that kernel overwrites the rates, so each batch has its own
            own = rings._replace(rates=rates[0][-1].copy(), division_rates=rates[1][-1].copy())
            run_in_days(own, state, seed, rates, timing, first, records, untimed(), monitor)
        else:
            record_runs(rings, state, seed, first, timing.ends, records.counts, monitor)
        return records

    return run


def _untimed(can_persist: bool) -> Callable[[], NDArray[np.int64]]:
    """Gives each batch the record for `fate.ending`.

    A run that ends early as SAFE might have gone on to PERSISTS, which has its own warning. Where
    that can happen, batches must not share the record, or their timing would decide it.
    """
    shared = new_untimed()
    return new_untimed if can_persist else lambda: shared


def _control(processes: Sequence[Process], start: Start, is_wanted: bool) -> tuple[Floats, float]:
    """The guess f and its mean at the start, for runs that end up in the last of these processes.

    f(mutant SCs, mutant DCs) is the exact fixation probability of a crypt without places. Along a
    run, add up each change of f less its expectation given the arrangement. That sum has mean 0
    whatever f is, and as f nearly solves the rings too, it follows the run's fate closely.
    """
    last, rates = processes[-1], np.array([offspring_rates(each.parameters) for each in processes])
    is_narrow = (rates[rates > 0] >= rates.max() / _WIDEST_RATES_FOR_CONTROL).all()
    if not (is_wanted and is_narrow and _counts_decide(last) and count_chain_fits(last.parameters)):
        return np.zeros((0, 0)), 0.0
    guess = _guess(Process(last.parameters, update=last.update))
    mix = start_counts(start, last.parameters).items()
    return guess, sum(chance * float(guess[sc + 1, dc + 1]) for (sc, dc), chance in mix)


@lru_cache(maxsize=1)  # a comparison asks from each start
def _guess(process: Process) -> Floats:
    """f at [mutant SCs + 1, mutant DCs + 1], inside a margin of 0."""
    chain, rule = count_chain(process), count_rule(process)
    sc, dc, n_sc, n_dc = chain.mutant_sc, chain.mutant_dc, rule.n_sc, rule.n_dc
    chances = np.nan_to_num(never_lost(chain, Elimination(chain, logs=False), logs=False))
    # Without rounding here, a run adds nothing once its fate is certain, whenever it is ended.
    chances[~can_take_over(rule.wild, n_sc - sc, n_dc - dc, n_sc, n_dc)] = 1
    chances[is_doomed(rule, sc, dc)] = 0
    values = np.zeros((int(n_sc) + 3, int(n_dc) + 3))
    values[sc + 1, dc + 1] = chances.clip(0, 1)
    return values


def _counts_decide(process: Process) -> bool:
    """Whether both genotypes spread along both rings, so that counts tell a certain fate."""
    return bool(offspring_rates(process.parameters).diagonal(axis1=1, axis2=2).all())


def _fits_words(process: Process) -> bool:
    n_sc, n_dc = process.parameters.n_sc, process.parameters.n_dc
    is_equal = n_sc == n_dc and n_sc in RING_SIZES
    return is_equal and process.update == "birth-death" and _counts_decide(process)


def _words(process: Process, start: Start, control: tuple[Floats, float]) -> Words:
    parameters, size = process.parameters, process.parameters.n_sc
    # K from the first SC and the first DC, to the next place round and to the place across.
    placement = placement_matrix(size, size, TWO_RINGS)
    along, across = placement[0, 1], placement[0, size]
    between = offspring_rates(parameters) * [[along, across], [across, along]]
    divisions = _rates(parameters)[1]
    wild, mutant = (Weights(*[*between[g].flat, 0.0, 0.0, *divisions[g]]) for g in GENOTYPES)
    rule = CountRule(float(size), float(size), wild, mutant)
    return Words(rule, count_origin(start, parameters), *control)


def _units(parameters: Parameters) -> int:
    """K is a half, or a shared arc over a ring's size, so it is whole in these units."""
    return 2 * parameters.n_sc * parameters.n_dc


def _rates(parameters: Parameters) -> tuple[Floats, Floats]:
    division = [[division_rate(parameters, g, c) for c in COMPARTMENTS] for g in GENOTYPES]
    return offspring_rates(parameters) / _units(parameters), np.array(division, float)


def _rings(process: Process, start: Start, control: tuple[Floats, float]) -> Rings:
    parameters = process.parameters
    n_sc, n_dc = parameters.n_sc, parameters.n_dc
    shares = (placement_matrix(n_sc, n_dc, TWO_RINGS) * _units(parameters)).rint()
    # A place's own weight changes with its genotype, so it is among its neighbours, with share 0.
    touched = sparse.csr_array(shares + sparse.eye_array(parameters.cells))
    touched.setdiag(shares.diagonal())
    in_compartment = np.equal.outer(compartments(n_sc, n_dc), COMPARTMENTS)
    groups = IsolatedGroups(process)
    return Rings(
        process.update == "death-birth",
        n_sc,
        touched.indptr.astype(np.uint32),
        touched.indices.astype(np.uint32),
        touched.data,
        np.ascontiguousarray(shares.T @ in_compartment),
        *_rates(parameters),
        groups.labels,
        groups.can_persist,
        *start_places(start, parameters),
        *control,
    )


def _empty_run(cells: int) -> Run:
    leaves = 1 << (cells - 1).bit_length()
    return Run(
        genotypes=np.zeros(cells, np.uint8),
        mutants=np.zeros(len(COMPARTMENTS), np.int64),
        mutant_shares=np.zeros((cells, len(COMPARTMENTS))),
        tree=np.zeros(2 * leaves),
        entered=np.zeros(cells, np.bool_),
        flows=np.zeros((len(GENOTYPES), len(COMPARTMENTS))),
        control=np.zeros(1),
    )
