"""How much a fit rests on the values that are held, in plain words."""

from collections.abc import Sequence
from typing import NamedTuple

from cryptfate.calibration.experiments.counts.reach import OutOfReachError
from cryptfate.display import Block, Table, number
from cryptfate.moran.diagnostics import listed
from cryptfate.results.fits.counts import Fit
from cryptfate.results.fits.fitted import Fitted
from cryptfate.study.fitting.overview import ModelFit, doubts_about, misfits, symbol_of

_MOST_COLUMNS = 8


class Refits(NamedTuple):
    """The fit at each value of the held parameter `name`, in ascending order.

    None is `assumed` for a rate that follows another, where that one is fitted or set by the rows.
    """

    name: str
    assumed: float | None
    fits: dict[float, Fit | OutOfReachError]


def assumed_value(fit: Fitted, name: str) -> float | None:
    """A differentiated cell's rate that is not given follows that of the stem cell."""
    held = fit.provenance["inputs"] | fit.held  # a plugin's fit lists no default as held
    return held.get(name) if held.get(name) is not None else held.get(name.replace("_dc_", "_"))


def sensitivity(main: ModelFit, refits: Refits) -> list[Block]:
    name, assumed, fits = refits
    sound = [fit for fit in fits.values() if isinstance(fit, Fit) and not misfits(fit)]
    tried = f"values tried, from {min(fits):g} to {max(fits):g}"
    spans = listed([_span(label, sound) for label in main.values])
    if not sound:
        told = f"The model ({main.label}) fits at none of the {tried}"
    elif len(sound) == len(fits):
        told = f"Over the {tried}, the estimate ({main.label}) of {spans}"
    else:
        told = (
            f"The model ({main.label}) fits at {len(sound)} of the {len(fits)} {tried}, and "
            f"there the estimate of {spans}"
        )
    value = f"equal to {name.replace('_dc_', '_')}" if assumed is None else f"{assumed:g}"
    sentence = f"How much rests on {name}. It is assumed to be {value}, not fitted. {told}"
    if len(fits) > _MOST_COLUMNS:
        return [f"{sentence}."]
    rows = [[label, *(_cell(fit, label) for fit in fits.values())] for label in main.values]
    return [f"{sentence}:", Table([name, *(f"{value:g}" for value in fits)], rows)]


def _cell(fit: Fit | OutOfReachError, label: str) -> str:
    if not isinstance(fit, Fit):
        return "none fits"
    estimate = fit.estimates[label]
    values = " or ".join(number(value, 3) for value in (estimate.value, *estimate.other_values))
    notes = doubts_about(fit, [estimate])
    return f"{values} ({notes})" if notes else values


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


def about_refits(main: ModelFit, refits: Sequence[Refits]) -> str:
    """The caption of their figure, which draws the estimates of poor fits too."""
    poor = [
        f"{name} = {listed([f'{value:g}' for value in values])}"
        for name, _, fits in refits
        if (values := [at for at, fit in fits.items() if isinstance(fit, Fit) and misfits(fit)])
    ]
    caption = f"The fit ({main.label}), repeated at other held values."
    return f"{caption} The model does not fit at {'; '.join(poor)}." if poor else caption
