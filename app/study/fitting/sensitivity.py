"""How much a fit rests on the values that are held, in plain words."""

from collections.abc import Mapping, Sequence

from cryptfate.api.fixation import Fixation
from cryptfate.calibration.experiments.counts.reach import OutOfReachError
from cryptfate.display import Block, Table, number, with_error
from cryptfate.moran.diagnostics import listed
from cryptfate.results.fits.counts import Fit
from cryptfate.study.fitting.overview import Fitted, doubts_about, misfits, symbol_of

_MOST_COLUMNS = 8

# The fit at each value of one held parameter.
Refits = dict[float, Fit | OutOfReachError]


def sensitivity(main: Fitted, name: str, assumed: float, refits: Refits) -> list[Block]:
    def cell(found: Fit | OutOfReachError, label: str) -> str:
        if not isinstance(found, Fit):
            return "none fits"
        estimate = found.estimates[label]
        values = " or ".join(number(value, 3) for value in (estimate.value, *estimate.other_values))
        notes = doubts_about(found, [estimate])
        return f"{values} ({notes})" if notes else values

    sound = [found for found in refits.values() if isinstance(found, Fit) and not misfits(found)]
    tried = f"values tried, from {min(refits):g} to {max(refits):g}"
    spans = listed([_span(label, sound) for label in main.values]) if sound else ""
    if not sound:
        told = f"The model ({main.label}) fits at none of the {tried}"
    elif len(sound) == len(refits):
        told = f"Over the {tried}, the estimate ({main.label}) of {spans}"
    else:
        told = (
            f"The model ({main.label}) fits at {len(sound)} of the {len(refits)} {tried}, and "
            f"there the estimate of {spans}"
        )
    sentence = f"How much rests on {name}. It is assumed to be {assumed:g}, not fitted. {told}"
    if len(refits) > _MOST_COLUMNS:
        return [f"{sentence}."]
    rows = [[label, *(cell(found, label) for found in refits.values())] for label in main.values]
    return [f"{sentence}:", Table([name, *(f"{value:g}" for value in refits)], rows)]


def _span(label: str, fits: Sequence[Fit]) -> str:
    estimates = [fit.estimates[label] for fit in fits if fit.estimates[label].identifiable]
    if not estimates:
        return f"{symbol_of(label)} is not identifiable"
    values = [value for each in estimates for value in (each.value, *each.other_values)]
    low, high = number(min(values), 3), number(max(values), 3)
    span = f"runs from {low} to {high}"
    if low == high:
        span = f"{'is' if len(estimates) == 1 else 'stays at'} {low}"
        span += " (a bound)" * all(each.at_bound for each in estimates)
    return f"{symbol_of(label)} {span}{' where it is identifiable' * (len(estimates) < len(fits))}"


def about_refits(main: Fitted, refits: Mapping[str, Refits]) -> str:
    """The caption of their figure, which draws the estimates of poor fits too."""
    poor = [
        f"{name} = {listed([f'{value:g}' for value in values])}"
        for name, own in refits.items()
        if (values := [v for v, found in own.items() if isinstance(found, Fit) and misfits(found)])
    ]
    caption = f"The fit ({main.label}), repeated at other held values."
    return f"{caption} The model does not fit at {'; '.join(poor)}." if poor else caption


def baseline(without_any: Fixation, without_mutants: Fixation | None) -> str:
    """`without_mutants` keeps the wild type's dedifferentiation, if it has any."""

    def told(result: Fixation) -> str:
        return with_error(result.fixation_probability, result.standard_error)

    sentence = (
        "With no dedifferentiation at all, the held values already give a fixation probability of "
        f"{told(without_any)}."
    )
    if without_mutants is None:
        return sentence
    return (
        f"{sentence} With the wild type's as it is held, and η = 0, it is {told(without_mutants)}."
    )
