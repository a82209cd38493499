"""A group's clones by animal and by day, gathered from the entries that were read."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from cryptfate.calibration.reading.clones.counts import Owner, Reading
from cryptfate.calibration.reading.clones.sizes import BinsOrigin, Scale
from cryptfate.calibration.reading.labels import are_numbered_afresh
from cryptfate.calibration.reading.table import Table
from cryptfate.calibration.reading.treatments import Treatment
from cryptfate.moran.errors import InputError

MAX_DAYS = 200
MAX_GROUPS = 100
MAX_SAMPLES = 10_000
MAX_MEASURED = 10**7

_ONE_CLONE_EACH = 6  # with this many such animals, their column numbers the clones


class Sample(NamedTuple):
    """The clones of one animal on one day, or all of a day if no animal is named.

    `shares` are those of the circumference, one for each clone, where sizes were measured.
    `treatment` is what the table says of how they were treated, and `crypts` how many were scored.
    """

    animal: str | None
    day: float
    counts: NDArray[np.int64]
    shares: NDArray[np.float64] | None = None
    treatment: Treatment = Treatment()
    crypts: int | None = None


class Tally(NamedTuple):
    """So many `clones`, perhaps none, were found among so many `crypts` of a sample."""

    animal: str | None
    day: float
    treatment: Treatment
    clones: int
    crypts: int


@dataclass(frozen=True, eq=False)
class CloneTable:
    """One group. `counts[d, k]` clones were in bin k + 1 on `days[d]`. Days ascend, and none is
    empty. `samples` add up to `counts`, and are by default one for each day.

    `layout` tells the user how the table was read. `tallies` are of the samples whose crypts
    were counted.
    """

    place: str
    days: NDArray[np.float64]
    counts: NDArray[np.int64]
    bins_origin: BinsOrigin = "stated"
    group: str = ""
    samples: tuple[Sample, ...] = ()
    scale: Scale = "scored"
    layout: str = ""
    tallies: tuple[Tally, ...] = ()

    def __post_init__(self) -> None:
        if not self.samples:
            pooled = zip(self.days, self.counts, strict=True)
            object.__setattr__(self, "samples", tuple(Sample(None, float(d), c) for d, c in pooled))

    @property
    def bins(self) -> int:
        return self.counts.shape[1]

    @property
    def animals(self) -> tuple[str, ...]:
        """Empty if none is named. Otherwise every sample has one."""
        return tuple(dict.fromkeys(s.animal for s in self.samples if s.animal is not None))

    def by_treatment(self) -> dict[Treatment, Self]:
        """A table for each way in which its clones were treated."""
        samples: dict[Treatment, list[Sample]] = {}
        for sample in self.samples:
            samples.setdefault(sample.treatment, []).append(sample)
        if len(samples) == 1:
            return dict.fromkeys(samples, self)
        parts = {
            treatment: pool(self.place, self.group, each) for treatment, each in samples.items()
        }
        return {
            treatment: replace(
                self,
                days=part.days,
                counts=part.counts,
                samples=part.samples,
                tallies=tuple(each for each in self.tallies if each.treatment == treatment),
            )
            for treatment, part in parts.items()
        }


def pool(place: str, group: str, samples: Sequence[Sample]) -> CloneTable:
    tallies = tuple(
        Tally(s.animal, s.day, s.treatment, int(s.counts.sum()), s.crypts)
        for s in samples
        if s.crypts
    )
    samples = sorted((sample for sample in samples if sample.counts.any()), key=lambda s: s.day)
    days = sorted({sample.day for sample in samples})
    if not days or days == [0]:
        of_group = f" of {group}" if group else ""
        raise InputError(f"{place} counts no clone{of_group} after day 0; add the data.")
    _check_limit(place, len(days), MAX_DAYS, "different days", "round them")
    counts = np.zeros((len(days), len(samples[0].counts)), np.int64)
    on_day = np.searchsorted(days, [sample.day for sample in samples])
    np.add.at(counts, on_day, [sample.counts for sample in samples])
    return CloneTable(
        place, np.array(days), counts, group=group, samples=tuple(samples), tallies=tallies
    )


def gather(table: Table, reading: Reading) -> tuple[dict[str, list[Sample]], list[str]]:
    """Each group's samples, with remarks on the layout. A group may be named ""."""
    place = table.place
    owners = list(dict.fromkeys(reading.owners))
    renamed, remarks = _settle_animals(table, owners, reading)
    index = {owner: n for n, owner in enumerate(dict.fromkeys(renamed.values()))}
    _check_limit(place, len({each.day for each in index}), MAX_DAYS, "different days", "round them")
    _check_limit(place, len({each.group for each in index}), MAX_GROUPS, "groups", "split it")
    _check_limit(place, len(index), MAX_SAMPLES, "animals and days", "remove the animals' names")
    number_of = {owner: index[new] for owner, new in renamed.items()}
    numbers = np.array([number_of[owner] for owner in reading.owners])
    clones = np.ones_like(numbers) if reading.clones is None else np.array(reading.clones)
    sizes = reading.sizes
    counts = np.zeros((len(index), sizes.bins), np.int64)
    np.add.at(counts, (numbers, sizes.of_rows - 1), clones)
    shares: Sequence[NDArray[np.float64] | None] = [None] * len(index)
    if sizes.shares is not None:
        _check_limit(
            place, int(clones.sum()), MAX_MEASURED, "measured clones", "count them in bins"
        )
        order = np.argsort(numbers, kind="stable")
        each = np.repeat(sizes.shares[order], clones[order])
        shares = np.split(each, counts.sum(axis=1).cumsum()[:-1])
    groups: dict[str, list[Sample]] = {}
    crypts = np.zeros(len(index), np.int64)
    for owner, number in number_of.items():
        crypts[number] += reading.crypts.get(owner, 0)
    # Where animals were pooled, one without its crypts leaves the whole sample without.
    crypts[[number for owner, number in number_of.items() if owner not in reading.crypts]] = 0
    for (group, animal, day, treatment), n in index.items():
        groups.setdefault(group or "", []).append(
            Sample(animal, day, counts[n], shares[n], treatment, int(crypts[n]) or None)
        )
    return groups, remarks


def _check_limit(place: str, found: int, limit: int, what: str, remedy: str) -> None:
    if found > limit:
        raise InputError(f"{place} has {found:,} {what}, above the limit of {limit:,}; {remedy}.")


def _settle_animals(
    table: Table, owners: list[Owner], reading: Reading
) -> tuple[dict[Owner, Owner], list[str]]:
    """Each owner under its final name, with remarks on the layout."""
    by_group: dict[str | None, list[Owner]] = {}
    for owner in owners:
        by_group.setdefault(owner.group, []).append(owner)
    numbers_clones = reading.clones is None and _ONE_CLONE_EACH <= len(owners) == len(
        reading.owners
    )
    renamed: dict[Owner, Owner] = {}
    remarks = []
    for members in by_group.values():
        names = {owner.animal for owner in members}
        if names != {None} and (None in names or numbers_clones):
            reason = "some clones name no animal" if None in names else "no animal has two clones"
            table.warn(
                "pooled_animals", f"{table.place}: {reason}, so the animals were not told apart."
            )
            renamed |= {owner: owner._replace(animal=None) for owner in members}
        elif are_numbered_afresh((owner.animal, owner.day) for owner in members):
            remarks = ["with animals numbered afresh on each day"]
            renamed |= {o: o._replace(animal=f"{o.animal} (day {o.day:.15g})") for o in members}
        else:
            renamed |= {owner: owner for owner in members}
    return renamed, remarks
