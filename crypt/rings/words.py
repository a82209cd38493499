"""The fast kernel of the ring simulator: birth-death on two equal rings, each in one machine word.

A genotype changes only across a border, a pair of neighbours of which one is mutant. There are four
kinds: within each ring, a mutant SC under a wild-type DC, and the reverse. Each kind is a word of
bits, so the weights of all changes are four population counts. Either cell can win a border, and
then both have its genotype.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import int64, uint64
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

from cryptfate.moran.exact.chain import Floats
from cryptfate.moran.fate import OPEN, certain_fate, ending
from cryptfate.moran.rule import CountRule, total_division_rate
from cryptfate.moran.simulation import kernels
from cryptfate.moran.simulation.batches import DONE, Monitor
from cryptfate.moran.simulation.driver import Timing
from cryptfate.moran.simulation.kernels import add_run, draw, is_stopped, new_stream

RING_SIZES = range(3, 65)  # in a smaller ring, a cell's two neighbours are one cell

_ZERO, _ONE = np.uint64(0), np.uint64(1)
_BETWEEN_LOOKS = 512


class Words(NamedTuple):
    """What all runs share. `rule` has w(i→j) between neighbours."""

    rule: CountRule
    origin: tuple[float, float, float]  # see `count_origin`
    guess: Floats
    guess_at_start: float


@intrinsic
def _count(typing_context: Any, word: Any) -> Any:
    """The set bits of a word."""
    return int64(uint64), lambda context, builder, _, given: builder.ctpop(*given)


@intrinsic
def _set_bit(typing_context: Any, word: Any, rank: Any) -> Any:
    """The word's set bit of that rank: one instruction where the processor has it."""

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        if "+bmi2" not in context.codegen().magic_tuple()[2]:
            return context.compile_internal(builder, _count_off, signature, given)
        word, rank = given
        kind = cgutils.ir.FunctionType(word.type, [word.type] * 2)
        deposit = cgutils.get_or_insert_function(builder.module, kind, "llvm.x86.bmi.pdep.64")
        return builder.call(deposit, [builder.shl(word.type(1), rank), word])

    return uint64(uint64, uint64), generate


def _count_off(word: Any, rank: Any) -> Any:
    for _ in range(rank):
        word &= word - _ONE
    return word & (_ZERO - word)


@kernels.inlined
def _mask(condition: bool) -> Any:
    return _ZERO - uint64(condition)


@kernels.bare
def _advance(
    words: Words, stem: Any, upper: Any, stream: Any, clock: float, drift: float, allowed: int
) -> tuple[Any, Any, Any, float, float, int]:
    """Make up to `allowed` changes of the SC ring `stem` and the DC ring `upper`."""
    rule, f = words.rule, words.guess
    wild, mutant = rule.wild, rule.mutant
    last = uint64(rule.n_sc - 1)
    ring = ~_ZERO >> (uint64(63) - last)
    for made in range(allowed):
        # Bit k of a border within a ring is between the cells k and k + 1.
        in_stem = (stem ^ (stem >> _ONE | stem << last)) & ring
        in_upper = (upper ^ (upper >> _ONE | upper << last)) & ring
        under, over = stem & ~upper, upper & ~stem
        n_stem, n_upper = float(_count(in_stem)), float(_count(in_upper))
        n_under, n_over = float(_count(under)), float(_count(over))
        a = n_stem * (mutant.sc_to_sc + wild.sc_to_sc)
        b = a + n_upper * (mutant.dc_to_dc + wild.dc_to_dc)
        c = b + n_under * (mutant.sc_to_dc + wild.dc_to_sc)
        total = c + n_over * (mutant.dc_to_sc + wild.sc_to_dc)
        if total == 0:
            return stem, upper, stream, clock, drift, made

        sc, dc, per_weight = _count(stem), _count(upper), 1 / total
        clock += total_division_rate(rule, sc, dc) * per_weight
        if len(f):
            i, j = uint64(sc + 1), uint64(dc + 1)
            here = f[i, j]
            drift += per_weight * (
                (n_stem * mutant.sc_to_sc + n_over * mutant.dc_to_sc) * (f[i + _ONE, j] - here)
                + (n_stem * wild.sc_to_sc + n_under * wild.dc_to_sc) * (f[i - _ONE, j] - here)
                + (n_upper * mutant.dc_to_dc + n_under * mutant.sc_to_dc) * (f[i, j + _ONE] - here)
                + (n_upper * wild.dc_to_dc + n_over * wild.sc_to_dc) * (f[i, j - _ONE] - here)
            )

        stream, uniform = draw(stream)
        mark = uniform * total
        past_a, past_b, past_c = _mask(mark >= a), _mask(mark >= b), _mask(mark >= c)
        borders = (in_stem & ~past_a | in_upper & (past_a ^ past_b)) | (
            under & (past_b ^ past_c) | over & past_c
        )
        wins = (
            _mask(mark < n_stem * mutant.sc_to_sc)
            | past_a & _mask(mark < a + n_upper * mutant.dc_to_dc)
            | past_b & _mask(mark < b + n_under * mutant.sc_to_dc)
            | past_c & _mask(mark < c + n_over * mutant.dc_to_sc)
        )
        stream, uniform = draw(stream)
        rank = uint64(np.int64(uniform * 2.0**53) * _count(borders)) >> uint64(53)
        bit = _set_bit(borders, rank)
        pair = bit | (bit << _ONE | bit >> last) & ring & ~past_b
        stem ^= (stem ^ wins) & pair & (~past_a | past_b)
        upper ^= (upper ^ wins) & pair & past_a
    return stem, upper, stream, clock, drift, allowed


@kernels.bare
def tally_words(
    words: Words,
    timing: Timing,
    seed: int,
    first: int,
    count: int,
    untimed: NDArray[np.int64],
    tally: Floats,
    monitor: Monitor,
) -> None:
    """Add replicates `first` onwards to `tally`."""
    start_sc, start_dc, chance_of_dc = words.origin
    for replicate in range(first, first + count):
        # The rings look the same from every place, so a single mutant may start at place 0.
        stream, uniform = draw(new_stream(seed, replicate))
        moved = uniform < chance_of_dc
        stem, upper = _lowest(start_sc - moved), _lowest(start_dc + moved)
        row, clock, drift, changes = OPEN, 0.0, 0.0, 0
        while row == OPEN and changes < timing.max_changes:
            if is_stopped(monitor):
                return
            allowed = min(_BETWEEN_LOOKS, timing.max_changes - changes)
            stem, upper, stream, clock, drift, made = _advance(
                words, stem, upper, stream, clock, drift, allowed
            )
            changes += made
            fate = certain_fate(words.rule, _count(stem), _count(upper))
            row = ending(fate, replicate, changes >= timing.patience, untimed)
        control = 0.0
        if len(words.guess):
            at_end = words.guess[_count(stem) + 1, _count(upper) + 1]
            control = at_end - words.guess_at_start - drift
        add_run(tally, row, clock, control)
        monitor[DONE] += 1


@kernels.inlined
def _lowest(bits: float) -> Any:
    return ~_ZERO >> uint64(64 - bits) if bits else _ZERO
