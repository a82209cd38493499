"""A model to be fitted to counts, as the user describes it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

from cryptfate.calibration.experiments.counts.cases import DURING, LABELLED
from cryptfate.calibration.experiments.counts.names import (
    check_used,
    known_names,
    members,
    spelt_out,
    unused,
    with_defaults,
)
from cryptfate.calibration.inference.unknowns import UNKNOWNS, Unknowns
from cryptfate.calibration.plugins import Plugin, find_plugin
from cryptfate.calibration.reading.counts.observation import Observation
from cryptfate.crypt.structures import STRUCTURES, structure_of
from cryptfate.moran.checks import check_choice, suggest
from cryptfate.moran.errors import InputError
from cryptfate.moran.injury import SHARED_NAMES, Injury, check_during
from cryptfate.moran.parameters import SIZES
from cryptfate.moran.process import (
    UPDATES,
    Start,
    Structure,
    Update,
    read_start,
    start_label,
    start_row,
)

OPTIONS = (*UNKNOWNS, "method", "structure", "update", "start", "during")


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
        structure = check_choice("structure", options["structure"], STRUCTURES)
        method = (
            structure_of(structure).model if options["method"] == "exact" else options["method"]
        )
        plugin, unknowns = find_plugin(method), Unknowns.choose(options)
        _check_fitted(plugin, unknowns)
        check_used(plugin, structure, unknowns.fitted)
        if options["free"] is not None:
            unknowns.check([LABELLED] * (LABELLED in (*unknowns.separate, *unknowns.bounds)))
        given = spelt_out(plugin, {n: options[n] for n in options if n not in OPTIONS})
        return cls(
            plugin=plugin,
            structure=structure,
            update=check_choice("update", options["update"], UPDATES),
            start=read_start(options.get("start", "sc")),  # a row may set its own sizes
            during=check_during(options.get("during"), bare=True),
            unknowns=unknowns,
            values=with_defaults(plugin, structure, given),
        )

    def with_usual_free(self, rows: Sequence[Observation]) -> Self:
        """Dedifferentiation: the mutant's, or everyone's if a label that is traced is neutral."""
        name = structure_of(self.structure).returns_by
        pairs = [own for own in SHARED_NAMES.values() if own[1] in self.values]
        is_neutral = all(self.values[wild] == self.values[mutant] for wild, mutant in pairs)
        is_label = any(
            row.is_traced or start_row(row.start or self.start) is not None for row in rows
        )
        if not (is_neutral and is_label):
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
        """The values of a plugin, or of a structure, carry over where they still apply."""
        is_usual = self.plugin.name == structure_of(self.structure).model
        method = changes.get("method", "exact" if is_usual else self.plugin.name)
        plugin, structure = find_plugin(method), changes.get("structure", self.structure)
        replaced = {member for name in changes for member in members(plugin, name)}
        kept = {n for n in known_names(plugin) if not unused(plugin, structure, n)} - replaced
        kept |= {*OPTIONS}
        options = {name: value for name, value in self.options().items() if name in kept}
        options |= self.unknowns.varied(changes) | dict(changes) | {"method": method}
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
        if name == "columns" and name not in plugin.parameters:
            raise InputError("columns cannot be fitted; compare them with versus columns=10.")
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
