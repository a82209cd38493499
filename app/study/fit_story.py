"""Fits of several models in plain words. Every number in them is computed or given."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from cryptfate.api.fixation import Fixation
from cryptfate.calibration.experiments.counts.reach import OutOfReachError
from cryptfate.calibration.inference.caveats import listed
from cryptfate.calibration.inference.statistics import SIGNIFICANT
from cryptfate.crypt.structures import structure_of
from cryptfate.display import Block, Table, interval, number, with_error
from cryptfate.results.fit import Fit
from cryptfate.study.findings import ENGINE_NAMES

_SYMBOLS = {"eta_mut": "η"}
_SURPRISE = 3.0  # standard errors
_MOST_COLUMNS = 8


@dataclass(frozen=True)
class Fitted:
    """A fit, and what other methods say of the crypt that it found."""

    fit: Fit
    checks: dict[str, Fixation] = field(default_factory=dict)

    @property
    def values(self) -> dict[str, float]:
        return {name: estimate.value for name, estimate in self.fit.estimates.items()}

    @property
    def label(self) -> str:
        method = self.fit.method
        return method if method == "analytic" else f"{method}, {self.fit.structure}"


# The fit at each value of one held parameter.
Refits = dict[float, Fit | OutOfReachError]


def shared_decimals(models: Sequence[Fitted]) -> int:
    """Enough for three digits of the largest estimate, and one of the smallest."""
    powers = [math.floor(math.log10(abs(v))) for m in models for v in m.values.values() if v]
    return max(0, 2 - max(powers, default=-1), -min(powers, default=0))


def overview(models: Sequence[Fitted], observed: float | None) -> list[Block]:
    decimals, names = shared_decimals(models), list(models[0].values)
    found_by = "; ".join(
        f"{_SYMBOLS.get(name, name)} = "
        + listed([f"{model.values[name]:.{decimals}f} ({model.label})" for model in models])
        for name in names
    )
    data = "The table" if observed is None else f"A fixation probability of {observed:g}"
    rows = []
    for model in models:
        row = {"method": model.fit.method, "structure": model.fit.structure}
        for name, estimate in model.fit.estimates.items():
            found = (estimate.value, *estimate.other_values)
            row[name] = " or ".join(f"{value:.{decimals + 1}f}" for value in found)
            if model.fit.log_likelihood is not None:
                row[f"95% interval of {name}"] = interval(estimate.low, estimate.high, 3)
        if model.fit.aic is not None and observed is None:
            row["AIC"] = f"{model.fit.aic:.2f}"
        for method, check in model.checks.items():
            gives = with_error(check.fixation_probability, check.standard_error)
            row[f"{ENGINE_NAMES[method].removeprefix('the ')} gives"] = gives
        rows.append(row)
    table = Table(list(rows[0]), [list(row.values()) for row in rows])
    lead = f"{data} is fitted by {found_by}."
    if models[0].fit.log_likelihood is None:
        lead += " No uncertainty was given, so the estimates have no intervals."
    blocks: list[Block] = [lead, table]
    if observed is not None and models[0].checks:
        blocks.append(_verdict(models, observed))
    return blocks


def _verdict(models: Sequence[Fitted], observed: float) -> str:
    """Whether each fitted crypt, run by the other methods, gives back what it was fitted to."""

    def agrees(check: Fixation, target: float) -> bool:
        if check.fixation_probability is None:
            return False
        spread = math.sqrt(target * (1 - target) / check.runs) if check.runs else 1e-6
        return abs(check.fixation_probability - target) <= _SURPRISE * spread

    misses = [
        f"{ENGINE_NAMES[method]} at the {model.label} estimate"
        for model in models
        for method, check in model.checks.items()
        if not agrees(check, model.fit.rows[0].fitted)
    ]
    checkers = [
        ENGINE_NAMES[method] + (f" ({check.runs:,} runs)" if check.runs else "")
        for method, check in models[0].checks.items()
    ]
    same = all(abs(model.fit.rows[0].fitted - observed) < 1e-4 for model in models)
    aim = f"{observed:g}" if same else "the fitted probability"
    sampled = any(check.runs for check in models[0].checks.values())
    verdict = (
        f"As a check, each fitted crypt was given to {listed(checkers)}. Every check gives back "
        f"{aim}" + (f" within {_SURPRISE:g} standard errors" if sampled else "")
    )
    return f"{verdict}, except {listed(misses)}." if misses else f"{verdict}."


def differences(
    main: Fitted, models: Sequence[Fitted], exactly: Callable[[dict[str, float]], Fixation]
) -> list[str]:
    """Why each model's estimate of one parameter is not that of the exact model `main`."""
    ((name, own),) = main.values.items()
    name, sentences = _SYMBOLS.get(name, name), []
    for model in models:
        (value,) = model.values.values()
        if math.isclose(value, own, rel_tol=1e-4, abs_tol=1e-9):
            continue
        theirs = number(model.fit.rows[0].fitted)
        ours = number(exactly(model.values).fixation_probability)
        if model.fit.method == "analytic" and main.fit.structure == "well-mixed":
            sentences.append(
                "The analytic formula is only an approximation once cells dedifferentiate: at "
                f"{name} = {number(value, 3)} it gives {theirs} where the exact chain gives "
                f"{ours}, so it asks for {'more' if value > own else 'less'} {name} than is needed."
            )
        elif model.fit.method == "exact":
            structure = model.fit.structure
            sentences.append(
                f"In the {structure} crypt {structure_of(structure).rule}, which changes the "
                f"mutant's chances: at {name} = {number(value, 3)} it gives {theirs} where the "
                f"{main.fit.structure} one gives {ours}."
            )
    return [" ".join(["Why the estimates differ.", *sentences])] if sentences else []


def sensitivity(main: Fitted, name: str, assumed: float, refits: Refits) -> list[Block]:
    def cell(found: Fit | OutOfReachError, label: str) -> str:
        if not isinstance(found, Fit):
            return "none fits"
        estimate = found.estimates[label]
        values = " or ".join(number(value, 3) for value in (estimate.value, *estimate.other_values))
        test = found.goodness_of_fit
        doubts = {
            "at a bound": estimate.at_bound,
            "not identifiable": not estimate.identifiable,
            "poor fit": test is not None and test.p_value < SIGNIFICANT,
        }
        notes = ", ".join(note for note, holds in doubts.items() if holds)
        return f"{values} ({notes})" if notes else values

    spans = []
    for label in main.values:
        found = [each.estimates[label].value for each in refits.values() if isinstance(each, Fit)]
        low, high = number(min(found), 3), number(max(found), 3)
        span = f"stays at {low}" if low == high else f"runs from {low} to {high}"
        spans.append(f"{_SYMBOLS.get(label, label)} {span}")
    sentence = (
        f"How much rests on {name}. It is assumed to be {assumed:g}, not fitted. Over the values "
        f"tried, from {min(refits):g} to {max(refits):g}, the estimate ({main.label}) of "
        f"{listed(spans)}"
    )
    if len(refits) > _MOST_COLUMNS:
        misses = sum(not isinstance(found, Fit) for found in refits.values())
        return [f"{sentence}; at {misses} of them nothing fits." if misses else f"{sentence}."]
    rows = [[label, *(cell(found, label) for found in refits.values())] for label in main.values]
    return [f"{sentence}:", Table([name, *(f"{value:g}" for value in refits)], rows)]


def baseline(probability: float | None) -> str:
    return (
        "With no dedifferentiation at all, the held values already give a fixation probability of "
        f"{number(probability)}."
    )
