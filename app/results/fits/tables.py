"""The tables that all fits print."""

import math
from collections.abc import Collection, Mapping, Sequence

from cryptfate.calibration.inference.differences import Difference
from cryptfate.calibration.inference.labels import name_of
from cryptfate.calibration.inference.posterior import PosteriorValue
from cryptfate.calibration.inference.ranking import RankedModel
from cryptfate.calibration.inference.solution import FittedValue
from cryptfate.calibration.parameters import meaning_of
from cryptfate.display import NOT_APPLICABLE, Table, interval, number


def estimates_table(estimates: Mapping[str, FittedValue], held: Collection[str] = ()) -> Table:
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
                "meaning": meaning_of(name_of(label)) + " (held)" * (label in held),
                "note": "at a bound" * each.at_bound if each.identifiable else "not identifiable",
            }
        )
    return without_empty_columns(rows)


def differences_table(differences: Sequence[Difference]) -> Table:
    is_adjusted = any(each.p_value != each.adjusted_p_value for each in differences)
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
                "adjusted p": number(each.adjusted_p_value, 2) * is_adjusted,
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
