"""The genotypes that a table of steps allows, and the moves between them."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from graphlib import CycleError, TopologicalSorter
from itertools import product
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from cryptfate.moran.diagnostics import listed
from cryptfate.moran.errors import InputError

Places = NDArray[np.intp]

MAX_GENOTYPES = 5000
WILD_TYPE = "wild type"
ELSEWHERE = -1  # the target of a move that leaves a network


class Step(NamedTuple):
    gene: str
    before: str
    after: str

    def __str__(self) -> str:
        return f"{self.gene} {self.before} → {self.after}"


class Network(NamedTuple):
    """Each move takes a `step` from a `source` genotype to a `target`. `states` is [genotype,
    state], and is 1 where it has that state. Crypts begin at `firsts`, and end at `lasts`."""

    source: Places
    target: Places
    step: Places
    states: NDArray[np.float64]
    firsts: Places
    lasts: Places

    def along(self, orders: Sequence[Sequence[int]]) -> "Network":
        """A chain for each order, which lists its moves. Any other move leaves the chain."""
        genotypes, moves = list[int](), []
        for order in orders:
            for move in order:
                here = len(genotypes)
                genotypes.append(self.source[move])
                for other in np.flatnonzero(self.source == self.source[move]):
                    moves.append((here, here + 1 if other == move else ELSEWHERE, self.step[other]))
            genotypes.append(self.lasts[0])
        ends = np.cumsum([0, *(len(order) + 1 for order in orders)])
        source, target, step = np.transpose(moves)
        return Network(source, target, step, self.states[genotypes], ends[:-1], ends[1:] - 1)


@dataclass(frozen=True)
class Genotypes:
    """`genes` has each one's states, from the first to the last. A genotype has one of each."""

    steps: Sequence[Step]
    genes: dict[str, list[str]]

    @classmethod
    def of(cls, steps: Sequence[Step]) -> Self:
        names = dict.fromkeys(step.gene for step in steps)
        genes = {gene: _states(gene, [s for s in steps if s.gene == gene]) for gene in names}
        _check_independent(genes)
        if (count := math.prod(map(len, genes.values()))) > MAX_GENOTYPES:
            sizes = ", ".join(f"{gene} {len(states)}" for gene, states in genes.items())
            raise InputError(
                f"The states of its genes ({sizes[:300]}) make {count:,} genotypes, above the "
                f"limit of {MAX_GENOTYPES:,}; leave a gene out, or merge states."
            )
        return cls(steps, genes)

    @cached_property
    def states(self) -> list[tuple[str, str]]:
        """(gene, state), in the order in which their fission rates are given."""
        return [(gene, state) for gene, states in self.genes.items() for state in states]

    @cached_property
    def names(self) -> list[str]:
        """Of each genotype, by the genes that have left their first state."""
        labels = [["", *(f"{g} {state}" for state in own[1:])] for g, own in self.genes.items()]
        return [", ".join(filter(None, each)) or WILD_TYPE for each in product(*labels)]

    def network(self, *genes: str) -> Network:
        """Of these genes alone, or else of all."""
        genes = genes or (*self.genes,)
        shape = [len(self.genes[gene]) for gene in genes]
        grid, moves = np.arange(math.prod(shape)).reshape(shape), []
        states = np.zeros((grid.size, len(self.states)))
        for axis, gene in enumerate(genes):
            having = {s: grid.take(n, axis).ravel() for n, s in enumerate(self.genes[gene])}
            for state, genotypes in having.items():
                states[genotypes, self.states.index((gene, state))] = 1
            for number, (_, before, after) in enumerate(self.steps):
                if self.steps[number].gene == gene:
                    moves.append((having[before], having[after], 0 * having[after] + number))
        source, target, step = np.hstack(moves)
        return Network(source, target, step, states, np.array([0]), np.array([grid.size - 1]))


def _check_independent(genes: dict[str, list[str]]) -> None:
    """Each gene takes its steps whatever the others do, which these tables cannot have meant."""
    spelt: dict[str, str] = {}
    for gene in genes:
        if (other := spelt.setdefault(gene.casefold(), gene)) != gene:
            raise InputError(f"{other!r} and {gene!r} would be two genes; spell them alike.")
    for gene, (first, *_) in genes.items():
        for word in re.split(r"[\s+,;/_-]+", first.casefold()):
            if spelt.get(word, gene) != gene:
                raise InputError(
                    f"{gene} begins at {first!r}, but one gene cannot wait for another. Begin at "
                    f"wt, and read the table of orders; or give {gene} and {spelt[word]} one name."
                )


def _states(gene: str, steps: Sequence[Step]) -> list[str]:
    """In an order in which every step leads forwards."""
    earlier: dict[str, list[str]] = {steps[0].before: []}
    for _, before, after in steps:
        earlier.setdefault(before, [])
        earlier.setdefault(after, []).append(before)
    try:
        states = list(TopologicalSorter(earlier).static_order())
    except CycleError as error:
        circle = " → ".join(error.args[1])
        raise InputError(
            f"The steps of {gene} go round in a circle ({circle}); take one of them out."
        ) from None
    firsts = sorted((s for s in earlier if not earlier[s]), key=lambda s: s.casefold() != "wt")
    if firsts[1:]:
        raise InputError(
            f"The state {firsts[1]!r} of {gene} cannot be reached from {firsts[0]!r}; add a step "
            "that leads to it, or check its spelling."
        )
    if (lasts := [repr(s) for s in states if all(step.before != s for step in steps)])[1:]:
        raise InputError(
            f"{gene} has several last states ({listed(lasts)}), so that none can be reached from "
            "the others; add a step between them, or give them one name."
        )
    return states
