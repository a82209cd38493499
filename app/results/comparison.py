"""The result of `compare`."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

from cryptfate.crypt.structures import WELL_MIXED
from cryptfate.display import (
    Block,
    Table,
    day_unit,
    interval,
    number,
    parameter_line,
    start_in_words,
    timing_line,
    with_error,
)
from cryptfate.moran.errors import InputError
from cryptfate.moran.outcome import DAY_FIELDS, Outcome, error_field
from cryptfate.moran.parameters import Parameters
from cryptfate.moran.process import Method, Structure, Update, read_start
from cryptfate.results.base import sized
from cryptfate.results.comparison_summary import Effect
from cryptfate.results.fixation import ABOUT_SWAPS
from cryptfate.results.predicted import Predicted

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from cryptfate.plots.comparison import AgainstEta

_Cell = tuple[float | None, float | None, tuple[float, float] | None]


@dataclass(frozen=True, kw_only=True)
class ComparisonRow:
    """One structure from one start. `difference` is its probability minus the well-mixed one, and
    has a 95% interval if either was simulated. `method` gave the probability; a time that has an
    error was simulated in any case."""

    start: str
    structure: Structure
    method: Method
    fixation_probability: float | None
    standard_error: float | None
    difference: float | None
    difference_low: float | None
    difference_high: float | None
    mean_fixation_steps: float | None
    fixation_steps_error: float | None
    mean_absorption_steps: float | None
    absorption_steps_error: float | None
    unfinished_runs: int | None
    mean_fixation_days: float | None = None
    fixation_days_error: float | None = None
    conversion_probability: float | None = None
    conversion_error: float | None = None
    mean_conversion_days: float | None = None
    conversion_days_error: float | None = None
    runs: int | None = None

    @property
    def is_simulated(self) -> bool:
        errors = (value for name, value in vars(self).items() if name.endswith("_error"))
        return self.runs is not None or any(error is not None for error in errors)


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Comparison(Predicted):
    """`summary` leads with the largest effect of `structure` on a mutant from `start`.

    `effect` is what it does to selection on a mutant at a random place: "amplifies", "suppresses",
    "reverses", "none", or "unresolved". From a fit, `intervals` has each number of the rows as a
    list with an end for each row, and under "rows" the same ends as rows.
    """

    effect: Effect
    summary: str
    rows: tuple[ComparisonRow, ...]
    parameters: Parameters
    well_mixed_parameters: Parameters
    structure: Structure
    update: Update
    start: str
    replacement_rate: float | None = None
    during: tuple[str, ...] = ()
    _timed: dict[str, str]  # as `compared_times` gives them
    _by_eta: Callable[[], dict[Structure, dict[float, Outcome]]]

    def _table(self) -> Any:
        hidden = () if self.replacement_rate else DAY_FIELDS
        ends = {n: end for n, end in self._interval_columns().items() if not n.startswith("rows")}
        return [
            {name: value for name, value in vars(row).items() if name not in hidden}
            | {f"fit_{n}" if hasattr(row, n) else n: end[k] for n, end in ends.items()}
            for k, row in enumerate(self.rows)
        ]

    @sized
    def plot(self) -> "Figure":
        """The probabilities and the mean times of the table, a panel for each.

        On two rings `plot_eta` follows them, unless you give the axes.
        """
        from cryptfate.plots.canvas import is_borrowed
        from cryptfate.plots.comparison import Quantity, plot_comparison

        bars = [(start_in_words(read_start(row.start)), row.structure) for row in self.rows]
        quantities = [Quantity("fixation probability", self._column("fixation_probability"))]
        for (what, unit), times in self._times().items():
            quantities.append(Quantity(f"mean time to {what} ({unit})", times))
        has_eta = not (self.parameters.rows or is_borrowed())
        return plot_comparison(bars, quantities, self._against_eta if has_eta else None)

    @sized
    def plot_eta(self) -> "Figure":
        """Fixation against the mutant's η, well-mixed beside two rings. It solves both at each."""
        from cryptfate.plots.comparison import plot_against_eta

        if self.parameters.rows:
            raise InputError(f"A {self.structure} has no eta; compare structure 'two-ring'.")
        return plot_against_eta(self._against_eta)

    @cached_property
    def _against_eta(self) -> "AgainstEta":
        from cryptfate.plots.comparison import AgainstEta

        asked = self.parameters.eta_mut
        rows = {row.structure: row for row in self.rows if row.start == self.start}
        curves = {}
        for structure, outcomes in self._by_eta().items():
            points: dict[float, Outcome | ComparisonRow] = {**outcomes, asked: rows[structure]}
            curves[structure] = [
                (eta, points[eta].fixation_probability, points[eta].standard_error)
                for eta in sorted(points)
            ]
        return AgainstEta(curves, asked, start_in_words(read_start(self.start)))

    def _column(self, name: str, length: float = 1) -> list[_Cell]:
        """Each row's value, its standard error and the ends that a fit gives it."""
        cells = []
        for k, row in enumerate(self.rows):
            value, error = getattr(row, name), getattr(row, error_field(name))
            ends = self._ends(name, k)
            ends = ends and (ends[0] / length, ends[1] / length)
            cells.append((value and value / length, error and error / length, ends))
        return cells

    def _times(self) -> dict[tuple[str, str], list[_Cell]]:
        """The mean times, by what is timed and its unit."""
        columns = {}
        for what, name in self._timed.items():
            if longest := max(getattr(row, f"mean_{name}") or 0 for row in self.rows):
                in_steps = self.parameters.cells, "generations"
                length, unit = day_unit(longest) if self.replacement_rate else in_steps
                columns[what, unit] = self._column(f"mean_{name}", length)
        return columns

    def _blocks(self) -> list[Block]:
        def gap(k: int, row: ComparisonRow) -> str:
            if row.structure == WELL_MIXED.name or row.difference is None:
                return ""
            signed = ("+" if row.difference > 0 else "") + number(row.difference, 3)
            if ends := self._ends("difference", k):
                return f"{signed}\n({interval(*ends, 2)})"
            if row.difference_low is None:
                return signed
            return f"{signed} ({interval(row.difference_low, row.difference_high, 2)})"

        rows = self.rows
        columns = {
            "start": [row.start if row.structure == WELL_MIXED.name else "" for row in rows],
            "structure": [str(row.structure) for row in rows],
            "fixation\nprobability": _shown(self._column("fixation_probability")),
            "minus\nwell-mixed": [gap(k, row) for k, row in enumerate(rows)],
        }
        if any(_converts_otherwise(row) for row in rows):
            columns["conversion\nprobability"] = _shown(self._column("conversion_probability"))
        for (what, unit), times in self._times().items():
            columns[f"{unit}\nto {what}"] = _shown(times)
        table = Table(list(columns), list(zip(*columns.values(), strict=True)))
        swaps = [ABOUT_SWAPS] * bool(self.parameters.rows)
        return [self._answer(), table, *swaps, *self._origin(), *self._settings()]

    def _answer(self) -> str:
        if self.fit is None:
            return self.summary
        answer = self._of_group(self.summary[0].lower() + self.summary[1:])
        if not self.intervals:
            return answer
        return f"{answer} That is at the best values; the table has 95% intervals in brackets."

    def _settings(self) -> list[Block]:
        timing = timing_line(self.parameters, self.replacement_rate, self.during)
        how = "The values at the best fit are exact." if self.fit else "All values are exact."
        if simulated := dict.fromkeys(row.structure for row in self.rows if row.is_simulated):
            seed = self.provenance["seed"]
            how = f"Simulated for {' and '.join(simulated)} (seed {seed}); ± is a standard error."
        twin, matched = self.well_mixed_parameters, ""
        if twin != self.parameters:
            values = parameter_line(twin, without=self.parameters.names())
            matched = f" The well-mixed crypt that matches it has {values}."
        return [f"{self.update}; {parameter_line(self.parameters)}{timing}.{matched} {how}"]


def _shown(cells: list[_Cell]) -> list[str]:
    return [
        with_error(value, error) + (f"\n({interval(*ends, 3)})" if ends else "")
        for value, error, ends in cells
    ]


def _converts_otherwise(row: ComparisonRow) -> bool:
    """Whether conversion has a probability of its own, which it has where it can be undone."""
    chance = row.conversion_probability
    return chance is not None and number(chance) != number(row.fixation_probability)
