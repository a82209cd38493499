"""Where offspring can land: the factor K(i→j) of the update rule, place by place.

Places are numbered around the SC ring from 0, then around the DC ring from `n_sc`. Cell k of a
ring of n spans the arc [k/n, (k+1)/n).
"""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from cryptfate.moran.parameters import Parameters
from cryptfate.moran.process import Process, Start, Structure, start_row
from cryptfate.moran.rule import COMPARTMENTS, DC, SC, mixed_placement, offspring_rates

TWO_RINGS = "two-ring"


def compartments(n_sc: int, n_dc: int) -> NDArray[np.int64]:
    """The compartment of each place."""
    return np.repeat([SC, DC], [n_sc, n_dc])


@lru_cache(maxsize=4)  # a fit asks for it at every evaluation; copy it before changing it
def placement_matrix(n_sc: int, n_dc: int, structure: Structure) -> sparse.csr_array:
    """K[i, j]: the chance of place j, for an offspring of place i that goes to j's compartment."""
    if structure == TWO_RINGS:
        shared = _shared_arcs(n_sc, n_dc)
        blocks = [[_ring(n_sc), shared / n_dc], [shared.T / n_sc, _ring(n_dc)]]
    else:
        sizes = n_sc, n_dc
        blocks = [[_mixed(structure, sizes, s, t) for t in COMPARTMENTS] for s in COMPARTMENTS]
    return sparse.block_array(blocks, format="csr")


def ring_states(n_sc: int, n_dc: int) -> float:
    """The arrangements on two rings, over the rotations and reflections that merge them."""
    return 2 ** (n_sc + n_dc) / (2 * math.gcd(n_sc, n_dc)) if n_sc + n_dc < 1000 else math.inf


def weight_matrix(process: Process, genotype: int) -> sparse.csr_array:
    """w(i→j) for a cell of `genotype` on place i. Zero weights are stored where K is not zero."""
    parameters = process.parameters
    weights = placement_matrix(parameters.n_sc, parameters.n_dc, process.structure).copy()
    compartment = compartments(parameters.n_sc, parameters.n_dc)
    sources = np.repeat(compartment, np.diff(weights.indptr))
    weights.data *= offspring_rates(parameters)[genotype, sources, compartment[weights.indices]]
    return weights


def start_places(start: Start, parameters: Parameters) -> tuple[NDArray[np.int64], bool]:
    """A start's places, and whether one of them is drawn uniformly (True) or all are mutant."""
    places = np.arange(parameters.cells)
    stem, differentiated = places[: parameters.n_sc], places[parameters.n_sc :]
    if (row := start_row(start)) is not None:
        return places.reshape(parameters.rows, -1)[row], True
    if isinstance(start, str):
        return {"sc": stem, "dc": differentiated, "random": places}[start], True
    return np.concatenate([stem[: start[0]], differentiated[: start[1]]]), False


def _ring(size: int) -> sparse.csr_array:
    """Half to each side. In a ring of one or two cells both sides are the same cell."""
    places = np.arange(size)
    sides = np.concatenate([(places - 1) % size, (places + 1) % size])
    return sparse.csr_array((np.full(2 * size, 0.5), (np.tile(places, 2), sides)), (size, size))


def _shared_arcs(n_sc: int, n_dc: int) -> sparse.csr_array:
    """The arc that each SC shares with each DC, in whole units of 1/(n_sc·n_dc) of the circle."""
    borders = np.union1d(np.arange(n_sc + 1) * n_dc, np.arange(n_dc + 1) * n_sc)
    pairs = (borders[:-1] // n_dc, borders[:-1] // n_sc)
    return sparse.csr_array((np.diff(borders).astype(float), pairs), (n_sc, n_dc))


def _mixed(
    structure: Structure, sizes: tuple[int, int], source: int, target: int
) -> sparse.csr_array:
    size, crosses = sizes[target], source != target
    other = mixed_placement(structure, size, crosses=crosses, onto_parent=False)
    block = np.full((sizes[source], size), other)
    if not crosses:
        np.fill_diagonal(block, mixed_placement(structure, size, crosses=False, onto_parent=True))
    return sparse.csr_array(block)
