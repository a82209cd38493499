"""What every engine returns."""

from dataclasses import dataclass, fields, replace

from cryptfate.moran.diagnostics import Diagnosed, Diagnostic

COMPARTMENTS_CUT = Diagnostic(
    "compartments_cut",
    "The compartments are cut, so the mutant can last for ever without taking every cell. The "
    "fixation probability is the chance that it is never lost, and there is no fixation time.",
)
TIMES_PAST_LIMIT = Diagnostic(
    "times_past_limit",
    "The times to fixation or loss are past the exact method's limit for a crypt of this size; "
    "method 'simulate' estimates them.",
)
UNDERFLOW = Diagnostic(
    "underflow", "The fixation probability is positive but below 1e-300, and is given as 0."
)
# The codes which say that fixation or loss takes far longer than drift would.
SLOW_CODES = ("long_coexistence", "slow_fixation")


@dataclass(frozen=True, kw_only=True)
class Outcome(Diagnosed):
    """The fate of a mutant from one start. A field that does not apply is None.

    Fixation time is conditional on fixation; absorption is fixation or loss, whichever comes.
    `low` and `high` bound a simulated probability at 95%, whatever the unfinished runs would have
    done. The probability itself is estimated from the finished runs, and None if none finished.
    Days and conversion, the first moment at which every SC is mutant, need a replacement rate.
    """

    fixation_probability: float | None
    standard_error: float | None = None
    low: float | None = None
    high: float | None = None
    mean_fixation_steps: float | None = None
    fixation_steps_error: float | None = None
    mean_absorption_steps: float | None = None
    absorption_steps_error: float | None = None
    mean_fixation_days: float | None = None
    fixation_days_error: float | None = None
    mean_absorption_days: float | None = None
    absorption_days_error: float | None = None
    conversion_probability: float | None = None
    conversion_error: float | None = None
    mean_conversion_days: float | None = None
    conversion_days_error: float | None = None
    median_conversion_days: float | None = None
    median_conversion_days_error: float | None = None
    runs: int | None = None
    fixed_runs: int | None = None
    lost_runs: int | None = None
    unfinished_runs: int | None = None
    diagnostics: tuple[Diagnostic, ...] = ()


# The fields that need a replacement rate.
DAY_FIELDS = tuple(f.name for f in fields(Outcome) if "days" in f.name or "conversion" in f.name)
# An exact median is a solve of its own, so only `engines.with_median` adds it.
MEDIAN_FIELDS = tuple(name for name in DAY_FIELDS if name.startswith("median"))


def error_field(name: str) -> str:
    """That which has the standard error of an outcome's chance or time."""
    chances = {"fixation_probability": "standard", "conversion_probability": "conversion"}
    return f"{chances.get(name, name.removeprefix('mean_'))}_error"


def with_diagnostic(outcome: Outcome, diagnostic: Diagnostic) -> Outcome:
    return replace(outcome, diagnostics=(*outcome.diagnostics, diagnostic))


def digits_apart(low: float, high: float, least: int) -> int:
    """The significant digits, at least `least`, at which an interval's ends print differently."""
    apart = (digits for digits in range(least, 13) if f"{low:.{digits}g}" != f"{high:.{digits}g}")
    return next(apart, least)
