"""The result of `fixation`."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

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
from cryptfate.moran.process import Structure, Update, read_start
from cryptfate.results.base import Result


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
    at which every stem cell is mutant. Its mean time is over the runs in which it happens.
    """

    __eq__ = object.__eq__
    __hash__ = object.__hash__

    def _table(self) -> Any:
        row = self.to_dict()
        for name in ("parameters", "own_parameters", "warnings", "diagnostics", "provenance"):
            del row[name]
        values = {name: self.parameters.value(name) for name in self.parameters.to_dict()}
        row |= {"during": "; ".join(self.during), "warnings": " ".join(self.warnings)}
        if self.replacement_rate is None:
            row = {
                k: v for k, v in row.items() if k not in (*DAY_FIELDS, "replacement_rate", "during")
            }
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
        for what, days, error in (
            ("conversion", self.mean_conversion_days, self.conversion_days_error),
            ("fixation", self.mean_fixation_days, self.fixation_days_error),
            ("fixation or loss", self.mean_absorption_days, self.absorption_days_error),
        ):
            if days is not None:
                yield f"mean time to {what}", duration(days, error)
