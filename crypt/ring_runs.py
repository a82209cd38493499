"""The kernels of the ring simulator.

Each place has the weight with which it changes genotype. These are the leaves of a binary tree of
sums, so that drawing the next change and bringing its neighbours up to date take a time that grows
only with the logarithm of the crypt's size. Nothing drifts: a sum is always formed anew from its
two parts, and all other running totals are whole numbers.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cryptfate.crypt.strongholds import NO_STRONGHOLD
from cryptfate.moran.batches import DONE, Monitor
from cryptfate.moran.chain import Floats
from cryptfate.moran.compiling import is_stopped, kernel
from cryptfate.moran.diary import Diary, Plan
from cryptfate.moran.fate import FIXED, LOST, OPEN, PERSISTS
from cryptfate.moran.rule import DC, MUTANT, SC, WILD_TYPE, replacement_weight, step_weight
from cryptfate.moran.streams import draw, new_stream, pass_time, steps_until_change
from cryptfate.moran.tally import CHANGES, RUNS, SAFE, SQUARED_STEPS, STEPS

Integers = NDArray[np.int64]

# The kernels allocate nothing, and counting references to their many arrays would double the cost.
_kernel = kernel(_nrt=False)
_inlined = kernel(_nrt=False, forceinline=True)
_ONE = np.uint64(1)


class Rings(NamedTuple):
    """What all runs share. `shares` is K(i→j) in whole units, and `rates` is per unit.

    The places that i touches, itself included, are `neighbours[begins[i] : begins[i + 1]]`.
    """

    death_birth: bool
    n_sc: int
    begins: NDArray[np.uint32]
    neighbours: NDArray[np.uint32]
    shares: Floats
    all_shares: Floats  # [j, compartment of i]: the sum over i
    rates: Floats  # [genotype, source, target]
    division_rates: Floats  # [genotype, compartment]
    strongholds: Integers  # [genotype, place]
    can_persist: bool
    start_places: Integers
    one_is_drawn: bool


class Run(NamedTuple):
    """The state of one run. With all zeros, every cell is wild type."""

    genotypes: NDArray[np.uint8]
    mutants: Integers  # [compartment]
    mutant_shares: Floats  # the part of `all_shares` that comes from mutants
    tree: Floats  # node k is the sum of nodes 2k and 2k + 1, and the second half are the places
    entered: NDArray[np.bool_]  # scratch, for each stronghold


@_inlined
def _flip(rings: Rings, run: Run, place: np.uint64) -> None:
    """Change the genotype of one place."""
    rates, tree = rings.rates, run.tree
    source = np.uint64(np.int64(place) >= rings.n_sc)
    sign = 1 - 2 * np.int64(run.genotypes[place])
    run.genotypes[place] ^= 1
    run.mutants[source] += sign
    for edge in range(np.uint64(rings.begins[place]), np.uint64(rings.begins[place + _ONE])):
        j = rings.neighbours[edge]
        target = np.uint64(j >= rings.n_sc)
        run.mutant_shares[j, source] += sign * rings.shares[edge]
        from_sc, from_dc = run.mutant_shares[j, SC], run.mutant_shares[j, DC]
        mutant = rates[MUTANT, SC, target] * from_sc + rates[MUTANT, DC, target] * from_dc
        from_sc, from_dc = rings.all_shares[j, SC] - from_sc, rings.all_shares[j, DC] - from_dc
        wild = rates[WILD_TYPE, SC, target] * from_sc + rates[WILD_TYPE, DC, target] * from_dc
        # Arithmetic in place of a branch, which the processor could not predict.
        is_mutant = np.float64(run.genotypes[j])
        rival = is_mutant * wild + (1 - is_mutant) * mutant
        own = is_mutant * mutant + (1 - is_mutant) * wild
        total = replacement_weight(rings.death_birth, rival, own)
        node = np.uint64(len(tree) // 2) + j
        while node > _ONE:
            tree[node] = total
            total += tree[node ^ _ONE]
            node >>= _ONE
        tree[1] = total


@_inlined
def _pick(tree: Floats, uniform: float) -> np.uint64:
    """A place in proportion to its weight. Rounding cannot lead to one that has none."""
    leaves = np.uint64(len(tree) // 2)
    node, point = _ONE, uniform * tree[1]
    while node < leaves:
        node += node
        left = tree[node]
        goes_right = (point >= left) & (tree[node + _ONE] > 0)
        point -= left * goes_right
        node += np.uint64(goes_right)
    return node - leaves


@_inlined
def _step_weight(rings: Rings, run: Run) -> float:
    rates, cells = rings.division_rates, len(run.genotypes)
    sc, dc = run.mutants[SC], run.mutants[DC]
    division = (rates[MUTANT, SC] * sc + rates[MUTANT, DC] * dc) + (
        rates[WILD_TYPE, SC] * (rings.n_sc - sc) + rates[WILD_TYPE, DC] * (cells - rings.n_sc - dc)
    )
    return step_weight(rings.death_birth, division, cells)


@_kernel
def _begin(rings: Rings, run: Run, stream: np.uint64) -> np.uint64:
    if run.mutants[SC] + run.mutants[DC]:  # a lost mutant leaves only zeros behind
        run.mutants[SC] = run.mutants[DC] = 0
        for place in range(len(run.genotypes)):
            run.genotypes[place] = run.mutant_shares[place, SC] = run.mutant_shares[place, DC] = 0
        for node in range(len(run.tree)):
            run.tree[node] = 0
    first, count = 0, len(rings.start_places)
    if rings.one_is_drawn:
        stream, uniform = draw(stream)
        first, count = int(uniform * count), 1
    for index in range(first, first + count):
        _flip(rings, run, np.uint64(rings.start_places[index]))
    return stream


@_kernel
def _advance(
    rings: Rings,
    run: Run,
    stream: np.uint64,
    clock: float,
    until: float,
    allowed: int,
    monitor: Monitor,
) -> tuple[np.uint64, float, int]:
    """Make up to `allowed` changes. Return the stream, the clock and the number that were made.

    If `until` is finite, waits are drawn and the clock stops there. Otherwise it adds each wait's
    expectation, which gives the same mean times at less cost.
    """
    changes = 0
    while changes < allowed and run.tree[1] > 0 and not is_stopped(monitor):
        whole = _step_weight(rings, run)
        if until == np.inf:
            clock += whole / run.tree[1]
        else:
            stream, uniform = draw(stream)
            clock += steps_until_change(run.tree[1] / whole, uniform)
            if clock > until:  # waits have no memory, so this one can be forgotten
                return stream, until, changes
        stream, uniform = draw(stream)
        _flip(rings, run, _pick(run.tree, uniform))
        changes += 1
    return stream, clock, changes


@_kernel
def _is_safe(rings: Rings, run: Run, own: int) -> bool:
    """Whether the genotype `own` fills one of its strongholds."""
    labels, cells = rings.strongholds, len(run.genotypes)
    for place in range(cells):
        run.entered[place] = False
    unentered = 0
    for place in range(cells):
        label = labels[own, place]
        unentered = max(unentered, label + 1)
        if label != NO_STRONGHOLD and run.genotypes[place] != own:
            run.entered[label] = True
    for label in range(unentered):
        unentered -= run.entered[label]
    return unentered > 0


@_kernel
def _row(rings: Rings, run: Run, safe_is_enough: bool) -> int:
    """The run's row in the tally, if it ended now."""
    mutants = run.mutants[SC] + run.mutants[DC]
    if mutants == 0:
        return LOST
    if mutants == len(run.genotypes):
        return FIXED
    if (safe_is_enough or rings.can_persist) and _is_safe(rings, run, np.int64(MUTANT)):
        if rings.can_persist and _is_safe(rings, run, np.int64(WILD_TYPE)):
            return PERSISTS
        if safe_is_enough:
            return SAFE
    return OPEN


@_kernel
def tally_runs(
    rings: Rings,
    run: Run,
    seed: int,
    first: int,
    count: int,
    max_steps: float,
    max_changes: int,
    untimed: NDArray[np.bool_],
    tally: Floats,
    monitor: Monitor,
) -> None:
    """Add replicates `first` onwards to `tally`.

    `untimed[0]` is set when a run ends as SAFE or PERSISTS, which leaves the result without mean
    times. From then on a run ends as soon as its mutant is seen to be safe.
    """
    # A genotype that is safe stays safe, so it is enough to look now and then.
    between_looks = 8 * len(run.genotypes)
    for replicate in range(first, first + count):
        stream = _begin(rings, run, new_stream(seed, replicate))
        row, clock, changes, cut_off = OPEN, 0.0, 0, False
        while row == OPEN and not cut_off:
            allowed = min(between_looks, max_changes - changes)
            stream, clock, made = _advance(rings, run, stream, clock, max_steps, allowed, monitor)
            if is_stopped(monitor):
                return
            changes += made
            cut_off = made < allowed or changes == max_changes
            row = _row(rings, run, untimed[0] or changes == max_changes)
        if row in (SAFE, PERSISTS):
            untimed[0] = True
        tally[row, RUNS] += 1
        tally[row, STEPS] += clock
        tally[row, SQUARED_STEPS] += clock * clock
        tally[row, CHANGES] += changes
        monitor[DONE] += 1


@_kernel
def record_runs(
    rings: Rings,
    run: Run,
    seed: int,
    first: int,
    steps: Floats,
    counts: NDArray[np.int32],
    monitor: Monitor,
) -> None:
    """Fill `counts[replicate, time, compartment]` for replicates `first` onwards."""
    for replicate in range(len(counts)):
        stream, clock = _begin(rings, run, new_stream(seed, first + replicate)), 0.0
        for time in range(len(steps)):
            unlimited = np.int64(2**62)
            stream, clock, _ = _advance(rings, run, stream, clock, steps[time], unlimited, monitor)
            counts[replicate, time, SC] = run.mutants[SC]
            counts[replicate, time, DC] = run.mutants[DC]
        if is_stopped(monitor):
            return
        monitor[DONE] += 1


@_kernel
def _adopt(rings: Rings, run: Run, rates: Floats, division_rates: Floats) -> None:
    """Put other rates in force."""
    differs = False
    for g, source, target in np.ndindex(rates.shape):
        differs |= rings.rates[g, source, target] != rates[g, source, target]
        rings.rates[g, source, target] = rates[g, source, target]
        rings.division_rates[g, source] = division_rates[g, source]
    for place in range(len(run.genotypes) if differs else 0):
        for _ in range(2 * run.genotypes[place]):  # there and back renews every weight it touches
            _flip(rings, run, np.uint64(place))


@_kernel
def write_diary(
    rings: Rings,
    run: Run,
    seed: int,
    rates: tuple[Floats, Floats],
    plan: Plan,
    first: int,
    diary: Diary,
    monitor: Monitor,
) -> None:
    """Runs in days. `rates` has the two arrays of `rings` for each stretch, and overwrites them."""
    cells, untimed = len(run.genotypes), False
    for index in range(len(diary.endings)):
        stream = _begin(rings, run, new_stream(seed, first + index))
        day, steps, changes = 0.0, 0.0, 0
        conversion = 0.0 if run.mutants[SC] == rings.n_sc else np.inf
        cut_off = healed = False
        for stretch, end in enumerate(plan.ends):
            _adopt(rings, run, rates[0][stretch], rates[1][stretch])
            comes, healed = not cut_off, end == np.inf and not cut_off
            while comes and 0 < run.mutants[SC] + run.mutants[DC] < cells:
                total, whole = run.tree[1], _step_weight(rings, run)
                may_end = healed and conversion < np.inf and changes % (8 * cells) == 0
                if (healed and not total) or (may_end and _row(rings, run, untimed) != OPEN):
                    break
                comes, day, steps, stream = pass_time(plan, end, total, whole, day, steps, stream)
                cut_off = steps > plan.max_steps or changes == plan.max_changes
                comes &= not (cut_off or is_stopped(monitor))
                if comes:
                    stream, uniform = draw(stream)
                    _flip(rings, run, _pick(run.tree, uniform))
                    changes += 1
                    conversion = min(conversion, day if run.mutants[SC] == rings.n_sc else np.inf)
            diary.counts[index, stretch] = run.mutants[SC], run.mutants[DC]
        row = _row(rings, run, untimed or changes == plan.max_changes) if healed else OPEN
        untimed |= row == SAFE
        undecided = cut_off and conversion == np.inf
        diary.endings[index] = float(row), steps, day, np.nan if undecided else conversion
        monitor[DONE] += 1
