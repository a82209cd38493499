"""Groups of places that a genotype cannot enter from outside, which tell when a run is decided.

Take the graph with an edge i→j wherever a cell of one genotype on i can replace j. That genotype
can take every cell if, and only if, it holds a place in each source component of the graph. Each
such component is an isolated group for the other genotype, which is safe once it fills one.
When both are safe the state is `PERSISTS`.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components, dijkstra

from cryptfate.crypt.geometry import weight_matrix
from cryptfate.moran.process import Process
from cryptfate.moran.rule import GENOTYPES, MUTANT

NO_GROUP = -1


class IsolatedGroups:
    """`labels[genotype, place]` numbers that genotype's groups from 0, or is NO_GROUP."""

    def __init__(self, process: Process) -> None:
        self._graphs = [weight_matrix(process, genotype) for genotype in GENOTYPES]
        self.labels = np.array([_source_components(rival) for rival in reversed(self._graphs)])
        # Both can be safe at once only if some group of each shares no place with the other.
        shared = self.labels[:, (self.labels != NO_GROUP).all(axis=0)]
        overlapping_pairs = np.unique(shared, axis=1).shape[1]
        self.can_persist = bool(overlapping_pairs < np.prod(self.labels.max(axis=1) + 1))

    def persists(self, genotypes: NDArray[np.integer]) -> bool:
        """Whether both genotypes are safe, in the crypt that has these on its places."""
        return self.can_persist and all(self.is_safe(each, genotypes) for each in GENOTYPES)

    def is_safe(self, genotype: int, genotypes: NDArray[np.integer]) -> bool:
        """Whether the genotype can never be lost."""
        labels = self.labels[genotype]
        entered = set(labels[genotypes != genotype].tolist()) - {NO_GROUP}
        return len(entered) <= labels.max()

    def reachable(self, genotype: int, genotypes: NDArray[np.integer]) -> NDArray[np.bool_]:
        """The places that the genotype holds or can come to hold."""
        held = np.flatnonzero(genotypes == genotype)
        return np.isfinite(dijkstra(self._graphs[genotype], indices=held, min_only=True))


def can_become_safe(phases: Sequence[Process], places: NDArray[np.int64], just_one: bool) -> bool:
    """Whether mutants on these `places`, or on `just_one`, have a way to fill an isolated group of
    the last phase, by the moves of any phase."""
    labels = IsolatedGroups(phases[-1]).labels[MUTANT]
    graph: sparse.csr_array = sum(weight_matrix(each, MUTANT) for each in phases)
    graph.eliminate_zeros()
    tried = np.zeros(len(labels), bool)
    for sources in places.reshape(-1, 1) if just_one else [places]:
        if tried[sources].all():  # they reach no more than an earlier place did
            continue
        reached = np.isfinite(dijkstra(graph, indices=sources, min_only=True))
        if len(set(labels[~reached].tolist()) - {NO_GROUP}) <= labels.max():
            return True
        tried |= reached
    return False


def _source_components(graph: sparse.csr_array) -> NDArray[np.int64]:
    graph.eliminate_zeros()
    count, component = connected_components(graph, connection="strong")
    sources, targets = (component[ends] for ends in graph.nonzero())
    is_source = np.ones(count, bool)
    is_source[targets[sources != targets]] = False
    return np.where(is_source, np.cumsum(is_source) - 1, NO_GROUP)[component]
