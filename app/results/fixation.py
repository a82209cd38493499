"""The result of `fixation`."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from cryptfate.display import (
    Answer,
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
from cryptfate.moran.outcome import COMPARTMENTS_CUT, DAY_FIELDS, Outcome, error_field
from cryptfate.moran.parameters import Parameters
from cryptfate.moran.process import Start, Structure, Update, read_start, row_start
from cryptfate.results.base import sized
from cryptfate.results.predicted import Predicted
from cryptfate.results.sensitivity import Influence, about_most, draw_ranking, ranking

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TIMES_IN_DAYS = {
    "median time to conversion": "median_conversion_days",
    "mean time to conversion": "mean_conversion_days",
    "mean time to fixation": "mean_fixation_days",
    "mean time to fixation or loss": "mean_absorption_days",
}
ABOUT_SWAPS = (
    "What corresponds to eta on a belt is the swap rate of all cells together, which lets cells "
    "back into the stem rows. A mutant's own swap_mut is not its eta_mut: a swap takes it up as "
    "readily as down. One that differs only in swapping more fixes less from a stem cell, and more "
    "from the upper rows."
)
_NEGLIGIBLE = 1e-4  # of the largest chance
_MOST_ROWS_PRINTED, _MOST_ROWS_DRAWN = 12, 40


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class MutantResult(Predicted):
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

    `sensitivity`, if it was asked for, ranks the values by how far each moves the answer.
    """

    sensitivity: tuple[Influence, ...] = ()

    __eq__ = object.__eq__
    __hash__ = object.__hash__

    def _table(self) -> Any:
        hidden = {"parameters", "own_parameters", "diagnostics", "provenance"}
        hidden |= {"intervals", "fit", "one_ring", "sensitivity"}
        if self.replacement_rate is None:
            hidden |= {*DAY_FIELDS, "replacement_rate", "during"}
        texts = {"during": "; ".join(self.during), "warnings": " ".join(self.warnings)}
        values = {name: self.parameters.value(name) for name in self.parameters.names()}
        row = {name: v for name, v in (self.to_dict() | texts).items() if name not in hidden}
        return [values | self.own_parameters | row | self._interval_columns()]

    def _blocks(self) -> list[Block]:
        probability = with_error(self.fixation_probability, self.standard_error, 5)
        rows = [("fixation probability", probability + self._span("fixation_probability"))]
        if self.runs is not None:
            label = "95% interval of the runs" if self.fit else "95% interval"
            rows.append((label, interval(self.low, self.high)))
        rows += self._times_in_steps() if self.replacement_rate is None else self._times_in_days()
        if self.runs is not None:
            fates = f"{self.fixed_runs:,} fixed, {self.lost_runs:,} lost, {self.unfinished_runs:,}"
            rows.append(("runs", f"{fates} cut off (seed {self.provenance['seed']})"))
        elif self.fixation_steps_error or self.absorption_steps_error:
            rows.append(("±", f"standard error of simulated runs (seed {self.provenance['seed']})"))
        return [
            self._answer(),
            self._question(),
            Table((), rows),
            *(ranking(self.sensitivity, self, self.fit) if self.sensitivity else ()),
            *self._origin(),
            self._settings(),
        ]

    def _answer(self) -> Answer:
        mutants = start_in_words(read_start(self.start))
        if self.fixation_probability is None:
            return Answer(self._of_group(f"the fate of {mutants} is unknown, as no run finished."))
        chance = with_error(self.fixation_probability, self.standard_error, 3)
        chance += self._span("fixation_probability", lead="95% interval ")
        fate = "takes over the crypt" if mutants.startswith("one") else "take over the crypt"
        if COMPARTMENTS_CUT in self.diagnostics:
            fate = "is never lost" if mutants.startswith("one") else "are never lost"
        answer = f"{mutants} {fate} with probability {chance}."
        if median := self.median_conversion_days:
            days = duration(median, self.median_conversion_days_error, 3)
            answer += (
                " Where every stem cell becomes mutant, that takes a median of "
                f"{days}{self._span('median_conversion_days')}."
            )
        rests = f" {about_most(self.sensitivity, self.fit)}" if self.sensitivity else ""
        return Answer(self._of_group(answer) + rests)

    def _times_in_steps(self) -> Iterator[tuple[str, str]]:
        for what, name in (("fixation", "fixation"), ("fixation or loss", "absorption")):
            if (steps := getattr(self, f"mean_{name}_steps")) is not None:
                shown = with_error(steps, getattr(self, f"{name}_steps_error"))
                shown += self._span(f"mean_{name}_steps")
                generations = f"{number(steps / self.parameters.cells)} generations"
                yield f"mean time to {what}", f"{shown} steps ({generations})"

    def _times_in_days(self) -> Iterator[tuple[str, str]]:
        if self.conversion_probability is not None:
            chance = with_error(self.conversion_probability, self.conversion_error, 5)
            chance += self._span("conversion_probability")
            yield "conversion probability", f"{chance} (every stem cell is mutant)"
        for label, name in _TIMES_IN_DAYS.items():
            if (days := getattr(self, name)) is not None:
                error = getattr(self, error_field(name))
                yield label, duration(days, error) + self._span(name)


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class RankedFixation(Fixation):
    """The fate of a mutant, with its `sensitivity`."""

    @sized
    def plot(self) -> "Figure":
        """How far each value moves the answer."""
        return draw_ranking(self.sensitivity, self)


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
        return [{name: value for name, value in row.items() if "_by_row" not in name}]

    @sized
    def plot(self) -> "Figure":
        """The fate by starting row, or the `sensitivity` if that was asked for.

        A simulated mutant is first simulated from each row shown.
        """
        from cryptfate.plots.rows import plot_rows

        if self.sensitivity:
            return draw_ranking(self.sensitivity, self)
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
        return [*answer, self._row_table(shown), about, ABOUT_SWAPS, settings]

    def _row_table(self, shown: int) -> Table:
        curves = {"neutral label fixes": "neutral_by_row"}
        if self.fate_by_row and not self._is_as_neutral():
            curves = {"mutant fixes": "fate_by_row"} | curves
        stem_rows = self.parameters.stem_rows
        rows = [
            (
                f"{row} ({'stem' if row < stem_rows else 'differentiated'})",
                *(number(getattr(self, n)[row]) + self._span(n, row) for n in curves.values()),
            )
            for row in range(shown)
        ]
        return Table(("one cell in row", *curves), rows)

    def _about_neutral_cells(self) -> str:
        eta = "no eta up to 1 is enough"
        if self.matching_eta is not None:
            eta = f"they need eta = {number(self.matching_eta, 3)}{self._span('matching_eta')}"
        effective = number(self.effective_stem_cells, 3) + self._span("effective_stem_cells")
        return (
            f"The wild type has {effective} effective stem cells. For "
            f"two compartments with u = 0.5 to favour a differentiated cell as much, "
            f"{eta}."
        )
