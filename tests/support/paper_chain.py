"""The paper's transition probabilities W±, written out apart from the package's rule."""

import numpy as np


def transitions(p, i, j):
    """{next counts: chance} for i mutant SCs and j mutant DCs, well-mixed and birth-death."""
    r1, r2, d1, d2 = (p.value(name) for name in ("r_wt", "r_mut", "r_dc_wt", "r_dc_mut"))
    wild_sc, wild_dc = p.n_sc - i, p.n_dc - j
    fitness = r1 * wild_sc + r2 * i + d1 * wild_dc + d2 * j
    weights = {
        (i + 1, j): (r2 * (1 - p.u_mut) * i + d2 * p.eta_mut * j) * wild_sc / p.n_sc,
        (i - 1, j): (r1 * (1 - p.u_wt) * wild_sc + d1 * p.eta_wt * wild_dc) * i / p.n_sc,
        (i, j + 1): (d2 * (1 - p.eta_mut) * j + r2 * p.u_mut * i) * wild_dc / p.n_dc,
        (i, j - 1): (d1 * (1 - p.eta_wt) * wild_dc + r1 * p.u_wt * wild_sc) * j / p.n_dc,
    }
    return {counts: weight / fitness for counts, weight in weights.items() if weight > 0}


def step_matrix(p):
    """The dense matrix of one step. State (i, j) has the index i * (n_dc + 1) + j."""
    shape = (p.n_sc + 1, p.n_dc + 1)
    matrix = np.zeros(shape + shape)
    for state in np.ndindex(shape):
        moves = transitions(p, *state)
        for target, chance in moves.items():
            matrix[state + target] = chance
        matrix[state + state] = 1 - sum(moves.values())
    return matrix.reshape(shape[0] * shape[1], -1)


def moran(ratio, mutants, size):
    return (1 - ratio**-mutants) / (1 - ratio**-size)
