"""What `progression` returns."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

from cryptfate.calibration.progression.organ import LIKELY, Effect, Order
from cryptfate.calibration.reading.account import Unused
from cryptfate.display import Answer, Block, Table, interval, number, rows_to_show, wrap
from cryptfate.moran.checks import YEAR
from cryptfate.moran.diagnostics import listed
from cryptfate.moran.exact.chain import Floats
from cryptfate.results.base import Result, sized
from cryptfate.results.fits.basis import about_unused
from cryptfate.results.predicted import Interval

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_GENOTYPES, _MOST_INPUTS = 6, 8  # that are printed and drawn
_WIDEST_ORDER = 50  # letters


@dataclass(frozen=True)
class StepTaken:
    """A step's values as they were used. `fixation_probability` counts mutations in all cells, per
    stem cell; `structure` is that in which it was solved, if it was. `fission_rate` is per day."""

    step: str
    mutation_rate: float
    fixation_probability: float
    fission_rate: float
    structure: str | None


class Curves(NamedTuple):
    """At more ages than were asked for. Each is [best, low, high], or else [best]."""

    years: Floats
    risk: Floats
    expected: Floats


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Progression(Result):
    """An organ at each of `years`.

    Attributes:
        risk: the chance that any crypt has taken every step.
        expected_crypts: by genotype, from the wild type to that which has taken every step.
        expected_origins: how often a crypt takes its last step; its later fissions do not count.
        intervals: the 95% interval of those three, if a fit or a range gives any doubt.
        orders: the likeliest orders of the steps, and `sensitivity` the inputs by their effect,
            both at the last age.
        tissue: `crypts`, `n_sc`, and `replacement_rate` per day.
        fits: the fit from which each input came, if it came from one.
    """

    years: Floats
    risk: Floats
    expected_crypts: dict[str, Floats]
    expected_origins: Floats
    intervals: dict[str, Interval]
    orders: tuple[Order, ...]
    sensitivity: tuple[Effect, ...]
    steps: tuple[StepTaken, ...]
    tissue: dict[str, float]
    fits: dict[str, str]
    columns: dict[str, str | None]
    unused: tuple[Unused, ...]
    _curves: Curves

    @sized
    def plot(self) -> "Figure":
        """The risk and the expected crypts against age, with their 95% bands."""
        from cryptfate.plots.progression import plot_progression

        years, risk, expected = self._curves
        places = {name: place for place, name in enumerate(self.expected_crypts)}
        return plot_progression(years, risk, {n: expected[:, places[n]] for n in self._shown()})

    @sized
    def plot_sensitivity(self) -> "Figure":
        """How far 1% more or less of each input moves the answer at the last age."""
        from cryptfate.plots.sensitivity import Swings, plot_sensitivity

        inputs, effects = zip(*self._effects() or [("", 0.0)], strict=True)
        label = f"change in {self._ranked_by} (%),\nfor 1% of the input"
        return plot_sensitivity(inputs, [Swings(label, 0, [(-each, each) for each in effects])])

    def _table(self) -> Any:
        """A row for each age."""
        columns = {"years": self.years}
        for name in ("risk", "expected_origins", "expected_crypts"):
            ends = vars(self.intervals[name]) if self.intervals else {}
            by_suffix = {"": getattr(self, name)} | {f"_{end}": each for end, each in ends.items()}
            for suffix, each in by_suffix.items():
                if isinstance(each, dict):
                    columns |= {f"{name}{suffix}[{genotype}]": v for genotype, v in each.items()}
                else:
                    columns[name + suffix] = each
        return columns

    def _blocks(self) -> list[Block]:
        by_age = [
            (f"{self.years[age]:g}", self._value("risk", age), self._crypts(self._last, age))
            for age in rows_to_show(len(self.years))
        ]
        blocks: list[Block] = [Answer(self._answer())]
        if by_age[1:]:
            blocks.append(Table(("age (years)", "risk", "expected crypts with every step"), by_age))
        last = f"at age {self.years[-1]:g}"
        crypts = [(name, self._crypts(name, -1)) for name in self._shown()]
        commonest = "commonest " * (len(crypts) + 1 < len(self.expected_crypts))
        blocks.append(Table((f"{commonest}genotypes", f"expected crypts {last}"), crypts))
        if self.orders[1:]:
            orders = [
                (
                    wrap(" → ".join(each.states), _WIDEST_ORDER),
                    f"{each.share:.1%}",
                    _with(each.expected_crypts, each.low, each.high),
                )
                for each in self.orders
            ]
            blocks.append(
                Table(("likeliest orders", "share of risk", f"expected crypts {last}"), orders)
            )
        if effects := [(name, f"{effect:+.2f}%") for name, effect in self._effects()]:
            blocks.append(Table(("1% more of", f"changes {self._ranked_by} by"), effects))
        return [*blocks, self._steps_table(), " ".join(self._basis())]

    def _answer(self) -> str:
        risk, crypts = self._value("risk", -1, is_named=True), self._crypts(self._last, -1)
        age = f"In this model, by age {self.years[-1]:g}"
        if self.risk[-1] > LIKELY:
            return (
                f"{age} the expected number of crypts with {self._last} is "
                f"{self._crypts(self._last, -1, is_named=True)}. The chance of any is "
                f"{self._value('risk', -1)}."
            )
        return (
            f"{age} the chance that any crypt has {self._last} is {risk}. The expected number of "
            f"such crypts is {crypts}."
        )

    def _steps_table(self) -> Table:
        rows = [
            (
                each.step,
                number(each.mutation_rate, 3),
                number(each.fixation_probability, 3)
                + f" ({each.structure})" * bool(each.structure),
                f"{100 * YEAR * each.fission_rate:.3g}%",
            )
            for each in self.steps
        ]
        return Table(("step", "mutation rate", "fixation probability", "then splits, a year"), rows)

    def _basis(self) -> Iterator[str]:
        n_sc, rate, crypts = self.tissue.values()
        source = f" (from the fit {self.fits['n_sc']})" if "n_sc" in self.fits else ""
        yield (
            f"The organ begins with {crypts:,.0f} crypts of {n_sc:g} stem cells{source}, each "
            f"replaced {number(rate * YEAR, 3)} times a year."
        )
        if self.intervals:
            fits = [f"the fit {name}" for name in dict.fromkeys(self.fits.values())]
            yield f"The intervals carry the doubt of {listed([*fits, 'any ranges in the table'])}."
        yield "This is a model's risk, and no forecast for a person."
        yield from about_unused(self.unused)

    def _value(self, name: str, age: int, is_named: bool = False) -> str:
        band = self.intervals.get(name)
        ends = (band.low[age], band.high[age]) if band else (None, None)
        return _with(getattr(self, name)[age], *ends, is_named=is_named)

    def _crypts(self, genotype: str, age: int, is_named: bool = False) -> str:
        band = self.intervals.get("expected_crypts")
        ends = (band.low[genotype][age], band.high[genotype][age]) if band else (None, None)
        return _with(self.expected_crypts[genotype][age], *ends, is_named=is_named)

    def _shown(self) -> list[str]:
        """The commonest mutant genotypes, and then the last."""
        _, *between, last = self.expected_crypts
        between.sort(key=lambda name: -self.expected_crypts[name][-1])
        return [*between[: _MOST_GENOTYPES - 1], last]

    def _effects(self) -> list[tuple[str, float]]:
        return [
            (each.input, each.on_expected_crypts if self.risk[-1] > LIKELY else each.on_risk)
            for each in self.sensitivity[:_MOST_INPUTS]
        ]

    @property
    def _ranked_by(self) -> str:
        return "the expected crypts" if self.risk[-1] > LIKELY else "the risk"

    @property
    def _last(self) -> str:
        return next(reversed(self.expected_crypts))


def _with(value: float, low: float | None, high: float | None, *, is_named: bool = False) -> str:
    if low is None or high is None or high - low <= 1e-5 * value:
        return number(value, 3)
    return f"{number(value, 3)} ({'95% interval ' * is_named}{interval(low, high, 3)})"
