"""A fit to clone sizes, in words and tables."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

from cryptfate.calibration.clones.caveats import CLEAR_AIC_GAP
from cryptfate.calibration.clones.intervals import FIXATION
from cryptfate.calibration.fitting import FittedValue
from cryptfate.calibration.likelihood import GoodnessOfFit
from cryptfate.display import NOT_APPLICABLE, Block, Table, interval, number

if TYPE_CHECKING:
    from cryptfate.api.clone_fit import CloneFit

_CONTROL = {
    "n_sc": "stem cells",
    "replacement_rate": "per stem cell and day",
    "lag": "days before a clone grows",
}
_MEANINGS = _CONTROL | {
    "p_replace": "chance to win a contest, P_R",
    "r_mut": "stem-cell division rate",
    "r_dc_mut": "differentiated-cell division rate",
    "u_mut": "differentiation chance",
    "eta_mut": "dedifferentiation chance",
    FIXATION: "of one mutant stem cell",
}
_WEIGHT_SHOWN = 0.001


def summary(fit: "CloneFit") -> Iterator[Block]:
    details = [f"{fit.model} model", fit.structure]
    if (seed := fit.provenance["seed"]) is not None:
        details.append(f"bootstrap seed {seed}")
    yield f"Fit to clone sizes ({', '.join(filter(None, details))})"
    yield _data_line(fit, "control")
    yield _estimates_table({name: fit.estimates[name] for name in _CONTROL})
    yield _quality(fit.control_log_likelihood, fit.control_goodness_of_fit)
    if len(fit.support) > 1:
        yield _support_table(fit)
    if any(day.table == "mutant" for day in fit.days):
        yield from _mutant_blocks(fit)
    if fit.held:
        held = ", ".join(f"{name} = {value:.10g}" for name, value in fit.held.items())
        sizes = "" if "n_dc" in fit.held else "n_dc = n_sc, "
        yield f"Held, where not fitted: {sizes}{held}"


def _mutant_blocks(fit: "CloneFit") -> Iterator[Block]:
    yield _data_line(fit, "mutant")
    yield _estimates_table({n: e for n, e in fit.estimates.items() if n not in _CONTROL})
    basis = (
        "The control is held at its best values, so these intervals leave out its uncertainty. "
        "For the mutant alone,"
    )
    if not fit.hold_control:
        shared = ", ".join(f"{name} = {value:.4g}" for name, value in fit.shared.items())
        basis = (
            "These intervals carry the control's uncertainty: the two tables are fitted together, "
            f"which gives {shared} and"
        )
    yield f"{basis} {_quality(fit.log_likelihood, fit.goodness_of_fit)}"
    neutral = f"1/{fit.shared['n_sc']} = {number(1 / fit.shared['n_sc'])}"
    if "p_replace" in fit.estimates:
        yield (
            f"A neutral clone has p_replace = 0.5, and fixes with probability {neutral}. The "
            "mutant's probability is extrapolated by the one-ring model, and its interval assumes "
            "that model; 'two-compartment' can fit the same clones and give another value."
        )
    elif (p_value := getattr(fit.estimates.get("eta_mut"), "p_value_zero", None)) is not None:
        yield f"Test of η = 0, with all else that is held as below: p = {number(p_value, 2)}."
    if fit.comparison:
        yield from _comparison_blocks(fit)


def _data_line(fit: "CloneFit", role: str) -> str:
    days = [day for day in fit.days if day.table == role]
    listed = ", ".join(f"{day.day:g}" for day in days)
    return (
        f"{role.capitalize()}: {fit.provenance['data'][role] or 'a table'}, with "
        f"{sum(sum(day.observed) for day in days):,} clones in {len(days[0].observed)} bins on "
        f"day{'s' * (len(days) > 1)} {listed}"
    )


def _estimates_table(estimates: dict[str, FittedValue]) -> Table:
    resampled = any(estimate.bootstrap_low is not None for estimate in estimates.values())
    rows = []
    for name, estimate in estimates.items():
        digits = 1 if name == "n_sc" else 4
        ends = [(estimate.low, estimate.high)]
        ends += [(estimate.bootstrap_low, estimate.bootstrap_high)] * resampled
        note = "held" if estimate.low is None and name in _CONTROL else _note(estimate)
        rows.append(
            (
                name,
                number(estimate.value, digits),
                *(interval(low, high, digits) for low, high in ends),
                _MEANINGS[name] + f" ({note})" * bool(note),
            )
        )
    return Table(
        ("parameter", "estimate", "95% interval", *["95% by bootstrap"] * resampled, "meaning"),
        rows,
    )


def _note(estimate: FittedValue) -> str:
    return "at a bound" * estimate.at_bound if estimate.identifiable else "not identifiable"


def _quality(log_likelihood: float, test: GoodnessOfFit | None) -> str:
    verdict = "There is no test of fit: the free parameters use up all the data."
    if test is not None:
        verdict = (
            f"Test of fit: deviance {number(test.deviance, 3)} where about "
            f"{test.degrees_of_freedom} is expected, p = {number(test.p_value, 2)}."
        )
    return f"log L = {log_likelihood:.3f}. {verdict}"


def _support_table(fit: "CloneFit") -> Table:
    """The stem-cell numbers that have any support, and one more on each side."""
    supported = [row.n_sc for row in fit.support if row.weight >= _WEIGHT_SHOWN]
    names = list(max(fit.support, key=lambda row: row.weight).values)
    rows = [
        (
            str(row.n_sc),
            f"{row.weight:.3f}",
            _log_likelihood(row.log_likelihood),
            *(number(row.values.get(name)) for name in names),
        )
        for row in fit.support
        if supported[0] - 1 <= row.n_sc <= supported[-1] + 1
    ]
    return Table(("n_sc", "support", "log L", *names), rows)


def _comparison_blocks(fit: "CloneFit") -> Iterator[Block]:
    verdict = "The first has the most support."
    if fit.comparison[1].delta_aic < CLEAR_AIC_GAP:
        verdict = f"The data cannot choose between those within {CLEAR_AIC_GAP:g} of the best."
    yield f"Explanations by AIC, best first. {verdict}"
    rows = []
    for row in fit.comparison:
        values = [
            f"{name} = {number(estimate.value)} ({interval(estimate.low, estimate.high, 3)})"
            for name, estimate in row.estimates.items()
            if name != FIXATION
        ]
        rows.append(
            (
                row.model,
                "\n".join(values),
                _log_likelihood(row.log_likelihood, 2),
                f"{row.delta_aic:.2f}" if row.aic < math.inf else NOT_APPLICABLE,
                number(row.p_value_fit, 2),
            )
        )
    yield Table(("explanation", "estimate (95% interval)", "log L", "ΔAIC", "p of fit"), rows)


def _log_likelihood(value: float, decimals: int = 3) -> str:
    return f"{value:.{decimals}f}" if value > -math.inf else "impossible"
