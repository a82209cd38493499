"""From the values of the steps to their rates: μ λ N ρ for each crypt."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import lru_cache
from typing import Any

import numpy as np

from cryptfate.calibration.inference.optimise import Floats, Values
from cryptfate.calibration.inference.propagation import at_every_draw
from cryptfate.calibration.models.one_ring import Arc
from cryptfate.calibration.parameters import FIXATION, MUTATION, P_REPLACE, RATE, WILD_TYPE_OF
from cryptfate.calibration.progression.inputs import Mutant, Sources
from cryptfate.crypt.progression.equations import Rates
from cryptfate.crypt.progression.genotypes import Genotypes
from cryptfate.crypt.progression.supply import chance_per_stem_cell
from cryptfate.crypt.structures import make_process, structure_of
from cryptfate.moran.errors import InputError
from cryptfate.moran.parameters import SMALLEST_NONZERO, WHOLE_NUMBERS

_STEP = 1e-5  # of a value, for a slope
_solved = lru_cache(maxsize=1024)(chance_per_stem_cell)  # steps often share their mutant


def chance(mutant: Mutant, values: Mapping[str, float], is_neutral: bool = False) -> float:
    """ρ, from the `values` by label."""
    own = {name: values[label] for name, label in mutant.labels.items() if name != MUTATION}
    n_sc = int(values["n_sc"])
    if mutant.structure is None:
        if is_neutral or FIXATION in own:
            return 1 / n_sc if is_neutral else own[FIXATION]
        return Arc.winning(n_sc, own[P_REPLACE]).fixation_probability()
    own = {
        n: v * (v >= SMALLEST_NONZERO)
        for n, v in own.items()
        if not (is_neutral and n in WILD_TYPE_OF)
    }
    structure_of(mutant.structure).check_names(own)
    like_wild = {name: own[wild] for name, wild in WILD_TYPE_OF.items() if wild in own}
    crypt = {"n_sc": n_sc, "n_dc": n_sc} | like_wild | own
    return _solved(make_process(crypt, mutant.structure, mutant.update, replacement_rate=1.0))


def rates_at(sources: Sources, genotypes: Genotypes, values: Values) -> Rates:
    return _rates(sources, genotypes, values, [chance(each, values) for each in sources.mutants])


def drawn_rates(sources: Sources, genotypes: Genotypes) -> Rates:
    chances = [_drawn_chance(mutant, sources) for mutant in sources.mutants]
    return _rates(sources, genotypes, sources.best | sources.draws, chances)


def rate_slopes(sources: Sources, genotypes: Genotypes) -> Iterator[tuple[str, Rates]]:
    """The slope of all rates in the logarithm of each value that is not 0."""
    best = sources.best
    here = rates_at(sources, genotypes, best)
    for label, value in best.items():
        is_whole = label.partition("[")[0] in WHOLE_NUMBERS
        if (lower := value - 1 if is_whole else value * (1 - _STEP)) <= 0:
            continue
        with suppress(InputError):  # as a belt cannot lose one cell
            there, span = rates_at(sources, genotypes, best | {label: lower}), np.log(value / lower)
            yield label, Rates(*(_slope(*pair, span) for pair in zip(here, there, strict=True)))


def _slope(here: Floats, there: Floats, span: float) -> Floats:
    """As if each were a power of the value, which most are."""
    return here * np.log((here + 1e-300) / (there + 1e-300)) / span


def _drawn_chance(mutant: Mutant, sources: Sources) -> Floats | float:
    labels = ["n_sc", *(label for name, label in mutant.labels.items() if name != MUTATION)]
    if not (draws := {label: sources.draws[label] for label in labels if label in sources.draws}):
        return chance(mutant, sources.best)

    def at(draw: int) -> float:
        return chance(mutant, sources.best | {label: each[draw] for label, each in draws.items()})

    if mutant.structure:
        return at_every_draw(draws, at)
    return np.array([at(draw) for draw in range(sources.count)])


def _rates(
    sources: Sources, genotypes: Genotypes, values: Mapping[str, Any], chances: list[Any]
) -> Rates:
    steps = [
        values[mutant.labels[MUTATION]] * values[RATE] * values["n_sc"] * own
        for mutant, own in zip(sources.mutants, chances, strict=True)
    ]
    fission = [values.get(sources.fission.get(state, ""), 0.0) for state in genotypes.states]
    table = np.column_stack(np.broadcast_arrays(*steps, *fission))
    return Rates(table[:, : len(steps)], table[:, len(steps) :])
