"""What a step does to the agents. Each structure has a `Mechanics`, which the Mesa model asks."""

import math
from abc import ABC, abstractmethod
from array import array
from bisect import bisect
from collections.abc import Sequence
from functools import lru_cache
from itertools import accumulate
from random import Random
from typing import NamedTuple

from scipy import sparse

from cryptfate.crypt.agents.cell import Crypt, CryptCell, lift, settle
from cryptfate.crypt.belt.parameters import as_belt
from cryptfate.crypt.belt.rule import SIDE_CHANCES, SIDES, chance_of_swapping_up
from cryptfate.crypt.geometry import TWO_RINGS, placement_matrix
from cryptfate.crypt.rings.isolation import IsolatedGroups
from cryptfate.moran.errors import InputError
from cryptfate.moran.process import Process, Structure
from cryptfate.moran.rule import DC, SC

_SIDE_SUMS = tuple(accumulate(SIDE_CHANCES))


class Division(NamedTuple):
    """The places of a parent and of its offspring, which may be the same."""

    parent: int
    offspring: int


class Swap(NamedTuple):
    """The places from which and to which a cell moved, in a swap that it started."""

    origin: int
    destination: int


class Mechanics(ABC):
    """It holds no state of a run, so that all runs of a process can share one."""

    asks: tuple[str, ...]  # the methods of a cell that it uses
    sizes: Sequence[int]  # of the rings, from the base up
    touching: Sequence[Sequence[int]]
    groups: IsolatedGroups | None = None  # if a fate can be certain before one genotype is gone

    @abstractmethod
    def summed_weights(self, cells: Sequence[CryptCell]) -> Sequence[float]:
        """The running sums of the weights by which a step begins."""

    @abstractmethod
    def step(self, model: Crypt, sums: Sequence[float]) -> Division | Swap | None: ...


class Replacement(Mechanics):
    """An offspring takes the place of a cell, by the rule of `moran.rule`."""

    asks = ("division_rate", "crossing_chance", "inherit")

    def __init__(self, process: Process) -> None:
        self.sizes = sizes = (process.parameters.n_sc, process.parameters.n_dc)
        self.touching = [each.places for each in _reaches(*sizes, TWO_RINGS)[1]]
        self._targets, self._sources = _reaches(*sizes, process.structure)
        self._birth_first = process.update == "birth-death"
        self.groups = IsolatedGroups(process)

    def summed_weights(self, cells: Sequence[CryptCell]) -> Sequence[float]:
        if not self._birth_first:
            return range(1, len(cells) + 1)
        return list(accumulate(_checked_rates(cells[0], [c.division_rate() for c in cells])))

    def step(self, model: Crypt, sums: Sequence[float]) -> Division | None:
        division = self._birth_death(model, sums) if self._birth_first else self._death_birth(model)
        if division is not None:
            model.cells[division.offspring].inherit(model.cells[division.parent])
        return division

    def _birth_death(self, model: Crypt, sums: Sequence[float]) -> Division | None:
        """Draw a pair in proportion to w, one factor of w at a time."""
        random = model.random
        if (parent := _draw(random, sums)) is None:
            return None
        compartment = SC if random.random() < _destinations(model.cells[parent])[SC] else DC
        reach = self._targets[parent][compartment]
        return Division(parent, reach.places[_draw(random, reach.sums) or 0])

    def _death_birth(self, model: Crypt) -> Division | None:
        cells = model.cells
        dying = cells[uniform(model.random, len(cells))]
        places, chances, _ = self._sources[dying.place]
        into = dying.compartment
        weights = [
            cells[place].division_rate() * _destinations(cells[place])[into] * k
            for place, k in zip(places, chances, strict=True)
        ]
        chosen = _draw(model.random, list(accumulate(_checked_rates(dying, weights))))
        return None if chosen is None else Division(places[chosen], dying.place)


class Conveyor(Mechanics):
    """The belt, on which cells are born, move up, swap and are shed."""

    asks = ("division_rate", "swap_rate", "inherit")

    def __init__(self, process: Process) -> None:
        belt = as_belt(process.parameters)
        self._rows, self._columns = belt.rows, belt.columns
        self.sizes, places = (belt.columns,) * belt.rows, range(belt.cells)
        self.touching = [
            [self._beside(place, side) for side in (-1, 1)]
            + [near for near in (place - belt.columns, place + belt.columns) if near in places]
            for place in places
        ]

    def summed_weights(self, cells: Sequence[CryptCell]) -> Sequence[float]:
        """Every cell's division, then every cell's swap."""
        dividing = _checked_rates(cells[0], [cell.division_rate() for cell in cells])
        swapping = _checked_rates(cells[0], [cell.swap_rate() for cell in cells], "swap_rate")
        return list(accumulate(dividing + swapping))

    def step(self, model: Crypt, sums: Sequence[float]) -> Division | Swap | None:
        if (drawn := _draw(model.random, sums)) is None:
            return None
        swaps, place = divmod(drawn, len(model.cells))
        return self._swap(model, place) if swaps else self._divide(model, model.cells[place])

    def _swap(self, model: Crypt, place: int) -> Swap:
        up = model.random.random() < chance_of_swapping_up(place // self._columns, self._rows)
        other = place + (self._columns if up else -self._columns)
        first, second = model.cells[place], model.cells[other]
        homes = first.cell, second.cell
        lift(first)
        lift(second)
        settle(first, homes[1], other)
        settle(second, homes[0], place)
        model.cells[other], model.cells[place] = first, second
        model.recount([first, second])
        return Swap(place, other)

    def _divide(self, model: Crypt, parent: CryptCell) -> Division:
        cells, origin = model.cells, parent.place
        entry = self._beside(origin, SIDES[_draw(model.random, _SIDE_SUMS) or 0])
        places = range(entry, len(cells), self._columns)
        *pushed, shed = column = [cells[place] for place in places]
        homes = [cell.cell for cell in column]
        for cell in column:
            lift(cell)
        for cell, home, place in zip(pushed, homes[1:], places[1:], strict=True):
            settle(cell, home, place)
            cells[place] = cell
        cells[entry] = copy = model.agent_class(model, homes[0], entry)
        copy.genotype = parent.genotype  # also where `inherit` sees only to other traits
        copy.inherit(parent)
        shed.remove()
        model.recount([copy, *pushed])
        return Division(origin, entry)

    def _beside(self, place: int, side: int) -> int:
        return place - place % self._columns + (place + side) % self._columns


@lru_cache(maxsize=4)
def mechanics_of(process: Process) -> Mechanics:
    return Conveyor(process) if process.parameters.rows else Replacement(process)


def uniform(random: Random, count: int) -> int:
    # Of the generator's methods, only random() is promised to repeat in later Pythons.
    return int(random.random() * count)


def _draw(random: Random, sums: Sequence[float]) -> int | None:
    """An index in proportion to its weight, from their running sums. None if all are 0."""
    return bisect(sums, random.random() * sums[-1], hi=len(sums) - 1) if sums[-1] else None


def _checked_rates(
    cell: CryptCell, rates: list[float], method: str = "division_rate"
) -> list[float]:
    if not (min(rates) >= 0 and sum(rates) < math.inf):
        raise InputError(
            f"{type(cell).__name__}.{method}() gave a rate that is negative or not finite at step "
            f"{cell.model.steps}; return a number of at least 0."
        )
    return rates


def _destinations(cell: CryptCell) -> tuple[float, float]:
    """The chances that an offspring is an SC and that it is a DC."""
    crossing = cell.crossing_chance()
    if not 0 <= crossing <= 1:
        raise InputError(
            f"{type(cell).__name__}.crossing_chance() gave {crossing}; return a chance from 0 to 1."
        )
    return (crossing, 1 - crossing) if cell.compartment else (1 - crossing, crossing)


class _Reach(NamedTuple):
    """Places, each with its factor K of the update rule, and the running sums of those."""

    places: Sequence[int]
    chances: Sequence[float]
    sums: Sequence[float]


@lru_cache(maxsize=4)
def _reaches(
    n_sc: int, n_dc: int, structure: Structure
) -> tuple[list[tuple[_Reach, _Reach]], list[_Reach]]:
    """Where each place reaches in each compartment, and which places reach it."""
    placement = placement_matrix(n_sc, n_dc, structure)
    into_sc, into_dc = _rows(placement[:, :n_sc]), _rows(placement[:, n_sc:], first_place=n_sc)
    return list(zip(into_sc, into_dc, strict=True)), _rows(placement.T.tocsr())


def _rows(matrix: sparse.csr_array, first_place: int = 0) -> list[_Reach]:
    """Python's arrays, which are as compact as numpy's and quicker to read item by item."""
    matrix.sort_indices()  # so that a seed's run does not depend on how scipy stores a row
    places = array("i", (matrix.indices + first_place).tolist())
    chances = array("d", matrix.data.tolist())
    rows = map(slice, matrix.indptr[:-1], matrix.indptr[1:])
    return [_Reach(places[k], chances[k], array("d", accumulate(chances[k]))) for k in rows]
