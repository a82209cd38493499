"""Arrangements of cells, merged by the rotations and reflections that both rings share.

An arrangement is a pattern of bits, in which bit k is set if place k holds a mutant. Its orbit is
all that the symmetries make of it. None of this depends on the rates.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cryptfate.moran.runtime.compiling import kernel
from cryptfate.moran.runtime.progress import progress

Integers = NDArray[np.int32]


@dataclass(frozen=True)
class Orbits:
    """The orbits in order of their number of mutants, then of their smallest pattern.

    Row k of `targets` has the orbits that `patterns[k]` goes to when one place changes genotype:
    first for each of its mutant places in order, then for each of the others.
    """

    symmetries: NDArray[np.int64]
    patterns: Integers
    level_starts: NDArray[np.int64]
    targets: Integers

    def find(self, places: NDArray[np.int64]) -> int:
        """The orbit of the arrangement that has its mutants on `places`."""
        smallest = np.int32((1 << self.symmetries[:, places]).sum(axis=1).min())
        begin, end = self.level_starts[len(places) : len(places) + 2]
        return int(begin + self.patterns[begin:end].searchsorted(smallest))


def half_patterns(cells: int) -> NDArray[np.int64]:
    """[half, value, place]: the bits that each value of a pattern's lower or upper half sets.

    A sum over a pattern's places then takes two look-ups, in tables that stay small.
    """
    width = (cells + 1) // 2
    values = np.arange(1 << width)
    return (np.array([values, values << width])[..., None] >> np.arange(cells)) & 1


def find_orbits(n_sc: int, n_dc: int) -> Orbits:
    cells = n_sc + n_dc
    symmetries = _symmetries(n_sc, n_dc)
    images = half_patterns(cells) @ (1 << symmetries.T)
    orbit_of = np.full(1 << cells, -1, np.int32)
    levels, starts = [], [0]
    with progress("Merging arrangements", 2 << cells) as advance:
        for mutants in range(cells + 1):
            room = np.empty(math.comb(cells, mutants), np.int32)
            count = _number_level(images, mutants, starts[-1], orbit_of, room)
            levels.append(room[:count].copy())
            starts.append(starts[-1] + count)
            advance(len(room))
        targets = np.empty((starts[-1], cells), np.int32)
        for mutants, level in enumerate(levels):
            _link_level(level, mutants, orbit_of, targets[starts[mutants] :])
            advance(math.comb(cells, mutants))
    return Orbits(symmetries, np.concatenate(levels), np.array(starts), targets)


def _symmetries(n_sc: int, n_dc: int) -> NDArray[np.int64]:
    """[symmetry, place]: where each place goes."""
    shared = math.gcd(n_sc, n_dc)
    turns = np.arange(shared)[:, None]
    stem, differentiated = ((np.arange(n) + turns * (n // shared)) % n for n in (n_sc, n_dc))
    return np.block(
        [[stem, n_sc + differentiated], [stem[:, ::-1], n_sc + differentiated[:, ::-1]]]
    )


@kernel
def _number_level(
    images: NDArray[np.int64], mutants: int, first: int, orbit_of: Integers, smallest: Integers
) -> int:
    """Number the orbits with this many mutants from `first` on, and return how many there are."""
    values = images.shape[1]
    width = int(math.log2(values))
    pattern, count = (1 << mutants) - 1, 0
    for _ in range(len(smallest)):
        if orbit_of[pattern] < 0:
            lower, upper = pattern & (values - 1), pattern >> width
            for symmetry in range(images.shape[2]):
                orbit_of[images[0, lower, symmetry] | images[1, upper, symmetry]] = first + count
            smallest[count] = pattern
            count += 1
        if mutants:  # Gosper's step to the next number with as many bits set
            lowest = pattern & -pattern
            carried = pattern + lowest
            pattern = carried | ((pattern ^ carried) >> 2) // lowest
    return count


@kernel
def _link_level(patterns: Integers, mutants: int, orbit_of: Integers, targets: Integers) -> None:
    for orbit, pattern in enumerate(patterns):
        losses = 0
        for place in range(targets.shape[1]):
            is_mutant = (pattern >> place) & 1
            move = losses if is_mutant else mutants + place - losses
            targets[orbit, move] = orbit_of[pattern ^ (1 << place)]
            losses += is_mutant
