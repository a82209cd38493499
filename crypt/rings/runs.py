"""The kernels of the ring simulator.

Each place has the weight with which it changes genotype. These are the leaves of a binary tree of
sums, so that drawing the next change and bringing its neighbours up to date take a time that grows
only with the logarithm of the crypt's size. Nothing drifts: a sum is always formed anew from its
two parts, and the running totals that steer a run are whole numbers.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cryptfate.crypt.rings.isolation import NO_GROUP
from cryptfate.moran.exact.chain import Floats
from cryptfate.moran.fate import DOOMED, FIXED, LOST, OPEN, PERSISTS, SAFE, ending
from cryptfate.moran.rule import DC, MUTANT, SC, WILD_TYPE, replacement_weight, step_weight
from cryptfate.moran.simulation import kernels
from cryptfate.moran.simulation.batches import DONE, Monitor
from cryptfate.moran.simulation.driver import RunRecords, Timing
from cryptfate.moran.simulation.kernels import (
    add_run,
    draw,
    is_stopped,
    new_stream,
    pass_time,
    steps_until_change,
)

Integers = NDArray[np.int64]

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
    groups: Integers  # [genotype, place]: the labels of `IsolatedGroups`
    can_persist: bool
    start_places: Integers
    one_is_drawn: bool
    guess: Floats  # the control variate's guess at the fixation probability, or empty
    guess_at_start: float


class Run(NamedTuple):
    """The state of one run. With all zeros, every cell is wild type."""

    genotypes: NDArray[np.uint8]
    mutants: Integers  # [compartment]
    mutant_shares: Floats  # the part of `all_shares` that comes from mutants
    tree: Floats  # node k is the sum of nodes 2k and 2k + 1, and the second half are the places
    entered: NDArray[np.bool_]  # scratch, for each isolated group
    flows: Floats  # [genotype, compartment]: the weight of those places, for the control alone
    control: Floats  # one number


@kernels.inlined
def _flip(rings: Rings, run: Run, place: np.uint64) -> None:
    """Change the genotype of one place."""
    rates, tree = rings.rates, run.tree
    source = np.uint64(np.int64(place) >= rings.n_sc)
    sign = 1 - 2 * np.int64(run.genotypes[place])
    run.genotypes[place] ^= 1
    is_controlled, leaves = len(rings.guess) > 0, np.uint64(len(tree) // 2)
    if is_controlled:
        run.flows[WILD_TYPE, source] -= sign * tree[leaves + place]
        run.flows[MUTANT, source] += sign * tree[leaves + place]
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
        node = leaves + j
        if is_controlled:
            run.flows[run.genotypes[j], target] += total - tree[node]
        while node > _ONE:
            tree[node] = total
            total += tree[node ^ _ONE]
            node >>= _ONE
        tree[1] = total


@kernels.inlined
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


@kernels.inlined
def _change(rings: Rings, run: Run, uniform: float) -> None:
    """Make the next change, and add the guess's change less its expectation to the control."""
    f, flows = rings.guess, run.flows
    i, j = np.uint64(run.mutants[SC] + 1), np.uint64(run.mutants[DC] + 1)
    counts = len(f) > 0 and 0 < f[i, j] < 1
    if counts:
        here = f[i, j]
        gains = flows[WILD_TYPE, SC] * (f[i + _ONE, j] - here)
        gains += flows[WILD_TYPE, DC] * (f[i, j + _ONE] - here)
        losses = flows[MUTANT, SC] * (f[i - _ONE, j] - here)
        losses += flows[MUTANT, DC] * (f[i, j - _ONE] - here)
        run.control[0] -= here + (gains + losses) / run.tree[1]
    _flip(rings, run, _pick(run.tree, uniform))
    if counts:
        run.control[0] += _guess_now(rings, run)


@kernels.inlined
def _guess_now(rings: Rings, run: Run) -> float:
    return rings.guess[np.uint64(run.mutants[SC] + 1), np.uint64(run.mutants[DC] + 1)]


@kernels.inlined
def _step_weight(rings: Rings, run: Run) -> float:
    rates, cells = rings.division_rates, len(run.genotypes)
    sc, dc = run.mutants[SC], run.mutants[DC]
    division = (rates[MUTANT, SC] * sc + rates[MUTANT, DC] * dc) + (
        rates[WILD_TYPE, SC] * (rings.n_sc - sc) + rates[WILD_TYPE, DC] * (cells - rings.n_sc - dc)
    )
    return step_weight(rings.death_birth, division, cells)


@kernels.bare
def _begin(rings: Rings, run: Run, stream: np.uint64) -> np.uint64:
    if run.mutants[SC] + run.mutants[DC]:  # a lost mutant leaves only zeros behind
        run.mutants[SC] = run.mutants[DC] = 0
        for place in range(len(run.genotypes)):
            run.genotypes[place] = run.mutant_shares[place, SC] = run.mutant_shares[place, DC] = 0
        for node in range(len(run.tree)):
            run.tree[node] = 0
    for genotype, compartment in np.ndindex(run.flows.shape):
        run.flows[genotype, compartment] = 0
    first, count = 0, len(rings.start_places)
    if rings.one_is_drawn:
        stream, uniform = draw(stream)
        first, count = int(uniform * count), 1
    for index in range(first, first + count):
        _flip(rings, run, np.uint64(rings.start_places[index]))
    if len(rings.guess):
        run.control[0] = _guess_now(rings, run) - rings.guess_at_start
    return stream


@kernels.bare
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
        _change(rings, run, uniform)
        changes += 1
    return stream, clock, changes


@kernels.bare
def _is_safe(rings: Rings, run: Run, genotype: int) -> bool:
    """Whether the genotype fills one of its isolated groups."""
    labels, cells = rings.groups, len(run.genotypes)
    for place in range(cells):
        run.entered[place] = False
    unentered = 0
    for place in range(cells):
        label = labels[genotype, place]
        unentered = max(unentered, label + 1)
        if label != NO_GROUP and run.genotypes[place] != genotype:
            run.entered[label] = True
    for label in range(unentered):
        unentered -= run.entered[label]
    return unentered > 0


@kernels.inlined
def _between_looks(run: Run) -> int:
    """A fate that is certain stays so, and looking costs as much as a change in 20 cells does."""
    return 64 + len(run.genotypes) // 4


@kernels.bare
def _row(rings: Rings, run: Run, replicate: int, is_overdue: bool, untimed: Integers) -> int:
    """The run's row in the tally if it ends now, or else OPEN."""
    mutants = run.mutants[SC] + run.mutants[DC]
    if mutants == 0:
        return LOST
    if mutants == len(run.genotypes):
        return FIXED
    if not (is_overdue or rings.can_persist or replicate > untimed[DOOMED]):
        return OPEN
    if _is_safe(rings, run, np.int64(MUTANT)):
        if rings.can_persist and _is_safe(rings, run, np.int64(WILD_TYPE)):
            return PERSISTS
        return ending(SAFE, replicate, is_overdue, untimed)
    if not rings.can_persist and _is_safe(rings, run, np.int64(WILD_TYPE)):
        return ending(DOOMED, replicate, is_overdue, untimed)
    return OPEN


@kernels.bare
def tally_runs(
    rings: Rings,
    run: Run,
    timing: Timing,
    seed: int,
    first: int,
    count: int,
    untimed: Integers,
    tally: Floats,
    monitor: Monitor,
) -> None:
    """Add replicates `first` onwards to `tally`."""
    max_steps, max_changes, patience = timing.max_steps, timing.max_changes, timing.patience
    for replicate in range(first, first + count):
        stream = _begin(rings, run, new_stream(seed, replicate))
        row, clock, changes, cut_off = OPEN, 0.0, 0, False
        while row == OPEN and not cut_off:
            allowed = min(_between_looks(run), max_changes - changes)
            stream, clock, made = _advance(rings, run, stream, clock, max_steps, allowed, monitor)
            if is_stopped(monitor):
                return
            changes += made
            cut_off = made < allowed or changes == max_changes
            row = _row(rings, run, replicate, changes >= patience, untimed)
        if row == PERSISTS:  # which leaves no mean times either
            untimed[SAFE] = min(untimed[SAFE], replicate)
        add_run(tally, row, clock, run.control[0])
        monitor[DONE] += 1


@kernels.bare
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


@kernels.bare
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


@kernels.bare
def run_in_days(
    rings: Rings,
    run: Run,
    seed: int,
    rates: tuple[Floats, Floats],
    timing: Timing,
    first: int,
    records: RunRecords,
    untimed: Integers,
    monitor: Monitor,
) -> None:
    """Runs in days. `rates` has the two arrays of `rings` for each stretch, and overwrites them."""
    cells, between_looks, patience = len(run.genotypes), _between_looks(run), timing.patience
    has_no_way_back = rates[0][-1, MUTANT, DC, SC] == 0
    for index in range(len(records.endings)):
        stream = _begin(rings, run, new_stream(seed, first + index))
        day, steps, changes, next_look = 0.0, 0.0, 0, between_looks
        conversion = 0.0 if run.mutants[SC] == rings.n_sc else np.inf
        cut_off = healed = False
        for stretch, end in enumerate(timing.ends):
            _adopt(rings, run, rates[0][stretch], rates[1][stretch])
            comes, healed = not cut_off, end == np.inf and not cut_off
            while comes and 0 < run.mutants[SC] + run.mutants[DC] < cells:
                total, whole = run.tree[1], _step_weight(rings, run)
                if healed and not total:
                    break
                is_settled = conversion < np.inf or (has_no_way_back and run.mutants[SC] == 0)
                if healed and is_settled and changes >= next_look:
                    next_look = changes + between_looks
                    if _row(rings, run, first + index, changes >= patience, untimed) != OPEN:
                        break
                comes, day, steps, stream = pass_time(
                    timing, end, total, whole, day, steps, stream, not is_settled
                )
                cut_off = steps > timing.max_steps or changes == timing.max_changes
                comes &= not (cut_off or is_stopped(monitor))
                if comes:
                    stream, uniform = draw(stream)
                    _change(rings, run, uniform)
                    changes += 1
                    conversion = min(conversion, day if run.mutants[SC] == rings.n_sc else np.inf)
            records.counts[index, stretch, SC] = run.mutants[SC]
            records.counts[index, stretch, DC] = run.mutants[DC]
        row = _row(rings, run, first + index, changes >= patience, untimed) if healed else OPEN
        records.controls[index] = run.control[0]
        undecided = cut_off and conversion == np.inf
        # One by one, as numba 0.61 would allocate to assign them together.
        for column, value in enumerate(
            (float(row), steps, day, np.nan if undecided else conversion)
        ):
            records.endings[index, column] = value
        monitor[DONE] += 1
