"""The compiled simulator of `two-ring`, for crypts of any size. Memory does not grow with runs."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from cryptfate.crypt.geometry import compartments, placement_matrix, start_places
from cryptfate.crypt.ring_runs import Rings, Run, record_runs, tally_runs, write_diary
from cryptfate.crypt.strongholds import Strongholds
from cryptfate.moran.batches import Monitor, Recorder, Steps, run_batches
from cryptfate.moran.chain import Floats
from cryptfate.moran.days import Stretch
from cryptfate.moran.diary import Diary, Plan, Writer
from cryptfate.moran.outcome import Outcome
from cryptfate.moran.parameters import Parameters
from cryptfate.moran.process import Process, Start
from cryptfate.moran.rule import COMPARTMENTS, GENOTYPES, division_rate, offspring_rates
from cryptfate.moran.sampling import Sampling, change_limit
from cryptfate.moran.tally import TALLY_SHAPE, tally_outcome


def simulate_rings(process: Process, start: Start, sampling: Sampling) -> Outcome:
    return tally_outcome(tally_rings(process, start, sampling))


def tally_rings(process: Process, start: Start, sampling: Sampling) -> Floats:
    rings, cells = _rings(process, start), process.parameters.cells
    if sampling.max_steps is None:
        limits = (math.inf, change_limit(cells))
    else:
        limits = (float(sampling.max_steps), sampling.max_steps + 1)
    shared_untimed = np.zeros(1, np.bool_)

    def work(first: int, count: int, monitor: Monitor) -> Floats:
        # A run that ends early as SAFE might have gone on to PERSISTS, which has its own warning.
        # Where that can happen, batches must not tell each other, or timing would decide it.
        untimed = np.zeros(1, np.bool_) if rings.can_persist else shared_untimed
        run, tally = _empty_run(cells), np.zeros(TALLY_SHAPE)
        tally_runs(rings, run, sampling.seed, first, count, *limits, untimed, tally, monitor)
        return tally

    batch_size = max(1, min(2**22 // cells**2 + 16, 8192, sampling.runs // 16))
    return sum(run_batches(work, sampling, batch_size), np.zeros(TALLY_SHAPE))


def record_rings(process: Process, start: Start, steps: Steps, seed: int) -> Recorder:
    """A recorder of trajectories: the counts of mutants after each of the ascending `steps`."""
    rings, times = _rings(process, start), np.array(steps, float)

    def record(first: int, count: int, monitor: Monitor) -> NDArray[np.int32]:
        counts = np.zeros((count, len(times), len(COMPARTMENTS)), np.int32)
        run = _empty_run(process.parameters.cells)
        record_runs(rings, run, seed, first, times, counts, monitor)
        return counts

    return record


def ring_diary(stretches: Sequence[Stretch], plan: Plan, start: Start, seed: int) -> Writer:
    rings = _rings(stretches[-1].process, start)
    each = [_rates(process.parameters) for _, process in stretches]
    rates = tuple(map(np.array, zip(*each, strict=True)))

    def write(first: int, diary: Diary, monitor: Monitor) -> None:
        own = rings._replace(rates=rings.rates.copy(), division_rates=rings.division_rates.copy())
        run = _empty_run(len(rings.all_shares))
        write_diary(own, run, seed, rates, plan, first, diary, monitor)

    return write


def _units(parameters: Parameters) -> int:
    """K is a half, or a shared arc over a ring's size, so it is whole in these units."""
    return 2 * parameters.n_sc * parameters.n_dc


def _rates(parameters: Parameters) -> tuple[Floats, Floats]:
    division = [[division_rate(parameters, g, c) for c in COMPARTMENTS] for g in GENOTYPES]
    return offspring_rates(parameters) / _units(parameters), np.array(division, float)


def _rings(process: Process, start: Start) -> Rings:
    parameters = process.parameters
    n_sc, n_dc = parameters.n_sc, parameters.n_dc
    shares = (placement_matrix(n_sc, n_dc, "two-ring") * _units(parameters)).rint()
    # A place's own weight changes with its genotype, so it is among its neighbours, with share 0.
    touched = sparse.csr_array(shares + sparse.eye_array(parameters.cells))
    touched.setdiag(shares.diagonal())
    in_compartment = np.equal.outer(compartments(n_sc, n_dc), COMPARTMENTS)
    strongholds = Strongholds(process)
    return Rings(
        process.update == "death-birth",
        n_sc,
        touched.indptr.astype(np.uint32),
        touched.indices.astype(np.uint32),
        touched.data,
        np.ascontiguousarray(shares.T @ in_compartment),
        *_rates(parameters),
        strongholds.labels,
        strongholds.can_persist,
        *start_places(start, parameters),
    )


def _empty_run(cells: int) -> Run:
    leaves = 1 << (cells - 1).bit_length()
    return Run(
        genotypes=np.zeros(cells, np.uint8),
        mutants=np.zeros(len(COMPARTMENTS), np.int64),
        mutant_shares=np.zeros((cells, len(COMPARTMENTS))),
        tree=np.zeros(2 * leaves),
        entered=np.zeros(cells, np.bool_),
    )
