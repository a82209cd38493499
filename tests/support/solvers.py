"""Each structure's chain, solved without the closed forms and the warnings that `solve` adds."""

from cryptfate.crypt.rings.chain import ring_chain
from cryptfate.crypt.rings.exact import solve_arrangements
from cryptfate.moran.exact.absorption import checked_count_chain, solve_by_elimination


def solve_counts(process, starts):
    return solve_by_elimination(checked_count_chain(process), starts)


def solve_rings(process, starts):
    return solve_arrangements(ring_chain(process), starts)
