"""The paragraph with which a fit answers its question."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from cryptfate.calibration.inference.differences import HEALTHY, Difference
from cryptfate.calibration.inference.ranking import CLEAR_AIC_GAP, RankedModel
from cryptfate.calibration.inference.statistics import SIGNIFICANT, rejects
from cryptfate.calibration.parameters import FIXATION, LAG, RATE
from cryptfate.display import number
from cryptfate.moran.diagnostics import listed
from cryptfate.moran.outcome import digits_apart
from cryptfate.results.fits.entries import (
    ALL_GROUPS,
    Entry,
    against_reference,
    families,
    is_adjusted,
    main_entries,
)
from cryptfate.results.fits.wording import percent, plainly

if TYPE_CHECKING:
    from cryptfate.results.fits.fitted import Fitted

_MOST_PARAMETERS = 3
_MOST_GROUPS = 4  # that a sentence names


def doubts(fit: "Fitted") -> Iterator[str]:
    """What must be known before any number: a misfit, and then the best explanation."""
    if (test := fit.goodness_of_fit) and rejects(test):
        yield (
            f"The model does not fit these data (p = {test.p_value:.2g}), so what follows may "
            "mislead."
        )
    elif fit._misfits:
        yield "The model does not fit all of these data, so what follows may mislead."
    yield from about_ranking(fit)


def about_ranking(fit: "Fitted") -> Iterator[str]:
    if fit.comparison:
        yield _best_explanation(fit.comparison)


def findings(fit: "Fitted") -> Iterator[str]:
    """The first says what they all rest on."""
    entries = fit._entries()
    if not main_entries(entries):
        yield "Every value was held, so nothing was estimated."
    basis = "given the values held below, " * any(map(_is_assumption, entries))
    basis = "under the model asked for, " if fit.comparison else basis
    for clause in _clauses(fit, main_entries(entries)):
        text, basis = basis + clause, ""
        yield f"{text[0].upper()}{text[1:]}."


def _is_assumption(entry: Entry) -> bool:
    return entry.is_held and not entry.wording.is_minor and entry.name != LAG


def _clauses(fit: "Fitted", entries: list[Entry]) -> Iterator[str]:
    asked = [entry for entry in entries if fit._is_asked(entry)] or entries
    asked = [entry for entry in asked if entry.wording.claim] or asked
    known = [entry for entry in asked if entry.estimate.identifiable]
    told = [*families(known)][:_MOST_PARAMETERS]
    vague = [*families(entry for entry in asked if not entry.estimate.identifiable)]
    undetermined = [f"the data do not determine {', nor '.join(map(_named, vague))}"] * bool(vague)
    is_chief = not asked or asked[0].name not in {entry.name for entry in known}
    yield from undetermined * is_chief
    spans = {entry.name for entry in known if entry.estimate.low != entry.estimate.high}
    for family in told:
        yield from _about_parameter(fit, family, is_first=family is told[0])
        if family[0].name == RATE and "n_sc" in spans:
            yield "more stem cells that are replaced faster fit almost as well"
            yield "report the number and the rate together"
    yield from undetermined * (not is_chief)
    if not any(entry.difference for entry in entries):
        yield from _as_counted(fit.differences)


def _named(family: Sequence[Entry]) -> str:
    places = [place for entry in family if (place := _place(entry))]
    if len(places) > _MOST_GROUPS:
        places = [f"in {len(places)} groups"]
    where = f" {listed(places)}" if len(places) >= len(family) or family[_MOST_GROUPS:] else ""
    return f"the {family[0].wording.noun}{where}"


def _place(entry: Entry) -> str:
    group = f"in {entry.group}" * (entry.group not in ("", ALL_GROUPS))
    return f"{group} {'during the injury' * entry.is_during}".strip()


def _about_parameter(fit: "Fitted", family: list[Entry], is_first: bool) -> Iterator[str]:
    """A lone value carries its own test. Several begin with how they compare."""
    first, *others = family
    verdicts = [*_verdicts(family, fit.differences)] if others or first.is_during else []
    yield from (text + _lone_p(tests, fit.differences) for text, tests in verdicts)
    if verdicts and not is_first and not any(_sign(d) for _, tests in verdicts for d in tests):
        return  # the table has its numbers
    quoted = [tests[0] for _, tests in verdicts if not tests[1:]]
    claim = first.wording.claim or plainly(first.wording).claim
    words = {"mutant": fit._MUTANT, "time": first.time}
    if len(family) > _MOST_GROUPS:
        least, *_, most = sorted(family, key=lambda entry: entry.estimate.value)
        ends = (f"{_value(entry)} {_place(entry)}".strip() for entry in (least, most))
        yield f"the {first.wording.noun} ranges from {' to '.join(ends)}" + (
            f" ({first.unit})" * bool(first.unit)
        )
        return

    def aside(entry: Entry) -> str:
        parts = [_interval(fit, entry, entry is first), _baseline(entry) * (entry is first)]
        parts.append("at a bound" * entry.estimate.at_bound)
        if entry.difference and entry.difference not in quoted:
            parts.append(_p(entry.difference, fit.differences))
        elif not verdicts and (p_value := entry.estimate.p_value_zero) is not None:
            parts.append(f"p = {p_value:.2g} against 0%" if p_value else "0% is ruled out")
        return f" ({'; '.join(filter(None, parts))})" * any(parts)

    place = _place(first)
    if not (others or first.is_during) and fit._MUTANT in place:  # the claim says as much
        place = ""
    if others and others[-1].is_during and not first.is_during:
        place = f"{place} without injury".strip()
    yield f"{place}, " * bool(place) + claim.format(value=_value(first), **words) + aside(first)
    if others:
        rest = [f"{_value(entry)} {_place(entry) or 'elsewhere'}{aside(entry)}" for entry in others]
        yield f"that is {listed(rest)}"
    elif first.difference and not verdicts and not _sign(first.difference):
        yield f"that is not shown to differ from {first.difference.reference}"


def _value(entry: Entry) -> str:
    values = entry.estimate.value, *entry.estimate.other_values
    return " or ".join(_shown(entry, value) for value in values)


def _shown(entry: Entry, value: float) -> str:
    """With digits enough to tell the ends of its interval apart."""
    estimate, is_share = entry.estimate, entry.wording.is_share
    if isinstance(estimate.value, int):
        return f"{value:,}"
    digits = 2 if is_share and estimate.low is not None else 3
    if estimate.low is not None and estimate.high is not None:
        digits = digits_apart(estimate.low * entry.scale, estimate.high * entry.scale, digits)
    if is_share:
        return percent(value, digits)
    return number(value * entry.scale, digits) + "%" * entry.unit.startswith("%")


def _interval(fit: "Fitted", entry: Entry, is_named: bool) -> str:
    low, high = entry.estimate.low, entry.estimate.high
    if low is None or high is None:
        return ""
    if low != high or not isinstance(low, int):
        return "95% interval " * is_named + f"{_shown(entry, low)} to {_shown(entry, high)}"
    if entry.estimate.at_bound or any(each.code == "near_miss" for each in fit.diagnostics):
        return "no other number is in the 95% interval"
    return f"{low - 1} and {low + 1} are ruled out"


def _baseline(entry: Entry) -> str:
    if not entry.neutral:  # 0 has a test of its own
        return ""
    value = f"{100 * entry.neutral:.3g}%"
    value = value if entry.wording.is_share else f"{entry.neutral * entry.scale:.4g}"
    if entry.wording.neutral is not None or entry.name == FIXATION:
        return f"{value} is neutral"
    return f"{value} in the wild type"


def _p(difference: Difference, differences: Sequence[Difference]) -> str:
    kind = "adjusted p" if is_adjusted(difference, differences) else "p"
    return f"{kind} = {difference.adjusted_p_value:.2g}"


def _lone_p(tests: Sequence[Difference], among: Sequence[Difference]) -> str:
    return f" ({_p(tests[0], among)})" * (len(tests) == 1)


def _verdicts(
    family: Sequence[Entry], differences: Sequence[Difference]
) -> Iterator[tuple[str, list[Difference]]]:
    """Each with the tests that it sums up."""
    noun, tests = family[0].wording.noun, [each.difference for each in family if each.difference]
    injuries = [each for each in tests if each.reference == HEALTHY]
    if len(injuries) > _MOST_GROUPS:
        changed = f"{sum(_sign(each) != 0 for each in injuries)} of {len(injuries)} groups"
        yield f"the injury is shown to change the {noun} in {changed}", injuries
    else:
        verbs = {1: "raised", -1: "lowered", 0: "is not shown to change"}
        for entry in family:
            if (test := entry.difference) and test in injuries:
                place = f" in {entry.group}" * (entry.group not in ("", ALL_GROUPS))
                yield f"the injury {verbs[_sign(test)]} the {noun}{place}", [test]
    for name, meaning in {entry.name: entry.meaning for entry in family}.items():
        if name != FIXATION and (tests := against_reference(differences, name)):
            yield _between_groups(meaning, tests), tests


def _between_groups(noun: str, tests: Sequence[Difference]) -> str:
    """All have the same reference."""

    def those(sign: int) -> str:
        groups = [each.group for each in tests if _sign(each) == sign]
        if len(groups) > _MOST_GROUPS:
            return f"{len(groups)} groups"
        return listed(groups) if groups else ""

    reference = tests[0].reference
    shown = [f"{word} in {those(s)}" for s, word in ((1, "higher"), (-1, "lower")) if those(s)]
    if not shown:
        return f"the {noun} in {those(0)} is not shown to differ from that in {reference}"
    rest = f", and is not shown to differ in {those(0)}" * bool(those(0))
    if shown[1:]:
        return f"compared with {reference}, the {noun} is {' and '.join(shown)}{rest}"
    return f"the {noun} is {shown[0]} than in {reference}{rest}"


def _sign(difference: Difference) -> int:
    if not difference.adjusted_p_value < SIGNIFICANT:
        return 0
    return 1 if difference.value > 0 else -1


def _as_counted(differences: Sequence[Difference]) -> Iterator[str]:
    """Where no fitted value differs by group, the counts themselves are compared."""
    kinds = {FIXATION: "share of clones that fixed", "survival": "share of clones that survived"}
    for parameter in [*dict.fromkeys(each.parameter for each in differences)][:_MOST_PARAMETERS]:
        name, _, setting = parameter.partition(" ")
        if name in kinds:
            tests = against_reference(differences, parameter)
            verdict = _between_groups(f"{kinds[name]} {setting}".strip(), tests)
            yield f"as counted, {verdict}{_lone_p(tests, differences)}"


def _best_explanation(models: Sequence[RankedModel]) -> str:
    best = [each for each in models if each.delta_aic < CLEAR_AIC_GAP]
    names = listed([f"'{each.model}'" for each in best])
    if all((1 if each.p_value_fit is None else each.p_value_fit) < SIGNIFICANT for each in best):
        return f"Even the best of the models compared, {names}, fail{'s' * (not best[1:])} to fit."
    if best[1:]:
        return f"The data cannot choose between {names}, the best of the models compared."
    return f"Of the models compared, {names} explains the data best."
