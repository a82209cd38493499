"""The crypt as a Mesa model.

Choose it to watch single runs, or to try a behaviour that the parameters cannot express. For the
model as it stands, the exact solvers and the compiled simulators are far quicker.
"""

import math
from bisect import bisect
from collections.abc import Sequence
from functools import lru_cache
from itertools import accumulate
from numbers import Integral
from typing import Any, NamedTuple, Unpack

import mesa
import numpy as np
from numpy.typing import NDArray

from cryptfate.crypt.agents import CryptCell
from cryptfate.crypt.geometry import start_places
from cryptfate.crypt.space import Cylinder
from cryptfate.crypt.strongholds import Strongholds
from cryptfate.moran import rule
from cryptfate.moran.days import pace, stretches
from cryptfate.moran.errors import InputError
from cryptfate.moran.fate import FIXED, LOST, OPEN, PERSISTS
from cryptfate.moran.injury import During, check_during
from cryptfate.moran.parameters import Parameters, ParameterValues
from cryptfate.moran.process import Process, Start, Structure, Update, check_start
from cryptfate.moran.sampling import MAX_SEED, choose_seed

MAX_AGENTS = 1_000  # a step asks every agent for its rate, and a run takes about cells² steps
_FATE_NAMES = {OPEN: "open", LOST: "lost", FIXED: "fixed", PERSISTS: "persists"}

_REPORTED = ("steps", "mutant_sc", "mutant_dc", "fate")
_BEHAVIOUR = ("division_rate", "crossing_chance", "inherit")
_strongholds = lru_cache(maxsize=4)(Strongholds)


class Division(NamedTuple):
    """The places of a parent and of the cell that its offspring replaced, which may be the same."""

    parent: int
    offspring: int


class _Keywords(ParameterValues, total=False):
    # Mesa 3.5's batch_run overwrites a `seed` that it finds in the signature, even with None. Kept
    # out of it, a list of seeds among the swept parameters works in every version.
    seed: int | None


class CryptModel(mesa.Model):
    """A crypt with an agent for each cell, up to 1,000. One `step()` is one draw of the rule.

    Args:
        start: one mutant among the "sc", among the "dc" or at "random", or (mutant SCs, mutant
            DCs).
        replacement_rate, during: as in `fixation`. They give each step its `day`.
        collect: whether `datacollector` records `steps`, `mutant_sc`, `mutant_dc`, `fate` and any
            `day` after each step.
        rng: Mesa's name for the seed; give one or the other.
        kwargs: `seed`, by default a fresh one, and any field of `Parameters`.

    Attributes:
        agent_class: the class of the agents. Subclass both to change how cells behave.
        cells: the agents in order of place: around the SC ring, then around the DC ring.
        day, conversion_day: the day of the last step, and the first on which every SC was mutant.
            Both are None without `replacement_rate`, and the second until that day.
        fate: "open" while `running`; then "fixed", "lost", or "persists" if neither genotype can
            ever take every cell.
        last_division: the places of the last step's parent and offspring, if a cell divided.
        seed: the seed in use. Every draw comes from the one generator `random`.

    >>> model = CryptModel(n_sc=4, n_dc=6, r_wt=0, start="1,0", structure="two-ring", seed=1)
    >>> model.run_model()
    >>> model.fate, model.mutant_sc, model.mutant_dc
    ('fixed', 4, 6)
    """

    agent_class: type[CryptCell] = CryptCell

    def __init__(
        self,
        *,
        structure: Structure = "well-mixed",
        update: Update = "birth-death",
        start: Start | str = "sc",
        replacement_rate: float | None = None,
        during: During = None,
        collect: bool = True,
        rng: Any = None,
        **kwargs: Unpack[_Keywords],
    ) -> None:
        values = {name: value for name, value in kwargs.items() if not _is_blank_scenario(value)}
        self.seed = _one_seed(values.pop("seed", None), rng)
        parameters = check_agents_fit(Parameters.from_dict(values))
        self.process = Process(
            parameters, structure, update, replacement_rate, check_during(during)
        )
        self.start = check_start(start, self.parameters)
        super().__init__(rng=self.seed)

        self._genotypes = np.zeros(self.parameters.cells, np.int8)
        places, draw_one = start_places(self.start, self.parameters)
        self._genotypes[places[self._uniform(len(places))] if draw_one else places] = rule.MUTANT
        self._stretches = stretches(self.process)  # those that are not over
        self._rule_by_compartment = _rule_by_compartment(self._stretches[0].process.parameters)
        self.day = None if replacement_rate is None else 0.0
        self.conversion_day: float | None = None
        self.grid = Cylinder(self.parameters.n_sc, self.parameters.n_dc, structure, self.random)
        self.cells = [self.agent_class(self, cell, place) for place, cell in enumerate(self.grid)]
        self.last_division: Division | None = None

        self._strongholds = _strongholds(self._stretches[-1].process)
        # Strongholds follow from the parameters, so they say nothing of cells that ignore them.
        self._follows_parameters = all(
            getattr(self.agent_class, name) is getattr(CryptCell, name) for name in _BEHAVIOUR
        )
        self._decide()

        # Mesa 3.3's batch_run takes row number `steps - 1` for the last. With a row for step 0 it
        # would report every run one step before its end, as neither fixed nor lost.
        self.collect = collect
        reported = _REPORTED if self.day is None else (*_REPORTED, "day")
        self.datacollector = mesa.DataCollector({name: name for name in reported})
        if collect and not self.running:
            self.datacollector.collect(self)

    @property
    def parameters(self) -> Parameters:
        return self.process.parameters

    @property
    def genotypes(self) -> NDArray[np.int8]:
        """A copy of the genotype on each place: 0 for wild type, 1 for mutant."""
        return self._genotypes.copy()

    @property
    def mutant_sc(self) -> int:
        return int(np.count_nonzero(self._genotypes[: self.parameters.n_sc]))

    @property
    def mutant_dc(self) -> int:
        return int(np.count_nonzero(self._genotypes[self.parameters.n_sc :]))

    @property
    def fate(self) -> str:
        return _FATE_NAMES[self._fate]

    def step(self) -> None:
        birth_first = self.process.update == "birth-death"
        if self.day is not None:
            self._wait(self.day, birth_first)
        self.last_division = division = self._birth_death() if birth_first else self._death_birth()
        if division is not None:
            self.cells[division.offspring].inherit(self.cells[division.parent])
        if self.collect:
            self.datacollector.collect(self)

    def _wait(self, day: float, birth_first: bool) -> None:
        """Move on to the day of the next step. Waits have no memory, so each stretch draws anew."""
        while True:
            rates = [cell.division_rate() for cell in self.cells] if birth_first else []
            rate = pace(self.process) * (self._sums(rates)[-1] if rates else len(self.cells))
            wait = -math.log1p(-self.random.random()) / rate if rate else math.inf
            if day + wait < self._stretches[0].end or len(self._stretches) == 1:
                self.day = day + wait if rate else day
                return
            self.day = day = self._stretches.pop(0).end
            in_force = _rule_by_compartment(self._stretches[0].process.parameters)
            for cell in self.cells:
                cell._rates, cell._crossing_chances = in_force[cell.compartment]
            self._decide()

    def _birth_death(self) -> Division | None:
        """Draw a pair in proportion to w, one factor of w at a time."""
        parent = self._draw([cell.division_rate() for cell in self.cells])
        if parent is None:
            return None
        stem_chance, _ = self.cells[parent]._destination_chances()
        compartment = rule.SC if self.random.random() < stem_chance else rule.DC
        places, chances = self.grid.targets[parent][compartment]
        return Division(parent, places[self._draw(chances) or 0])

    def _death_birth(self) -> Division | None:
        cells = self.cells
        dying = cells[self._uniform(len(cells))]
        places, chances = self.grid.sources[dying.place]
        weights = [
            cells[place].division_rate()
            * cells[place]._destination_chances()[dying.compartment]
            * k
            for place, k in zip(places, chances, strict=True)
        ]
        chosen = self._draw(weights)
        return None if chosen is None else Division(places[chosen], dying.place)

    def _uniform(self, count: int) -> int:
        # Of the generator's methods, only random() is promised to repeat in later Pythons.
        return int(self.random.random() * count)

    def _draw(self, weights: Sequence[float]) -> int | None:
        """An index in proportion to its weight, or None if all are 0."""
        sums = self._sums(weights)
        if sums[-1] == 0:
            return None
        return bisect(sums, self.random.random() * sums[-1], hi=len(sums) - 1)

    def _sums(self, weights: Sequence[float]) -> list[float]:
        sums = list(accumulate(weights))
        if not (min(weights) >= 0 and sums[-1] < math.inf):
            raise InputError(
                f"{self.agent_class.__name__}.division_rate() gave a rate that is negative or not "
                f"finite at step {self.steps}; return a number of at least 0."
            )
        return sums

    def _note_change(self, cell: CryptCell) -> None:
        self._genotypes[cell.place] = cell.genotype
        self._decide()

    def _decide(self) -> None:
        fate = self._strongholds.fate(self._genotypes)
        may_change = len(self._stretches) > 1 or not self._follows_parameters
        self._fate = OPEN if fate == PERSISTS and may_change else fate
        if self.day is not None and self.conversion_day is None:
            self.conversion_day = self.day if self.mutant_sc == self.parameters.n_sc else None
        self.running = self._fate == OPEN


def check_agents_fit(parameters: Parameters) -> Parameters:
    if parameters.cells > MAX_AGENTS:
        raise InputError(
            f"n_sc = {parameters.n_sc:,} and n_dc = {parameters.n_dc:,} are past the Mesa model's "
            f"limit of {MAX_AGENTS:,} cells in all; give a smaller crypt, or for a probability use "
            "method 'simulate'."
        )
    return parameters


@lru_cache(maxsize=4)
def _rule_by_compartment(parameters: Parameters) -> list[tuple[list[float], list[float]]]:
    """For each compartment, the division rates and the crossing chances of the two genotypes."""
    return [
        (
            [rule.division_rate(parameters, g, own) for g in rule.GENOTYPES],
            [rule.destination_chance(parameters, g, own, 1 - own) for g in rule.GENOTYPES],
        )
        for own in rule.COMPARTMENTS
    ]


def _one_seed(seed: object, rng: Any) -> int:
    if rng is None:
        return choose_seed(seed)
    if seed is not None:
        raise InputError(f"seed = {seed!r} and rng = {rng!r} both set the seed; give only one.")
    if isinstance(rng, Integral) and 0 <= int(rng) <= MAX_SEED:
        return int(rng)
    try:
        return int(np.random.default_rng(rng).integers(MAX_SEED))
    except (TypeError, ValueError):
        raise InputError(
            f"rng = {rng!r} cannot seed a run; give a whole number of at least 0, or a numpy "
            "Generator."
        ) from None


def _is_blank_scenario(value: Any) -> bool:
    """On reset, Mesa 3.5's SolaraViz passes every model a `scenario` that holds nothing."""
    from_mesa = type(value).__module__.startswith("mesa.")
    return from_mesa and getattr(value, "__dict__", None) == {"rng": None}
