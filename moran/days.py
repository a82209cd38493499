"""Continuous time: how fast steps follow one another, and which rates hold on which days.

Steps come at the rate `pace` × `step_weight`, so a time in days is not a time in steps times a
constant.
"""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, NamedTuple

from cryptfate.moran.checks import YEAR as YEAR
from cryptfate.moran.diagnostics import Diagnostic
from cryptfate.moran.outcome import SLOW_CODES, Outcome, with_diagnostic
from cryptfate.moran.process import Process
from cryptfate.moran.rule import MUTANT, WILD_TYPE, step_weight, swap_rate

_LONGEST_LIFE = 100 * YEAR
_MOST_GENERATIONS_A_DAY = 2


class Stretch(NamedTuple):
    """Until the day `end`, the crypt follows `process`, which knows nothing of days."""

    end: float
    process: Process


def pace(process: Process) -> float:
    """What turns a weight of the update rule into a rate per day, also during an injury."""
    assert process.replacement_rate is not None
    if process.update == "death-birth":
        return process.replacement_rate
    return process.replacement_rate / process.parameters.renewal_rate


def step_weights(process: Process, sc: Any, dc: Any) -> Any:
    """`step_weight` with `sc` mutant SCs and `dc` mutant DCs. A swap is a step too."""
    p = process.parameters
    total = p.r_mut * sc + p.r_wt * (p.n_sc - sc)
    total += p.value("r_dc_mut") * dc + p.value("r_dc_wt") * (p.n_dc - dc)
    total += swap_rate(p, MUTANT) * (sc + dc) + swap_rate(p, WILD_TYPE) * (p.cells - sc - dc)
    return step_weight(process.update == "death-birth", total, p.cells)


def generation_days(process: Process) -> float:
    """How long a generation takes in a crypt without mutants."""
    return process.parameters.cells / (pace(process) * step_weights(process, 0, 0))


def stretches(process: Process, days: Iterable[float] = (math.inf,)) -> list[Stretch]:
    """The time up to the last of `days`, cut at each of them and wherever the rates change."""
    ends = set(days)
    last = max(ends)
    ends |= {day for each in process.during for day in (each.begin, each.end) if 0 < day < last}
    healthy = process.in_steps()
    injured = {
        each: replace(healthy, parameters=each.apply(process.parameters)) for each in process.during
    }
    return [
        Stretch(end, next((injured[i] for i in injured if i.begin < end <= i.end), healthy))
        for end in sorted(ends)
    ]


def with_lifespan_warning(outcome: Outcome, cells: int) -> Outcome:
    """Say so if a mean time is longer than any animal lives."""
    days = {
        "Conversion": ("mean_conversion_days", outcome.mean_conversion_days),
        "Fixation": ("mean_fixation_days", outcome.mean_fixation_days),
        "Fixation or loss": ("mean_absorption_days", outcome.mean_absorption_days),
    }
    for what, (name, time) in days.items():
        if time and time > _LONGEST_LIFE:
            text = f"{what} takes {time / YEAR:.3g} years on average, which outlasts any animal."
            if what != "Conversion" and outcome.mean_conversion_days is not None:
                text += " Conversion is what an experiment would see."
            return with_diagnostic(outcome, Diagnostic("outlasts_animal", text, name))
    generations = max(outcome.mean_fixation_steps or 0, outcome.mean_absorption_steps or 0) / cells
    if (
        generations <= _MOST_GENERATIONS_A_DAY * _LONGEST_LIFE
        or outcome.conversion_probability is not None
        or any(each.code in SLOW_CODES for each in outcome.diagnostics)
    ):
        return outcome
    text = (
        f"A mean time of {generations:.3g} generations outlasts any animal. With "
        "replacement_rate, times come in days, and so does the takeover of the stem cells "
        "alone, which can be far quicker."
    )
    return with_diagnostic(outcome, Diagnostic("outlasts_animal", text))
