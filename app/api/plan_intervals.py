"""A plan for a fitted crypt: the options that describe it, and how sure its sizes are."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from cryptfate.api.asked_crypt import P_REPLACE, RATE, AskedCrypt
from cryptfate.api.intervals import intervals_of
from cryptfate.calibration.inference.propagation import Answer
from cryptfate.calibration.planning import RankedDesign
from cryptfate.moran.diagnostics import Diagnostic
from cryptfate.results.predicted import Interval

SIZES = ("clones", "total_clones", "mice", "total_mice")
# A plan of marked crypts or patches takes these from the fit too.
OF_AGES = ("mutation_rate", "background", "fission_rate", "loss_rate")


def fitted_options(
    asked: AskedCrypt, options: Mapping[str, Any], drawn: Mapping[str, float] = {}
) -> dict[str, Any]:
    """One ring stays one ring, unless a value is given that it lacks."""
    is_as_fitted = stays_one_ring(asked) or asked.is_of_patches
    crypt = asked.values(drawn) if is_as_fitted else asked.keywords(drawn)
    return dict(options) | {n: v for n, v in crypt.items() if v is not None and v != []}


def stays_one_ring(asked: AskedCrypt) -> bool:
    names = {*asked.typed, *asked.values()}
    return P_REPLACE in names and names <= {P_REPLACE, "n_sc", RATE, *OF_AGES}


def size_intervals(
    asked: AskedCrypt,
    value: float,
    designs: Sequence[RankedDesign],
    size_at: Callable[[dict[str, float]], tuple[float, Sequence[RankedDesign]]],
) -> tuple[dict[str, Interval], tuple[Diagnostic, ...]]:
    """`size_at` gives a draw's target value, and the designs that any size makes good enough.

    A size is infinite where there is no effect, but 1 / √size passes smoothly through 0 there.
    """

    def answer(target: float, sized: Sequence[RankedDesign]) -> Answer:
        by_layout = {_layout(each): each for each in sized}
        alike = [by_layout.get(_layout(each)) for each in designs]
        names = [name for name in SIZES if getattr(designs[0], name)]
        sizes = {n: [getattr(each, n) if each else math.inf for each in alike] for n in names}
        roots = {name: [size**-0.5 for size in column] for name, column in sizes.items()}
        step = 1 / (alike[0].mice or alike[0].clones) if alike[0] else 0
        steps = {name: [step * root for root in column] for name, column in roots.items()}
        return Answer({"value": target} | roots, steps=steps)

    roots, diagnostics = intervals_of(
        asked, answer(value, designs), lambda at: answer(*size_at(at))
    )
    if not roots:
        return {}, diagnostics
    intervals = {"value": roots.pop("value")}
    lows, highs = (
        tuple(
            replace(each, **{name: _size(getattr(ends, end)[k]) for name, ends in roots.items()})
            for k, each in enumerate(designs)
        )
        for end in ("high", "low")
    )
    intervals |= {name: Interval(getattr(lows[0], name), getattr(highs[0], name)) for name in roots}
    return intervals | {"designs": Interval(lows, highs)}, diagnostics


def _layout(design: RankedDesign) -> tuple[Any, ...]:
    return design.start, design.days, bool(design.during), design.uninjured


def _size(root: float) -> Any:
    """None if no size is enough."""
    return round(root**-2) if root > 1e-6 else None
