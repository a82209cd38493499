"""`fixation`: the chance that a mutant takes the crypt, and how long it takes."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Unpack

from cryptfate.api.display import Block, Table, interval, number, parameter_line, with_error
from cryptfate.api.provenance import provenance
from cryptfate.api.result import Result, announce
from cryptfate.crypt.engines import solve
from cryptfate.moran.checks import check_choice
from cryptfate.moran.outcome import Outcome
from cryptfate.moran.parameters import Parameters, ParameterValues
from cryptfate.moran.process import (
    METHODS,
    SAMPLED_METHODS,
    Method,
    Process,
    Start,
    Structure,
    Update,
    check_start,
    start_label,
)
from cryptfate.moran.sampling import Sampling

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Fixation(Result, Outcome):
    """The fate of a mutant. A field that does not apply is None.

    Times are in steps, of which `n_sc + n_dc` make a generation. Fixation time is conditional on
    fixation; absorption is fixation or loss. A simulated probability is the share of the finished
    runs, and `low` and `high` bound it at 95% whatever the unfinished ones would have done.
    """

    parameters: Parameters
    method: Method
    structure: Structure
    update: Update
    start: str

    __eq__ = object.__eq__
    __hash__ = object.__hash__

    def to_frame(self) -> "pd.DataFrame":
        import pandas as pd

        row = self.to_dict()
        del row["parameters"], row["provenance"], row["warnings"]
        values = {name: self.parameters.value(name) for name in self.parameters.to_dict()}
        return pd.DataFrame([values | row | {"warnings": " ".join(self.warnings)}])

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
            f"{describe_start(self.start)} in a {self.structure} crypt "
            f"({self.update}, method {self.method})",
            Table((), rows),
            parameter_line(self.parameters),
        ]


def fixation(
    *,
    method: Method = "exact",
    structure: Structure = "well-mixed",
    update: Update = "birth-death",
    start: Start | str = "sc",
    runs: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    max_steps: int | None = None,
    **parameters: Unpack[ParameterValues],
) -> Fixation:
    """The chance that a mutant is never lost, and its mean times to fixation and to absorption.

    Args:
        method: "exact" solves the finite chain. "analytic" is the published formula, which is
            approximate when cells dedifferentiate. "simulate" is the compiled simulator, and
            "agents" the Mesa model.
        start: one mutant among the "sc", among the "dc" or at "random", or (mutant SCs, mutant
            DCs).
        runs: simulated runs; by default 100,000, or 1,000 for "agents".
        seed: by default a fresh one, kept in the result's provenance.
        workers: cores to use, by default all. The result does not depend on it.
        max_steps: steps after which a run is cut off and counted apart.
        parameters: any field of `Parameters`.

    >>> round(fixation(r_mut=0.96, u_mut=0.25, eta_mut=0.12).fixation_probability, 4)
    0.3534
    """
    process = Process(Parameters.from_dict(parameters), structure, update)
    check_choice("method", method, METHODS)
    start = check_start(start, process.parameters)
    sampling = Sampling.choose(method, runs=runs, seed=seed, workers=workers, max_steps=max_steps)
    (outcome,) = solve(process, [start], method, sampling)
    question: dict[str, Any] = {
        "method": method,
        "structure": structure,
        "update": update,
        "start": start_label(start),
    }
    used = sampling if method in SAMPLED_METHODS else None
    record = provenance("fixation", process.parameters.to_dict() | question, used)
    return announce(
        Fixation(**vars(outcome), **question, parameters=process.parameters, provenance=record)
    )


def describe_start(label: str) -> str:
    named = {
        "sc": "One mutant stem cell",
        "dc": "One mutant differentiated cell",
        "random": "One mutant cell at a random place",
    }
    return named.get(label) or "{} mutant stem and {} mutant differentiated cells".format(
        *label.split(",")
    )
