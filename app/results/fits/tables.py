"""The tables that all fits print."""

import math
import textwrap
from collections.abc import Callable, Collection, Mapping, Sequence
from itertools import pairwise

from cryptfate.calibration.inference.differences import Difference
from cryptfate.calibration.inference.labels import name_of
from cryptfate.calibration.inference.posterior import PosteriorValue
from cryptfate.calibration.inference.ranking import RankedModel
from cryptfate.calibration.inference.solution import FittedValue
from cryptfate.calibration.parameters import meaning_of
from cryptfate.display import NOT_APPLICABLE, WIDTH, Table, interval, number
from cryptfate.results.fits.entries import Entry, is_adjusted

_NARROWEST = len("dedifferentiation")  # to which a column of words is folded


def main_table(entries: Sequence[Entry], differences: Sequence[Difference]) -> Table:
    """The one table of the short form, in the tissue's units."""
    tests = [entry.difference for entry in entries if entry.difference]
    p_header = "adjusted p" if any(is_adjusted(each, differences) for each in tests) else "p"
    references_differ = len({each.reference for each in tests}) > 1
    rows, last = [], ""
    for entry in entries:
        each, test, drawn = entry.estimate, entry.difference, entry.posterior
        p_of_zero = None if test and test.p_value == each.p_value_zero else each.p_value_zero
        rows.append(
            {
                "value": entry.heading * (entry.name != last),
                "group": entry.group,
                "estimate": " or ".join(_cell(entry, v) for v in (each.value, *each.other_values)),
                "95% interval": _cell(entry, each.low, each.high),
                "by bootstrap": _cell(entry, each.bootstrap_low, each.bootstrap_high),
                "posterior": f"{_cell(entry, drawn.median)} ({_cell(entry, drawn.low, drawn.high)})"
                if drawn
                else "",
                "Monte Carlo error": number(entry.scaled(each.monte_carlo_error), 2),
                p_header: number(test.adjusted_p_value, 2) if test else "",
                "against": test.reference if test and references_differ else "",
                "p of η = 0": "" if p_of_zero is None else number(p_of_zero, 2),
                "note": entry.doubt,
            }
        )
        last = entry.name
    return _folded(without_empty_columns(rows), ("value", "group", "against", "posterior"))


def _cell(entry: Entry, *values: float | None) -> str:
    """A value, or the two ends of an interval."""
    digits = 1 if isinstance(entry.estimate.value, int) else 3
    first, *second = map(entry.scaled, values)
    if second and (first != second[0] or first is None):
        return interval(first, second[0], digits)
    return number(first, digits) + " only" * bool(second)


def _folded(table: Table, foldable: Collection[str]) -> Table:
    """The widest of the `foldable` columns gives way, until the table fits the screen."""
    columns = [*zip(*table.rows, strict=True)]
    least = [len(name) + 2 for name in table.header]  # as the table is laid out
    widths = [max(low, *map(len, cells)) for low, cells in zip(least, columns, strict=True)]
    places = [place for place, name in enumerate(table.header) if name in foldable]
    while sum(widths) + 2 * len(widths) > WIDTH:
        if widths[widest := max(places, key=widths.__getitem__)] <= _NARROWEST:
            break
        widths[widest] -= 1
    rows = [
        [
            textwrap.fill(cell, width, break_on_hyphens=False)
            for cell, width in zip(row, widths, strict=True)
        ]
        for row in table.rows
    ]
    for row, below in pairwise(rows):  # a heading runs on beside the rows that it covers
        if not below[0]:
            row[0], _, below[0] = row[0].partition("\n")
    return Table(table.header, rows)


def estimates_table(
    estimates: Mapping[str, FittedValue],
    held: Collection[str] = (),
    source: Callable[[str], str] = lambda label: "",
) -> Table:
    """By label, and as fitted. `source` says from which data a value is."""
    rows = []
    for label, each in estimates.items():
        digits = 1 if isinstance(each.value, int) else 4
        values = (number(value, digits) for value in (each.value, *each.other_values))
        rows.append(
            {
                "parameter": label,
                "estimate": " or ".join(values),
                "95% interval": interval(each.low, each.high, digits),
                "95% by bootstrap": interval(each.bootstrap_low, each.bootstrap_high, digits),
                "Monte Carlo error": number(each.monte_carlo_error, 2),
                "p of η = 0": number(each.p_value_zero, 2),
                "from": source(label),
                "meaning": meaning_of(name_of(label)) + " (held)" * (label in held),
                "note": "at a bound" * each.at_bound if each.identifiable else "not identifiable",
            }
        )
    return without_empty_columns(rows)


def differences_table(differences: Sequence[Difference]) -> Table:
    any_adjusted = any(is_adjusted(each, differences) for each in differences)
    rows = []
    for each in differences:
        digits = 1 if isinstance(each.value, int) else 3
        rows.append(
            {
                "difference in": each.parameter,
                "of": f"{each.group} − {each.reference}",
                "estimate": number(each.value, digits),
                "95% interval": interval(each.low, each.high, digits),
                "p": number(each.p_value, 2),
                "adjusted p": number(each.adjusted_p_value, 2) * any_adjusted,
            }
        )
    return without_empty_columns(rows)


def posterior_table(posterior: Mapping[str, PosteriorValue]) -> Table:
    rows = []
    for label, each in posterior.items():
        digits = 1 if isinstance(each.median, int) else 3
        rows.append(
            {
                "parameter": label,
                "median": number(each.median, digits),
                "middle 95%": interval(each.low, each.high, digits),
                "prior": each.prior,
                "note": "repeats its prior" * each.repeats_prior,
            }
        )
    return without_empty_columns(rows)


def models_table(models: Sequence[RankedModel]) -> Table:
    return without_empty_columns([*map(_model_row, models)])


def _model_row(model: RankedModel) -> dict[str, str]:
    ends = {
        n: f" ({interval(e.low, e.high, 3)})"
        for n, e in model.estimates.items()
        if e.low is not None
    }
    values = [
        f"{name} = {number(value, 1 if isinstance(value, int) else 4)}{ends.get(name, '')}"
        for name, value in model.values.items()
        if name in ends or not model.estimates
    ]
    values += [f"{name} held at {value:g}" for name, value in model.held.items()]
    return {
        "model": model.model,
        "values": "\n".join(values),
        "AIC": finite(model.aic),
        "ΔAIC": finite(model.delta_aic, NOT_APPLICABLE),
        "weight": f"{model.weight:.2f}",
        "p of fit": number(model.p_value_fit, 2),
    }


def finite(value: float, otherwise: str = "impossible", decimals: int = 2) -> str:
    return f"{value:.{decimals}f}" if math.isfinite(value) else otherwise


def without_empty_columns(rows: Sequence[Mapping[str, str]]) -> Table:
    header = [name for name in rows[0] if {row[name] for row in rows} - {"", NOT_APPLICABLE}]
    return Table(header, [[row[name] for name in header] for row in rows])
