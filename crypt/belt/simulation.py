"""The compiled simulator of the conveyor belt. Its memory does not grow with the runs."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from cryptfate.crypt.belt.control_variate import NO_GUESS, guess
from cryptfate.crypt.belt.parameters import BeltParameters, as_belt
from cryptfate.crypt.belt.rule import WORD, change_masks, events, words
from cryptfate.crypt.belt.runs import DRAWS, PROPOSAL, Belt, Proposals, Run, Schedule, run_belt
from cryptfate.crypt.geometry import start_places
from cryptfate.moran.days import Stretch
from cryptfate.moran.errors import InputError
from cryptfate.moran.exact.chain import Floats
from cryptfate.moran.fate import FIXED
from cryptfate.moran.outcome import Outcome
from cryptfate.moran.process import Process, Start
from cryptfate.moran.simulation.batches import Monitor
from cryptfate.moran.simulation.driver import Runner, RunRecords, Timing, simulate_records
from cryptfate.moran.simulation.sampling import Sampling

MAX_ROWS = 2_000  # the masks grow with the square of the rows
_MOST_UNROLLED_ROWS = 2 * WORD  # each number of words up to here has a kernel of its own
_MOST_TICKS_A_CHANGE = 1_000


def simulate_belt(process: Process, start: Start, sampling: Sampling) -> Outcome:
    affordable = 2**24 // process.parameters.cells**2 + 64
    return simulate_records(belt_runner, process, start, sampling, affordable)


def belt_runner(stretches: Sequence[Stretch], timing: Timing, start: Start, seed: int) -> Runner:
    in_force = [as_belt(stretch.process.parameters) for stretch in stretches]
    belts = list(dict.fromkeys(reversed(in_force)))[::-1]
    rows, columns, stem_rows = belts[0].rows, belts[0].columns, belts[0].stem_rows
    if rows > MAX_ROWS:
        raise InputError(
            f"A belt of {rows:,} rows is past the simulator's limit of {MAX_ROWS:,}; give fewer "
            "cells or more columns."
        )
    schedule = _schedule([belts.index(each) for each in in_force], timing, belts[-1])
    pace = timing.pace or 1.0  # in steps, any will do
    is_counted = timing.ends[-1] < math.inf  # as only trajectories have a last time
    around = np.add.outer(np.arange(columns), [-1, 0, 1]) % columns
    kind = tuple if rows <= _MOST_UNROLLED_ROWS else np.array
    whole, stem = (kind(words((1 << count) - 1, rows)) for count in (rows, stem_rows))
    belt = Belt(
        change_masks(rows), whole, stem, around.astype(np.uint64), *start_places(start, belts[0])
    )
    each = zip(*(_proposals(one, pace) for one in belts), strict=True)
    proposals = Proposals(*map(np.array, each))
    tables, first_guess = guess(belts, pace, start) if timing.controlled else (NO_GUESS, 0.0)

    def run(first: int, count: int, monitor: Monitor) -> RunRecords:
        state = Run(
            cells=np.zeros((columns, len(belt.whole)), np.uint64),
            holds=np.zeros(columns, np.int64),
            holding=np.zeros(8, np.int64),
            order=np.zeros(columns, np.uint64),
            position=np.zeros(columns, np.int64),
            idle=np.zeros(2, np.int64),
        )
        records = RunRecords.empty(count, len(schedule.sets) if is_counted else 0)
        run_belt(belt, proposals, schedule, tables, state, seed, first, *records, monitor)
        if timing.controlled:  # the kernel has left each run's summed drift there
            records.controls[:] = (records.endings[:, 0] == FIXED) - first_guess - records.controls
        return records

    return run


def _schedule(sets: Sequence[int], timing: Timing, last: BeltParameters) -> Schedule:
    never, max_ticks = np.full(len(sets), math.inf), math.inf
    days, steps = (timing.ends, never) if timing.pace else (never, timing.ends)
    if timing.max_steps == timing.ends[-1] == math.inf:
        # Divisions in the base decide a run, and faster events must not use up its allowance.
        ticks = events(last).rates.max(axis=2).sum() / last.rows / min(last.r_wt, last.r_mut)
        max_ticks = timing.max_changes * float(np.clip(ticks, 1, _MOST_TICKS_A_CHANGE))
    steps = np.minimum(steps, timing.max_steps)
    return Schedule(np.array(sets, np.int64), days, steps, max_ticks, timing.draws_waits)


def _proposals(belt: BeltParameters, pace: float) -> tuple[NDArray, NDArray, float, Floats]:
    column = events(belt)
    rates = pace * column.rates.reshape(-1, 2)
    fastest = rates.max(axis=1)
    shares, aliases = _alias_table(fastest)
    cuts = np.rint(shares * DRAWS).astype(np.int64)
    chosen = np.column_stack([np.arange(len(cuts)), aliases]).ravel()
    lows = np.column_stack([np.zeros(len(cuts)), cuts]).reshape(-1, 1)
    widths = np.column_stack([cuts, DRAWS - cuts]).reshape(-1, 1)
    outcomes = np.zeros(len(chosen), PROPOSAL)
    outcomes["limit"] = lows + widths * (rates / np.where(fastest, fastest, 1)[:, None])[chosen]
    outcomes["change"] = column.change.ravel()[chosen]
    outcomes["side"] = column.side.ravel()[chosen] + 1
    outcomes["word"], outcomes["bit"] = divmod(chosen // column.side.shape[1], WORD)
    return cuts, outcomes, float(fastest.sum()), rates.sum(axis=0)


def _alias_table(weights: Floats) -> tuple[Floats, NDArray[np.intp]]:
    """Vose's method: slot k gives k with the chance `cuts[k]`, and otherwise `aliases[k]`."""
    cuts = weights * len(weights) / (weights.sum() or 1)
    aliases = np.arange(len(weights))
    small, large = np.flatnonzero(cuts < 1).tolist(), np.flatnonzero(cuts >= 1).tolist()
    while small and large:
        short, donor = small.pop(), large.pop()
        aliases[short] = donor
        cuts[donor] -= 1 - cuts[short]
        (small if cuts[donor] < 1 else large).append(donor)
    cuts[small + large] = 1.0
    return cuts, aliases
