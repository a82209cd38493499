"""The agent: one stem cell or differentiated cell."""

from typing import TYPE_CHECKING

from mesa.discrete_space import Cell, FixedAgent

from cryptfate.moran import rule
from cryptfate.moran.errors import InputError

if TYPE_CHECKING:
    from cryptfate.crypt.model import CryptModel


class CryptCell(FixedAgent):
    """The cell on one place. When it is replaced, the agent stays and becomes the offspring.

    To change how cells behave, override `division_rate`, `crossing_chance` or `inherit`. They are
    asked afresh at every step, so they may depend on the neighbours or the time.

    Attributes:
        place: its number, counted around the SC ring from 0 and then around the DC ring.
        compartment: 0 for a stem cell, 1 for a differentiated cell.
        genotype: 0 for wild type, 1 for mutant. Setting it updates the model's counts and fate.
    """

    model: "CryptModel"

    def __init__(self, model: "CryptModel", cell: Cell, place: int) -> None:
        super().__init__(model)
        self.cell = cell
        self.place = place
        self.compartment: int = cell.coordinate[0]
        self._genotype = int(model._genotypes[place])
        self._rates, self._crossing_chances = model._rule_by_compartment[self.compartment]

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
            self.model._note_change(self)

    @property
    def is_mutant(self) -> bool:
        return self._genotype == rule.MUTANT

    @property
    def is_stem(self) -> bool:
        return self.compartment == rule.SC

    def division_rate(self) -> float:
        return self._rates[self._genotype]

    def crossing_chance(self) -> float:
        """The chance that an offspring goes to the other compartment: u for an SC, η for a DC."""
        return self._crossing_chances[self._genotype]

    def inherit(self, parent: "CryptCell") -> None:
        """Become an offspring of `parent`."""
        self.genotype = parent.genotype

    def _destination_chances(self) -> tuple[float, float]:
        """The chances that an offspring is an SC and that it is a DC."""
        crossing = self.crossing_chance()
        if not 0 <= crossing <= 1:
            raise InputError(
                f"{type(self).__name__}.crossing_chance() gave {crossing}; return a chance from "
                "0 to 1."
            )
        return (crossing, 1 - crossing) if self.compartment else (1 - crossing, crossing)
