"""The two models as a fit sees them: a stem-cell number and a mutant's values give a growth."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping
from functools import lru_cache
from typing import ClassVar

from cryptfate.calibration.clones import dynamics
from cryptfate.calibration.clones.growth import Growth
from cryptfate.calibration.optimise import Bounds, Values
from cryptfate.moran.parameters import SIZES, SMALLEST_NONZERO, Parameters
from cryptfate.moran.process import Process, Structure

# Each of the mutant's parameters, and the wild type's that it is compared with.
COUNTERPARTS = {"r_mut": "r_wt", "r_dc_mut": "r_dc_wt", "u_mut": "u_wt", "eta_mut": "eta_wt"}
MAX_ADVANTAGE = 50  # the highest division rate tried, in wild-type rates


class CloneModel(ABC):
    """`mutant` holds the values that are being fitted, and is None for the control."""

    # A stem-cell number whose log L is this far below the best is not pursued with a mutant.
    search_drop: ClassVar[float]

    def __init__(self) -> None:
        # Most steps of a search change only the replacement rate or the lag.
        self._growth = lru_cache(maxsize=256)(self._build)

    def growth(self, n_sc: int, mutant: Mapping[str, float] | None) -> Growth:
        return self._growth(n_sc, None if mutant is None else tuple(mutant.items()))

    @abstractmethod
    def _build(self, n_sc: int, mutant: tuple[tuple[str, float], ...] | None) -> Growth: ...

    @abstractmethod
    def fixation_probability(self, n_sc: int, mutant: Values) -> float:
        """That of one mutant stem cell."""

    @abstractmethod
    def bounds(self, name: str) -> Bounds: ...

    def covers(self, n_sc: int, free: Collection[str] | None) -> bool:
        """Whether a crypt of this size can be solved while `free` are fitted."""
        return True


class OneRing(CloneModel):
    search_drop = 12.0

    def _build(self, n_sc: int, mutant: tuple[tuple[str, float], ...] | None) -> Growth:
        return dynamics.one_ring(n_sc, **dict(mutant or ()))

    def fixation_probability(self, n_sc: int, mutant: Values) -> float:
        return dynamics.one_ring_fixation(n_sc, mutant["p_replace"])

    def bounds(self, name: str) -> Bounds:
        return Bounds(0, 1)


class TwoCompartment(CloneModel):
    """The mutant is like the wild type, and n_dc is n_sc, in all that `given` leaves open."""

    search_drop = 4.0  # each further cell in both rings makes the chain four times as large

    def __init__(self, given: Mapping[str, float], structure: Structure) -> None:
        super().__init__()
        self.structure = structure
        self._given = dict(given)
        wild = Parameters.from_dict(given).to_dict()
        self._neutral = {name: wild[other] for name, other in COUNTERPARTS.items()}
        self.parameters = Parameters.from_dict(self._neutral | dict(given))

    def held(self, with_mutant: bool) -> Values:
        """The values in force, without a size that is fitted or a rate that follows another."""
        return {
            name: value
            for name, value in self.parameters.to_dict().items()
            if value is not None
            and (name in self._given or name not in SIZES)
            and (with_mutant or name not in COUNTERPARTS)
        }

    def holding(self, **values: float) -> "TwoCompartment":
        return TwoCompartment(self._given | values, self.structure)

    def process(self, n_sc: int, mutant: Mapping[str, float] | None) -> Process:
        changes = (
            self._neutral
            if mutant is None
            else {
                name: value if value >= SMALLEST_NONZERO else 0.0 for name, value in mutant.items()
            }
        )
        sizes = {"n_sc": n_sc, "n_dc": self._given.get("n_dc", n_sc)}
        return Process(self.parameters.replace(**sizes, **changes), self.structure)

    def _build(self, n_sc: int, mutant: tuple[tuple[str, float], ...] | None) -> Growth:
        return dynamics.two_compartment(
            self.process(n_sc, None if mutant is None else dict(mutant))
        )

    def fixation_probability(self, n_sc: int, mutant: Values) -> float:
        return dynamics.two_compartment_fixation(self.process(n_sc, mutant))

    def bounds(self, name: str) -> Bounds:
        if not name.startswith("r_"):
            return Bounds(0, 1)
        rate = self.parameters.value(COUNTERPARTS[name]) or self.parameters.r_wt
        return Bounds(0, MAX_ADVANTAGE * rate, rate)

    def covers(self, n_sc: int, free: Collection[str] | None) -> bool:
        inside = None if free is None else {name: self.bounds(name).value_at(0.5) for name in free}
        return dynamics.can_solve(self.process(n_sc, inside))
