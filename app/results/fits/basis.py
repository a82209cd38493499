"""What a fit's answer rests on, in words: the data, the animals, and what was held or left out."""

from collections.abc import Iterator, Mapping, Sequence

from cryptfate.calibration.experiments.group_size import GroupSize
from cryptfate.calibration.inference.differences import HEALTHY, Difference
from cryptfate.calibration.inference.statistics import GoodnessOfFit
from cryptfate.calibration.inference.variation import Variation
from cryptfate.calibration.reading.account import Unused
from cryptfate.display import counted, number
from cryptfate.moran.diagnostics import listed
from cryptfate.results.fits.entries import ALL_GROUPS, Entry, is_adjusted
from cryptfate.results.fits.wording import wording_of

_MOST_LISTED = 30  # unused parts of one kind
_MOST_GROUPS = 6


def amount(sizes: Sequence[GroupSize], animal: str, clone: str, animals: int = 0) -> str:
    """Such as "1,440 clones from 12 animals". The `animals` are fewer if groups share them."""
    clones, crypts = sum(size.clones for size in sizes), sum(size.crypts for size in sizes)
    animals = animals or sum(size.animals for size in sizes)
    seen = " in ".join(counted(n, noun) for n, noun in ((clones, clone), (crypts, "crypt")) if n)
    return " from ".join(filter(None, (seen, counted(animals, animal) * bool(animals))))


def about_groups(sizes: Sequence[GroupSize], animal: str, clone: str) -> str:
    """Groups of the same size are named together."""
    if len(sizes) > _MOST_GROUPS:
        seen = amount(sizes, animal, clone) or "no counts"
        return f"The {len(sizes):,} groups have {seen} in all."
    alike: dict[str, list[str]] = {}
    for size in sizes:
        alike.setdefault(amount([size], animal, clone), []).append(size.name)
    parts = [
        f"{n} in {'each of ' * bool(names[1:])}{listed(names)}" for n, names in alike.items() if n
    ]
    return f"There are {'; '.join(parts)}." * bool(parts)


def about_tests(entries: Sequence[Entry], differences: Sequence[Difference]) -> str:
    """Explains the table's column of p."""
    tests = [entry.difference for entry in entries if entry.difference]
    references = {each.reference for each in tests}
    if len(references) != 1:  # the table then has a column for them
        return ""
    (reference,) = references
    reference = "the value without injury" if reference == HEALTHY else reference
    if any(is_adjusted(each, differences) for each in tests):
        return f"The adjusted p compares with {reference}, and allows for all comparisons made."
    return f"The column p compares with {reference}."


def about_animals(variation: Variation, animal: str, unit: str) -> str:
    if variation.allowed_for:
        return (
            f"The intervals allow for the variation between {counted(variation.animals, animal)}."
        )
    reason = f"The {animal}s are too few to compare"
    reason = reason if variation.animals else f"No {animal}s are named"
    return f"{reason}, so the intervals take {unit}s as independent."


def about_spread(variation: Variation, animal: str, unit: str) -> Iterator[str]:
    if variation.spread is None:
        return
    widths = [*variation.widening.values()] or [1.0]
    span = " to ".join(dict.fromkeys(f"{pick(widths):.1f}" for pick in (min, max)))
    yield (
        f"The intervals and tests allow for the variation between {variation.animals:,} "
        f"{animal}s. Beyond chance, their standard deviation is {variation.spread:.2f} in the "
        f"logarithm of {variation.of}. The intervals are about {span} times as "
        f"wide as if all {unit}s were independent."
    )


def about_fit(test: GoodnessOfFit | None, freedom: str = "on {} d.f.") -> str:
    if test is None:
        return "There is no test of fit: the free parameters use up all the data."
    return (
        f"Test of fit: deviance {number(test.deviance, 3)} "
        f"{freedom.format(test.degrees_of_freedom)}, p = {number(test.p_value, 2)}."
    )


def held_values(entries: Sequence[Entry]) -> list[str]:
    """Each as `name = value`, by the name of its option."""
    return [_as_held(entry, entries) for entry in entries if entry.is_held]


def _as_held(entry: Entry, entries: Sequence[Entry]) -> str:
    value, unit = entry.estimate.value * entry.scale, entry.unit
    unit = unit.removesuffix("s") if value == 1 else unit
    is_one_of_several = any(each.name == entry.name and each is not entry for each in entries)
    where = f" in {entry.group}" * (is_one_of_several and entry.group not in ("", ALL_GROUPS))
    return f"{entry.name} = {value:.10g} {unit}".strip() + where


def ranges(by_name: Mapping[str, Sequence[float]], time: str, verb: str = "") -> str:
    """Priors or bounds, in the tissue's units."""
    parts = []
    for name, ends in by_name.items():
        wording = wording_of(name)
        low, high = (end * wording.scale(time) for end in ends)
        unit = wording.unit.format(time=time)
        parts.append(f"{name}{verb} from {low:g} to {high:g} {unit}".strip())
    return listed(parts)


def about_unused(unused: Sequence[Unused]) -> Iterator[str]:
    names: dict[str, dict[str, list[str]]] = {}
    for each in dict.fromkeys(unused):
        name = each.name if each.part == "row" else repr(each.name)
        names.setdefault(each.place, {}).setdefault(each.part, []).append(name)
    for place, by_part in names.items():
        parts = []
        for part, called in by_part.items():
            more = [f"{len(called) - _MOST_LISTED:,} more"] * (len(called) > _MOST_LISTED)
            parts.append(
                f"{part}{'s' * bool(called[1:])} {listed([*called[:_MOST_LISTED], *more])}"
            )
        yield f"Not used in {place}: {'; '.join(parts)}."
