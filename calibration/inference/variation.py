"""What a fit reports of the variation between animals, and how replicates are drawn again."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from cryptfate.calibration.inference.optimise import Floats
from cryptfate.calibration.inference.profile import DROP_95
from cryptfate.calibration.inference.solution import Solution
from cryptfate.calibration.inference.statistics import GoodnessOfFit, rejects
from cryptfate.moran.diagnostics import Diagnostic


@dataclass(frozen=True)
class Variation:
    """Unless the variation between `animals` is `allowed_for`, clones are taken as independent.

    `agreement` tests that replicates differ only by chance. `spread` is the animals' standard
    deviation on a log scale, in the quantity `of`. `widening` says how many times as wide each
    interval is, about, as with independent clones.
    """

    animals: int
    allowed_for: bool
    agreement: GoodnessOfFit | None
    spread: float | None
    of: str
    widening: dict[str, float]


def variation_of(fit: Solution, parts: Sequence[Solution]) -> Variation:
    """The intervals are those of the `parts`."""
    scatter = fit.scatter
    assert scatter is not None
    widening = {n: math.sqrt(drop / DROP_95) for part in parts for n, drop in part.drops.items()}
    return Variation(
        scatter.animals,
        scatter.allowed_for,
        scatter.agreement,
        scatter.spread(),
        fit.optima.problem.varies_in,
        widening if scatter.allowed_for else {},
    )


def about_variation(variation: Variation) -> Iterator[Diagnostic]:
    test = variation.agreement
    if test is not None and rejects(test):
        text = (
            f"Replicates, such as mice, differ by more than chance ({test.deviance:.3g} on "
            f"{test.degrees_of_freedom} d.f., p = {test.p_value:.2g})."
        )
        if variation.allowed_for:
            yield Diagnostic("animals_differ", f"{text} The intervals and tests allow for that.")
        else:
            yield Diagnostic(
                "too_few_animals",
                f"{text} They are too few to measure that, so the intervals take clones as "
                "independent, and are too narrow by a factor of about "
                f"{math.sqrt(test.deviance / test.degrees_of_freedom):.1f}.",
            )
    elif variation.animals and not variation.allowed_for:
        yield Diagnostic(
            "too_few_animals",
            f"With {variation.animals} animal{'s' * (variation.animals > 1)} there are too few "
            "replicates to measure how they vary, so the intervals take clones as independent. If "
            "animals differ, they are too narrow.",
        )


def animal_weights(animals: int, generator: np.random.Generator) -> Floats:
    """For a bootstrap of animals. Unlike a draw with replacement, it leaves no day without data."""
    variance = (animals + 1) / max(animals - 1, 1)  # makes up for their scatter about their mean
    return generator.gamma(1 / variance, variance, animals).clip(1e-6)
