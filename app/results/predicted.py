"""What the results about one crypt share when it comes from a fit, or from `p_replace`."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from cryptfate.crypt.contest import Contest
from cryptfate.display import day_unit, interval, number
from cryptfate.moran.days import YEAR
from cryptfate.moran.diagnostics import listed
from cryptfate.results.base import Result

_SLOW_RATE = 0.02  # below which a rate reads better per year
# What a fit's diagnostics, by their codes, make an answer say before its number.
_FAULTS = {
    "experiments_disagree": "The experiments of the fit disagree",
    "misfit": "The fitted model misses its data",
    "gain_and_loss_differ": "The fit assumes what its data refute",
}


@dataclass(frozen=True, eq=False)
class Interval:
    """The ends of a 95% interval, each shaped as the value that it is of."""

    low: Any
    high: Any


@dataclass(frozen=True, kw_only=True)
class FitUsed:
    """What a prediction took from a fit.

    `fitted` has the best values that it used. `replaced` has what the fit had for each of the
    values that were `given` beside it. `unapplied` are the fit's injuries that were not asked for.
    """

    folder: str | None
    group: str
    is_mutant: bool
    model: str
    fitted: dict[str, float]
    given: dict[str, float | str]
    replaced: dict[str, float | str]
    unapplied: tuple[str, ...]
    draws: int


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Predicted(Result):
    """From a `fit`, `intervals` has the 95% interval of each number, by the name of its field.

    `one_ring` has P_R and λ, if the crypt was made from them. The result's own `replacement_rate`
    is then the wild type's rate against this mutant, 2λ(1 − P_R), which belongs with `parameters`.
    """

    intervals: dict[str, Interval] = field(default_factory=dict)
    fit: FitUsed | None = None
    one_ring: Contest | None = None

    def _ends(self, name: str, index: int | None = None) -> tuple[Any, Any] | None:
        """None where there is no interval, or one without a width."""
        if (ends := self.intervals.get(name)) is None:
            return None
        low, high = (end if index is None else end[index] for end in (ends.low, ends.high))
        return (low, high) if low is not None and high > low + 1e-5 * abs(low) else None

    def _span(self, name: str, index: int | None = None, lead: str = "") -> str:
        """To follow a number. A time is in the unit in which `duration` gives that number."""
        if (ends := self._ends(name, index)) is None:
            return ""
        length = day_unit(getattr(self, name))[0] if name.endswith("_days") else 1
        return f" ({lead}{interval(ends[0] / length, ends[1] / length, 3)})"

    def _interval_columns(self) -> dict[str, Any]:
        ends = ("low", "high")
        return {
            f"{n}_{end}": getattr(each, end) for n, each in self.intervals.items() for end in ends
        }

    def _of_group(self, sentence: str) -> str:
        """A sentence that begins in lower case, as the start of an answer."""
        fit = self.fit
        if fit and not fit.is_mutant and not fit.given:  # a control's clone is a neutral label
            sentence = re.sub(r"\b(the|a) mutant", r"\1 clone", sentence).replace(
                "mutant", "marked"
            )
        if fit is None:
            return sentence[0].upper() + sentence[1:]
        whose = f" of {fit.group}" * bool(fit.group)
        changes = [f"{name} = {_shown(name, value, 10)}" for name, value in fit.given.items()]
        changed = f" with {listed(changes)}" if changes else ""
        return f"{self._caution()}In the fitted crypt{whose}{changed}, {sentence}"

    def _caution(self) -> str:
        codes = {each.code for each in self.diagnostics}
        fault = next((words for code, words in _FAULTS.items() if code in codes), None)
        return f"{fault}, so what follows may mislead; see the warnings. " * bool(fault)

    def _origin(self) -> list[str]:
        return origin(self.fit, self.one_ring, has_intervals=bool(self.intervals))


def origin(fit: FitUsed | None, one_ring: Contest | None, has_intervals: bool = False) -> list[str]:
    """Paragraphs that say where a crypt's values come from."""
    sentences = [*_about_fit(fit, has_intervals), *_about_changes(fit)] if fit else []
    return [each for each in (" ".join(sentences), _about_contest(one_ring, fit)) if each]


def _about_fit(fit: FitUsed, has_intervals: bool) -> Iterator[str]:
    source = f"The fit in '{fit.folder}'" if fit.folder else "The fit"
    if not fit.fitted:
        yield f"{source} gives only held values here, so there is no doubt to carry."
        return
    yield f"{source} gives {_in_words(fit.fitted, fit.model == 'one-ring')}."
    if has_intervals:
        yield "The 95% intervals carry its doubt, and take the held values as known."


def _about_changes(fit: FitUsed) -> Iterator[str]:
    if fit.given:
        changes = [
            f"{name} = {_shown(name, value, 10)}"
            + (
                f" (the fit had {_shown(name, fit.replaced[name], 3)})"
                if name in fit.replaced
                else ""
            )
            for name, value in fit.given.items()
        ]
        yield f"What if: {listed(changes)}, with all else as fitted."
    if fit.unapplied:
        days = fit.unapplied[0].split()[0]
        yield (
            f"The fit's injury ({'; '.join(fit.unapplied)}) is left out; --during {days} applies "
            "it with its fitted values."
        )


def _about_contest(contest: Contest | None, fit: FitUsed | None) -> str:
    if contest is None:
        return ""
    became = contest.crypt_values()
    given = f"P_R = {contest.p_replace:.4g}"
    made = f"r_mut = P_R / (1 − P_R) = {became['r_mut']:.4g}"
    if contest.replacement_rate is not None:
        given += f" with λ = {_shown('replacement_rate', contest.replacement_rate, 4)}"
        clock = _shown("replacement_rate", became["replacement_rate"], 4)
        made += f" and replacement_rate = 2λ(1 − P_R) = {clock}"
    near = " (P_R is taken as just below 1)" * (contest.p_replace == 1)
    then = " The values that you gave were applied after that." * bool(
        fit and fit.given.keys() - {"p_replace", "n_sc", "replacement_rate"}
    )
    return (
        f"One ring at {given} is the stem-cell ring of a two-ring crypt with {made}{near}.{then} "
        "One ring says nothing of the differentiated cells, so their values are held, and all "
        "that involves them, such as the time to fixation, rests on that."
    )


def _in_words(values: Mapping[str, float], is_one_ring: bool) -> str:
    """Beside P_R the rate is called λ, as the crypt that is solved has a rate of its own."""
    names = {"replacement_rate": "λ", "p_replace": "P_R"} if is_one_ring else {}
    return listed([f"{names.get(n, n)} = {_shown(n, value, 4)}" for n, value in values.items()])


def _shown(name: str, value: float | str, digits: int) -> str:
    if isinstance(value, str):
        return value
    if name in ("replacement_rate", "fission_rate", "loss_rate"):
        length, unit = (YEAR, "year") if 1e-6 < value < _SLOW_RATE else (1, "day")
        return f"{value * length:.{digits}g} a {unit}"
    return number(value) if value >= 1000 else f"{value:.{digits}g}"
