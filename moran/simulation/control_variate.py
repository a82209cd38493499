"""A control variate for any structure whose cells change genotype one at a time.

Let f(mutant SCs, mutant DCs) be the exact fixation probability of a crypt without places. Along a
run, add up each change of f less its expectation given the arrangement. That sum has mean 0
whatever f is, and as f nearly solves the spatial crypt too, it follows the run's fate closely.
"""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from cryptfate.moran.exact.absorption import count_chain_fits, never_lost
from cryptfate.moran.exact.chain import Floats, count_chain
from cryptfate.moran.exact.elimination import Elimination
from cryptfate.moran.fate import can_take_over, is_doomed
from cryptfate.moran.process import Process, Start, start_counts
from cryptfate.moran.rule import count_rule

NO_GUESS = np.zeros((0, 0))


def guess(process: Process, start: Start) -> tuple[Floats, float]:
    """f at [mutant SCs + 1, mutant DCs + 1], inside a margin of 0, and its mean at the start.

    It is `NO_GUESS` for a crypt too large to solve.
    """
    if not count_chain_fits(process.parameters):
        return NO_GUESS, 0.0
    values = _solved(replace(process.in_steps(), structure="well-mixed"))
    mix = start_counts(start, process.parameters).items()
    return values, sum(chance * float(values[sc + 1, dc + 1]) for (sc, dc), chance in mix)


@lru_cache(maxsize=1)  # a comparison asks from each start
def _solved(process: Process) -> Floats:
    chain, rule = count_chain(process), count_rule(process)
    sc, dc, n_sc, n_dc = chain.mutant_sc, chain.mutant_dc, rule.n_sc, rule.n_dc
    chances = np.nan_to_num(never_lost(chain, Elimination(chain, logs=False), logs=False))
    # Without rounding here, a run adds nothing once its fate is certain, whenever it is ended.
    chances[~can_take_over(rule.wild, n_sc - sc, n_dc - dc, n_sc, n_dc)] = 1
    chances[is_doomed(rule, sc, dc)] = 0
    values = np.zeros((int(n_sc) + 3, int(n_dc) + 3))
    values[sc + 1, dc + 1] = chances.clip(0, 1)
    return values
