"""Arrangements of cells, merged by the symmetries of a structure, as the states of a chain.

An arrangement is a pattern of bits, with a bit set for each place that holds a mutant. Its orbit
is all that the symmetries make of it. None of this depends on the rates.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cryptfate.crypt.geometry import start_places
from cryptfate.moran.exact.chain import Chain, Floats, Mix
from cryptfate.moran.fate import FIXED, LOST, OPEN
from cryptfate.moran.parameters import Parameters
from cryptfate.moran.process import Start
from cryptfate.moran.runtime.compiling import kernel
from cryptfate.moran.runtime.progress import progress

Integers = NDArray[np.int32]

_STATES_PER_CALL = 2**16  # between returns to Python, which is where Ctrl-C is noticed


@dataclass(frozen=True)
class Orbits:
    """The orbits in order of their number of mutants, then of their smallest pattern.

    `symmetries[k, place]` is the bit to which symmetry k takes a place. The first moves nothing.
    """

    symmetries: NDArray[np.int64]
    patterns: Integers
    level_starts: NDArray[np.int64]

    def chain(self, parameters: Parameters, targets: Integers, chances: Floats) -> Chain:
        """The chain with these moves, which ends only when one genotype is gone."""
        stem = int((1 << self.symmetries[0, : parameters.n_sc]).sum())
        sc, dc = (np.bitwise_count(self.patterns & bits).astype(np.int32) for bits in (stem, ~stem))
        fates = np.full(len(self.patterns), OPEN, np.int8)
        fates[0], fates[-1] = LOST, FIXED

        def start_states(start: Start) -> Mix:
            places, one_is_drawn = start_places(start, parameters)
            arrangements = places[:, None] if one_is_drawn else places[None, :]
            states, counts = np.unique(list(map(self._find, arrangements)), return_counts=True)
            return Mix(states, counts / len(arrangements))

        return Chain(targets, chances, fates, sc, dc, start_states)

    def in_parts(self) -> Iterator[slice]:
        """The states, as many at a time as a kernel should be given."""
        with progress("Listing the moves", len(self.patterns)) as advance:
            for begin in range(0, len(self.patterns), _STATES_PER_CALL):
                yield slice(begin, begin + _STATES_PER_CALL)
                advance(_STATES_PER_CALL)

    def _find(self, places: NDArray[np.int64]) -> int:
        """The orbit of the arrangement that has its mutants on `places`."""
        smallest = np.int32((1 << self.symmetries[:, places]).sum(axis=1).min())
        begin, end = self.level_starts[len(places) : len(places) + 2]
        return int(begin + self.patterns[begin:end].searchsorted(smallest))


def half_patterns(cells: int) -> NDArray[np.int64]:
    """[half, value, bit]: the bits that each value of a pattern's lower or upper half sets.

    A sum over a pattern's places then takes two look-ups, in tables that stay small.
    """
    width = (cells + 1) // 2
    values = np.arange(1 << width)
    return (np.array([values, values << width])[..., None] >> np.arange(cells)) & 1


def find_orbits(symmetries: NDArray[np.int64]) -> tuple[Orbits, Integers]:
    """The orbits, and the orbit of every pattern."""
    cells = symmetries.shape[1]
    images = half_patterns(cells)[..., symmetries[0]] @ (1 << symmetries.T)
    orbit_of = np.full(1 << cells, -1, np.int32)
    levels, starts = [], [0]
    with progress("Merging arrangements", 1 << cells) as advance:
        for mutants in range(cells + 1):
            room = np.empty(math.comb(cells, mutants), np.int32)
            count = _number_level(images, mutants, starts[-1], orbit_of, room)
            levels.append(room[:count].copy())
            starts.append(starts[-1] + count)
            advance(len(room))
    return Orbits(symmetries, np.concatenate(levels), np.array(starts)), orbit_of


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
