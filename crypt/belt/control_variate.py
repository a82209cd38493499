"""A control variate for the belt, with which a precision needs far fewer runs.

Give each mutant cell its row's share of the lasting lineage, and let M be the sum. Then
g = (1 − exp(−aM)) / (1 − exp(−a)) is a fair guess at the fixation probability. Along a run, the
change of g less the sum of its expected changes has a mean of exactly 0, however poor the guess,
and follows the run's fate as closely as the guess is good. Only the lowest rows have a share that
matters, so a table by their patterns gives the expected change.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import brentq

from cryptfate.crypt.belt.neutral import row_shares
from cryptfate.crypt.belt.parameters import BeltParameters
from cryptfate.crypt.belt.rule import ENTERS, RISES, SINKS, STAYS, change_masks, events
from cryptfate.crypt.geometry import start_places
from cryptfate.moran.exact.chain import Floats
from cryptfate.moran.process import Start
from cryptfate.moran.rule import GENOTYPES

Patterns = NDArray[np.int64]

_MOST_ROWS = 7
_NEGLIGIBLE = 1e-3
_FLATTEST, _STEEPEST = 1e-6, 300.0


class Guess(NamedTuple):
    """`drifts[set of rates, pattern, neighbour's pattern]`, summed over each column's two
    neighbours and times exp(−aM), is the rate at which g is expected to change."""

    window: np.uint64  # the bits of a column that make its pattern
    worth: Floats  # [pattern]: its part of aM
    drifts: Floats


NO_GUESS = Guess(np.uint64(0), np.zeros(1), np.zeros((1, 1, 1)))


def guess(belts: Sequence[BeltParameters], pace: float, start: Start) -> tuple[Guess, float]:
    """For these sets of rates, of which the last holds in the end. Also the mean of g at first."""
    belt = belts[-1]
    shares = np.sqrt(np.prod([row_shares(belt, genotype) for genotype in GENOTYPES], axis=0))
    shares = shares[: min(np.count_nonzero(shares > _NEGLIGIBLE * shares[0]), _MOST_ROWS)]
    shares /= shares.sum() * belt.columns
    rows = min(len(shares) + 1, belt.rows)  # a cell can come down from the row above
    patterns = np.arange(1 << rows)
    worth = (patterns[:, None] >> np.arange(len(shares)) & 1) @ shares
    a = _steepness(belt, worth)
    scale = -math.expm1(-a)

    drifts = np.array([_drift(each, a * worth, patterns[:, None], patterns) for each in belts])
    places, one_is_drawn = start_places(start, belt)
    held = np.append(shares, 0)[np.minimum(places // belt.columns, len(shares))]
    first = -np.expm1(-a * (held if one_is_drawn else held.sum())).mean() / scale
    return Guess(np.uint64(patterns[-1]), a * worth, drifts * pace / scale), float(first)


def _drift(belt: BeltParameters, worth: Floats, pattern: Patterns, beside: Patterns) -> Floats:
    """Σ rate × (1 − exp(−change of worth)) in a column: half of its own events, and one side's."""
    column, masks = events(belt), change_masks(belt.rows)[:, 0].astype(np.int64)
    window, total = len(worth) - 1, np.zeros(np.broadcast(pattern, beside).shape)
    for row, kind in np.argwhere(column.side[: window.bit_length()] >= 0):
        mask, is_own = masks[column.change[row, kind]], column.side[row, kind] == 0
        genotype = (pattern if is_own else beside) >> row & 1
        new = pattern & mask[STAYS] | pattern << 1 & mask[RISES] | pattern >> 1 & mask[SINKS]
        new = (new | -genotype & mask[ENTERS]) & window
        rate = column.rates[row, kind, genotype] * (0.5 if is_own else 1)
        total -= rate * np.expm1(worth[pattern] - worth[new])
    return total


def _steepness(belt: BeltParameters, worth: Floats) -> float:
    """The a at which g does not drift where one cell, in any row, differs from all the others."""
    lone = 1 << np.arange((len(worth) - 1).bit_length())
    pattern, beside = np.append(lone, np.zeros_like(lone)), np.append(np.zeros_like(lone), lone)
    pattern, beside = (np.append(each, each ^ (len(worth) - 1)) for each in (pattern, beside))

    def drift(a: float) -> float:
        a = a or _FLATTEST
        return float(_drift(belt, a * worth, pattern, beside).sum()) / a

    ends = (-_STEEPEST, _STEEPEST)
    root = brentq(drift, *ends, rtol=1e-3) if drift(ends[0]) * drift(ends[1]) < 0 else 0.0
    return root if abs(root) > _FLATTEST else _FLATTEST
