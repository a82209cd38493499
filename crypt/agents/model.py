"""The crypt as a Mesa model.

Choose it to watch single runs, or to try a behaviour that the parameters cannot express. For the
model as it stands, the exact solvers and the compiled simulators are far quicker.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from numbers import Integral
from types import MappingProxyType
from typing import Any, Unpack

import mesa
import numpy as np
from numpy.typing import NDArray

from cryptfate.crypt.agents.cell import CryptCell, rates_of
from cryptfate.crypt.agents.collector import collector
from cryptfate.crypt.agents.mechanics import (
    Division,
    Swap,
    mechanics_of,
    uniform,
)
from cryptfate.crypt.agents.space import Cylinder
from cryptfate.crypt.geometry import start_places
from cryptfate.crypt.rings.isolation import IsolatedGroups
from cryptfate.crypt.structures import make_process
from cryptfate.moran.checks import check_number
from cryptfate.moran.days import pace, stretches
from cryptfate.moran.errors import InputError
from cryptfate.moran.fate import FIXED, LOST, OPEN, PERSISTS
from cryptfate.moran.injury import During
from cryptfate.moran.parameters import CryptValues, Parameters
from cryptfate.moran.process import Start, Structure, Update, check_start
from cryptfate.moran.rule import MUTANT
from cryptfate.moran.simulation.sampling import MAX_SEED, choose_seed

MAX_AGENTS = 1_000  # a step asks every agent for its rate, and a run takes about cells² steps
FATES = {"open": OPEN, "lost": LOST, "fixed": FIXED, "persists": PERSISTS}
_FATE_NAMES = {fate: name for name, fate in FATES.items()}

_REPORTED = ("steps", "mutant_sc", "mutant_dc", "fate")
_BEHAVIOUR = ("division_rate", "crossing_chance", "swap_rate", "inherit")
# What an instance holds besides that which its class does.
_ATTRIBUTES = (
    *("cells", "collect", "conversion_day", "datacollector", "day", "grid", "last_move", "process"),
    *("random", "rates", "rng", "running", "seed", "start", "steps", "time"),
)


class _Keywords(CryptValues, total=False):
    # Mesa 3.5's batch_run overwrites a `seed` that it finds in the signature, even with None. Kept
    # out of it, a list of seeds among the swept parameters works in every version.
    seed: int | None


class CryptModel(mesa.Model):
    """A crypt with an agent for each cell, up to 1,000. One `step()` is one draw of the rule.

    A subclass declares parameters of its own as a plugin does, with `parameters = {name: (default,
    lowest, highest)}`. Each is then a keyword, and an attribute of the model.

    Args:
        start, replacement_rate, during: as in `fixation`. The last two give each step its `day`.
        collect: whether `datacollector` records `steps`, `mutant_sc`, `mutant_dc`, `fate` and any
            `day` after each step.
        rng: Mesa's name for the seed; give one or the other.
        kwargs: `seed`, by default a fresh one, and any parameter of the structure.

    Attributes:
        agent_class: the class of the agents. Subclass both to change how cells behave.
        cells: the agents in order of place: around each ring or row, from the base up.
        day, conversion_day: the day of the last step, and the first on which every SC was mutant.
            Both are None without `replacement_rate`, and the second until that day.
        fate: "open" while `running`; then "fixed", "lost", or "persists" if neither genotype can
            ever take every cell.
        last_move: the places of the last step's `Division` or `Swap`, if it made one.
        rates: what the parameters give each kind of cell now, allowing for an injury.
        seed: the seed in use. Every draw comes from the one generator `random`.
        steady_rates: set it to run faster if no cell's rate depends on anything but the genotypes,
            the places and `rates`. The rates are then asked only when one of those has changed.

    >>> model = CryptModel(n_sc=4, n_dc=6, r_wt=0, start="1,0", structure="two-ring", seed=1)
    >>> model.run_model()
    >>> model.fate, model.mutant_sc, model.mutant_dc
    ('fixed', 4, 6)
    """

    agent_class: type[CryptCell] = CryptCell
    own_parameters: Mapping[str, tuple[float, float, float]] = MappingProxyType({})
    steady_rates = False

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if isinstance(declared := cls.__dict__.get("parameters"), Mapping):
            del cls.parameters  # on an instance, that name stays the crypt's
            cls.own_parameters = {**cls.own_parameters, **declared}
            for name, limits in declared.items():
                if name in (*_ATTRIBUTES, *_Keywords.__annotations__) or hasattr(CryptModel, name):
                    raise InputError(f"{cls.__name__}: {name!r} is taken; name it otherwise.")
                if not isinstance(limits, tuple | list) or len(limits) != 3:
                    raise InputError(
                        f"{cls.__name__}: {name!r} is {limits!r}; give (default, lowest, highest)."
                    )

    def __init__(
        self,
        *,
        structure: Structure = "well-mixed",
        update: Update = "birth-death",
        start: Start | str = "sc",
        replacement_rate: float | str | None = None,
        during: During = None,
        collect: bool = True,
        rng: Any = None,
        **kwargs: Unpack[_Keywords],
    ) -> None:
        values = {name: value for name, value in kwargs.items() if not _is_blank_scenario(value)}
        self.seed = _one_seed(values.pop("seed", None), rng)
        self._take_own_parameters(values)
        self.process = make_process(values, structure, update, replacement_rate, during)
        self.start = check_start(start, check_agents_fit(self.parameters))
        self._agents_made = 0
        super().__init__(rng=self.seed)

        self._genotypes = np.zeros(self.parameters.cells, np.int8)
        places, draw_one = start_places(self.start, self.parameters)
        self._genotypes[places[uniform(self.random, len(places))] if draw_one else places] = MUTANT
        self._stretches = stretches(self.process)  # those that are not over
        self._mechanics = mechanics_of(self._stretches[-1].process)
        self._follows_parameters = not self._overridden_methods()
        self._sums: Sequence[float] = ()
        self._removed: CryptCell | None = None

        self.rates = rates_of(self._stretches[0].process.parameters)
        self.day = None if replacement_rate is None else 0.0
        self.conversion_day: float | None = None
        self.last_move: Division | Swap | None = None
        self.grid = Cylinder(self._mechanics.sizes, self._mechanics.touching, self.random)
        self._is_moving = True  # an agent may set its genotype while the others are still to come
        self.cells = [self.agent_class(self, cell, place) for place, cell in enumerate(self.grid)]
        self._is_moving = False
        self._decide()

        # Mesa 3.3's batch_run takes row number `steps - 1` for the last. With a row for step 0 it
        # would report every run one step before its end, as neither fixed nor lost.
        self.collect = collect
        reported = _REPORTED if self.day is None else (*_REPORTED, "day")
        self.datacollector = collector(self, reported, every_step=collect)
        if collect and not self.running:
            self.datacollector.collect(self)

    @property
    def parameters(self) -> Parameters:
        return self.process.parameters

    @property
    def genotypes(self) -> NDArray[np.int8]:
        """A copy of the genotype on each place: 0 for wild type, 1 for mutant."""
        return self._genotypes.copy()

    def genotype_at(self, place: int) -> int:
        return int(self._genotypes[place])

    @property
    def mutant_sc(self) -> int:
        return int(np.count_nonzero(self._genotypes[: self.parameters.n_sc]))

    @property
    def mutant_dc(self) -> int:
        return int(np.count_nonzero(self._genotypes[self.parameters.n_sc :]))

    @property
    def fate(self) -> str:
        return _FATE_NAMES[self._fate]

    @property
    def last_division(self) -> Division | None:
        """The places of the last step's parent and offspring, if a cell divided."""
        return self.last_move if isinstance(self.last_move, Division) else None

    @property
    def is_safe(self) -> bool:
        """Whether the parameters show that the mutant can no longer be lost."""
        if self._fate != OPEN:
            return self._fate != LOST
        groups = self._certain_groups()
        return groups is not None and groups.is_safe(MUTANT, self._genotypes)

    @property
    def may_convert(self) -> bool:
        """Whether a run in days is yet to convert, and might. One that persists still can."""
        if self.day is None or self.conversion_day is not None:
            return False
        if self._fate == PERSISTS and (groups := self._mechanics.groups):
            return bool(groups.reachable(MUTANT, self._genotypes)[: self.parameters.n_sc].all())
        return self._fate == OPEN

    def step(self) -> None:
        if self._removed is not None:
            raise InputError(
                f"The cell on place {self._removed.place} was removed, but a crypt has no empty "
                "place. To stop a cell, give it a division_rate of 0."
            )
        sums = self._summed_weights() if self.day is None else self._wait(self.day)
        self._is_moving = True  # halfway through a move, the counts are not those of any state
        try:
            self.last_move = self._mechanics.step(self, sums)
        finally:
            self._is_moving = False
        if not self._sums:
            self._decide()
        if self.collect:
            self.datacollector.collect(self)

    def recount(self, cells: Iterable[CryptCell]) -> None:
        """Take note of cells that have changed their genotype or their place."""
        for cell in cells:
            if self._genotypes[cell.place] != cell.genotype:
                self._genotypes[cell.place], self._sums = cell.genotype, ()
        if not self._is_moving:
            self._decide()

    def reset_rng(self, rng: Any = None) -> None:
        """Start both generators again, from the seed or from another."""
        self.seed = self.seed if rng is None else _one_seed(None, rng)
        super().reset_rng(self.seed)
        self.random.seed(self.seed)

    def register_agent(self, agent: mesa.Agent) -> None:
        # Mesa 3.3 numbers agents in a table of its own, which would keep every model for good.
        if getattr(mesa.Agent, "_ids", {}).pop(self, None):
            agent.unique_id = self._agents_made = self._agents_made + 1
        super().register_agent(agent)

    def deregister_agent(self, agent: mesa.Agent) -> None:
        if isinstance(agent, CryptCell) and self.cells[agent.place] is agent:
            self._removed = agent
        super().deregister_agent(agent)

    def _take_own_parameters(self, values: dict[str, Any]) -> None:
        for name, (default, low, high) in self.own_parameters.items():
            value = values.pop(name, vars(self).get(name, default))
            check_number(name, value, low, high)
            setattr(self, name, value)

    def _overridden_methods(self) -> list[str]:
        """The methods that the agents override. One that would never be asked is refused."""
        cell = self.agent_class
        overridden = [n for n in _BEHAVIOUR if getattr(cell, n) is not getattr(CryptCell, n)]
        asked = self._mechanics.asks
        for name in overridden:
            if name not in asked:
                raise InputError(
                    f"{cell.__name__}.{name}() would never be asked in structure "
                    f"'{self.process.structure}', which uses {', '.join(asked)}."
                )
        return overridden

    def _summed_weights(self) -> Sequence[float]:
        if not (self.steady_rates and self._sums):
            self._sums = self._mechanics.summed_weights(self.cells)
        return self._sums

    def _wait(self, day: float) -> Sequence[float]:
        """Move on to the day of the next step, and return the weights that then hold.

        Waits have no memory, so each stretch draws anew.
        """
        while True:
            sums = self._summed_weights()
            rate = pace(self.process) * sums[-1]
            wait = -math.log1p(-self.random.random()) / rate if rate else math.inf
            if day + wait < self._stretches[0].end or len(self._stretches) == 1:
                self.day = day + wait if rate else day
                return sums
            self.day = day = self._stretches.pop(0).end
            self.rates, self._sums = rates_of(self._stretches[0].process.parameters), ()
            self._decide()

    def _certain_groups(self) -> IsolatedGroups | None:
        """They tell nothing of cells that ignore the parameters, or before an injury is over."""
        is_settled = self._follows_parameters and len(self._stretches) == 1
        return self._mechanics.groups if is_settled else None

    def _decide(self) -> None:
        mutants, groups = np.count_nonzero(self._genotypes), self._certain_groups()
        if mutants in (0, len(self._genotypes)):
            self._fate = FIXED if mutants else LOST
        else:
            self._fate = PERSISTS if groups and groups.persists(self._genotypes) else OPEN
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
