"""What a fit to clone sizes says of its misfit and of a mutant's advantage, in words and tables."""

import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from cryptfate.calibration.experiments.clones.advantage import (
    ADD_UP,
    BOTH,
    FASTER,
    SLOWS,
    Advantage,
)
from cryptfate.calibration.experiments.clones.alternatives import IN_THE_RUNNING, Alternative
from cryptfate.calibration.experiments.clones.causes import CLEARLY
from cryptfate.calibration.inference.labels import label_of
from cryptfate.calibration.inference.ranking import CLEAR_AIC_GAP
from cryptfate.calibration.inference.solution import FittedValue
from cryptfate.calibration.inference.statistics import SIGNIFICANT, rejects
from cryptfate.calibration.parameters import FIXATION, P_REPLACE, UNCONSTRAINED
from cryptfate.display import Block, Table, number
from cryptfate.moran.diagnostics import listed
from cryptfate.results.fits.entries import against_reference
from cryptfate.results.fits.tables import without_empty_columns
from cryptfate.results.fits.wording import percent

if TYPE_CHECKING:
    from cryptfate.results.fits.clones import CloneFit

ADDING_UP = "A mutant's rates of gaining and losing a cell were taken to add up to the control's."

_MOST_MUTANTS = 3  # that have sentences of their own
_LONGEST_FLAGS = 44  # on one line
_COUNT_THEM = (
    "Counts of clones per crypt over time would measure the loss, and so tell a mutant that "
    "divides faster from one that slows its neighbours."
)


def about_misfit(fit: "CloneFit") -> Iterator[str]:
    """The cause if one was found; or else what was done about it, and what it leaves open."""
    tests = {"these data": fit.goodness_of_fit, "the control": fit.control_goodness_of_fit}
    what, test = next((what, test) for what, test in tests.items() if test and rejects(test))
    misses = f"The model does not fit {what} (p = {test.p_value:.2g})"
    if cause := fit._cause:
        role = "the likely cause is" if cause.fits else "part of the cause may be"
        yield f"{misses}, and {role} {cause.in_words} ({cause.name})."
        yield from _about_cause(cause, fit.alternatives)
        return
    untold = ", and none of the usual causes clearly explains that" * bool(fit.alternatives)
    yield f"{misses}{untold}, so what follows may mislead."
    if fit.overdispersion > 1:
        yield f"Its intervals were widened at least {math.sqrt(fit.overdispersion):.1f} times."
    yield from _removed(fit, fit.alternatives, "better")


def about_better_fit(cause: Alternative) -> str:
    return (
        f"The model passes its test of fit, but fits clearly better with {cause.flags} (by "
        f"{-cause.delta_aic:,.0f} in AIC). The likely cause is {cause.in_words} ({cause.name})."
    )


def _about_cause(cause: Alternative, alternatives: Sequence[Alternative]) -> Iterator[str]:
    p_value = cause.p_value_fit
    verdict = "fits far better"
    if p_value is not None:
        verdict = f"fits (p = {p_value:.2g})"
        if p_value < SIGNIFICANT:
            verdict = (
                f"fits better but still misses (p = {p_value:.2g}), which widens its intervals"
            )
    yield f"With {cause.flags} it {verdict}."
    if rivals := [each.flags for each in _rivals(cause, alternatives)]:
        yield f"The data are explained nearly as well with {', or with '.join(rivals)}."


def _rivals(cause: Alternative, alternatives: Sequence[Alternative]) -> Iterator[Alternative]:
    """Those that are other explanations, and neither a part of the cause nor an addition to it."""
    for each in alternatives:
        ours, theirs = ({*one.name.split(" + ")} for one in (cause, each))
        reach = IN_THE_RUNNING if each.fits else CLEAR_AIC_GAP
        if not (ours <= theirs or theirs <= ours) and each.delta_aic < cause.delta_aic + reach:
            yield each


def after_cause(fit: "CloneFit", cause: Alternative) -> Iterator[str]:
    """What comes between the cause and the numbers under it."""
    better = [a for a in fit.alternatives if a.delta_aic < cause.delta_aic]
    yield from _removed(fit._adopted, [*better, *_rivals(cause, fit.alternatives)], "about as well")
    yield "Quote the fit with the likely cause, which follows."


def _removed(fit: "CloneFit", alternatives: Sequence[Alternative], how: str) -> Iterator[str]:
    """The differences from the control that do not stand under another model."""
    shown = {
        each.group
        for each in fit.differences
        if each.reference == fit.groups[0].name and each.adjusted_p_value < SIGNIFICANT
        if each.parameter.endswith(("_mut", P_REPLACE))
    }
    for alternative in alternatives:
        p_values = alternative.p_values_neutral
        if gone := [
            group for group in p_values if group in shown and p_values[group] >= SIGNIFICANT
        ]:
            shown -= {*gone}
            yield (
                f"With {alternative.flags}, which fits {how}, {listed(gone)} "
                f"{'are' if gone[1:] else 'is'} not shown to differ from {fit.groups[0].name}."
            )


def before_advantages(fit: "CloneFit") -> Iterator[str]:
    """Where a mutant's own replacement rate fits better, and changes the answer."""
    control = fit.groups[0].name
    tests = against_reference(fit.differences, P_REPLACE)
    shown = {each.group for each in tests if each.adjusted_p_value < SIGNIFICANT}
    doubted = [each for each in fit._unconstrained if each.is_at_odds]
    for each in doubted[:_MOST_MUTANTS]:
        yield (
            f"The model assumes that the rates at which {each.group} clones gain and lose cells "
            f"add up to those of {control}, and they do not "
            f"(p = {each.explanation(ADD_UP).p_value:.2g}). With --separate replacement_rate, "
            "which frees both, a mutant stem cell wins "
            f"{percent(each.p_replace.value)} of its contests (95% interval {_span(each.p_replace)}"
            f"){f', and is not shown to differ from {control}' * _may_be_neutral(each)}."
        )
    if doubted[_MOST_MUTANTS:]:
        yield f"The gain and loss of {len(doubted) - _MOST_MUTANTS} more do not add up either."
    if gone := [
        each.group
        for each in fit._unconstrained
        if each.group in shown and each.needs_own_rate and _may_be_neutral(each)
        if not each.is_at_odds
    ]:
        yield (
            f"With a replacement rate of its own, which fits a little better, {listed(gone)} "
            f"{'are' if gone[1:] else 'is'} not shown to differ from {control}."
        )


def about_advantages(fit: "CloneFit") -> Iterator[str]:
    """The fixation probability with and without the assumption, and the question that is open."""
    if len(fit.advantages) > _MOST_MUTANTS:
        if fit._unconstrained:
            yield (
                "Each fixation probability assumes that the mutant's gain and loss of cells add up "
                "to the control's; quote the unconstrained one, which does not."
            )
        if not all(each.is_counted for each in fit.advantages):
            yield _COUNT_THEM
        return
    for each in fit.advantages:
        whose = f"The fixation probability of {each.group}"
        whose = whose if fit.groups[2:] else "The mutant's fixation probability"
        free = each.fixation_probability
        assumed = fit.estimates.get(label_of(FIXATION, each.group)) or fit.estimates.get(FIXATION)
        if assumed and fit._unconstrained and each.is_at_odds:
            yield (
                f"{whose} is then {_span(free)}, which is the range to quote, and not the "
                f"{percent(assumed.value)} that the assumption gives."
            )
        elif assumed and fit._unconstrained:
            yield (
                f"{whose} is {percent(assumed.value)} ({_span(assumed)}) if its gain and loss of "
                f"cells add up to the control's. Without that assumption it is {_span(free)}, "
                "which is the range to quote."
            )
        else:
            yield f"{whose} is {percent(free.value)} ({_span(free)})."
        yield _about_mechanism(each)
    if fit.advantages and not all(each.is_counted for each in fit.advantages):
        yield _COUNT_THEM


def about_joint(advantages: Sequence[Advantage]) -> Iterator[str]:
    for each in advantages[:_MOST_MUTANTS]:
        whose = (
            f"the fixation probability of {each.group}"
            if advantages[1:]
            else "the mutant's fixation probability"
        )
        free = each.fixation_probability
        yield (
            f"With its gain and loss of cells both free, {whose} is {percent(free.value)} "
            f"({_span(free)}), which is the range to quote."
        )
        yield _about_mechanism(each)


def _about_mechanism(advantage: Advantage) -> str:
    if _may_be_neutral(advantage):
        return ""
    ways = {FASTER: FASTER, SLOWS: SLOWS}
    if advantage.p_replace.value < 0.5:
        ways = {FASTER: "divides more slowly", SLOWS: "is replaced more easily"}
    p_values = {name: advantage.explanation(name).p_value or 0 for name in ways}
    standing = [name for name in ways if p_values[name] >= CLEARLY]
    if standing[1:]:
        return f"It is open whether it {ways[FASTER]}, {ways[SLOWS]}, or both."
    if not standing:
        both = advantage.explanation(BOTH)
        return (
            f"Both rates seem changed: it gains cells {number(both.gain, 2)} times as fast as the "
            f"control, and loses them {number(both.loss, 2)} times as fast."
        )
    (likely,), (other,) = standing, ways.keys() - standing
    if advantage.is_counted:
        return (
            f"It {ways[likely]}: that alone explains the clones (p = {p_values[likely]:.2g}), but "
            f"not that it only {ways[other]} (p = {p_values[other]:.2g})."
        )
    return (
        f"The sizes suggest that it {ways[likely]}, and leave open whether it also {ways[other]}."
    )


def _may_be_neutral(advantage: Advantage) -> bool:
    return (advantage.p_replace.low or 0) <= 0.5 <= (advantage.p_replace.high or 0)


def _span(estimate: FittedValue) -> str:
    return f"{percent(estimate.low or 0)} to {percent(estimate.high or 0)}"


def alternatives_table(alternatives: Sequence[Alternative]) -> Table:
    def row(each: Alternative) -> dict[str, str]:
        values = {
            name: number(e.value, 1 if name == "n_sc" else 3) for name, e in each.estimates.items()
        }
        return {
            "flags to add": each.flags.replace(
                " --", "\n--" if len(each.flags) > _LONGEST_FLAGS else " --"
            ),
            "change in AIC": f"{each.delta_aic:+,.1f}",
            "test of fit, p": number(each.p_value_fit, 2),
        } | {name: values.get(name, "") for name in ("n_sc", P_REPLACE)}

    return without_empty_columns([*map(row, alternatives)])


def _explanations_table(advantages: Sequence[Advantage]) -> Table:
    rows = [
        {
            "mutant": advantage.group * (bool(advantages[1:]) and not place),
            "explanation": each.name,
            "gain": number(each.gain, 3),
            "loss": number(each.loss, 3),
            "fixation probability": number(each.fixation_probability, 3),
            "ΔAIC": f"{each.delta_aic:,.1f}",
            "p against both": number(each.p_value, 2),
        }
        for advantage in advantages
        for place, each in enumerate(advantage.explanations)
    ]
    return without_empty_columns(rows)


def about_explanations(advantages: Sequence[Advantage], aside: str = "") -> Iterator[Block]:
    if advantages:
        yield (
            f"What gives a mutant its advantage{aside}? Its gain and loss of cells are multiples "
            "of the control's:"
        )
        yield _explanations_table(advantages)


def ranking(advantage: Advantage) -> str:
    ranks = [f"'{each.name}' ({each.delta_aic:,.1f})" for each in advantage.explanations]
    return f"By ΔAIC, the explanations of {advantage.group} rank {listed(ranks)}."


def for_methods(fit: "CloneFit") -> Iterator[str]:
    if fit.overdispersion > 1:
        yield (
            "Where the model failed its test, the log-likelihood was divided by the deviance over "
            f"its degrees of freedom (up to {fit.overdispersion:.2f}; quasi-likelihood), unless "
            "the variation between animals called for more."
        )
        if any(each.bootstrap_low is not None for each in fit.estimates.values()):
            yield "The bootstrap was not widened so."
    if fit.alternatives:
        tried = listed([each.name for each in fit.alternatives])
        outcome = "None improved the fit at p < 0.01."
        if cause := fit._cause:
            outcome = f"The data called for {cause.in_words} (p < 0.01), which this fit leaves out."
            outcome += f" The values marked 'with {cause.flags}' are from a like fit that has it."
        yield f"As causes of the misfit we tried adding {tried}, stepwise by AIC. {outcome}"
    yield from about_assumption(fit._unconstrained)


def about_assumption(advantages: Sequence[Advantage]) -> Iterator[str]:
    """For the methods."""
    if advantages:
        yield ADDING_UP
        yield "Its unconstrained fixation probability is from a fit in which both rates were free."
    if refuted := [
        f"{each.group} (p = {each.explanation(ADD_UP).p_value:.2g})"
        for each in advantages
        if each.is_at_odds
    ]:
        yield f"That they add up was rejected for {listed(refuted)}."


def unconstrained_values(
    advantages: Sequence[Advantage], are_named: bool
) -> dict[str, FittedValue]:
    return {
        label_of(UNCONSTRAINED, each.group if are_named else None): each.fixation_probability
        for each in advantages
    }
