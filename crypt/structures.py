"""The structures: how each places offspring, which engines serve it, and how it is labelled.

Processes and results hold a structure's name, and `structure_of` gives the object. Its parts are
imported when first called, so that no question waits for numba needlessly.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

from cryptfate.moran.outcome import Outcome
from cryptfate.moran.parameters import Parameters
from cryptfate.moran.process import Process, Start, Structure, parameters_class
from cryptfate.moran.simulation.sampling import Sampling

if TYPE_CHECKING:
    from cryptfate.crypt.agents.mechanics import Mechanics
    from cryptfate.moran.exact.chain import Chain, Mix
    from cryptfate.moran.exact.days import Solver
    from cryptfate.moran.simulation.batches import Recorder, Steps
    from cryptfate.moran.simulation.days import Engine


@dataclass(frozen=True, kw_only=True)
class CryptStructure:
    name: Structure
    rule: str  # completes "In this crypt …"
    look: int  # which dashes and marker it has in every figure
    is_spatial: bool  # whether the arrangement of the mutants matters, or only their counts
    # Whether, under birth-death without dedifferentiation, a clone's SCs are an arc of one ring.
    clones_are_arcs: bool
    # The blocks of K, by pair of compartments. None where an offspring replaces no cell.
    placement: Callable[[int, int, Structure], Any] | None
    exact_states: Callable[[int, int], float]  # for n_sc and n_dc; a close lower bound will do
    exact_fits: Callable[[Parameters], bool]
    chain: Callable[[Process], "Chain"]  # refuses a crypt that does not fit
    solve: Callable[[Process, Sequence[Start]], list[Outcome]]
    solve_chain: "Solver"  # for that chain with other fates or starts, which days need
    simulate: Callable[[Process, Start, Sampling], Outcome]
    record: Callable[[Process, Start, "Steps", int], "Recorder"]
    diary: "Engine"  # simulates in days
    mechanics: Callable[[Process], "Mechanics"]  # what a step does to the Mesa model's agents
    # What is known exactly of a crypt of any size, or None if the process has no closed form.
    closed_form: Callable[[Process, Sequence[Start]], list[Outcome] | None] = lambda *_: None
    # The fixation probability of that chain, where it is quicker without the mean times.
    chance: Callable[["Chain", "Start | Mix"], float] | None = None
    returns_by: str = "eta"  # the shared name of that by which a DC's line becomes an SC again
    called: str = "the crypt"  # in a sentence
    model: str = "exact"  # the registered model that fits it best

    @property
    def parameters(self) -> type[Parameters]:
        """The class of its parameters, whose `names()` are those that it uses."""
        return parameters_class(self.name)


def _later(function: str) -> Callable[..., Any]:
    return lambda *arguments: resolve_name(f"cryptfate.{function}")(*arguments)


WELL_MIXED = CryptStructure(
    name="well-mixed",
    rule="an offspring can replace any cell",
    look=0,
    is_spatial=False,
    clones_are_arcs=False,
    placement=_later("crypt.geometry:mixed_blocks"),
    exact_states=lambda n_sc, n_dc: (n_sc + 1) * (n_dc + 1),
    exact_fits=_later("moran.exact.absorption:count_chain_fits"),
    chain=_later("moran.exact.absorption:checked_count_chain"),
    solve=_later("moran.exact.absorption:solve_counts"),
    solve_chain=_later("moran.exact.absorption:solve_by_elimination"),
    simulate=_later("moran.simulation.counts:simulate_counts"),
    record=_later("moran.simulation.counts:record_counts"),
    diary=_later("moran.simulation.counts:count_diary"),
    mechanics=_later("crypt.agents.mechanics:Replacement"),
)
COMPLETE = replace(
    WELL_MIXED, name="complete", rule="an offspring cannot replace its own parent", look=2
)
TWO_RING = CryptStructure(
    name="two-ring",
    rule="an offspring can only replace a neighbour",
    look=1,
    is_spatial=True,
    clones_are_arcs=True,
    placement=_later("crypt.geometry:ring_blocks"),
    exact_states=_later("crypt.geometry:ring_states"),
    exact_fits=_later("crypt.rings.chain:ring_chain_fits"),
    chain=_later("crypt.rings.chain:ring_chain"),
    solve=_later("crypt.rings.exact:solve_rings"),
    solve_chain=_later("crypt.rings.exact:solve_arrangements"),
    simulate=_later("crypt.rings.simulation:simulate_rings"),
    record=_later("crypt.rings.simulation:record_rings"),
    diary=_later("crypt.rings.simulation:ring_diary"),
    chance=_later("crypt.rings.exact:arrangements_chance"),
    mechanics=_later("crypt.agents.mechanics:Replacement"),
    closed_form=_later("crypt.rings.stem_ring:closed_form"),
    called="the rings",
)
BELT = CryptStructure(
    name="belt",
    rule="an offspring pushes a column of cells upwards",
    look=3,
    is_spatial=True,
    clones_are_arcs=False,
    placement=None,
    exact_states=lambda n_sc, n_dc: 2.0 ** min(n_sc + n_dc, 1000) / (2 * n_sc),
    exact_fits=_later("crypt.belt.chain:belt_chain_fits"),
    chain=_later("crypt.belt.chain:belt_chain"),
    solve=_later("crypt.belt.chain:solve_belt"),
    solve_chain=_later("crypt.rings.exact:solve_arrangements"),
    simulate=_later("crypt.belt.simulation:simulate_belt"),
    record=_later("crypt.belt.simulation:record_belt"),
    diary=_later("crypt.belt.simulation:belt_diary"),
    closed_form=_later("crypt.belt.neutral:closed_form"),
    mechanics=_later("crypt.belt.agents:Conveyor"),
    chance=_later("crypt.rings.exact:arrangements_chance"),
    returns_by="swap",
    called="the belt",
    model="belt",
)
_BY_NAME = {each.name: each for each in (WELL_MIXED, COMPLETE, TWO_RING, BELT)}

SPATIAL_STRUCTURES = tuple(name for name, each in _BY_NAME.items() if each.is_spatial)
DEFAULT_SPATIAL = TWO_RING.name


def structure_of(name: Structure) -> CryptStructure:
    return _BY_NAME[name]
