"""How many neutral clones on a large belt are still scored on a given day, quickly and smoothly.

This has no closed form. A clone counts if a cell that is scored descends from it: any cell, or one
in the niche. So the line of each such cell is followed back in time, and one run serves all rows
and all days. Once all have merged, the last line's walk is solved, so late days meet the closed
form. Runs are made from a fixed seed on a grid of swap rates and times, and interpolated. A fit
then sees a smooth function. Its Monte Carlo error shows in the scatter between batches of runs.
"""

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import expm

from cryptfate.crypt.belt.neutral import effective_stem_cells, is_neutral, row_shares, walk_rates
from cryptfate.crypt.belt.parameters import BeltParameters, as_belt
from cryptfate.crypt.belt.rule import events
from cryptfate.crypt.geometry import start_places
from cryptfate.moran.days import pace
from cryptfate.moran.diagnostics import Diagnostic
from cryptfate.moran.exact.chain import Floats
from cryptfate.moran.parameters import SWAP_RATES
from cryptfate.moran.process import Process, Scored, Start
from cryptfate.moran.rule import WILD_TYPE
from cryptfate.moran.simulation import kernels
from cryptfate.moran.simulation.batches import DONE, Monitor, run_batches
from cryptfate.moran.simulation.kernels import draw, is_stopped, new_stream
from cryptfate.moran.simulation.sampling import Sampling

SEED = 0
_MOST_SOLVED_CELLS = 12  # up to here the chain is as quick
_CLONES = 62_500  # from each row, which keeps a standard error within about 0.002
_FEWEST_CLONES = 2_500
_EVENTS_A_DIVISION = 1.5e6  # fast swaps make runs long, so fewer are made
_BATCHES = 32


class _Grid(NamedTuple):
    """Nodes that are evenly spaced near 0, and in a constant ratio well above `scale`."""

    scale: float
    per_doubling: float

    def at(self, node: float) -> float:
        return self.scale * (2 ** (node / self.per_doubling) - 1)

    def cubic(self, value: float) -> dict[int, float]:
        """The four nodes around `value`, with Lagrange's weights."""
        x = self.per_doubling * math.log2(1 + value / self.scale)
        nodes = range(max(0, int(x) - 1), max(0, int(x) - 1) + 4)
        return {n: math.prod((x - m) / (n - m) for m in nodes if m != n) for n in nodes}


class _Table(NamedTuple):
    lines: Floats  # [batch, time, row]: their mean number
    merged: Floats  # [batch, time]: the share of runs in which one line is left


_shares = lru_cache(maxsize=64)(row_shares)
# Both are in units of the SCs' division rate.
_SWAPS, _TIMES = _Grid(0.1, 1.5), _Grid(0.01, 4)
_TIMES_AT_ONCE = 4  # a longer table begins as a shorter one does, but is made anew
# The niche is imaged for about two divisions. Those runs are short, and the fit is flat enough to
# need more of them.
_EARLY, _EARLY_REPEATS = 32, 4


def is_interpolated(process: Process, start: Start) -> bool:
    """Whether this module serves: one neutral cell, on an uninjured belt that is slow to solve."""
    is_large = process.parameters.cells > _MOST_SOLVED_CELLS
    return is_large and isinstance(start, str) and not process.during and is_neutral(process)


def interpolated_survival(
    process: Process, start: Start, days: Sequence[float], scored: Scored, workers: int
) -> Floats:
    chances = _by_batch(process, start, days, scored, workers).mean(axis=0)
    # What no run showed is rare, not impossible. Only the closed form of late days can be rarer.
    belt, rare = as_belt(process.parameters), 0.5 / _CLONES
    lasting = _shares(belt)[_start_rows(start, belt)].mean() / belt.columns
    return np.where(np.array(days) > 0, chances.clip(min(rare, lasting), 1 - rare), chances)


def interpolation_errors(
    process: Process, start: Start, days: Sequence[float], scored: Scored, workers: int
) -> Floats:
    """[batch, day]. Summed over the batches, their products are the Monte Carlo covariances."""
    chances = _by_batch(process, start, days, scored, workers)
    return np.asarray((chances - chances.mean(axis=0)) / math.sqrt(_BATCHES * (_BATCHES - 1)))


def interpolation_caveat(process: Process) -> Diagnostic:
    belt = as_belt(process.parameters)
    error = 0.5 / math.sqrt(min(map(_runs, _nodes(belt))) * belt.columns)
    return Diagnostic(
        "survival_interpolated",
        "Survival to a day has no closed form on a belt of this size. It was interpolated from "
        f"simulated crypts, with a standard error of up to {error:.1g} in each chance, which the "
        "intervals leave out.",
    )


def _start_rows(start: Start, belt: BeltParameters) -> NDArray[np.int64]:
    return start_places(start, belt)[0] // belt.columns


def _by_batch(
    process: Process, start: Start, days: Sequence[float], scored: Scored, workers: int
) -> Floats:
    """[batch, day]: the chance as each batch of runs has it."""
    by_row = _by_row(process, tuple(days), scored, SEED, workers)
    return np.asarray(by_row[..., _start_rows(start, as_belt(process.parameters))].mean(axis=2))


@lru_cache(maxsize=16)  # a fit asks for each start in turn
def _by_row(
    process: Process, days: tuple[float, ...], scored: Scored, seed: int, workers: int
) -> Floats:
    """[batch, day, row]"""
    belt = as_belt(process.parameters)
    height = belt.stem_rows if scored == "niche" else belt.rows
    lines = np.zeros((_BATCHES, len(days), belt.rows))
    times = [day * pace(process) * belt.r_wt for day in days]
    for of_times, repeats in _time_weights(times, _EARLY * (scored == "niche")):
        for node, weight in _nodes(belt).items():
            table = _table(node, height, of_times.shape[1], repeats * _runs(node), seed, workers)
            merged = (table.merged @ of_times.T)[..., None]
            lines += weight * (of_times @ table.lines + merged * (_shares(belt) - _shares(node)))
    return lines / belt.columns


def _time_weights(times: Sequence[float], early: int) -> Iterator[tuple[Floats, int]]:
    """[time, node]: the weights of the `early` nodes and of the rest, with the factor of runs."""
    cubics = [_TIMES.cubic(time) for time in times]
    count = _TIMES_AT_ONCE * (max(max(each) for each in cubics) // _TIMES_AT_ONCE + 1)
    weights = np.zeros((len(times), max(count, early)))
    for row, cubic in zip(weights, cubics, strict=True):
        row[list(cubic)] = list(cubic.values())
    if weights[:, :early].any():
        yield weights[:, :early], _EARLY_REPEATS
    if count > early:
        yield weights * (np.arange(count) >= early), 1


def _nodes(belt: BeltParameters) -> dict[BeltParameters, float]:
    ratio = float(f"{belt.value('r_dc_wt') / belt.r_wt:.12g}")
    unit = belt.replace(r_wt=1, r_mut=1, r_dc_wt=ratio, r_dc_mut=ratio)
    weights = _SWAPS.cubic(belt.swap_wt / belt.r_wt)
    return {unit.replace(**dict.fromkeys(SWAP_RATES, _SWAPS.at(k))): weights[k] for k in weights}


def _runs(belt: BeltParameters) -> int:
    affordable = _EVENTS_A_DIVISION / (2 * effective_stem_cells(belt) * (1 + belt.swap_wt))
    clones = np.clip(affordable * belt.columns, _FEWEST_CLONES, _CLONES)
    return _BATCHES * math.ceil(clones / belt.columns / _BATCHES)


@lru_cache(maxsize=128)
def _table(
    belt: BeltParameters, height: int, times: int, runs: int, seed: int, workers: int
) -> _Table:
    """For the lines of the cells in the lowest `height` rows."""
    column = events(belt)
    rule = column.side, column.change, column.rates[..., WILD_TYPE].cumsum()
    moments = np.array(list(map(_TIMES.at, range(times))))

    asked = belt.columns, height, *rule, moments, seed

    def work(first: int, count: int, monitor: Monitor) -> Floats:
        return _count_lines(*asked, first, count, monitor) / count

    batches = run_batches(work, Sampling(runs=runs, seed=seed, workers=workers), runs // _BATCHES)
    several, single = np.stack(list(batches), axis=1)
    up, down = walk_rates(belt, WILD_TYPE)
    walk = np.diag(up, 1) + np.diag(down, -1)
    walk -= np.diag(walk.sum(axis=1))
    for time, wait in enumerate(np.diff(moments)):
        if single[:, time].any():
            single[:, time + 1] += single[:, time] @ _after(walk * wait)
    return _Table(several + single, single.sum(axis=2))


def _after(rates: Floats) -> Floats:
    """The chances of a walk's moves. Rounding would let them drift from 1 over a long wait."""
    chances = expm(rates).clip(0)
    return np.asarray(chances / chances.sum(axis=1, keepdims=True))


@kernels.compiled
def _count_lines(
    columns: int,
    scored_rows: int,
    sides: NDArray[np.int64],
    changes: NDArray[np.int64],
    summed_rates: Floats,
    times: Floats,
    seed: int,
    first: int,
    count: int,
    monitor: Monitor,
) -> NDArray[np.int64]:
    """[whether it is the last, time, row]: the lines. A run ends when its last line is counted."""
    rows, kinds = sides.shape
    totals, lines = np.zeros((2, len(times), rows), np.int64), np.empty((columns, rows), np.int8)
    in_row = np.empty(rows, np.int64)
    for replicate in range(first, first + count):
        lines.fill(0)
        lines[:, :scored_rows] = 1
        stream = new_stream(seed, replicate)
        left, height, now, time = scored_rows * columns, scored_rows, 0.0, 0
        while time < len(times) and not is_stopped(monitor):
            # Only cells up to the row above the highest line can move one.
            reach = summed_rates[min(height + 1, rows) * kinds - 1]
            stream, uniform = draw(stream)
            now -= math.log(1 - uniform) / (reach * columns)
            if times[time] <= now:
                _count_by_row(lines, height, in_row)
            while time < len(times) and times[time] <= now:
                for row in range(height):
                    totals[int(left == 1), time, row] += in_row[row]
                time = len(times) if left == 1 else time + 1
            stream, uniform = draw(stream)
            column = int(uniform * columns)
            event = _first_above(summed_rates, (uniform * columns - column) * reach)
            row, kind = event // kinds, event % kinds
            low = changes[row, kind] - rows
            if low >= 0:
                lower, upper = lines[column, low], lines[column, low + 1]
                lines[column, low], lines[column, low + 1] = upper, lower
                height = max(height, low + 2)
            elif row < height:
                source = (column + sides[row, kind]) % columns
                left -= _undo_division(lines, height, row, column, source)
            while _is_empty(lines, height - 1):
                height -= 1
        monitor[DONE] += 1
    return totals


@kernels.inlined
def _first_above(sums: Floats, value: float) -> int:
    """By halving, with no branch to guess."""
    first, count = 0, len(sums)
    while count > 1:
        half = count // 2
        first += half * (sums[first + half - 1] <= value)
        count -= half
    return first


@kernels.inlined
def _undo_division(lines: NDArray[np.int8], height: int, row: int, column: int, source: int) -> int:
    """The copy's line joins its parent's, and those above sink. Returns 1 if two lines merged."""
    copy = lines[column, row]
    for above in range(row + 1, height):
        lines[column, above - 1] = lines[column, above]
    lines[column, height - 1] = 0
    parent = lines[source, row]
    lines[source, row] = max(parent, copy)
    return int(min(parent, copy) > 0)


@kernels.inlined
def _count_by_row(lines: NDArray[np.int8], height: int, in_row: NDArray[np.int64]) -> None:
    for row in range(height):
        held = 0
        for column in range(len(lines)):
            held += lines[column, row]
        in_row[row] = held


@kernels.inlined
def _is_empty(lines: NDArray[np.int8], row: int) -> bool:
    held = 0
    for column in range(len(lines)):
        held |= lines[column, row]
    return held == 0
