"""A fit for a paper: the table of its supplement, and what its figure of the groups shows."""

import textwrap
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd

from cryptfate.calibration.experiments.group_size import GroupSize
from cryptfate.calibration.inference.differences import HEALTHY, Difference
from cryptfate.calibration.parameters import DURING, FIXATION, UNCONSTRAINED, WILD_TYPE_OF
from cryptfate.moran.diagnostics import listed
from cryptfate.results.fits.entries import ALL_GROUPS, Entry, families, main_entries

if TYPE_CHECKING:
    from cryptfate.plots.groups import Panel, Point
    from cryptfate.results.fits.fitted import Fitted

_NOTE_WIDTH = 36
_SIZES = ("animals", "clones", "crypts")
_ALWAYS = (
    *("group", "parameter", "meaning", "value", "unit", "low", "high"),
    *("compared_with", "p", "adjusted_p", *_SIZES, "note"),
)
_IF_ANY = (
    *("neutral", "difference", "difference_low", "difference_high", "p_of_zero"),
    *("bootstrap_low", "bootstrap_high", "posterior_median", "posterior_low", "posterior_high"),
    "monte_carlo_error",
)


def supplement_of(fit: "Fitted") -> pd.DataFrame:
    rows = _rows(fit)
    if cause := fit._with_cause():
        quoted, flags = cause
        note = f"with {flags}, the likely cause of the misfit"
        rows[:0] = [
            row | {"note": "; ".join(filter(None, (note, row["note"])))} for row in _rows(quoted)
        ]
    table = pd.DataFrame(rows, columns=[*_ALWAYS, *_IF_ANY])
    table = table.drop(columns=[name for name in _IF_ANY if table[name].isna().all()])
    texts = ["group", "parameter", "meaning", "unit", "compared_with", "note"]
    kinds = {name: "Int64" if name in _SIZES else "float" for name in table if name not in texts}
    return table.astype(kinds)


def _rows(fit: "Fitted") -> list[dict[str, Any]]:
    entries, sizes = fit._entries(), {size.name: size for size in fit._sizes()}
    told = {entry.difference for entry in entries}
    rows = [_row(fit, entry, sizes) for entry in entries]
    rows += [_difference_row(d, entries, sizes) for d in fit.differences if d not in told]
    return [row | {"animals": row["animals"] and min(row["animals"], fit._animals)} for row in rows]


def _row(fit: "Fitted", entry: Entry, sizes: Mapping[str, GroupSize]) -> dict[str, Any]:
    each, test, drawn = entry.estimate, entry.difference, entry.posterior
    numbers = {name: getattr(each, name) for name in ("value", "low", "high", "monte_carlo_error")}
    numbers |= {"bootstrap_low": each.bootstrap_low, "bootstrap_high": each.bootstrap_high}
    numbers |= {"neutral": None if entry.is_held else entry.neutral}
    if test:
        numbers |= {"difference": test.value, "difference_low": test.low}
        numbers |= {"difference_high": test.high}
    if drawn:
        numbers |= {f"posterior_{name}": getattr(drawn, name) for name in ("median", "low", "high")}
    others = " or ".join(f"{value * entry.scale:.4g}" for value in each.other_values)
    notes = {
        "held": entry.is_held,
        "has a prior": entry.has_prior,
        entry.doubt: entry.doubt,
        f"{others} fits as well": others,
        f"from {entry.source}": entry.source,
        fit._caveat(entry): fit._caveat(entry) and not entry.is_held,
    }
    return {
        "group": entry.group or "".join(entry.groups),
        "parameter": _name(entry),
        "meaning": "mutant " * (entry.name.removeprefix(DURING) in WILD_TYPE_OF) + entry.meaning,
        "unit": entry.unit,
        "p_of_zero": each.p_value_zero,
        "note": "; ".join(note for note, holds in notes.items() if holds),
        **{name: entry.scaled(value) for name, value in numbers.items()},
        **(_test(test) if test else {"compared_with": ""}),
        **_counts(() if entry.is_held else entry.groups, sizes),
    }


def _difference_row(
    difference: Difference, entries: Sequence[Entry], sizes: Mapping[str, GroupSize]
) -> dict[str, Any]:
    """One between two groups of which neither is the reference, or one in the counts themselves."""
    name = difference.parameter
    like = next((each for each in entries if each.name == name != FIXATION), None)
    scale = like.scale if like else 1
    return {
        "group": difference.group,
        "parameter": f"difference in {name}",
        "meaning": f"{like.meaning if like else name.replace('_', ' ')}, minus that of "
        f"{difference.reference}",
        "unit": like.unit if like else "",
        "note": "as counted, without a model" * name.startswith((FIXATION, "survival")),
        **{end: getattr(difference, end) * scale for end in ("value", "low", "high")},
        **_test(difference),
        **_counts([difference.group], sizes),
    }


def _name(entry: Entry) -> str:
    return entry.name.replace("_days", f"_{entry.time}s") if entry.wording.days else entry.name


def _test(difference: Difference) -> dict[str, Any]:
    return {
        "compared_with": difference.reference,
        "p": difference.p_value,
        "adjusted_p": difference.adjusted_p_value,
    }


def _counts(groups: Sequence[str], sizes: Mapping[str, GroupSize]) -> dict[str, int | None]:
    known = [sizes[group] for group in groups if group in sizes]
    return {name: sum(getattr(size, name) for size in known) or None for name in _SIZES}


def panels_of(fit: "Fitted") -> list["Panel"]:
    """The values in which groups can differ, or else all that were fitted."""
    if cause := fit._with_cause():
        return [_noting(panel, f"with {cause[1]}") for panel in panels_of(cause[0])]
    entries, names = fit._entries(), [size.name for size in fit._sizes()]
    chosen = {entry.name for entry in main_entries(entries) or entries}
    shown = [*families(entry for entry in entries if entry.name in chosen)]
    compared = [*filter(_is_compared, shown)]
    return [
        _noting(_panel(family, names), _caveat(fit, family))
        for family in (names[1:] and compared) or shown
    ]


def _is_compared(family: Sequence[Entry]) -> bool:
    first, *others = family
    is_to_quote = first.name == UNCONSTRAINED
    return bool(others or first.neutral is not None or first.difference or is_to_quote)


def _caveat(fit: "Fitted", family: Sequence[Entry]) -> str:
    if not (doubted := [entry for entry in family if fit._caveat(entry)]):
        return ""
    whose = f"in {listed([entry.group for entry in doubted])}, " * (len(doubted) < len(family))
    return whose + fit._caveat(doubted[0])


def _noting(panel: "Panel", note: str) -> "Panel":
    folded = textwrap.fill(note, _NOTE_WIDTH, break_on_hyphens=False)
    return panel._replace(label=f"{panel.label}\n({folded})") if note else panel


def _panel(family: Sequence[Entry], names: Sequence[str]) -> "Panel":
    """The one group that has no such value is the control, which is neutral."""
    from cryptfate.plots.groups import Panel, Point

    first, is_injured = family[0], any(entry.is_during for entry in family)
    points = [_point(entry, names, is_injured) for entry in family]
    neutrals = {entry.scaled(entry.neutral) for entry in family if not entry.is_during}
    neutral = neutrals.pop() if len(neutrals) == 1 else None
    having = {group for entry in family for group in entry.groups}
    lacking = [name for name in names if name not in having]
    if neutral is not None and len(lacking) == 1 and having <= {*names}:
        points.append(Point(lacking[0], names.index(lacking[0]), neutral, is_assumed=True))
    is_neutral = first.wording.neutral is not None or first.name in (FIXATION, UNCONSTRAINED)
    return Panel(
        first.wording.noun + f" ({first.unit})" * bool(first.unit),
        sorted(points, key=lambda point: point.place),
        neutral,
        "neutral" if is_neutral else "as wild type" if neutral else "none",
    )


def _point(entry: Entry, names: Sequence[str], is_injured: bool) -> "Point":
    from cryptfate.plots.groups import Point

    each, group = entry.estimate, entry.group or "".join(entry.groups)
    if is_injured:
        when = "injury" if entry.is_during else HEALTHY
        group = when if entry.group in ("", ALL_GROUPS) else f"{group}, {when}"
    return Point(
        group,
        names.index(entry.group) if entry.group in names else int(entry.is_during),
        each.value * entry.scale,
        entry.scaled(each.low),
        entry.scaled(each.high),
        others=tuple(value * entry.scale for value in each.other_values),
        is_assumed=entry.is_held,
        is_vague=not each.identifiable,
    )
