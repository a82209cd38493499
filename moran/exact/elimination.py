"""State elimination without subtraction (Grassmann, Taksar and Heyman, 1985).

Each pivot is the sum of a state's ways out instead of one minus its way back, so every result has
a small relative error, however small it is. A general sparse LU gives that up. Only each row's
envelope is stored, which is narrow because a step changes the number of mutants by one.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cryptfate.moran.exact.chain import Chain, Floats
from cryptfate.moran.fate import OPEN
from cryptfate.moran.runtime.compiling import kernel, shared
from cryptfate.moran.runtime.progress import progress

Indices = NDArray[np.int64]
Rows = tuple[Floats, Indices, Indices, Indices]  # entries; first and last columns; offsets

# Multiply-adds between returns to Python, which is where Ctrl-C is noticed.
_WORK_PER_CALL = 2e8
LOGARITHM_SLOWDOWN = 50


class Elimination:
    """A chain's equations, factorised.

    With `logs`, all values are natural logarithms: far slower, but nothing under- or overflows.
    """

    def __init__(self, chain: Chain, *, logs: bool = False) -> None:
        first, last, offsets, work = _envelope(chain.targets, chain.chances, chain.fates)
        self.work = float(work[-1])
        self._chain, self._logs = chain, logs
        self._rows = (np.empty(offsets[-1]), first, last, offsets)
        leaks = np.empty(len(first))
        allowance = _WORK_PER_CALL / (LOGARITHM_SLOWDOWN if logs else 1)
        row = 0
        with progress("Solving the chain", self.work, "use --method simulate") as advance:
            while row < len(first):
                stop = max(row + 1, int(work.searchsorted(work[row] + allowance)) - 1)
                _eliminate(
                    chain.targets, chain.chances, chain.fates, self._rows, leaks, row, stop, logs
                )
                advance(work[stop] - work[row])
                row = stop

    def expect(self, per_step: Floats) -> Floats:
        """For each state, the expected sum of `per_step` over the steps taken in open states."""
        return _substitute(self._chain.fates, self._rows, per_step, self._logs)


@kernel(work=lambda targets, *_: 8 * targets.size)
def _envelope(
    targets: NDArray[np.int32], chances: Floats, fates: NDArray[np.int8]
) -> tuple[Indices, Indices, Indices, Floats]:
    """Each row's first and last column after fill-in, its offset, and the work before it."""
    states = len(fates)
    first, last = np.arange(states), np.arange(states)
    offsets, work = np.zeros(states + 1, np.int64), np.zeros(states + 1)
    reach = 0
    for k in range(states):
        if fates[k] == OPEN:
            for move in range(targets.shape[1]):
                if chances[k, move] > 0 and fates[targets[k, move]] == OPEN:
                    first[k] = min(first[k], targets[k, move])
                    reach = max(reach, targets[k, move])
            last[k] = max(k, reach)
        offsets[k + 1] = offsets[k] + last[k] - first[k] + 1
        work[k + 1] = work[k] + (k - first[k] + 1) * (last[k] - k + 1)
    return first, last, offsets, work


@shared
def _plus(a: float, b: float, logs: bool) -> float:
    if not logs:
        return a + b
    larger, gap = max(a, b), -abs(a - b)
    return larger + math.log1p(math.exp(gap)) if gap > -40 else larger


@shared
def _times(a: float, b: float, logs: bool) -> float:
    return a + b if logs else a * b


@shared
def _over(a: float, b: float, logs: bool) -> float:
    return a - b if logs else a / b


@shared
def _add_multiple(row: Floats, factor: float, other: Floats, logs: bool) -> None:
    if logs:
        for column in range(len(other)):
            row[column] = _plus(row[column], factor + other[column], True)
    else:
        for column in range(len(other)):
            row[column] += factor * other[column]


def _elimination_work(*arguments: Any) -> float:
    """Logarithms are always compiled, as Python's may differ in the last bit."""
    *_, (entries, first, _, _), _, _, _, logs = arguments
    return math.inf if logs else len(entries) * (5 + len(entries) / len(first) / 4)


@kernel(work=_elimination_work)
def _eliminate(
    targets: NDArray[np.int32],
    chances: Floats,
    fates: NDArray[np.int8],
    rows: Rows,
    leaks: Floats,
    begin: int,
    stop: int,
    logs: bool,
) -> None:
    """Rewrite rows so that each leads only to later states, or out of the open ones (its leak).

    A finished row holds its flows into earlier states, then its pivot, then the chances of the
    later states.
    """
    entries, first, last, offsets = rows
    zero: float = np.float64(-np.inf if logs else 0.0)  # Python's own floats raise on 0 / 0
    for k in range(begin, stop):
        row = entries[offsets[k] : offsets[k + 1]]
        row.fill(zero)
        leak = zero
        if fates[k] != OPEN:
            continue
        for move in range(targets.shape[1]):
            if chances[k, move] > 0:
                target = targets[k, move]
                chance = math.log(chances[k, move]) if logs else chances[k, move]
                if fates[target] == OPEN:
                    row[target - first[k]] = _plus(row[target - first[k]], chance, logs)
                else:
                    leak = _plus(leak, chance, logs)
        diagonal = k - first[k]
        for column in range(diagonal):
            flow, earlier = row[column], first[k] + column
            if flow != zero:
                onward = entries[offsets[earlier + 1] - (last[earlier] - earlier) :]
                _add_multiple(row[column + 1 :], flow, onward[: last[earlier] - earlier], logs)
                leak = _plus(leak, _times(flow, leaks[earlier], logs), logs)
        pivot = leak
        for column in range(diagonal + 1, len(row)):
            pivot = _plus(pivot, row[column], logs)
        for column in range(diagonal + 1, len(row)):
            row[column] = _over(row[column], pivot, logs)
        row[diagonal] = pivot
        leaks[k] = _over(leak, pivot, logs)


@kernel(work=lambda _, rows, per_step, logs: math.inf if logs else 2 * len(rows[0]))
def _substitute(fates: NDArray[np.int8], rows: Rows, per_step: Floats, logs: bool) -> Floats:
    entries, first, last, offsets = rows
    values = np.full(len(fates), -np.inf if logs else 0.0)
    for k in range(len(fates)):
        if fates[k] == OPEN:
            total, shift = per_step[k], offsets[k] - first[k]
            for earlier in range(first[k], k):
                total = _plus(total, _times(entries[shift + earlier], values[earlier], logs), logs)
            values[k] = _over(total, entries[shift + k], logs)
    for k in range(len(fates) - 1, -1, -1):
        total, shift = values[k], offsets[k] - first[k]
        for later in range(k + 1, last[k] + 1):
            total = _plus(total, _times(entries[shift + later], values[later], logs), logs)
        values[k] = total
    return values
