"""A model to be fitted to counts, as the user describes it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

from cryptfate.calibration.experiments.counts.cases import DURING, LABELLED
from cryptfate.calibration.experiments.counts.names import (
    known_names,
    members,
    spelt_out,
    with_defaults,
)
from cryptfate.calibration.inference.unknowns import UNKNOWNS, Unknowns
from cryptfate.calibration.plugins import Plugin, find_plugin
from cryptfate.calibration.reading.observation import Observation
from cryptfate.moran.checks import check_choice, suggest
from cryptfate.moran.errors import InputError
from cryptfate.moran.injury import SHARED_NAMES, Injury, check_during
from cryptfate.moran.parameters import MAX_COMPARTMENT_SIZE, SIZES, Parameters
from cryptfate.moran.process import (
    STRUCTURES,
    UPDATES,
    Start,
    Structure,
    Update,
    check_start,
    start_label,
)

OPTIONS = (*UNKNOWNS, "method", "structure", "update", "start", "during")

# A row may set its own sizes, so a start is held against them only when the rows are known.
_LARGEST_CRYPT = Parameters(n_sc=MAX_COMPARTMENT_SIZE, n_dc=MAX_COMPARTMENT_SIZE)


@dataclass(frozen=True, kw_only=True)
class Candidate:
    """`values` has each genotype's own. `changes` set it apart from the one it was varied from."""

    plugin: Plugin
    structure: Structure
    update: Update
    start: Start
    during: tuple[Injury, ...]
    unknowns: Unknowns
    values: dict[str, Any]
    changes: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def choose(cls, options: Mapping[str, Any]) -> Self:
        """`options` has those of `OPTIONS` that have no default, and any parameters.

        Where `free` is None, `with_usual_free` must follow.
        """
        plugin, unknowns = find_plugin(options["method"]), Unknowns.choose(options)
        _check_fitted(plugin, unknowns)
        if options["free"] is not None:
            unknowns.check([LABELLED] * (LABELLED in (*unknowns.separate, *unknowns.bounds)))
        given = spelt_out(plugin, {n: options[n] for n in options if n not in OPTIONS})
        return cls(
            plugin=plugin,
            structure=check_choice("structure", options["structure"], STRUCTURES),
            update=check_choice("update", options["update"], UPDATES),
            start=check_start(options["start"], _LARGEST_CRYPT),
            during=check_during(options.get("during"), bare=True),
            unknowns=unknowns,
            values=with_defaults(plugin, given),
        )

    def with_usual_free(self, rows: Sequence[Observation]) -> Self:
        """Dedifferentiation: the mutant's, or everyone's if a label that is traced is neutral."""
        name = "eta"
        pairs = [own for own in SHARED_NAMES.values() if own[1] in self.values]
        is_neutral = all(self.values[wild] == self.values[mutant] for wild, mutant in pairs)
        if not (is_neutral and any(row.is_traced for row in rows)):
            name += "_mut"
        changed = {DURING + own for injury in self.during for own, _ in injury.changes}
        is_set = {*members(self.plugin, DURING + name)} & {*changed, *self.values}
        is_injured = any(row.during if row.injury_stated else self.during for row in rows)
        free = [name, *[DURING + name] * (is_injured and not is_set)]
        return self.choose(self.options() | {"free": free})

    def options(self) -> dict[str, Any]:
        """Plain data from which `choose` makes this candidate again."""
        options = {"method": self.plugin.name, "structure": self.structure, "update": self.update}
        options |= {"start": start_label(self.start)}
        during = {"during": [*map(str, self.during)]} if self.during else {}
        return self.values | vars(self.unknowns) | options | during

    def varied(self, changes: Mapping[str, Any]) -> Self:
        """A plugin's values carry over where they still apply."""
        plugin = find_plugin(changes.get("method", self.plugin.name))
        replaced = {member for name in changes for member in members(plugin, name)}
        kept = {*known_names(plugin), *OPTIONS} - replaced
        options = {name: value for name, value in self.options().items() if name in kept}
        options |= self.unknowns.varied(changes) | dict(changes)
        return replace(self.choose(options), changes=dict(changes))

    def no_longer_free(self, main: Self) -> dict[str, float]:
        """The values at which it holds what `main` fits. They may have been mere guesses."""
        names = (name for name in main.unknowns.fitted if name not in self.unknowns.fitted)
        held = {name: self.values.get(members(self.plugin, name)[0]) for name in names}
        return {name: value for name, value in held.items() if value is not None}


def _check_fitted(plugin: Plugin, unknowns: Unknowns) -> None:
    valid, owners = known_names(plugin), dict[str, str]()
    for name in unknowns.fitted:
        option = "prior" if name in unknowns.prior else "free"
        if name in SIZES and option == "free":
            raise InputError(
                f"free = {name!r} is a whole number, which cannot be fitted without a range; give "
                f"a prior such as {name}=4:8, or compare sizes by AIC with versus {name}=5."
            )
        if name not in valid:
            usual = [n for n in valid if n.startswith(DURING) == name.startswith(DURING[:-1])]
            raise InputError(f"{option} = {name!r} is unknown. {suggest(name, usual)}")
        for member in members(plugin, name):
            if (other := owners.setdefault(member, name)) != name:
                raise InputError(f"{other} and {name} would both set {member}; fit one of them.")
