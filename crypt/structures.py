"""The structures: the parameters of each, what it can do, and which engines serve it.

Processes and results hold a structure's name, and `structure_of` gives the object. Its parts are
imported when first called, so that no question waits for numba needlessly.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from importlib import import_module
from typing import TYPE_CHECKING, Any, NamedTuple

from cryptfate.crypt.belt.parameters import STEM_CELL_RATES, BeltParameters, check_keeps_moving
from cryptfate.moran.checks import check_choice
from cryptfate.moran.diagnostics import Diagnostic
from cryptfate.moran.errors import InputError
from cryptfate.moran.injury import During, check_during
from cryptfate.moran.outcome import Outcome
from cryptfate.moran.parameters import Parameters
from cryptfate.moran.process import Process, Scored, Start, Structure, Update
from cryptfate.moran.simulation.sampling import Sampling

if TYPE_CHECKING:
    from cryptfate.moran.exact.chain import Chain, Floats, Mix
    from cryptfate.moran.exact.days import Solver
    from cryptfate.moran.exact.flow import Chains
    from cryptfate.moran.simulation.driver import Engine


class SurvivalTable(NamedTuple):
    """A clone's survival, interpolated between simulated crypts where the chain is too slow."""

    serves: Callable[[Process, Start], bool]
    survival: Callable[[Process, Start, Sequence[float], Scored, int], "Floats"]  # on workers
    errors: Callable[[Process, Start, Sequence[float], Scored, int], "Floats"]  # [batch, day]
    caveat: Callable[[Process], Diagnostic]


@dataclass(frozen=True, kw_only=True)
class CryptStructure:
    name: Structure
    rule: str  # completes "In this crypt …"
    called: str = "the crypt"  # in a sentence
    look: int  # which dashes and marker it has in every figure
    is_spatial: bool  # whether the arrangement of the mutants matters, or only their counts
    # Whether, under birth-death without dedifferentiation, a clone's SCs are an arc of one ring.
    clones_are_arcs: bool = False

    parameters: type[Parameters] = Parameters  # its `names()` and `updates` are those in use
    check: Callable[[Parameters], None] = lambda _: None  # of the values outside any injury
    never_zero: tuple[str, ...] = ()  # the rates that `check` refuses at 0, so that no fit tries it
    returns_by: str = "eta"  # the shared name of that by which a DC's line becomes an SC again
    # The parameters of the well-mixed crypt that it is compared with, if they are not its own.
    matching_parameters: Callable[[Parameters], Parameters] | None = None
    # Numbers that sum up its parameters, by the names that results and sweeps give them.
    summaries: Mapping[str, Callable[[Parameters], float | None]] = field(default_factory=dict)

    exact_states: Callable[[int, int], float]  # for n_sc and n_dc; a close lower bound will do
    exact_fits: Callable[[Parameters], bool]
    chain: Callable[[Process], "Chain"]  # refuses a crypt that does not fit
    solve_chain: "Solver"
    # The fixation probability of that chain, where it is quicker without the mean times.
    chance: Callable[["Chain", "Start | Mix"], float] | None = None
    # What is known exactly of a crypt of any size, or None if the process has no closed form.
    closed_form: Callable[[Process, Sequence[Start]], list[Outcome] | None] = lambda *_: None
    # What makes a far smaller chain, of the SCs alone, if in this process they run on their own.
    stem_chains: Callable[[Process], "Chains | None"] = lambda _: None
    # If it has rows, the fixation probability of one cell in each: a label's, and the mutant's.
    neutral_by_row: Callable[[Parameters], Sequence[float]] = lambda _: ()
    closed_form_by_row: Callable[[Process], Sequence[float]] = lambda _: ()
    survival_table: SurvivalTable | None = None
    model: str = "exact"  # the registered model that fits it best

    simulate: Callable[[Process, Start, Sampling], Outcome]  # in steps
    runner: "Engine"  # records its runs one by one, as days and trajectories need

    @property
    def has_rows(self) -> bool:
        return self.parameters().rows > 0

    def summarise(self, parameters: Parameters) -> dict[str, Any]:
        return {name: summary(parameters) for name, summary in self.summaries.items()}

    def check_names(self, names: Iterable[str]) -> None:
        """Refuse a parameter that it does not have, and name a structure that has it."""
        for name in names:
            if name in self.parameters.names():
                continue
            if name not in Parameters.names() and (owners := structures_with(name)):
                raise InputError(
                    f"{name} belongs to {structure_of(owners[0]).called}, and nothing here would "
                    f"use it; leave it out, or give structure {owners[0]!r}."
                )
            self.parameters.from_dict({name: 0})  # which says why it is refused


def _later(function: str) -> Callable[..., Any]:
    module, _, name = f"cryptfate.{function}".partition(":")
    return lambda *arguments: getattr(_imported(module), name)(*arguments)


_imported = cache(import_module)


WELL_MIXED = CryptStructure(
    name="well-mixed",
    rule="an offspring can replace any cell",
    look=0,
    is_spatial=False,
    exact_states=lambda n_sc, n_dc: (n_sc + 1) * (n_dc + 1),
    exact_fits=_later("moran.exact.chain:count_chain_fits"),
    chain=_later("moran.exact.chain:count_chain"),
    solve_chain=_later("moran.exact.absorption:solve_by_elimination"),
    simulate=_later("moran.simulation.counts:simulate_counts"),
    runner=_later("moran.simulation.counts:count_runner"),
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
    exact_states=_later("crypt.geometry:ring_states"),
    exact_fits=_later("crypt.rings.chain:ring_chain_fits"),
    chain=_later("crypt.rings.chain:ring_chain"),
    solve_chain=_later("crypt.rings.exact:solve_arrangements"),
    simulate=_later("crypt.rings.simulation:simulate_rings"),
    runner=_later("crypt.rings.simulation:ring_runner"),
    chance=_later("crypt.rings.exact:arrangements_chance"),
    closed_form=_later("crypt.rings.stem_ring:closed_form"),
    stem_chains=_later("crypt.rings.stem_ring:stem_chains"),
    called="the rings",
)
BELT = CryptStructure(
    name="belt",
    rule="an offspring pushes a column of cells upwards",
    look=3,
    is_spatial=True,
    exact_states=lambda n_sc, n_dc: 2.0 ** min(n_sc + n_dc, 1000) / (2 * n_sc),
    exact_fits=_later("crypt.belt.chain:belt_chain_fits"),
    chain=_later("crypt.belt.chain:belt_chain"),
    solve_chain=_later("crypt.rings.exact:solve_arrangements"),
    simulate=_later("crypt.belt.simulation:simulate_belt"),
    runner=_later("crypt.belt.simulation:belt_runner"),
    closed_form=_later("crypt.belt.neutral:closed_form"),
    chance=_later("crypt.rings.exact:arrangements_chance"),
    returns_by="swap",
    called="the belt",
    model="belt",
    parameters=BeltParameters,
    check=check_keeps_moving,
    never_zero=STEM_CELL_RATES,
    matching_parameters=_later("crypt.belt.neutral:matching_crypt"),
    summaries={
        "effective_stem_cells": _later("crypt.belt.neutral:effective_stem_cells"),
        "matching_eta": _later("crypt.belt.neutral:matching_eta"),
    },
    neutral_by_row=_later("crypt.belt.neutral:neutral_by_row"),
    closed_form_by_row=_later("crypt.belt.neutral:closed_form_by_row"),
    survival_table=SurvivalTable(
        _later("crypt.belt.lineages:is_interpolated"),
        _later("crypt.belt.lineages:interpolated_survival"),
        _later("crypt.belt.lineages:interpolation_errors"),
        _later("crypt.belt.lineages:interpolation_caveat"),
    ),
)
_BY_NAME = {each.name: each for each in (WELL_MIXED, COMPLETE, TWO_RING, BELT)}

STRUCTURES = tuple(_BY_NAME)
ROW_STRUCTURES = tuple(name for name, each in _BY_NAME.items() if each.has_rows)
SPATIAL_STRUCTURES = tuple(name for name, each in _BY_NAME.items() if each.is_spatial)
DEFAULT_SPATIAL = TWO_RING.name
# The default of each parameter that any structure has.
PARAMETER_DEFAULTS = {
    name: value for each in _BY_NAME.values() for name, value in each.parameters().to_dict().items()
}


def structure_of(name: Structure) -> CryptStructure:
    return _BY_NAME[check_choice("structure", name, STRUCTURES)]


def structures_with(*names: str) -> tuple[Structure, ...]:
    """Those that have all of these parameters."""
    return tuple(each.name for each in _BY_NAME.values() if {*names} <= {*each.parameters.names()})


def make_process(
    values: Mapping[str, Any],
    structure: Structure = WELL_MIXED.name,
    update: Update = "birth-death",
    replacement_rate: Any = None,
    during: During = None,
) -> Process:
    """From a user's input. A parameter that the structure does not use is refused."""
    chosen = structure_of(structure)
    chosen.check_names(values)
    parameters = chosen.parameters(**values)
    chosen.check(parameters)
    injuries = check_during(during)
    for injury in injuries:
        try:
            chosen.check_names(dict(injury.changes))
        except InputError as error:
            raise InputError(f"during = '{injury}': {error}") from None
    return Process(parameters, structure, update, replacement_rate, injuries)
