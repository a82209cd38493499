"""The compiled simulator of `well-mixed` and `complete`. Its memory does not grow with the runs."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from cryptfate.moran.days import Stretch
from cryptfate.moran.outcome import Outcome
from cryptfate.moran.parameters import Parameters
from cryptfate.moran.process import Process, Start, start_counts
from cryptfate.moran.rule import Weights, count_rule
from cryptfate.moran.simulation import lanes
from cryptfate.moran.simulation.batches import Monitor, Recorder, Steps
from cryptfate.moran.simulation.days import Runner, RunRecords, Timing
from cryptfate.moran.simulation.precision import simulate
from cryptfate.moran.simulation.sampling import Sampling, change_limit, patience
from cryptfate.moran.simulation.tally import new_untimed


def simulate_counts(process: Process, start: Start, sampling: Sampling) -> Outcome:
    cells = process.parameters.cells
    setting = _setting(process, start, sampling.seed)
    if sampling.max_steps is None:
        work = partial(lanes.run_lanes, setting, change_limit(cells))
    else:
        work = partial(lanes.run_clocked, setting, sampling.max_steps)
    batch_size = lanes.LANES * min(
        64, max(1, min(1280 // cells, sampling.runs // (8 * lanes.LANES)))
    )
    return simulate(work, sampling, batch_size)


def record_counts(process: Process, start: Start, steps: Steps, seed: int) -> Recorder:
    """A recorder of trajectories: the counts of mutants after each of the ascending `steps`."""
    return partial(lanes.record_counts, _setting(process, start, seed), steps)


def count_runner(stretches: Sequence[Stretch], timing: Timing, start: Start, seed: int) -> Runner:
    rules = [count_rule(process) for _, process in stretches]
    record = [(name, float) for name in Weights._fields]
    weights = np.array([[rule.wild, rule.mutant] for rule in rules], record)
    setting = _setting(stretches[-1].process, start, seed)

    def run(first: int, count: int, monitor: Monitor) -> RunRecords:
        records = RunRecords.empty(count, len(stretches))
        lanes.run_in_days(setting, weights, timing, first, records, monitor)
        return records

    return run


def count_origin(start: Start, parameters: Parameters) -> tuple[float, float, float]:
    """The mutant SCs and DCs at time 0, and the chance that one mutant SC is a DC instead."""
    mix = start_counts(start, parameters)
    sc, dc = next(iter(mix))
    return float(sc), float(dc), mix[0, 1] if start == "random" else 0.0


def _setting(process: Process, start: Start, seed: int) -> lanes.Setting:
    origin = count_origin(start, process.parameters)
    overdue = patience(process.parameters.n_sc, process.parameters.cells)
    death_birth = process.update == "death-birth"
    return lanes.Setting(death_birth, count_rule(process), origin, seed, overdue, new_untimed())
