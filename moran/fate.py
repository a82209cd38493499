"""When a run is over.

A state is `LOST` without mutants and `FIXED` without wild-type cells. It is `PERSISTS` when
neither genotype can ever take every cell, which needs a zero among the rates. Such a mutant is
never lost, so it counts towards the fixation probability, but it has no fixation time.

A simulated run can also end before that, once its fate is certain: as `SAFE` if the mutant can no
longer be lost, and as `DOOMED` if it is sure to be. Its time is then unknown.
"""

from typing import Any

from cryptfate.moran.rule import CountRule, Weights

OPEN, LOST, FIXED, PERSISTS, SAFE, DOOMED = range(6)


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


def is_doomed(rule: CountRule, sc: Any, dc: Any) -> Any:
    """Whether the mutant is shut out of one compartment, whose wild type feeds the other."""
    wild, mutant = rule.wild, rule.mutant
    return ((sc == 0) & (mutant.dc_to_sc == 0) & (wild.sc_to_dc > 0)) | (
        (dc == 0) & (mutant.sc_to_dc == 0) & (wild.dc_to_sc > 0)
    )


def certain_fate(rule: CountRule, sc: float, dc: float) -> int:
    """`count_fate`, with `SAFE` or `DOOMED` in place of `OPEN` where one of them holds."""
    fate, n_sc, n_dc = count_fate(rule, sc, dc), rule.n_sc, rule.n_dc
    if fate != OPEN:
        return fate
    if not can_take_over(rule.wild, n_sc - sc, n_dc - dc, n_sc, n_dc):
        return SAFE
    return DOOMED if is_doomed(rule, sc, dc) else OPEN


def ending(fate: int, replicate: int, is_overdue: bool, untimed: Any) -> int:
    """The fate with which a run ends now, or `OPEN` if it goes on.

    A run whose fate is certain goes on, for the sake of the mean times, until it is overdue. That
    leaves the result without those times, so later replicates need not go on at all.
    `untimed[fate]`, which all batches share, is the replicate after which they need not. Only an
    earlier replicate can cut one short, so the result does not depend on which batch runs first.
    """
    if fate < SAFE or replicate > untimed[fate]:
        return fate
    if not is_overdue:
        return OPEN
    untimed[fate] = replicate
    untimed[DOOMED] = min(untimed[DOOMED], replicate)  # either end costs the absorption time
    return fate
