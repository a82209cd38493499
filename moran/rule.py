"""The update rule, from which every table, kernel and agent is derived.

Cell i puts offspring on place j with weight

    w(i→j) = division rate of i × chance that the offspring goes to j's compartment × K(i→j)

K belongs to the structure: `mixed_placement` here, and `crypt.geometry` for the rings.
Birth-death draws the pair (i, j) in proportion to w. Death-birth draws j uniformly, then i in
proportion to w(i→j). A draw with no weight to choose by is a step in which nothing happens.

The functions from `replacement_weight` on are plain arithmetic. They take floats or arrays, and
`runtime.compiling` makes them callable from kernels.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cryptfate.moran.parameters import SWAP_RATES, Parameters
from cryptfate.moran.process import Process, Structure

WILD_TYPE, MUTANT = 0, 1
SC, DC = 0, 1
GENOTYPES = (WILD_TYPE, MUTANT)
COMPARTMENTS = (SC, DC)

# Added to a denominator, it turns 0/0 into 0 without a branch and changes no other quotient.
TINY = 1e-300

# The structures in which only counts matter, and whether they bar replacing one's own parent.
_SPARES_PARENT = {"well-mixed": False, "complete": True}
_DIVISION = (("r_wt", "r_dc_wt"), ("r_mut", "r_dc_mut"))
_CROSSING = (("u_wt", "eta_wt"), ("u_mut", "eta_mut"))


def division_rate(parameters: Parameters, genotype: int, compartment: int) -> float:
    return parameters.value(_DIVISION[genotype][compartment])


def swap_rate(parameters: Parameters, genotype: int) -> float:
    """How often a cell starts a swap, in a structure that has swaps."""
    return getattr(parameters, SWAP_RATES[genotype], 0.0)


def destination_chance(parameters: Parameters, genotype: int, source: int, target: int) -> float:
    """The chance that the offspring of a cell in compartment `source` goes to `target`."""
    crossing = parameters.value(_CROSSING[genotype][source])
    return 1 - crossing if source == target else crossing


def offspring_rate(parameters: Parameters, genotype: int, source: int, target: int) -> float:
    """w(i→j) without its factor K."""
    rate = division_rate(parameters, genotype, source)
    return rate * destination_chance(parameters, genotype, source, target)


def offspring_rates(parameters: Parameters) -> NDArray[np.float64]:
    """Every `offspring_rate`, indexed [genotype, source, target]."""
    return np.array(
        [
            [[offspring_rate(parameters, g, s, t) for t in COMPARTMENTS] for s in COMPARTMENTS]
            for g in GENOTYPES
        ]
    )


def mixed_placement(structure: Structure, size: int, *, crosses: bool, onto_parent: bool) -> float:
    """K for `well-mixed` and `complete`: the chance of one place in a compartment of `size`.

    A cell that is alone in its compartment can only replace itself there, in every structure.
    """
    if _SPARES_PARENT[structure] and not crosses and size > 1:
        return 0.0 if onto_parent else 1 / (size - 1)
    return 1 / size


class Weights(NamedTuple):
    """One genotype's w(i→j) for each kind of pair, and its division rates."""

    sc_to_sc: float
    sc_to_dc: float
    dc_to_sc: float
    dc_to_dc: float
    sc_to_self: float
    dc_to_self: float
    sc_division: float
    dc_division: float


class CountRule(NamedTuple):
    """The rule of a structure in which only the numbers of mutants matter."""

    n_sc: float
    n_dc: float
    wild: Weights
    mutant: Weights


def count_rule(process: Process) -> CountRule:
    parameters = process.parameters
    sizes = (parameters.n_sc, parameters.n_dc)

    def weight(genotype: int, source: int, target: int, onto_parent: bool = False) -> float:
        return offspring_rate(parameters, genotype, source, target) * mixed_placement(
            process.structure, sizes[target], crosses=source != target, onto_parent=onto_parent
        )

    def weights(genotype: int) -> Weights:
        return Weights(
            *(weight(genotype, s, t) for s in COMPARTMENTS for t in COMPARTMENTS),
            *(weight(genotype, c, c, onto_parent=True) for c in COMPARTMENTS),
            *(division_rate(parameters, genotype, c) for c in COMPARTMENTS),
        )

    return CountRule(float(sizes[SC]), float(sizes[DC]), weights(WILD_TYPE), weights(MUTANT))


def replacement_weight(death_birth: bool, rival: Any, own: Any) -> Any:
    """The weight with which one place changes genotype; divide by `step_weight` for the chance.

    `rival` and `own` sum w(i→place) over the cells of the other genotype and of the place's own.
    """
    return rival / (rival + own + TINY) if death_birth else rival


def step_weight(death_birth: bool, total_division_rate: Any, cells: Any) -> Any:
    """The weight of all that one step can do, whether or not a genotype changes."""
    return cells if death_birth else total_division_rate + TINY


def total_division_rate(rule: CountRule, sc: Any, dc: Any) -> Any:
    """The sum of all w in a crypt with `sc` mutant SCs and `dc` mutant DCs."""
    wild, mutant = rule.wild, rule.mutant
    return (mutant.sc_division * sc + mutant.dc_division * dc) + (
        wild.sc_division * (rule.n_sc - sc) + wild.dc_division * (rule.n_dc - dc)
    )


def count_changes(
    death_birth: bool, rule: CountRule, sc: Any, dc: Any
) -> tuple[Any, Any, Any, Any, Any]:
    """Weights of gaining an SC, gaining a DC, losing a DC and losing an SC, then `step_weight`."""
    wild, mutant = rule.wild, rule.mutant
    wild_sc, wild_dc = rule.n_sc - sc, rule.n_dc - dc
    mutant_into_sc, mutant_into_dc = mutant.dc_to_sc * dc, mutant.sc_to_dc * sc
    wild_into_sc, wild_into_dc = wild.dc_to_sc * wild_dc, wild.sc_to_dc * wild_sc
    # abs() keeps "the others of my kind" positive where there is no such place to replace.
    gain_sc = wild_sc * replacement_weight(
        death_birth,
        mutant.sc_to_sc * sc + mutant_into_sc,
        wild.sc_to_sc * abs(wild_sc - 1) + wild.sc_to_self + wild_into_sc,
    )
    gain_dc = wild_dc * replacement_weight(
        death_birth,
        mutant.dc_to_dc * dc + mutant_into_dc,
        wild.dc_to_dc * abs(wild_dc - 1) + wild.dc_to_self + wild_into_dc,
    )
    loss_dc = dc * replacement_weight(
        death_birth,
        wild.dc_to_dc * wild_dc + wild_into_dc,
        mutant.dc_to_dc * abs(dc - 1) + mutant.dc_to_self + mutant_into_dc,
    )
    loss_sc = sc * replacement_weight(
        death_birth,
        wild.sc_to_sc * wild_sc + wild_into_sc,
        mutant.sc_to_sc * abs(sc - 1) + mutant.sc_to_self + mutant_into_sc,
    )
    whole = step_weight(death_birth, total_division_rate(rule, sc, dc), rule.n_sc + rule.n_dc)
    return gain_sc, gain_dc, loss_dc, loss_sc, whole
