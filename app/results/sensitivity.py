"""The ranking of the values that a fixation probability rests on."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from cryptfate.display import NOT_APPLICABLE, Block, Table, day_unit, number, with_error
from cryptfate.moran.diagnostics import listed
from cryptfate.moran.outcome import Outcome
from cryptfate.results.predicted import FitUsed

if TYPE_CHECKING:
    from matplotlib.figure import Figure

STEP, FROM_ZERO = 0.1, 0.05
Pair = tuple[float | None, float | None]


@dataclass(frozen=True, kw_only=True)
class Influence:
    """Each pair is for the `parameter` lowered and raised, to the values `tried`.

    `effect` is the larger change of the fixation probability, and `effect_on_days` that of the
    median time to conversion as a share of it. If `refitted`, the fit was made again at each value.
    """

    parameter: str
    value: float
    tried: Pair
    fixation_probability: Pair
    standard_error: Pair
    median_conversion_days: Pair
    effect: float
    effect_on_days: float | None
    refitted: bool

    @property
    def label(self) -> str:
        return f"{self.parameter} ({_tried(self)})"


def about_most(ranked: Sequence[Influence], fit: FitUsed | None) -> str:
    among = "Of the held values, the" if fit else "The"
    first, timed = ranked[0], max(ranked, key=lambda each: each.effect_on_days or 0)
    text = f"{among} probability rests on none: no change that was tried moves it."
    if first.effect:
        text = (
            f"{among} probability rests most on {first.parameter}, which moves it by up to "
            f"{number(first.effect, 2)}."
        )
    if timed.effect_on_days:
        text += (
            f" The time rests most on {timed.parameter}, which moves it by up to "
            f"{100 * timed.effect_on_days:.2g}%."
        )
    return text


def ranking(ranked: Sequence[Influence], outcome: Outcome, fit: FitUsed | None) -> Iterator[Block]:
    length, unit = day_unit(outcome.median_conversion_days or 0)
    columns = {
        "value": [f"{each.parameter} = {each.value:.4g}" for each in ranked],
        "moved to": [_tried(each) for each in ranked],
        "fixation probability": [
            _both(each, [*map(with_error, each.fixation_probability, each.standard_error)])
            for each in ranked
        ],
    }
    if outcome.median_conversion_days:
        columns[f"median {unit} to conversion"] = [
            _both(each, [number(days and days / length, 3) for days in each.median_conversion_days])
            for each in ranked
        ]
    yield Table(list(columns), list(zip(*columns.values(), strict=True)))
    yield " ".join(_about_method(ranked, fit))


def draw_ranking(ranked: Sequence[Influence], outcome: Outcome) -> "Figure":
    from cryptfate.plots.sensitivity import Swings, plot_sensitivity

    chances = [each.fixation_probability for each in ranked]
    answers = [Swings("fixation probability", outcome.fixation_probability or 0, chances)]
    if median := outcome.median_conversion_days:
        length, unit = day_unit(median)
        pairs = (each.median_conversion_days for each in ranked)
        times = [(first and first / length, last and last / length) for first, last in pairs]
        answers.append(Swings(f"median time to conversion ({unit})", median / length, times))
    return plot_sensitivity([each.label for each in ranked], answers)


def _about_method(ranked: Sequence[Influence], fit: FitUsed | None) -> Iterator[str]:
    lag = ", or a lag of 0 to 1 day" * any(e.parameter == "lag" and not e.value for e in ranked)
    yield (
        f"Each value was moved by itself, by {STEP:.0%} each way; a size by at least one cell or "
        f"row, and a 0 to {FROM_ZERO:g}{lag}. They are ranked by the larger change in the "
        "probability."
    )
    if any(error for each in ranked for error in each.standard_error):
        yield "A value with ± was simulated, and a change within twice that may be chance."
    if fit is None:
        return
    if again := [each.parameter for each in ranked if each.refitted]:
        yield (
            f"For {listed(again)} the fit was made again, so the table shows what is left once the "
            "fitted values have made up for the change."
        )
    if others := [each.parameter for each in ranked if not each.refitted]:
        yield (
            f"The fit does not set {listed(others)}, so it was not made again for those: the table "
            "shows what they do with all else as fitted."
        )


def _tried(influence: Influence) -> str:
    return ", ".join(f"{value:.4g}" for value in influence.tried if value is not None)


def _both(influence: Influence, cells: Sequence[str]) -> str:
    shown = (cell for cell, value in zip(cells, influence.tried, strict=True) if value is not None)
    return ", ".join(shown) or NOT_APPLICABLE
