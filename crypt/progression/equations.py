"""Crypts that take steps and split, solved as a branching process.

The chance p that a crypt of genotype g has a descendant of the last genotype by time t obeys

    dp_g/dt = b_g p_g (1 − p_g) + Σ_h r_gh (p_h − p_g)

Without the factor (1 − p_g), the same equation gives the expected number of such descendants.
"""

from collections.abc import Callable
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.integrate import solve_ivp
from scipy.special import roots_legendre

from cryptfate.crypt.progression.genotypes import ELSEWHERE, Genotypes, Network
from cryptfate.moran.errors import SolverError
from cryptfate.moran.exact.chain import Floats

EXACT, ROUGH = 1e-10, 1e-6  # relative tolerances, for an answer and for a draw or a slope

_MOST_AT_ONCE = 20_000  # equations, which then stay in the processor's cache
_NODES, _WEIGHTS = roots_legendre(64)


class Rates(NamedTuple):
    """Per crypt, with a row for each case: of taking each step, and of fission in each state."""

    steps: Floats
    fission: Floats

    def cases(self, chosen: slice) -> "Rates":
        return Rates(self.steps[chosen], self.fission[chosen])


class Influence(NamedTuple):
    """The slope of ln p in each step's rate and in each state's fission rate; and for each move,
    how much of p passes through it."""

    steps: Floats
    fission: Floats
    flow: Floats


def reached(
    network: Network, rates: Rates, times: Floats, tolerance: float, *, counting: bool = False
) -> Floats:
    """[case, first genotype, time]: p, or with `counting` the expected descendants."""

    def solved(some: Rates) -> Floats:
        solution = _backward(network, some, counting, times, tolerance, t_eval=times)
        return solution.y.reshape(len(some.steps), -1, len(times))[:, network.firsts].clip(0)

    size = max(_MOST_AT_ONCE // len(network.states), 1)
    parts = (rates.cases(slice(first, first + size)) for first in range(0, len(rates.steps), size))
    return np.concatenate([*map(solved, parts)])


def expected_by_gene(
    genotypes: Genotypes, rates: Rates, times: Floats, tolerance: float
) -> list[Floats]:
    """[case, state, time] for each gene. Fission rates add up, so that the expected descendants of
    a genotype are the product of those of its states."""

    def solved(network: Network) -> Floats:
        moves, fission, firsts, _ = _system(network, rates)
        slope = (moves.T + sparse.diags_array(fission)).tocsr()
        solution = _solve(lambda _, n: slope @ n, slope, firsts, times, tolerance, t_eval=times)
        return solution.y.reshape(len(rates.steps), -1, len(times)).clip(0)

    return [solved(genotypes.network(gene)) for gene in genotypes.genes]


def expected_of_genotypes(by_gene: list[Floats], time: int) -> Floats:
    """[case, genotype]"""
    return reduce(
        lambda earlier, gene: (earlier[:, :, None] * gene[:, None]).reshape(len(gene), -1),
        (gene[..., time] for gene in by_gene),
    )


def influence(network: Network, rates: Rates, age: float, *, counting: bool = False) -> Influence:
    """For one case. The adjoint equation gives every slope from one more solution: its w are the
    expected crypts, less those whose patch would reach the last genotype without them."""
    moves, fission, firsts, _ = _system(network, rates)
    span, crowding = np.array([age / 4, age]), float(not counting)
    chance = _backward(network, rates, counting, span, ROUGH / 100, dense_output=True).sol
    arrivals = moves.T.tocsr()

    def adjoint(time: float, weights: Floats) -> Floats:
        return arrivals @ weights + fission * (1 - 2 * crowding * chance(age - time)) * weights

    weight = _solve(adjoint, arrivals, firsts, span, ROUGH, dense_output=True).sol
    times = age * (_NODES + 1) / 2
    p, w = chance(age - times), weight(times) * _WEIGHTS * age / 2 / chance(age)[network.firsts]
    gained = np.sum(w[network.source] * p[network.target], axis=1)
    lost = np.sum(w * p, axis=1)[network.source]
    return Influence(
        np.bincount(network.step, gained - lost).astype(float),
        np.sum(w * p * (1 - crowding * p), axis=1) @ network.states,
        gained * rates.steps[0, network.step],
    )


def likely_orders(network: Network, flow: Floats, count: int) -> list[list[int]]:
    """The moves of the orders through which most flows, by a beam search."""
    shares = flow / np.maximum(np.bincount(network.source, flow)[network.source], 1e-300)
    unfinished, finished = [(1.0, list[int](), network.firsts[0])], []
    while unfinished:
        longer = [
            (share * shares[move], [*order, move], network.target[move])
            for share, order, genotype in unfinished
            for move in np.flatnonzero((network.source == genotype) & (shares > 0)).tolist()
        ]
        finished += [each for each in longer if each[2] == network.lasts[0]]
        unfinished = sorted(longer, reverse=True)[: 10 * count]
    return [order for _, order, _ in sorted(finished, reverse=True)[:count]]


def _system(network: Network, rates: Rates) -> tuple[Any, Floats, Floats, Floats]:
    """All cases side by side: the matrix of moves, the fission rates, and 1 at the firsts and at
    the lasts."""
    cases, size = len(rates.steps), len(network.states)
    offsets, stays = size * np.arange(cases)[:, None], network.target != ELSEWHERE
    source, rate = network.source + offsets, rates.steps[:, network.step]
    places = source[:, stays].ravel(), (network.target[stays] + offsets).ravel()
    moves = sparse.csr_array((rate[:, stays].ravel(), places), (cases * size,) * 2)
    moves = moves - sparse.diags_array(np.bincount(source.ravel(), rate.ravel(), cases * size))
    firsts, lasts = (np.isin(np.arange(size), each) for each in (network.firsts, network.lasts))
    fission = (rates.fission @ network.states.T).ravel()
    return moves, fission, np.tile(1.0 * firsts, cases), np.tile(1.0 * lasts, cases)


def _backward(
    network: Network, rates: Rates, counting: bool, times: Floats, tolerance: float, **output: Any
) -> Any:
    moves, fission, _, lasts = _system(network, rates)

    def slope(_: float, p: Floats) -> Floats:
        return moves @ p + fission * (p if counting else p * (1 - p))

    return _solve(slope, moves, lasts, times, tolerance, **output)


def _solve(
    slope: Callable[[float, Floats], Floats],
    moves: Any,
    start: Floats,
    times: Floats,
    tolerance: float,
    **output: Any,
) -> Any:
    """Each value is accurate relative to its own size, be that 1e-50, from the first of `times`.

    That size is what the moves alone would give it by then, which is a finite series.
    """
    onward, first = moves - sparse.diags_array(moves.diagonal()), times[times > 0][0]
    term, sizes, power = start, start.copy(), 0
    while (term := np.minimum(onward @ term * first / (power := power + 1), 1)).any():
        sizes += term
    least = np.clip(sizes, 1e-140, 1) * tolerance
    solution = solve_ivp(
        slope,
        (0, times[-1]),
        start,
        "DOP853",
        rtol=tolerance,
        atol=least,
        first_step=first / 100,
        **output,
    )
    if not solution.success:
        raise SolverError(f"The equations of these steps could not be solved: {solution.message}")
    return solution
