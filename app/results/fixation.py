"""The result of `fixation`."""

from dataclasses import dataclass
from typing import Any

from cryptfate.display import Block, Table, interval, number, parameter_line, with_error
from cryptfate.moran.outcome import Outcome
from cryptfate.moran.parameters import Parameters
from cryptfate.moran.process import (
    Method,
    Structure,
    Update,
)
from cryptfate.results.base import Result


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Answer(Result):
    """A result about one mutant in one crypt."""

    parameters: Parameters
    method: Method
    structure: Structure
    update: Update
    start: str

    def _question(self) -> str:
        named = {
            "sc": "One mutant stem cell",
            "dc": "One mutant differentiated cell",
            "random": "One mutant cell at a random place",
        }
        counts = "{} mutant stem and {} mutant differentiated cells"
        mutants = named.get(self.start) or counts.format(*self.start.split(","))
        return f"{mutants} in a {self.structure} crypt ({self.update}, method {self.method})"


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Fixation(Answer, Outcome):
    """The fate of a mutant. A field that does not apply is None.

    Times are in steps, of which `n_sc + n_dc` make a generation. Fixation time is conditional on
    fixation; absorption is fixation or loss. A simulated probability is the share of the finished
    runs, and `low` and `high` bound it at 95% whatever the unfinished ones would have done.
    """

    __eq__ = object.__eq__
    __hash__ = object.__hash__

    def _table(self) -> Any:
        row = self.to_dict()
        del row["parameters"], row["provenance"], row["warnings"]
        values = {name: self.parameters.value(name) for name in self.parameters.to_dict()}
        return [values | row | {"warnings": " ".join(self.warnings)}]

    def _blocks(self) -> list[Block]:
        probability = with_error(self.fixation_probability, self.standard_error, 5)
        rows = [("fixation probability", probability)]
        if self.runs is not None:
            rows.append(("95% interval", interval(self.low, self.high)))
        for label, steps, error in (
            ("mean time to fixation", self.mean_fixation_steps, self.fixation_steps_error),
            (
                "mean time to fixation or loss",
                self.mean_absorption_steps,
                self.absorption_steps_error,
            ),
        ):
            if steps is not None:
                generations = number(steps / self.parameters.cells)
                rows.append(
                    (label, f"{with_error(steps, error)} steps ({generations} generations)")
                )
        if self.runs is not None:
            fates = f"{self.fixed_runs:,} fixed, {self.lost_runs:,} lost, {self.unfinished_runs:,}"
            rows.append(("runs", f"{fates} cut off (seed {self.provenance['seed']})"))
        return [
            self._question(),
            Table((), rows),
            parameter_line(self.parameters),
        ]
