"""Each structure's chain, solved without the closed forms and the warnings that `solve` adds."""

from cryptfate.crypt.rings.chain import ring_chain
from cryptfate.crypt.rings.exact import solve_arrangements
from cryptfate.moran.exact.absorption import solve_by_elimination
from cryptfate.moran.exact.chain import count_chain


def solve_counts(process, starts):
    return solve_by_elimination(count_chain(process), starts)


def solve_rings(process, starts):
    return solve_arrangements(ring_chain(process), starts)
