"""How many neutral clones on a large belt still have a cell on a given day, quickly and smoothly.

This has no closed form. A clone survives if some cell descends from it, so every cell's line is
followed back in time, and one run serves all rows and all days. One line, drawn from π, is left out
of the count and its exact chance put in, so late days meet the closed form. Runs are made from
fixed seeds on a grid of swap rates and times, and interpolated. A fit then sees a smooth function.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cryptfate.crypt.belt.neutral import effective_stem_cells, is_neutral, row_shares
from cryptfate.crypt.belt.parameters import BeltParameters, as_belt
from cryptfate.crypt.belt.rule import events
from cryptfate.crypt.geometry import start_places
from cryptfate.moran.days import pace
from cryptfate.moran.diagnostics import Diagnostic
from cryptfate.moran.exact.chain import Floats
from cryptfate.moran.parameters import SWAP_RATES
from cryptfate.moran.process import Process, Start
from cryptfate.moran.rule import WILD_TYPE
from cryptfate.moran.simulation import kernels
from cryptfate.moran.simulation.batches import DONE, Monitor, run_batches
from cryptfate.moran.simulation.kernels import draw, is_stopped, new_stream
from cryptfate.moran.simulation.sampling import Sampling

_MOST_SOLVED_CELLS = 12  # up to here the chain is as quick
_CLONES = 62_500  # from each row, which keeps a standard error within about 0.002
_FEWEST_CLONES = 2_500
_EVENTS_A_DIVISION = 1.5e6  # fast swaps make runs long, so fewer are made
_BATCHES = 16
_COUNTED, _LEFT_OUT = 1, 2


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


# Both are in units of the SCs' division rate.
_SWAPS, _TIMES = _Grid(0.1, 1.5), _Grid(0.01, 4)
_TIMES_AT_ONCE = 4  # a longer table begins as a shorter one does, but is made anew


def is_interpolated(process: Process, start: Start) -> bool:
    """Whether this module serves: one neutral cell, on an uninjured belt that is slow to solve."""
    is_large = process.parameters.cells > _MOST_SOLVED_CELLS
    return is_large and isinstance(start, str) and not process.during and is_neutral(process)


def interpolated_survival(
    process: Process, start: Start, days: Sequence[float], workers: int
) -> Floats:
    belt = as_belt(process.parameters)
    times = [_TIMES.cubic(day * pace(process) * belt.r_wt) for day in days]
    count = _TIMES_AT_ONCE * (max(max(each) for each in times) // _TIMES_AT_ONCE + 1)
    others = np.sum(
        [weight * _other_lines(node, count, workers) for node, weight in _nodes(belt).items()], 0
    )
    by_time = [sum(weight * others[node] for node, weight in each.items()) for each in times]
    by_row = (np.maximum(by_time, 0) + row_shares(belt)) / belt.columns
    chances = by_row[:, start_places(start, belt)[0] // belt.columns].mean(axis=1)
    return np.where(np.array(days) > 0, np.minimum(chances, 1), 1.0)


def interpolation_caveat(process: Process) -> Diagnostic:
    belt = as_belt(process.parameters)
    error = 0.5 / math.sqrt(min(map(_runs, _nodes(belt))) * belt.columns)
    return Diagnostic(
        "survival_interpolated",
        "Survival to a day has no closed form on a belt of this size. It was interpolated from "
        f"simulated crypts, with a standard error of up to {error:.1g} in each chance, which the "
        "intervals leave out.",
    )


def _nodes(belt: BeltParameters) -> dict[BeltParameters, float]:
    ratio = float(f"{belt.value('r_dc_wt') / belt.r_wt:.12g}")
    unit = belt.replace(r_wt=1, r_mut=1, r_dc_wt=ratio, r_dc_mut=ratio)
    weights = _SWAPS.cubic(belt.swap_wt / belt.r_wt)
    return {unit.replace(**dict.fromkeys(SWAP_RATES, _SWAPS.at(k))): weights[k] for k in weights}


def _runs(belt: BeltParameters) -> int:
    affordable = _EVENTS_A_DIVISION / (2 * effective_stem_cells(belt) * (1 + belt.swap_wt))
    return math.ceil(np.clip(affordable * belt.columns, _FEWEST_CLONES, _CLONES) / belt.columns)


@lru_cache(maxsize=128)
def _other_lines(belt: BeltParameters, times: int, workers: int) -> Floats:
    """[time, row]: the mean number of lines, without the one that is left out."""
    column, runs = events(belt), _runs(belt)
    rule = column.side, column.change, column.rates[..., WILD_TYPE].cumsum()
    moments, shares = np.array(list(map(_TIMES.at, range(times)))), row_shares(belt).cumsum()

    def work(first: int, count: int, monitor: Monitor) -> NDArray[np.int64]:
        return _count_lines(belt.columns, *rule, shares, moments, first, count, monitor)

    sampling = Sampling(runs=runs, seed=0, workers=workers)
    return np.sum(list(run_batches(work, sampling, -(-runs // _BATCHES))), axis=0) / runs


@kernels.compiled
def _count_lines(
    columns: int,
    sides: NDArray[np.int64],
    changes: NDArray[np.int64],
    summed_rates: Floats,
    summed_shares: Floats,
    times: Floats,
    first: int,
    count: int,
    monitor: Monitor,
) -> NDArray[np.int64]:
    rows, kinds = sides.shape
    totals, lines = np.zeros((len(times), rows), np.int64), np.empty((columns, rows), np.int8)
    for replicate in range(first, first + count):
        lines.fill(_COUNTED)
        stream, uniform = draw(new_stream(0, replicate))
        lines[0, _first_above(summed_shares, uniform)] = _LEFT_OUT
        left, height, now, time = rows * columns, rows, 0.0, 0
        while left > 1 and time < len(times) and not is_stopped(monitor):
            # Only cells up to the row above the highest line can move one.
            reach = summed_rates[min(height + 1, rows) * kinds - 1]
            stream, uniform = draw(stream)
            now -= math.log(1 - uniform) / (reach * columns)
            while time < len(times) and times[time] <= now:
                _add_counted(lines, height, totals, time)
                time += 1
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
def _add_counted(
    lines: NDArray[np.int8], height: int, totals: NDArray[np.int64], time: int
) -> None:
    for column in range(len(lines)):
        for row in range(height):
            totals[time, row] += lines[column, row] == _COUNTED


@kernels.inlined
def _is_empty(lines: NDArray[np.int8], row: int) -> bool:
    held = 0
    for column in range(len(lines)):
        held |= lines[column, row]
    return held == 0
