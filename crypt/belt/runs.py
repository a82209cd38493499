"""The kernel that runs the conveyor belt.

A column is a few machine words, so a division or a swap is the same handful of masks and shifts,
with no branch to guess. Events are proposed in ticks, at the rate of the faster genotype, and the
slower one declines its share. A column whose cells and neighbours are all of one genotype cannot
change: it is idle, and its steps count at their mean number, which leaves mean times unbiased.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cryptfate.crypt.belt.control_variate import Guess
from cryptfate.crypt.belt.rule import ENTERS, RISES, SINKS, STAYS, WORD
from cryptfate.moran.exact.chain import Floats
from cryptfate.moran.fate import FIXED, LOST, OPEN
from cryptfate.moran.simulation import kernels
from cryptfate.moran.simulation.batches import DONE, Monitor
from cryptfate.moran.simulation.kernels import draw, is_stopped, new_stream, scramble

Words = NDArray[np.uint64]
Integers = NDArray[np.int64]

# An outcome of Walker's alias method. Its cell acts if the draw is below its genotype's `limit`.
PROPOSAL = np.dtype(
    [("limit", "i8", 2), ("change", "u4"), ("word", "u2"), ("bit", "u1"), ("side", "u1")],
    align=True,
)
# What a column holds, as flags. Genotype g is flag 1 << g.
_WILD, _MUTANT, _WILD_STEM = 1, 2, 4
_ONE, _TOP, _HALF = np.uint64(1), np.uint64(WORD - 1), np.uint64(WORD // 2)
DRAWS = 1 << WORD // 2  # cuts and limits are out of this many
_LOWER_HALF = np.uint64(DRAWS - 1)
_TICKS_AT_ONCE = 256  # a product of this many uniform numbers does not underflow


class Belt(NamedTuple):
    masks: Words  # [change, word, STAYS to ENTERS]
    # The bits of a column, and those of its SCs. As tuples, their length is known to the compiler.
    whole: Words | tuple[np.uint64, ...]
    stem: Words | tuple[np.uint64, ...]
    around: Words  # [column, side + 1]
    start_places: Integers
    one_is_drawn: bool


class Proposals(NamedTuple):
    """For each set of rates. A draw in a slot takes its second outcome from `cuts[slot]` on."""

    cuts: Integers  # [set, slot]
    outcomes: NDArray[np.void]  # [set, 2 × slot + which]
    tick_rates: Floats  # [set], for one column
    idle_rates: Floats  # [set, genotype]: the steps of a column of that genotype


class Schedule(NamedTuple):
    """Each stretch has a set of rates, and ends on a day or after a number of steps."""

    sets: Integers
    last_days: Floats
    last_steps: Floats
    max_ticks: float
    draws_waits: bool


class Run(NamedTuple):
    cells: Words  # [column, word]
    holds: Integers  # [column]
    holding: Integers  # [flag]: how many columns have it
    order: Words  # the columns, with the busy ones first
    position: Integers  # of each column in `order`
    idle: Integers  # [genotype]


@kernels.inlined
def _holds(wild: int, mutant: int, wild_stem: int) -> int:
    return _WILD * (wild != 0) + _MUTANT * (mutant != 0) + _WILD_STEM * (wild_stem != 0)


@kernels.inlined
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


@kernels.inlined
def _shift(run: Run, column: int, busy: int, is_busy: bool) -> int:
    """Move a column across the border between the busy and the idle."""
    border = busy if is_busy else busy - 1
    other, position = run.order[border], run.position[column]
    run.order[border], run.order[position] = column, other
    run.position[other], run.position[column] = position, border
    run.idle[np.int64(run.holds[column] == _MUTANT)] += -1 if is_busy else 1
    return border + is_busy


@kernels.inlined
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
        column = np.uint64(place)  # type: ignore[assignment]
        run.cells[column, row // WORD] |= _ONE << np.uint64(row % WORD)
        if 0 <= busy <= run.position[column]:
            busy = _shift(run, column, busy, np.bool_(True))
        wild = wild_stem = np.uint64(0)
        for word in range(words):
            wild |= belt.whole[word] & ~run.cells[column, word]
            wild_stem |= belt.stem[word] & ~run.cells[column, word]
        busy = _note(belt, run, column, _holds(wild, _ONE, wild_stem), busy)
    return busy


@kernels.inlined
def _change(belt: Belt, run: Run, column: int, change: int, genotype: int, acts: int) -> int:
    """Make a change if `acts`, and return what the column then holds. Both are all 0s or all 1s."""
    below = wild = mutant = wild_stem = np.uint64(0)
    old, words = run.cells[column, 0], np.uint64(len(belt.whole))
    for word in range(words):
        above = run.cells[column, word + _ONE] if word + _ONE < words else np.uint64(0)
        new = old & belt.masks[change, word, STAYS] | genotype & belt.masks[change, word, ENTERS]
        new |= (old << _ONE | below >> _TOP) & belt.masks[change, word, RISES]
        new |= (old >> _ONE | above << _TOP) & belt.masks[change, word, SINKS]
        new = old ^ (old ^ new) & acts
        run.cells[column, word] = new
        wild, mutant = wild | belt.whole[word] & ~new, mutant | new
        wild_stem |= belt.stem[word] & ~new
        below, old = old, above
    return _holds(wild, mutant, wild_stem)


@kernels.inlined
def _count(run: Run, mask: Words | tuple[np.uint64, ...]) -> int:
    count = 0
    for column in range(len(run.holds)):
        for word in range(len(mask)):
            bits = run.cells[column, word] & mask[word]
            while bits:
                bits &= bits - _ONE
                count += 1
    return count


@kernels.inlined
def _tick(
    belt: Belt, cuts: Integers, outcomes: NDArray[np.void], run: Run, among: int, bits: int
) -> tuple[int, int, int, int]:
    """From 64 random bits: the column, what it then holds, the bits of its first word that have
    changed, and whether a step was made."""
    column = run.order[(bits >> _HALF) * np.uint64(among) >> _HALF]
    scaled = (bits & _LOWER_HALF) * np.uint64(len(cuts))
    slot, coin = scaled >> _HALF, np.int64(scaled & _LOWER_HALF)
    event = outcomes[slot + slot + np.uint64(coin >= cuts[slot])]
    actor = run.cells[belt.around[column, event.side], event.word]
    genotype = actor >> np.uint64(event.bit) & _ONE
    acts = np.uint64(coin < event.limit[genotype])
    before = run.cells[column, 0]
    holds = _change(belt, run, column, event.change, -genotype, -acts)
    return column, holds, before ^ run.cells[column, 0], np.int64(acts)  # type: ignore[return-value]


@kernels.inlined
def _drift(belt: Belt, guess: Guess, run: Run, rates: int, among: int) -> float:
    """The rate at which the guess of `control_variate` is expected to change."""
    worth, drift = run.idle[1] * guess.worth[guess.window], 0.0
    for index in range(among):
        column = run.order[index]
        pattern = run.cells[column, 0] & guess.window
        worth += guess.worth[pattern]
        drift += guess.drifts[rates, pattern, run.cells[belt.around[column, 0], 0] & guess.window]
        drift += guess.drifts[rates, pattern, run.cells[belt.around[column, 2], 0] & guess.window]
    return drift * math.exp(-worth)


@kernels.bare
def run_belt(
    belt: Belt,
    proposals: Proposals,
    schedule: Schedule,
    guess: Guess,
    run: Run,
    seed: int,
    first: int,
    endings: Floats,
    counts: NDArray[np.int32],
    drifted: Floats,
    monitor: Monitor,
) -> None:
    """Fill the arrays of `RunRecords`, the last with each run's summed drift."""
    for index in range(len(endings)):
        stream, uniform = draw(new_stream(seed, first + index))
        # A limit on the steps needs each one of them, and so no idle column.
        busy = _begin(belt, run, uniform, -np.int64(schedule.last_steps[0] < np.inf))
        day, steps, ticks = 0.0, 0.0, 0.0
        conversion = np.inf if run.holding[_WILD_STEM] else 0.0
        for stretch in range(len(schedule.sets)):
            rates = schedule.sets[stretch]
            cuts, outcomes = proposals.cuts[rates], proposals.outcomes[rates]
            last_day, last_step = schedule.last_days[stretch], schedule.last_steps[stretch]
            while run.holding[_WILD] and run.holding[_MUTANT] and day < last_day:
                allowed = int(min(last_step - steps, schedule.max_ticks - ticks, _TICKS_AT_ONCE))
                if allowed < 1 or is_stopped(monitor):
                    break
                among = len(run.holds) if busy < 0 else busy
                tick_rate = among * proposals.tick_rates[rates]
                # Waits are logarithms of uniform numbers, so one logarithm serves their product.
                # With no day to meet, and no conversion to date, each counts at its mean.
                is_timed = last_day < np.inf or (schedule.draws_waits and conversion == np.inf)
                product = 1.0
                least = math.exp((day - last_day) * tick_rate) if is_timed else 0.0
                watched = _WILD | _MUTANT | _WILD_STEM * (conversion == np.inf)
                drift = _drift(belt, guess, run, rates, among) if guess.window else 0.0
                column, holds, moved, done, made = np.uint64(0), run.holds[0], np.uint64(0), 0, 0
                while done < allowed and not (holds ^ run.holds[column]) & watched | np.int64(
                    moved & guess.window
                ):
                    if is_timed:
                        stream, uniform = draw(stream)
                        product *= 1 - uniform
                        if product <= least:
                            break
                    stream, _ = draw(stream)
                    column, holds, moved, acted = _tick(
                        belt, cuts, outcomes, run, among, scramble(stream)
                    )
                    done, made = done + 1, made + acted
                waited = (-math.log(product) if is_timed else done) / tick_rate
                waited = last_day - day if product <= least else waited
                day = last_day if product <= least else day + waited
                idling = run.idle[0] * proposals.idle_rates[rates, 0]
                idling += run.idle[1] * proposals.idle_rates[rates, 1]
                steps, ticks = steps + made + waited * idling, ticks + done
                drifted[index] += drift * done / tick_rate if drift else 0.0
                if holds != run.holds[column]:
                    busy = _note(belt, run, column, holds, busy)
                    conversion = min(conversion, np.inf if run.holding[_WILD_STEM] else day)
            if counts.size:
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
