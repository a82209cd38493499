"""The two-ring process spelled out over all arrangements, with none of the product's code."""

from fractions import Fraction

import numpy as np


def ring_weights(p):
    """w[genotype, i, j], straight from the model's definition."""
    places = [(0, k, p.n_sc) for k in range(p.n_sc)] + [(1, k, p.n_dc) for k in range(p.n_dc)]
    weights = np.zeros((2, p.cells, p.cells))
    for genotype, name in enumerate(("wt", "mut")):
        rates = p.value(f"r_{name}"), p.value(f"r_dc_{name}")
        crossing = p.value(f"u_{name}"), p.value(f"eta_{name}")
        for i, (ring, k, n) in enumerate(places):
            for j, (other_ring, m, other_n) in enumerate(places):
                if ring == other_ring:
                    sides = ((k + 1) % n == m) + ((k - 1) % n == m)
                    share = (1 - crossing[ring]) * sides / 2
                else:
                    begin = max(Fraction(k, n), Fraction(m, other_n))
                    end = min(Fraction(k + 1, n), Fraction(m + 1, other_n))
                    share = crossing[ring] * float(max(0, end - begin) * n)
                weights[genotype, i, j] = rates[ring] * share
    return weights


def genotypes_of(pattern, cells):
    return (pattern >> np.arange(cells)) & 1


def step_matrix(process):
    """The chance of each step between arrangements, which are numbered by their bits."""
    cells = process.parameters.cells
    weights = ring_weights(process.parameters)
    steps = np.zeros((2**cells, 2**cells))
    for pattern in range(2**cells):
        genotypes = genotypes_of(pattern, cells)
        pairs = weights[genotypes, np.arange(cells)]
        whole = pairs.sum() if process.update == "birth-death" else cells * pairs.sum(axis=0)
        pairs = pairs / np.where(whole > 0, whole, 1)
        changes = (pairs * (genotypes[:, None] != genotypes)).sum(axis=0)
        steps[pattern, pattern ^ (1 << np.arange(cells))] = changes
        steps[pattern, pattern] = max(0, 1 - changes.sum())
    return steps


def can_reach(steps, ends):
    """For each arrangement, whether one of `ends` can follow from it."""
    reached = np.zeros(len(steps), bool)
    reached[ends] = True
    while (more := (steps[:, reached] > 0).any(axis=1) & ~reached).any():
        reached |= more
    return reached


def start_mass(start, p):
    mass = np.zeros(2**p.cells)
    if isinstance(start, str):
        places = {"sc": range(p.n_sc), "dc": range(p.n_sc, p.cells), "random": range(p.cells)}
        mass[1 << np.array(places[start])] = 1 / len(places[start])
    else:
        mass[2 ** start[0] - 1 + ((2 ** start[1] - 1) << p.n_sc)] = 1
    return mass


def solve_all_arrangements(process, starts):
    """For each start: the chance of never being lost, and the mean steps to fixation and to the
    end. A time that does not exist is None."""
    steps = step_matrix(process)
    can_lose, can_fix = can_reach(steps, [0]), can_reach(steps, [-1])
    persists = ~can_lose & ~can_fix
    moving = ~persists
    moving[[0, -1]] = False
    visits = np.zeros_like(steps)
    among_moving = np.ix_(moving, moving)
    visits[among_moving] = np.linalg.inv(np.eye(moving.sum()) - steps[among_moving])
    safe = ~can_lose & ~moving
    probability = (safe + visits @ steps @ safe) * can_reach(steps, safe)
    for start in starts:
        mass = start_mass(start, process.parameters)
        chance = mass @ probability
        if mass @ can_reach(steps, persists):
            yield chance, None, None
        else:
            fixation = mass @ visits @ probability / chance if chance else None
            yield chance, fixation, mass @ visits.sum(axis=1)
