"""The compiled simulator of `well-mixed` and `complete`. Its memory does not grow with the runs.

The kernels skip the steps in which nothing changes. `_run_lanes` is the fast one: its replicates
advance in step, so that the compiler can give each a vector lane. It times a run by the mean wait
for each change, which leaves mean times unbiased. `_run_clocked` and `_record` draw the waits, as a
cut-off or a snapshot needs, and `_run_in_days` follows injuries.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cryptfate.moran.days import Stretch
from cryptfate.moran.exact.chain import Floats
from cryptfate.moran.fate import FIXED, LOST, OPEN, certain_fate, count_fate, ending
from cryptfate.moran.outcome import Outcome
from cryptfate.moran.parameters import Parameters
from cryptfate.moran.process import Process, Start, start_counts
from cryptfate.moran.rule import TINY, CountRule, Weights, count_changes, count_rule
from cryptfate.moran.simulation import kernels
from cryptfate.moran.simulation.batches import DONE, Monitor
from cryptfate.moran.simulation.driver import Runner, RunRecords, Timing, simulate
from cryptfate.moran.simulation.kernels import (
    add_run,
    draw,
    is_stopped,
    new_stream,
    pass_time,
    steps_until_change,
)
from cryptfate.moran.simulation.sampling import Sampling
from cryptfate.moran.simulation.tally import RUNS, SQUARED_STEPS, STEPS, TALLY_SHAPE, new_untimed

LANES = 1024  # their state fits the first-level cache
_VECTOR = 16
_LONGEST_ROUND = 24


class Setting(NamedTuple):
    """What all runs share. `origin` has the mutant SCs and DCs at time 0, and the chance that one
    mutant SC is a DC instead. `untimed` is for `fate.ending`."""

    death_birth: bool
    rule: CountRule
    origin: tuple[float, float, float]
    seed: int
    untimed: NDArray[np.int64]


# For each lane: its mutant SCs, mutant DCs, steps and stream.
Lanes = tuple[Floats, Floats, Floats, NDArray[np.uint64]]


def simulate_counts(process: Process, start: Start, sampling: Sampling) -> Outcome:
    cells = process.parameters.cells
    run = _run_lanes if sampling.max_steps is None else _run_clocked
    setting = _setting(process, start, sampling.seed)
    work = partial(run, setting, Timing.to_the_end(process, sampling))
    batch_size = LANES * min(64, max(1, min(1280 // cells, sampling.runs // (8 * LANES))))
    return simulate(work, sampling, batch_size)


def count_runner(stretches: Sequence[Stretch], timing: Timing, start: Start, seed: int) -> Runner:
    setting = _setting(stretches[-1].process, start, seed)
    rules = [count_rule(process) for _, process in stretches if timing.pace]
    record = [(name, float) for name in Weights._fields]
    weights = np.array([[rule.wild, rule.mutant] for rule in rules], record)
    fill = partial(_run_in_days, weights) if timing.pace else _record

    def run(first: int, count: int, monitor: Monitor) -> RunRecords:
        records = RunRecords.empty(count, len(stretches))
        fill(setting, timing, first, records, monitor)
        return records

    return run


def count_origin(start: Start, parameters: Parameters) -> tuple[float, float, float]:
    """The mutant SCs and DCs at time 0, and the chance that one mutant SC is a DC instead."""
    mix = start_counts(start, parameters)
    sc, dc = next(iter(mix))
    return float(sc), float(dc), mix[0, 1] if start == "random" else 0.0


def _setting(process: Process, start: Start, seed: int) -> Setting:
    origin = count_origin(start, process.parameters)
    death_birth = process.update == "death-birth"
    return Setting(death_birth, count_rule(process), origin, seed, new_untimed())


@kernels.compiled(forceinline=True)
def _begin(setting: Setting, replicate: int) -> tuple[float, float, Any]:
    sc, dc, chance_of_dc = setting.origin
    stream, uniform = draw(new_stream(setting.seed, replicate))
    moved = 1.0 * (uniform < chance_of_dc)
    return sc - moved, dc + moved, stream


@kernels.compiled(forceinline=True)
def _change(
    death_birth: bool, rule: CountRule, sc: float, dc: float, uniform: float
) -> tuple[float, float, float]:
    """The counts after the next change, and the mean wait for it. Both stay 0 if there is none."""
    gain_sc, gain_dc, loss_dc, loss_sc, whole = count_changes(death_birth, rule, sc, dc)
    gains = gain_sc + gain_dc
    not_loss_sc = gains + loss_dc
    total = not_loss_sc + loss_sc
    mark = uniform * total
    # The four bounds ascend, so the mark lies between two of them where their tests differ.
    first, second = 1.0 if mark < gain_sc else 0.0, 1.0 if mark < gains else 0.0
    third, fourth = 1.0 if mark < not_loss_sc else 0.0, 1.0 if mark < total else 0.0
    sc, dc = sc + (first - (fourth - third)), dc + ((second - first) - (third - second))
    return sc, dc, whole / (total + TINY) if total > 0 else 0.0


@kernels.compiled(forceinline=True)
def _advance(death_birth: bool, rule: CountRule, lanes: Lanes, live: int) -> None:
    """One change in each of the first `live` lanes. Keep this loop free of branches."""
    sc, dc, steps, streams = lanes
    for lane in range(live):
        streams[lane], uniform = draw(streams[lane])
        sc[lane], dc[lane], wait = _change(death_birth, rule, sc[lane], dc[lane], uniform)
        steps[lane] += wait


@kernels.compiled
def _run_lanes(
    setting: Setting, timing: Timing, first: int, count: int, monitor: Monitor
) -> Floats:
    """Tally replicates `first` onwards, each cut off after its `max_changes`."""
    tally = np.zeros(TALLY_SHAPE)
    lanes = np.zeros(LANES), np.zeros(LANES), np.zeros(LANES), np.zeros(LANES, np.uint64)
    (sc, dc, steps, streams), rule = lanes, setting.rule
    cells, limit = rule.n_sc + rule.n_dc, timing.max_changes
    for begin in range(first, first + count, LANES):
        live = min(LANES, first + count - begin)
        for lane in range(live):
            sc[lane], dc[lane], streams[lane] = _begin(setting, begin + lane)
            steps[lane] = 0.0
        changes, next_review = 0, 0 if begin > setting.untimed.min() else 4096
        while live and not is_stopped(monitor):
            # Most runs end within their first few changes, so the first rounds are short.
            length = min(3 + changes // 2, _LONGEST_ROUND, limit - changes)
            padded = (live + _VECTOR - 1) // _VECTOR * _VECTOR
            for _ in range(length):
                if setting.death_birth:  # a constant flag lets the compiler drop the other's terms
                    _advance(True, rule, lanes, padded)
                else:
                    _advance(False, rule, lanes, padded)
            changes += length

            before, live = live, _retire_absorbed(tally, cells, lanes, live)
            is_overdue = changes >= timing.patience
            if changes >= next_review or is_overdue:
                next_review = changes + changes // 4
                live = _retire_decided(tally, setting, lanes, live, begin, is_overdue)
            if changes >= limit:
                tally[OPEN, RUNS], live = tally[OPEN, RUNS] + live, 0
            monitor[DONE] += before - live
    return tally


@kernels.compiled(forceinline=True)
def _retire_absorbed(tally: Floats, cells: float, lanes: Lanes, live: int) -> int:
    """Tally the lanes that are fixed or lost, and pack the others to the front, branch-free."""
    (sc, dc, steps, streams), kept = lanes, 0
    fixed = lost = fixed_steps = lost_steps = fixed_squares = lost_squares = 0.0
    for lane in range(live):
        mutants, time = sc[lane] + dc[lane], steps[lane]
        is_fixed, is_lost = 1.0 * (mutants == cells), 1.0 * (mutants == 0)
        fixed, lost = fixed + is_fixed, lost + is_lost
        fixed_steps, lost_steps = fixed_steps + is_fixed * time, lost_steps + is_lost * time
        fixed_squares += is_fixed * time * time
        lost_squares += is_lost * time * time
        sc[kept], dc[kept], steps[kept], streams[kept] = sc[lane], dc[lane], time, streams[lane]
        kept += (mutants != cells) & (mutants != 0)
    for row, runs, total, squares in (
        (FIXED, fixed, fixed_steps, fixed_squares),
        (LOST, lost, lost_steps, lost_squares),
    ):
        tally[row, RUNS] += runs
        tally[row, STEPS] += total
        tally[row, SQUARED_STEPS] += squares
    return kept


@kernels.compiled
def _retire_decided(
    tally: Floats, setting: Setting, lanes: Lanes, live: int, begin: int, is_overdue: bool
) -> int:
    """The rare, slow review: retire the lanes that persist, or are certain and need not go on."""
    (sc, dc, steps, streams), kept = lanes, 0
    for lane in range(live):
        fate = certain_fate(setting.rule, sc[lane], dc[lane])
        row = ending(fate, begin, is_overdue, setting.untimed)
        if row != OPEN:
            tally[row, RUNS] += 1
        else:
            sc[kept], dc[kept] = sc[lane], dc[lane]
            steps[kept], streams[kept] = steps[lane], streams[lane]
            kept += 1
    return kept


@kernels.compiled(forceinline=True)
def _next_change(
    setting: Setting, sc: float, dc: float, stream: Any
) -> tuple[float, float, float, Any]:
    """The counts after the next change, the drawn steps until it, and the advanced stream."""
    stream, uniform = draw(stream)
    sc, dc, mean_wait = _change(setting.death_birth, setting.rule, sc, dc, uniform)
    stream, uniform = draw(stream)
    return sc, dc, steps_until_change(1 / mean_wait, uniform) if mean_wait else np.inf, stream


@kernels.compiled
def _run_clocked(
    setting: Setting, timing: Timing, first: int, count: int, monitor: Monitor
) -> Floats:
    """Tally replicates `first` onwards, each cut off after its `max_steps`."""
    tally = np.zeros(TALLY_SHAPE)
    for replicate in range(first, first + count):
        sc, dc, stream = _begin(setting, replicate)
        fate, steps = count_fate(setting.rule, sc, dc), 0.0
        while fate == OPEN and not is_stopped(monitor):
            sc, dc, wait, stream = _next_change(setting, sc, dc, stream)
            steps += wait
            if steps > timing.max_steps:
                break
            fate = count_fate(setting.rule, sc, dc)
        add_run(tally, fate, steps, 0.0)
        monitor[DONE] += 1
    return tally


@kernels.compiled
def _record(
    setting: Setting, timing: Timing, first: int, records: RunRecords, monitor: Monitor
) -> None:
    """Fill in the counts after each number of steps in `timing.ends`."""
    snapshots, counts = timing.ends, records.counts
    for run in range(len(counts)):
        sc, dc, stream = _begin(setting, first + run)
        snapshot, steps = 0, 0.0
        while snapshot < len(snapshots) and not is_stopped(monitor):
            next_sc, next_dc, wait, stream = _next_change(setting, sc, dc, stream)
            steps += wait
            while snapshot < len(snapshots) and snapshots[snapshot] < steps:
                counts[run, snapshot, 0], counts[run, snapshot, 1] = sc, dc
                snapshot += 1
            sc, dc = next_sc, next_dc
        monitor[DONE] += 1


@kernels.compiled
def _run_in_days(
    weights: Any,
    setting: Setting,
    timing: Timing,
    first: int,
    records: RunRecords,
    monitor: Monitor,
) -> None:
    """`weights[stretch, genotype]` are records with the fields of `Weights`."""
    death_birth, healthy, untimed = setting.death_birth, setting.rule, setting.untimed
    n_sc, n_dc, patience = healthy.n_sc, healthy.n_dc, timing.patience
    for run in range(len(records.endings)):
        sc, dc, stream = _begin(setting, first + run)
        day, steps, changes, conversion = 0.0, 0.0, 0, 0.0 if sc == n_sc else np.inf
        cut_off = healed = False
        for stretch, end in enumerate(timing.ends):
            rule = CountRule(n_sc, n_dc, weights[stretch, 0], weights[stretch, 1])
            comes, healed = not cut_off, end == np.inf and not cut_off
            while comes and 0 < sc + dc < n_sc + n_dc:
                gain_sc, gain_dc, loss_dc, loss_sc, whole = count_changes(death_birth, rule, sc, dc)
                total = gain_sc + gain_dc + loss_dc + loss_sc
                if healed and not total:
                    break
                # A mutant with no SC and no way back will never convert.
                is_settled = conversion < np.inf or sc + healthy.mutant.dc_to_sc == 0
                if healed and is_settled and changes % 64 == 0:
                    fate = certain_fate(healthy, sc, dc)
                    if ending(fate, first + run, changes >= patience, untimed) != OPEN:
                        break
                comes, day, steps, stream = pass_time(
                    timing, end, total, whole, day, steps, stream, not is_settled
                )
                cut_off = steps > timing.max_steps or changes == timing.max_changes
                comes &= not (cut_off or is_stopped(monitor))
                if comes:
                    stream, uniform = draw(stream)
                    sc, dc, _ = _change(death_birth, rule, sc, dc, uniform)
                    changes += 1
                    conversion = min(conversion, day if sc == n_sc else np.inf)
            records.counts[run, stretch] = sc, dc
        fate = certain_fate(healthy, sc, dc) if healed else OPEN
        row = ending(fate, first + run, changes >= patience, untimed)
        undecided = cut_off and conversion == np.inf
        records.endings[run] = float(row), steps, day, np.nan if undecided else conversion
        monitor[DONE] += 1
