"""The kernel that runs the conveyor belt.

A column is a few machine words, so a division or a swap is the same handful of masks and shifts,
with no branch to guess. Events are proposed in ticks, at the rate of the faster genotype, and the
slower one declines its share. A column whose cells and neighbours are all of one genotype cannot
change: it is idle, and its steps are counted at their mean number, which leaves mean times unbiased.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cryptfate.crypt.belt_rule import ENTERS, RISES, SINKS, STAYS, WORD
from cryptfate.moran.batches import DONE, Monitor
from cryptfate.moran.chain import Floats
from cryptfate.moran.compiling import is_stopped, kernel
from cryptfate.moran.fate import FIXED, LOST, OPEN
from cryptfate.moran.streams import draw, new_stream

Words = NDArray[np.uint64]
Integers = NDArray[np.int64]

# An outcome of Walker's alias method. Its cell acts if the draw is below its genotype's `limit`.
PROPOSAL = np.dtype(
    [("limit", "f8", 2), ("change", "u4"), ("word", "u2"), ("bit", "u1"), ("side", "u1")],
    align=True,
)
# What a column holds, as flags. Genotype g is flag 1 << g.
_WILD, _MUTANT, _WILD_STEM = 1, 2, 4
_ONE, _TOP = np.uint64(1), np.uint64(WORD - 1)

_inlined = kernel(forceinline=True, _nrt=False)


class Belt(NamedTuple):
    masks: Words  # [change, word, STAYS to ENTERS]
    whole: Words  # the bits of a column, and those of its SCs
    stem: Words
    around: Words  # [column, side + 1]
    start_places: Integers
    one_is_drawn: bool


class Proposals(NamedTuple):
    """For each set of rates. A draw in a slot takes its second outcome from `cuts[slot]` on."""

    cuts: Floats  # [set, slot]
    outcomes: NDArray[np.void]  # [set, 2 × slot + which]
    tick_rates: Floats  # [set], for one column
    idle_rates: Floats  # [set, genotype]: the steps of a column of that genotype


class Schedule(NamedTuple):
    """Each stretch has a set of rates, and ends on a day or after a number of steps."""

    sets: Integers
    last_days: Floats
    last_steps: Floats
    max_ticks: float


class Run(NamedTuple):
    cells: Words  # [column, word], with one more word of 0
    holds: Integers  # [column]
    holding: Integers  # [flag]: how many columns have it
    order: Words  # the columns, with the busy ones first
    position: Integers  # of each column in `order`
    idle: Integers  # [genotype]


@_inlined
def _holds(wild: int, mutant: int, wild_stem: int) -> int:
    return _WILD * (wild != 0) + _MUTANT * (mutant != 0) + _WILD_STEM * (wild_stem != 0)


@_inlined
def _note(belt: Belt, run: Run, column: int, holds: int, busy: int) -> int:
    """Note what a busy column now holds, and return how many columns are busy."""
    for flag in (_WILD, _MUTANT, _WILD_STEM):
        run.holding[flag] += np.int64(holds & flag != 0) - np.int64(run.holds[column] & flag != 0)
    run.holds[column] = holds
    if busy < 0:
        return busy
    for side in range(3):
        near = belt.around[column, side]
        seen = run.holds[belt.around[near, 0]] | run.holds[near] | run.holds[belt.around[near, 2]]
        is_busy = seen & (_WILD | _MUTANT) == _WILD | _MUTANT
        if is_busy != (run.position[near] < busy):
            busy = _shift(run, near, busy, is_busy)
    return busy


@_inlined
def _shift(run: Run, column: int, busy: int, is_busy: bool) -> int:
    """Move a column across the border between the busy and the idle."""
    border = busy if is_busy else busy - 1
    other, position = run.order[border], run.position[column]
    run.order[border], run.order[position] = column, other
    run.position[other], run.position[column] = position, border
    run.idle[np.int64(run.holds[column] == _MUTANT)] += -1 if is_busy else 1
    return border + is_busy


@_inlined
def _begin(belt: Belt, run: Run, uniform: float, busy: int) -> int:
    """Place the mutants. `busy` is 0, or −1 if no column is ever to count as idle."""
    columns, words = len(run.holds), len(belt.whole)
    for column in range(columns):
        for word in range(words):
            run.cells[column, word] = 0
        run.holds[column] = _WILD | _WILD_STEM
        run.order[column] = run.position[column] = column
    run.holding[_WILD], run.holding[_MUTANT], run.holding[_WILD_STEM] = columns, 0, columns
    run.idle[0], run.idle[1] = columns * (busy == 0), 0
    first, count = 0, len(belt.start_places)
    if belt.one_is_drawn:
        first, count = int(uniform * count), 1
    for index in range(first, first + count):
        row, place = divmod(belt.start_places[index], columns)
        column = np.uint64(place)
        run.cells[column, row // WORD] |= _ONE << np.uint64(row % WORD)
        if 0 <= busy <= run.position[column]:
            busy = _shift(run, column, busy, np.bool_(True))
        wild = wild_stem = np.uint64(0)
        for word in range(words):
            wild |= belt.whole[word] & ~run.cells[column, word]
            wild_stem |= belt.stem[word] & ~run.cells[column, word]
        busy = _note(belt, run, column, _holds(wild, _ONE, wild_stem), busy)
    return busy


@_inlined
def _change(belt: Belt, run: Run, column: int, change: int, genotype: int, acts: int) -> int:
    """Make a change if `acts`, and return what the column then holds. Both are all 0s or all 1s."""
    below = wild = mutant = wild_stem = np.uint64(0)
    old = run.cells[column, 0]
    for word in range(np.uint64(len(belt.whole))):
        above = run.cells[column, word + _ONE]
        new = old & belt.masks[change, word, STAYS] | genotype & belt.masks[change, word, ENTERS]
        new |= (old << _ONE | below >> _TOP) & belt.masks[change, word, RISES]
        new |= (old >> _ONE | above << _TOP) & belt.masks[change, word, SINKS]
        new = old ^ (old ^ new) & acts
        run.cells[column, word] = new
        wild, mutant = wild | belt.whole[word] & ~new, mutant | new
        wild_stem |= belt.stem[word] & ~new
        below, old = old, above
    return _holds(wild, mutant, wild_stem)


@_inlined
def _count(run: Run, mask: Words) -> int:
    count = 0
    for column in range(len(run.holds)):
        for word in range(len(mask)):
            bits = run.cells[column, word] & mask[word]
            while bits:
                bits &= bits - _ONE
                count += 1
    return count


@kernel(_nrt=False)
def write_runs(
    belt: Belt,
    proposals: Proposals,
    schedule: Schedule,
    run: Run,
    seed: int,
    first: int,
    endings: Floats,
    counts: NDArray[np.int32],
    monitor: Monitor,
) -> None:
    """Fill the two parts of a diary with the replicates from `first` on."""
    columns, slots = len(run.holds), proposals.cuts.shape[1]
    for index in range(len(endings)):
        stream, uniform = draw(new_stream(seed, first + index))
        # A limit on the steps needs each one of them, and so no idle column.
        busy = _begin(belt, run, uniform, -np.int64(schedule.last_steps[0] < np.inf))
        day, steps, ticks = 0.0, 0.0, 0.0
        conversion = np.inf if run.holding[_WILD_STEM] else 0.0
        for stretch in range(len(schedule.sets)):
            rates = np.uint64(schedule.sets[stretch])
            last_day, last_step = schedule.last_days[stretch], schedule.last_steps[stretch]
            goes_on = day < last_day
            while goes_on and run.holding[_WILD] and run.holding[_MUTANT]:
                among = columns if busy < 0 else busy
                mean_wait = 1 / (among * proposals.tick_rates[rates])
                idling = run.idle[0] * proposals.idle_rates[rates, 0]
                idling += run.idle[1] * proposals.idle_rates[rates, 1]
                since, column, holds = day, np.uint64(0), run.holds[0]
                while holds == run.holds[column]:
                    if steps >= last_step or ticks >= schedule.max_ticks or is_stopped(monitor):
                        goes_on = False
                        break
                    if last_day < np.inf:
                        stream, uniform = draw(stream)
                        day -= mean_wait * math.log(1 - uniform)
                        if not day < last_day:
                            day, goes_on = last_day, False
                            break
                    else:
                        day += mean_wait
                    # One draw gives the column, then the slot, then the outcome and its fate.
                    stream, uniform = draw(stream)
                    uniform *= among
                    column = run.order[np.uint64(np.int64(uniform))]
                    uniform = (uniform - np.int64(uniform)) * slots
                    slot = np.uint64(np.int64(uniform))
                    uniform -= np.int64(uniform)
                    which = np.uint64(uniform >= proposals.cuts[rates, slot])
                    event = proposals.outcomes[rates, slot + slot + which]
                    actor = run.cells[belt.around[column, event.side], event.word]
                    genotype = actor >> np.uint64(event.bit) & _ONE
                    acts = np.uint64(uniform < event.limit[genotype])
                    holds = _change(belt, run, column, event.change, -genotype, -acts)
                    steps, ticks = steps + np.int64(acts), ticks + 1
                steps += (day - since) * idling
                if goes_on:
                    busy = _note(belt, run, column, holds, busy)
                    conversion = min(conversion, np.inf if run.holding[_WILD_STEM] else day)
            if len(counts):
                stem = _count(run, belt.stem)
                counts[index, stretch, 0] = stem
                counts[index, stretch, 1] = _count(run, belt.whole) - stem
        if is_stopped(monitor):
            return
        fate = OPEN if run.holding[_WILD] else FIXED
        fate = fate if run.holding[_MUTANT] else LOST
        endings[index, 0], endings[index, 1], endings[index, 2] = fate, steps, day
        endings[index, 3] = np.nan if fate == OPEN and conversion == np.inf else conversion
        monitor[DONE] += 1
