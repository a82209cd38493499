"""A fit's values as its reader meets them: each with its groups, its unit and its test.

The sentences, the table, the supplement and the figure of the groups are all made of these.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from cryptfate.calibration.inference.differences import HEALTHY, Difference
from cryptfate.calibration.inference.labels import group_of, name_of
from cryptfate.calibration.inference.posterior import PosteriorValue
from cryptfate.calibration.inference.solution import FittedValue
from cryptfate.calibration.parameters import DURING, FIXATION, P_REPLACE, WILD_TYPE_OF
from cryptfate.moran.diagnostics import listed
from cryptfate.results.fits.wording import Wording, rank_of, wording_of

if TYPE_CHECKING:
    from cryptfate.results.fits.fitted import Fitted

ALL_GROUPS = "all groups"
_MOST_NAMED = 3  # groups that share a value


@dataclass(frozen=True, kw_only=True)
class Entry:
    """The numbers are as they were fitted; times `scale`, they are in the `unit`.

    `groups` are those that have this value, and `group` says so in a few words. It is empty if
    there is no other group. `source` says from which data the value is, unless that is all of them.
    `difference` is that from the reference, and `neutral` the value of a mutant with no effect.
    """

    label: str
    estimate: FittedValue
    groups: tuple[str, ...]
    group: str
    time: str
    is_held: bool = False
    has_prior: bool = False
    source: str = ""
    neutral: float | None = None
    difference: Difference | None = None
    posterior: PosteriorValue | None = None

    @property
    def name(self) -> str:
        return name_of(self.label)

    @property
    def is_during(self) -> bool:
        return self.label.startswith(DURING)

    @property
    def wording(self) -> Wording:
        return wording_of(self.name)

    @property
    def scale(self) -> float:
        return self.wording.scale(self.time)

    @property
    def unit(self) -> str:
        return self.wording.unit.format(time=self.time)

    @property
    def meaning(self) -> str:
        return self.wording.noun + " during the injury" * self.is_during

    @property
    def heading(self) -> str:
        """With its unit, and the name that options and warnings use unless the words are that."""
        text, unit = self.meaning, self.unit
        if unit:
            text += f" {unit}" if unit.startswith(("per ", "in ")) else f" in {unit}"
        is_plain = self.name.replace("_", " ") in text.replace("_", " ") or self.wording.days > 0
        return text if is_plain else f"{text} ({self.name})"

    @property
    def doubt(self) -> str:
        if self.has_prior and (self.estimate.at_bound or not self.estimate.identifiable):
            return "set by its prior"
        if not self.estimate.identifiable:
            return "not identifiable"
        return "at a bound" * self.estimate.at_bound

    def is_of(self, group: str) -> bool:
        """In a joint fit, a group may be named with its experiment."""
        names = (group_of(self.label), *self.groups)
        return any(name == group or name.endswith(f": {group}") for name in names)

    def scaled(self, value: float | None) -> float | None:
        return None if value is None else value * self.scale


def entries_of(fit: "Fitted") -> list[Entry]:
    """The estimates in the order in which they are told, and then the held values."""
    time, values = fit._time, fit._values()
    everyone = tuple(size.name for size in fit._sizes())
    entries = []
    for label, estimate in values.items():
        groups = fit._groups_of(label)
        entry = Entry(
            label=label,
            estimate=estimate,
            groups=groups,
            group=group_of(label) or _in_words(groups, everyone),
            time=time,
            is_held=fit._is_held(label),
            has_prior=name_of(label) in fit._assumed,
            source=fit._source(label),
            posterior=(fit.posterior or {}).get(label),
        )
        entry = replace(entry, difference=_difference(entry, fit.differences, everyone))
        entries.append(entry)
    entries = [replace(entry, neutral=_neutral(fit, entry, entries)) for entry in entries]
    entries.sort(key=lambda each: (each.is_held, rank_of(each.name), each.is_during))
    for name, value in fit.held.items():
        if all(entry.name != name for entry in entries):
            is_of_some = group_of(name) or name in (P_REPLACE, *WILD_TYPE_OF)
            groups = fit._groups_of(name) if is_of_some else everyone
            entries.append(
                Entry(
                    label=name,
                    estimate=FittedValue(value),
                    groups=groups,
                    group=group_of(name) or _in_words(groups, everyone),
                    time=time,
                    is_held=True,
                )
            )
    return entries


def main_entries(entries: Iterable[Entry]) -> list[Entry]:
    """Those that were fitted, without the minor ones unless there are no others."""
    fitted = [entry for entry in entries if not entry.is_held]
    return [entry for entry in fitted if not entry.wording.is_minor] or fitted


def families(entries: Iterable[Entry]) -> Iterator[list[Entry]]:
    """The entries of each parameter, with its values during an injury."""
    by_name: dict[str, list[Entry]] = {}
    for entry in entries:
        by_name.setdefault(entry.name.removeprefix(DURING), []).append(entry)
    return iter(by_name.values())


def against_reference(differences: Sequence[Difference], name: str) -> list[Difference]:
    """The groups' differences in a parameter from the first reference, which is the control."""
    own = [each for each in differences if each.parameter == name and each.reference != HEALTHY]
    return [each for each in own if each.reference == own[0].reference]


def is_adjusted(difference: Difference, differences: Sequence[Difference]) -> bool:
    """Whether its p was adjusted for other differences in that parameter."""
    return sum(each.parameter == difference.parameter for each in differences) > 1


def _in_words(groups: Sequence[str], everyone: Sequence[str]) -> str:
    if not (groups and everyone[1:]):
        return ""
    if len(groups) == len(everyone):
        return ALL_GROUPS
    can_be_named = len(groups) <= _MOST_NAMED and (all(groups) or not groups[1:])
    return listed(groups) if can_be_named else f"{len(groups)} groups"


def _difference(
    entry: Entry, differences: Sequence[Difference], everyone: Sequence[str]
) -> Difference | None:
    """That from the first reference, or for a value during an injury from that outside it."""
    if entry.name == FIXATION:  # a difference by that name is one in the counts themselves
        return None
    if entry.is_during:
        whose = f" of {group_of(entry.label)}" * bool(group_of(entry.label))
        sought = entry.name.removeprefix(DURING), f"the injury{whose}", HEALTHY
        for each in differences:
            if (each.parameter, each.group, each.reference) == sought:
                return each
    for each in against_reference(differences, entry.name):
        if entry.is_of(each.group) or not everyone[1:]:
            return each
    return None


def _neutral(fit: "Fitted", entry: Entry, entries: Sequence[Entry]) -> float | None:
    if (neutral := fit._neutral(entry)) is not None:
        return neutral
    wild, difference = WILD_TYPE_OF.get(entry.name, ""), entry.difference
    if difference is None or entry.is_during:
        return fit.held.get(wild)
    is_fitted = any(
        each.name == wild or (each.name == entry.name and each.is_of(difference.reference))
        for each in entries
    )
    return fit.held.get(wild) if is_fitted else round(entry.estimate.value - difference.value, 10)
