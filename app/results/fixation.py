"""The result of `fixation`."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from cryptfate.display import (
    Block,
    Table,
    duration,
    interval,
    number,
    parameter_line,
    start_in_words,
    timing_line,
    with_error,
)
from cryptfate.moran.outcome import DAY_FIELDS, Outcome
from cryptfate.moran.parameters import Parameters
from cryptfate.moran.process import Start, Structure, Update, read_start, row_start
from cryptfate.results.base import Result, sized

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_NEGLIGIBLE = 1e-4  # of the largest chance
_MOST_ROWS_PRINTED, _MOST_ROWS_DRAWN = 12, 40


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class MutantResult(Result):
    """A result about one mutant in one crypt."""

    parameters: Parameters
    own_parameters: dict[str, float] = field(default_factory=dict)  # of a user's agents
    method: str
    structure: Structure
    update: Update
    start: str
    replacement_rate: float | None = None
    during: tuple[str, ...] = ()

    def _settings(self) -> str:
        timing = timing_line(self.parameters, self.replacement_rate, self.during)
        own = "".join(f", {name} = {value:.10g}" for name, value in self.own_parameters.items())
        return parameter_line(self.parameters) + own + timing

    def _question(self) -> str:
        mutants = start_in_words(read_start(self.start)).capitalize()
        return f"{mutants} in a {self.structure} crypt ({self.update}, method {self.method})"


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Fixation(MutantResult, Outcome):
    """The fate of a mutant. A field that does not apply is None.

    Times are in steps, of which `n_sc + n_dc` make a generation. Fixation time is conditional on
    fixation; absorption is fixation or loss. A simulated probability is the share of the finished
    runs, or a better estimate from them if a precision was asked for. `low` and `high` bound it at
    95%, whatever the unfinished runs would have done.

    With `replacement_rate` the times come in days too, and so does conversion: the first moment
    at which every stem cell is mutant. Its times are over the runs in which it happens.
    """

    __eq__ = object.__eq__
    __hash__ = object.__hash__

    def _table(self) -> Any:
        hidden = {"parameters", "own_parameters", "diagnostics", "provenance"}
        if self.replacement_rate is None:
            hidden |= {*DAY_FIELDS, "replacement_rate", "during"}
        texts = {"during": "; ".join(self.during), "warnings": " ".join(self.warnings)}
        values = {name: self.parameters.value(name) for name in self.parameters.names()}
        row = {name: v for name, v in (self.to_dict() | texts).items() if name not in hidden}
        return [values | self.own_parameters | row]

    def _blocks(self) -> list[Block]:
        probability = with_error(self.fixation_probability, self.standard_error, 5)
        rows = [("fixation probability", probability)]
        if self.runs is not None:
            rows.append(("95% interval", interval(self.low, self.high)))
        rows += self._times_in_steps() if self.replacement_rate is None else self._times_in_days()
        if self.runs is not None:
            fates = f"{self.fixed_runs:,} fixed, {self.lost_runs:,} lost, {self.unfinished_runs:,}"
            rows.append(("runs", f"{fates} cut off (seed {self.provenance['seed']})"))
        return [self._question(), Table((), rows), self._settings()]

    def _times_in_steps(self) -> Iterator[tuple[str, str]]:
        for what, steps, error in (
            ("fixation", self.mean_fixation_steps, self.fixation_steps_error),
            ("fixation or loss", self.mean_absorption_steps, self.absorption_steps_error),
        ):
            if steps is not None:
                generations = f"{number(steps / self.parameters.cells)} generations"
                yield f"mean time to {what}", f"{with_error(steps, error)} steps ({generations})"

    def _times_in_days(self) -> Iterator[tuple[str, str]]:
        if self.conversion_probability is not None:
            chance = with_error(self.conversion_probability, self.conversion_error, 5)
            yield "conversion probability", f"{chance} (every stem cell is mutant)"
        if self.median_conversion_days is not None:
            median = duration(self.median_conversion_days, self.median_conversion_days_error)
            yield "median time to conversion", median
        for what, days, error in (
            ("conversion", self.mean_conversion_days, self.conversion_days_error),
            ("fixation", self.mean_fixation_days, self.fixation_days_error),
            ("fixation or loss", self.mean_absorption_days, self.absorption_days_error),
        ):
            if days is not None:
                yield f"mean time to {what}", duration(days, error)


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class RowFixation(Fixation):
    """The fate of a mutant, and that of one cell in each row, from the base up.

    Attributes:
        fate_by_row: the mutant's fixation probability, where the method is "exact".
        neutral_by_row: that of a label with the wild type's rates, which is always exact.
        effective_stem_cells: `columns` / Σ π², where π is each row's share of `neutral_by_row`.
        matching_eta: the η at which two compartments with u = ½ favour a neutral DC over an SC as
            much as the rows do. None if no η does.
    """

    fate_by_row: tuple[float, ...] | None
    neutral_by_row: tuple[float, ...]
    effective_stem_cells: float
    matching_eta: float | None
    _simulate: Callable[[Sequence[Start]], Sequence[Outcome]]

    def _table(self) -> Any:
        (row,) = super()._table()
        return [{name: value for name, value in row.items() if not name.endswith("_by_row")}]

    @sized
    def plot(self) -> "Figure":
        """The fate by starting row. A simulated mutant is first simulated from each row shown."""
        from cryptfate.plots.rows import plot_rows

        shown = self._rows_that_matter(_MOST_ROWS_DRAWN)
        return plot_rows(
            self.neutral_by_row[:shown],
            None if self._is_as_neutral() else self.fate_by_row and self.fate_by_row[:shown],
            () if self.fate_by_row else self._simulate([row_start(row) for row in range(shown)]),
            self.parameters.stem_rows,
        )

    def _is_as_neutral(self) -> bool:
        mutant = self.fate_by_row or ()
        return list(map(number, mutant)) == list(map(number, self.neutral_by_row))

    def _rows_that_matter(self, most: int) -> int:
        curves = filter(None, (self.neutral_by_row, self.fate_by_row))
        felt = max(
            row
            for curve in curves
            for least in [_NEGLIGIBLE * max(curve)]
            for row, chance in enumerate(curve)
            if chance >= least
        )
        return min(felt + 2, len(self.neutral_by_row), most)

    def _blocks(self) -> list[Block]:
        *answer, settings = super()._blocks()
        if self.method == "exact" and self.mean_absorption_steps is None:
            answer.append(
                "Mean times and conversion have no closed form; method simulate gives them."
            )
        shown, about = self._rows_that_matter(_MOST_ROWS_PRINTED), self._about_neutral_cells()
        if shown < (rows := len(self.neutral_by_row)):
            about = f"These are the lowest {shown} of {rows:,} rows; --json gives all. {about}"
        return [*answer, self._row_table(shown), about, settings]

    def _row_table(self, shown: int) -> Table:
        curves = {"neutral label fixes": self.neutral_by_row}
        if self.fate_by_row and not self._is_as_neutral():
            curves = {"mutant fixes": self.fate_by_row} | curves
        stem_rows = self.parameters.stem_rows
        rows = [
            (
                f"{row} ({'stem' if row < stem_rows else 'differentiated'})",
                *(number(curve[row]) for curve in curves.values()),
            )
            for row in range(shown)
        ]
        return Table(("one cell in row", *curves), rows)

    def _about_neutral_cells(self) -> str:
        eta = "no eta up to 1 is enough"
        if self.matching_eta is not None:
            eta = f"they need eta = {number(self.matching_eta, 3)}"
        return (
            f"The wild type has {number(self.effective_stem_cells, 3)} effective stem cells. For "
            f"two compartments with u = 0.5 to favour a differentiated cell as much, "
            f"{eta}."
        )
