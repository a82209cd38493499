"""Fits of several models in plain words. Every number in them is computed or given."""

import math
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from cryptfate.api.fixation import Fixation
from cryptfate.calibration.experiments.counts.reach import OutOfReachError
from cryptfate.calibration.inference.ranking import CLEAR_AIC_GAP, MAIN
from cryptfate.calibration.inference.solution import FittedValue
from cryptfate.calibration.inference.statistics import SIGNIFICANT, rejects
from cryptfate.crypt.structures import structure_of
from cryptfate.display import METHOD_NAMES, Block, interval, number, with_error
from cryptfate.moran.diagnostics import listed
from cryptfate.results.fits.counts import Fit
from cryptfate.results.fits.tables import without_empty_columns

_SURPRISE = 3.0  # standard errors


@dataclass(frozen=True)
class ModelFit:
    """A fit by the method and structure `asked`, and what other methods say of its crypt."""

    fit: Fit
    asked: tuple[str, str]
    checks: dict[str, Fixation] = field(default_factory=dict)

    @property
    def values(self) -> dict[str, float]:
        return {name: estimate.value for name, estimate in self.fit.estimates.items()}

    @property
    def label(self) -> str:
        return label_of(self.fit.method, self.fit.structure)

    @property
    def is_sound(self) -> bool:
        """Whether it fits, and by estimates that can be quoted."""
        return not misses(self.fit) and all(e.identifiable for e in self.fit.estimates.values())


def label_of(method: str, structure: str) -> str:
    return method if method == "analytic" else f"{method}, {structure}"


def misfits(fit: Fit) -> bool:
    """Whether the test of fit rejects it. Without any uncertainty, whether it misses a value."""
    return misses(fit) if fit.log_likelihood is None else rejects(fit.goodness_of_fit)


def misses(fit: Fit) -> bool:
    """Whether it is rejected, or cannot reach values that it has the parameters to meet."""
    codes = {each.code for each in fit.diagnostics}
    must_meet = fit.log_likelihood is None or len(fit.rows) <= len(fit.estimates)
    return bool(codes & {"misfit", "compromise"}) or (must_meet and "out_of_reach" in codes)


def _is_near(value: float, target: float, runs: int | None) -> bool:
    if runs:
        return abs(value - target) <= _SURPRISE * math.sqrt(target * (1 - target) / runs)
    return math.isclose(value, target, rel_tol=1e-4, abs_tol=1e-9)


def symbol_of(name: str) -> str:
    return "η" if name == "eta_mut" else name


def shared_decimals(models: Sequence[ModelFit]) -> int:
    """Enough for three digits of the largest estimate, and one of the smallest."""
    powers = [math.floor(math.log10(abs(v))) for m in models for v in m.values.values() if v]
    return max(0, 2 - max(powers, default=-1), -min(powers, default=0))


def overview(
    models: Sequence[ModelFit], refusals: Mapping[str, OutOfReachError], observed: float | None
) -> list[Block]:
    """What does not fit, then the best explanation, then what was asked for."""
    decimals = shared_decimals(models)
    data = "The table" if observed is None else f"A fixation probability of {observed:g}"
    is_missed = misfits if observed is None else misses
    missing = [model for model in models if is_missed(model.fit)]
    sound = [model for model in models if model not in missing]
    sentences = []
    if labels := [*refusals, *(model.label for model in missing)]:
        if observed is None:
            named = listed([f"the {label} model" for label in labels])
            sentences.append(f"{data} is not fitted by {named}.")
        else:
            nearest = "; ".join(_nearest(missing, refusals, observed, decimals))
            sentences.append(
                f"{data} is out of reach{' for some models' * bool(sound)}: {nearest}."
            )
    sentences += filter(None, map(_better_explanation, models))
    if sound:
        again = sentences and observed is not None
        sentences += _estimates("The observation" if again else data, sound, decimals)
    if [model.label for model in sound] == ["analytic"] and "exact, well-mixed" in labels:
        sentences.append("Only the approximate formula fits, so do not quote its estimate.")
    if models[0].fit.log_likelihood is None:
        sentences.append("No uncertainty was given, so the estimates have no intervals.")
    rows = [_row(model, decimals + 1, with_aic=observed is None) for model in models]
    blocks: list[Block] = [" ".join(sentences), without_empty_columns(rows)]
    if observed is not None and models[0].checks:
        blocks.append(_verdict(models, observed))
    return blocks


def _nearest(
    missing: Sequence[ModelFit],
    refusals: Mapping[str, OutOfReachError],
    observed: float,
    decimals: int,
) -> Iterator[str]:
    """How near each model comes to an observation that it cannot meet."""
    for label, refusal in refusals.items():
        low, high = refusal.reachable
        span = f"gives only {number(low)} to {number(high)}"
        yield f"the {label} model {'jumps over it' if low < observed < high else span}"
    for model in missing:
        (row,) = model.fit.rows
        at = listed([f"{symbol_of(n)} = {value:.{decimals}f}" for n, value in model.values.items()])
        inside = row.low is not None and row.high is not None and row.low <= row.fitted <= row.high
        within = ", which is within the observation's interval" * inside
        yield f"the {model.label} model comes no nearer than {number(row.fitted)}, at {at}{within}"


def _better_explanation(model: ModelFit) -> str:
    """A rival that clearly beats the model that was asked for."""
    ranked = next((each for each in model.fit.comparison if each.model == MAIN), None)
    if ranked is None or ranked.delta_aic < CLEAR_AIC_GAP:
        return ""
    best = model.fit.comparison[0]
    if best.p_value_fit is not None and best.p_value_fit < SIGNIFICANT:
        return f"The best rival of the {model.label} model, {best.model}, does not fit the data."
    values = ", ".join(f"{name} = {number(value, 3)}" for name, value in best.values.items())
    return (
        f"The best explanation is {best.model}{values and f' ({values})'}: its AIC "
        f"is {ranked.delta_aic:.1f} below that of the {model.label} model as it was asked for."
    )


def _estimates(data: str, models: Sequence[ModelFit], decimals: int) -> Iterator[str]:
    def told(model: ModelFit, name: str) -> str:
        estimate = model.fit.estimates[name]
        values = (f"{value:.{decimals}f}" for value in (estimate.value, *estimate.other_values))
        return f"{' or '.join(values)} ({model.label}{', at a bound' * estimate.at_bound})"

    determined, vague = [], []
    for name in models[0].values:
        sure = [model for model in models if model.fit.estimates[name].identifiable]
        if sure:
            determined.append(
                f"{symbol_of(name)} = {listed([told(model, name) for model in sure])}"
            )
        if others := [model.label for model in models if model not in sure]:
            vague.append(symbol_of(name) + f" ({'; '.join(others)})" * bool(sure))
    if determined:
        yield f"{data} is fitted by {'; '.join(determined)}."
    if vague:
        yield f"{data} does not determine {listed(vague)}: many values fit."


def _row(model: ModelFit, decimals: int, with_aic: bool) -> dict[str, str]:
    row = {"method": model.fit.method, "structure": str(model.fit.structure)}
    for name, estimate in model.fit.estimates.items():
        solutions = (estimate.value, *estimate.other_values)
        row[name] = " or ".join(f"{value:.{decimals}f}" for value in solutions)
        row[f"95% interval of {name}"] = interval(estimate.low, estimate.high, 3)
    row["AIC"] = f"{model.fit.aic:.2f}" if with_aic and model.fit.aic is not None else ""
    for method, check in model.checks.items():
        gives = with_error(check.fixation_probability, check.standard_error)
        row[f"{METHOD_NAMES[method]} gives"] = gives
    return row | {"note": doubts_about(model.fit, model.fit.estimates.values())}


def doubts_about(fit: Fit, estimates: Collection[FittedValue]) -> str:
    doubts = {
        "at a bound": any(estimate.at_bound for estimate in estimates),
        "not identifiable": not all(estimate.identifiable for estimate in estimates),
        "poor fit" if rejects(fit.goodness_of_fit) else "out of reach": misses(fit),
    }
    return ", ".join(note for note, holds in doubts.items() if holds)


def _verdict(models: Sequence[ModelFit], observed: float) -> str:
    """Whether each fitted crypt, run by the other methods, gives what its own model says."""
    failed = [
        f"the {METHOD_NAMES[method]} at the {model.label} estimate"
        + " (it has no answer)" * (check.fixation_probability is None)
        for model in models
        for method, check in model.checks.items()
        if check.fixation_probability is None
        or not _is_near(check.fixation_probability, model.fit.rows[0].fitted, check.runs)
    ]
    checks = models[0].checks
    checkers = [
        f"the {METHOD_NAMES[method]}" + (f" ({check.runs:,} runs)" if check.runs else "")
        for method, check in checks.items()
    ]
    aim = f"{observed:g}"
    if any(misses(model.fit) for model in models):
        aim = f"what the model itself predicts (which need not be the observed {aim})"
    if any(check.runs for check in checks.values()):
        aim += f" within {_SURPRISE:g} standard errors"
    lead = f"As a check, the crypt at each estimate was given to {listed(checkers)}."
    if len(failed) == len(models) * len(checks):
        return f"{lead} No check gives back {aim}."
    return f"{lead} Every check gives back {aim}{f', except {listed(failed)}' if failed else ''}."


def differences(
    main: ModelFit, models: Sequence[ModelFit], exactly: Callable[[dict[str, float]], Fixation]
) -> list[str]:
    """Why each model's estimate of one parameter is not that of the exact model `main`."""
    ((name, main_value),) = main.values.items()
    name, sentences = symbol_of(name), []
    for model in models:
        (value,) = model.values.values()
        if _is_near(value, main_value, None) or not (model.is_sound and main.is_sound):
            continue
        theirs = number(model.fit.rows[0].fitted)
        ours = number(exactly(model.values).fixation_probability)
        if model.fit.method == "analytic" and main.fit.structure == "well-mixed":
            more = "more" if value > main_value else "less"
            sentences.append(
                "The analytic formula is only an approximation here: at "
                f"{name} = {number(value, 3)} it gives {theirs} where the exact chain gives "
                f"{ours}, so it asks for {more} {name} than is needed."
            )
        elif model.fit.method == "exact":
            structure = model.fit.structure
            sentences.append(
                f"In the {structure} crypt {structure_of(structure).rule}, which changes the "
                f"mutant's chances: at {name} = {number(value, 3)} it gives {theirs} where the "
                f"{main.fit.structure} one gives {ours}."
            )
    return [" ".join(["Why the estimates differ.", *sentences])] if sentences else []
