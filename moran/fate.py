"""When a run is over.

A state is `LOST` without mutants and `FIXED` without wild-type cells. It is `PERSISTS` when
neither genotype can ever take every cell, which needs a zero among the rates. Such a mutant is
never lost, so it counts towards the fixation probability, but it has no fixation time.
"""

from typing import Any

from cryptfate.moran.rule import CountRule, Weights

OPEN, LOST, FIXED, PERSISTS = range(4)


def can_take_over(weights: Weights, sc: Any, dc: Any, n_sc: float, n_dc: float) -> Any:
    """Whether a genotype that holds `sc` SCs and `dc` DCs can come to hold every cell."""
    crosses_up, crosses_down = weights.sc_to_dc > 0, weights.dc_to_sc > 0
    in_sc = (sc > 0) | ((dc > 0) & crosses_down)
    in_dc = (dc > 0) | ((sc > 0) & crosses_up)
    fills_sc = (sc == n_sc) | (in_sc & (weights.sc_to_sc > 0)) | (in_dc & crosses_down)
    fills_dc = (dc == n_dc) | (in_dc & (weights.dc_to_dc > 0)) | (in_sc & crosses_up)
    return fills_sc & fills_dc


def count_fate(rule: CountRule, sc: Any, dc: Any) -> Any:
    """The fate of the state, or states, with `sc` mutant SCs and `dc` mutant DCs."""
    n_sc, n_dc = rule.n_sc, rule.n_dc
    can_end = can_take_over(rule.mutant, sc, dc, n_sc, n_dc) | can_take_over(
        rule.wild, n_sc - sc, n_dc - dc, n_sc, n_dc
    )
    return LOST * (sc + dc == 0) + FIXED * (sc + dc == n_sc + n_dc) + PERSISTS * (1 - can_end)
