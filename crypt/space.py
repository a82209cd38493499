"""The Mesa space: a cylinder of two rings, and where offspring can land on it."""

from array import array
from collections.abc import Sequence
from functools import lru_cache
from random import Random
from typing import NamedTuple

from mesa.discrete_space import Cell, DiscreteSpace
from scipy import sparse

from cryptfate.crypt.geometry import placement_matrix
from cryptfate.moran.process import Structure
from cryptfate.moran.rule import COMPARTMENTS


class Reach(NamedTuple):
    """Places, each with its factor K of the update rule."""

    places: Sequence[int]
    chances: Sequence[float]


class Cylinder(DiscreteSpace):
    """One Mesa cell for each place, at the coordinate (compartment, position on the ring).

    Cells that touch are connected, whatever the structure. The structure decides where offspring
    go: `targets[place][compartment]` is where a parent reaches, and `sources[place]` who reaches
    that place.
    """

    def __init__(self, n_sc: int, n_dc: int, structure: Structure, random: Random) -> None:
        super().__init__(capacity=1, random=random)
        self.sizes = (n_sc, n_dc)
        self.targets, self.sources = _reaches(n_sc, n_dc, structure)
        for compartment in COMPARTMENTS:
            for position in range(self.sizes[compartment]):
                self.add_cell(Cell((compartment, position), capacity=1, random=random))
        self._connect_cells()

    def _connect_cells(self) -> None:
        cells = list(self)
        _, touching = _reaches(*self.sizes, "two-ring")
        for cell, neighbours in zip(cells, touching, strict=True):
            for place in neighbours.places:
                if cells[place] is not cell:
                    cell.connect(cells[place])


@lru_cache(maxsize=4)
def _reaches(
    n_sc: int, n_dc: int, structure: Structure
) -> tuple[list[tuple[Reach, Reach]], list[Reach]]:
    placement = placement_matrix(n_sc, n_dc, structure)
    into_sc, into_dc = _rows(placement[:, :n_sc]), _rows(placement[:, n_sc:], first_place=n_sc)
    return list(zip(into_sc, into_dc, strict=True)), _rows(placement.T.tocsr())


def _rows(matrix: sparse.csr_array, first_place: int = 0) -> list[Reach]:
    """Python's arrays, which are as compact as numpy's and quicker to read item by item."""
    matrix.sort_indices()  # so that a seed's run does not depend on how scipy stores a row
    places = array("i", (matrix.indices + first_place).tolist())
    chances = array("d", matrix.data.tolist())
    rows = map(slice, matrix.indptr[:-1], matrix.indptr[1:])
    return [Reach(places[row], chances[row]) for row in rows]
