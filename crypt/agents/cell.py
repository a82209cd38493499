"""The agent: one stem cell or differentiated cell."""

from collections.abc import Iterable
from functools import lru_cache
from random import Random
from typing import Any, NamedTuple, Protocol

from mesa.discrete_space import Cell, CellAgent

from cryptfate.moran import rule
from cryptfate.moran.errors import InputError
from cryptfate.moran.parameters import CHANCES, Parameters


class Rates(NamedTuple):
    """What the parameters give each cell, by [compartment][genotype], or by genotype alone."""

    division: tuple[tuple[float, ...], ...]
    crossing: tuple[tuple[float, ...], ...]
    swap: tuple[float, ...]


@lru_cache(maxsize=4)
def rates_of(parameters: Parameters) -> Rates:
    sides, kinds = rule.COMPARTMENTS, rule.GENOTYPES
    can_cross = set(CHANCES) <= set(parameters.names())

    def crossing(genotype: int, side: int) -> float:
        return rule.destination_chance(parameters, genotype, side, 1 - side) if can_cross else 0.0

    return Rates(
        tuple(tuple(rule.division_rate(parameters, g, c) for g in kinds) for c in sides),
        tuple(tuple(crossing(g, c) for g in kinds) for c in sides),
        tuple(rule.swap_rate(parameters, g) for g in kinds),
    )


class Crypt(Protocol):
    """The `CryptModel`, as its cells and its mechanics use it."""

    agent_class: type["CryptCell"]
    cells: list["CryptCell"]
    random: Random
    rates: Rates

    @property
    def parameters(self) -> Parameters: ...
    def genotype_at(self, place: int) -> int: ...
    def recount(self, cells: Iterable["CryptCell"]) -> None: ...
    def __getattr__(self, name: str) -> Any: ...  # what Mesa or a user's subclass adds


class CryptCell(CellAgent):
    """A cell. Where offspring replace cells, the agent stays on its place and becomes the
    offspring. On a belt each copy is a new agent, which moves until it is shed.

    To change how cells behave, override `division_rate`, `inherit`, and `crossing_chance` or on a
    belt `swap_rate`. They are asked afresh at every step, so they may depend on the neighbours or
    the time.

    Attributes:
        place: its number, counted from 0 around each ring or row, from the base up.
        compartment: 0 for a stem cell, 1 for a differentiated cell.
        genotype: 0 for wild type, 1 for mutant. Setting it updates the model's counts and fate.
    """

    model: Crypt
    _mesa_cell: Cell
    _place: int
    _compartment: int

    def __init__(self, model: Crypt, cell: Cell, place: int) -> None:
        super().__init__(model)
        settle(self, cell, place)
        self._genotype = model.genotype_at(place)

    @property
    def cell(self) -> Cell | None:
        return self._mesa_cell

    @cell.setter
    def cell(self, cell: Cell | None) -> None:
        if cell is not None or self in self.model.agents:  # else `remove` is clearing it
            raise InputError(
                "A cell is moved only by the rule of its structure. To exchange two cells, "
                "exchange their genotypes."
            )
        lift(self)

    @property
    def place(self) -> int:
        return self._place

    @property
    def compartment(self) -> int:
        return self._compartment

    @property
    def neighbours(self) -> list["CryptCell"]:
        """The cells that touch it, whatever the structure."""
        places = self._mesa_cell.connections.values() if self._mesa_cell else ()
        return [each for place in places for each in place.agents]

    @property
    def genotype(self) -> int:
        return self._genotype

    @genotype.setter
    def genotype(self, genotype: int) -> None:
        if genotype != self._genotype:
            if genotype not in rule.GENOTYPES:
                raise InputError(
                    f"genotype = {genotype!r} is unknown; give 0 (wild type) or 1 (mutant)."
                )
            self._genotype = int(genotype)
            if self._mesa_cell is not None:
                self.model.recount([self])

    @property
    def is_mutant(self) -> bool:
        return self._genotype == rule.MUTANT

    @property
    def is_stem(self) -> bool:
        return self._compartment == rule.SC

    def division_rate(self) -> float:
        return self.model.rates.division[self._compartment][self._genotype]

    def crossing_chance(self) -> float:
        """The chance that an offspring goes to the other compartment: u for an SC, η for a DC."""
        return self.model.rates.crossing[self._compartment][self._genotype]

    def swap_rate(self) -> float:
        """On a belt, how often it starts a swap with the cell above or below."""
        return self.model.rates.swap[self._genotype]

    def inherit(self, parent: "CryptCell") -> None:
        """Become an offspring of `parent`."""
        self.genotype = parent.genotype


def lift(agent: CryptCell) -> None:
    """Take an agent off its place."""
    if agent._mesa_cell is not None:
        agent._mesa_cell.remove_agent(agent)
        agent._mesa_cell = None


def settle(agent: CryptCell, cell: Cell, place: int) -> None:
    """Put an agent that has no place on an empty one."""
    cell.add_agent(agent)
    agent._mesa_cell, agent._place = cell, place
    agent._compartment = rule.SC if place < agent.model.parameters.n_sc else rule.DC
