"""`waiting_time`: how long a crypt waits for a mutant that will not be lost."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, Unpack

import numpy as np
from numpy.typing import NDArray

from cryptfate.api.provenance import provenance
from cryptfate.api.times import Generations, check_generations, rows_to_show
from cryptfate.crypt.engines import solve
from cryptfate.display import Block, Table, number, parameter_line
from cryptfate.moran.checks import check_choice, check_number
from cryptfate.moran.parameters import Parameters, ParameterValues
from cryptfate.moran.process import Process, Structure, Update
from cryptfate.results.base import Result, announce

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

# Mutations expected while an earlier mutant is undecided, above which they are not independent.
_OVERLAP = 0.1


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class WaitingTime(Result):
    """`probability` is the chance that a successful mutant has arisen by each of `generations`.

    `fixation_probability` is that of one mutant at a random place. `mean_generations` is None if
    no mutant ever succeeds.
    """

    generations: NDArray[np.float64]
    probability: NDArray[np.float64]
    mean_generations: float | None
    fixation_probability: float
    mutation_rate: float
    method: str
    parameters: Parameters

    def to_frame(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame({"generations": self.generations, "probability": self.probability})

    def plot(self) -> "Figure":
        from cryptfate.plots.theory import plot_waiting_time

        return plot_waiting_time(self)

    def _blocks(self) -> list[Block]:
        rows = [
            (number(self.generations[k]), number(self.probability[k]))
            for k in rows_to_show(len(self.generations))
        ]
        wait = (
            "No mutant ever succeeds."
            if self.mean_generations is None
            else f"A successful mutant arises after {number(self.mean_generations)} generations "
            "on average."
        )
        return [
            f"{wait} Mutations arise at {self.mutation_rate:g} per cell and generation, and each "
            f"fixes with probability {number(self.fixation_probability)} (method {self.method}).",
            Table(("generations", "chance that one has arisen"), rows),
            parameter_line(self.parameters),
        ]


def waiting_time(
    *,
    mutation_rate: float,
    generations: Generations,
    method: Literal["exact", "analytic"] = "exact",
    structure: Structure = "well-mixed",
    update: Update = "birth-death",
    **parameters: Unpack[ParameterValues],
) -> WaitingTime:
    """P(t) = 1 − exp(−N μ ρ t): the chance that a mutant bound for fixation has arisen by time t.

    Args:
        mutation_rate: μ, per cell and generation.
        generations: the times, or one number for evenly spaced times up to it.
        method: how ρ, for a mutant at a random place, is found.
        parameters: any field of `Parameters`.
    """
    process = Process(Parameters.from_dict(parameters), structure, update)
    mutation_rate = check_number("mutation_rate", mutation_rate, 0, 1)
    times = check_generations(generations)
    check_choice("method", method, ("exact", "analytic"))
    (outcome,) = solve(process, ["random"], method)
    assert outcome.fixation_probability is not None
    rate = process.parameters.cells * mutation_rate * outcome.fixation_probability

    warnings = list(outcome.warnings)
    # One cell divides in each step, so N μ per generation is μ per step.
    overlap = mutation_rate * (outcome.mean_absorption_steps or process.parameters.cells**2)
    if overlap > _OVERLAP:
        warnings.append(
            f"About {overlap:.2g} further mutations arise while one mutant's fate is open. The "
            "formula takes mutants one at a time, so it is a rough guide at this mutation_rate."
        )
    inputs = process.parameters.to_dict() | {
        "mutation_rate": mutation_rate,
        "generations": times.tolist(),
        "method": method,
        "structure": structure,
        "update": update,
    }
    return announce(
        WaitingTime(
            generations=times,
            probability=-np.expm1(-rate * times),
            mean_generations=1 / rate if rate and math.isfinite(1 / rate) else None,
            fixation_probability=outcome.fixation_probability,
            mutation_rate=mutation_rate,
            method=method,
            parameters=process.parameters,
            warnings=tuple(warnings),
            provenance=provenance("waiting_time", inputs),
        )
    )
