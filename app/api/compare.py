"""`compare`: the three structures side by side."""

from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Unpack

from cryptfate.api.comparison_summary import Effect, summarise
from cryptfate.api.contrast import Difference, difference, solve_structures
from cryptfate.api.provenance import provenance
from cryptfate.display import Block, Table, interval, number, parameter_line, with_error
from cryptfate.moran.parameters import Parameters, ParameterValues
from cryptfate.moran.process import NAMED_STARTS, Method, NamedStart, Process, Structure, Update
from cryptfate.moran.sampling import Sampling
from cryptfate.results.base import Result, announce

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


@dataclass(frozen=True, kw_only=True)
class ComparisonRow:
    """One structure from one start. `difference` is its probability minus the well-mixed one, and
    has a 95% interval if either was simulated."""

    start: NamedStart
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


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Comparison(Result):
    """`effect` is what the rings do to selection on a mutant at a random place: "amplifies",
    "suppresses", "reverses", "none", or "unresolved". `summary` says it in words."""

    effect: Effect
    summary: str
    rows: tuple[ComparisonRow, ...]
    parameters: Parameters
    update: Update
    _sampling: Sampling = field(repr=False)

    def to_frame(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame(map(asdict, self.rows))

    def plot(self) -> "Figure":
        """Spatial minus well-mixed against `r_mut` and `eta_mut`. This solves the crypt anew at
        each point, and simulates rings that are slow to solve."""
        from cryptfate.plots.comparison import plot_comparison

        return plot_comparison(Process(self.parameters, update=self.update), self._sampling)

    def _blocks(self) -> list[Block]:
        def generations(steps: float | None) -> float | None:
            return None if steps is None else steps / self.parameters.cells

        def gap(row: ComparisonRow) -> str:
            if row.structure == "well-mixed" or row.difference is None:
                return ""
            signed = ("+" if row.difference > 0 else "") + number(row.difference, 3)
            if row.difference_low is None:
                return signed
            return f"{signed} ({interval(row.difference_low, row.difference_high, 2)})"

        header = ("start", "structure", "method", "fixation\nprobability", "minus\nwell-mixed")
        rows = [
            (
                row.start if row.structure == "well-mixed" else "",
                row.structure,
                row.method,
                with_error(row.fixation_probability, row.standard_error),
                gap(row),
                number(generations(row.mean_fixation_steps)),
            )
            for row in self.rows
        ]
        seed = self.provenance["seed"]
        sampled = "" if seed is None else f"; {self._sampling.runs:,} runs (seed {seed})"
        return [
            self.summary,
            Table((*header, "generations\nto fixation"), rows),
            f"{self.update}; {parameter_line(self.parameters)}{sampled}",
        ]


def compare(
    *,
    update: Update = "birth-death",
    runs: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    max_steps: int | None = None,
    **parameters: Unpack[ParameterValues],
) -> Comparison:
    """`well-mixed`, `complete` and `two-ring` side by side, for SC, DC and random starts.

    Each is solved exactly if it can be, and simulated otherwise. `complete` is the control: it
    differs from `well-mixed` only in that an offspring cannot replace its own parent.

    The arguments are those of `fixation`. `runs` is 1,000,000 by default, as the differences are
    small.
    """
    process = Process(Parameters.from_dict(parameters), update=update)
    sampling = Sampling.choose(
        runs=10**6 if runs is None else runs, seed=seed, workers=workers, max_steps=max_steps
    )
    solved = solve_structures(process, sampling)

    rows, warnings = [], []
    for start in NAMED_STARTS:
        for structure, (method, outcomes) in solved.items():
            outcome = outcomes[start]
            gap = difference(outcome, solved["well-mixed"].outcomes[start])
            if structure == "well-mixed":
                gap = Difference(None if gap.value is None else 0.0)
            rows.append(
                ComparisonRow(
                    start=start,
                    structure=structure,
                    method=method,
                    difference=gap.value,
                    difference_low=gap.low,
                    difference_high=gap.high,
                    **{name: getattr(outcome, name) for name in _FROM_OUTCOME},
                )
            )
            warnings += [(text, f"{structure} from {start}") for text in outcome.warnings]

    effect, summary = summarise(process, solved)
    simulated = any(row.method == "simulate" for row in rows)
    inputs = process.parameters.to_dict() | {"update": update}
    return announce(
        Comparison(
            effect=effect,
            summary=summary,
            rows=tuple(rows),
            parameters=process.parameters,
            update=update,
            _sampling=sampling,
            warnings=_grouped(warnings),
            provenance=provenance("compare", inputs, sampling if simulated else None),
        )
    )


_FROM_OUTCOME = (
    "fixation_probability",
    "standard_error",
    "mean_fixation_steps",
    "fixation_steps_error",
    "mean_absorption_steps",
    "absorption_steps_error",
    "unfinished_runs",
)


def _grouped(warnings: list[tuple[str, str]]) -> tuple[str, ...]:
    """Each text once, with the rows that it is about."""
    places: dict[str, list[str]] = {}
    for text, place in warnings:
        places.setdefault(text, []).append(place)
    return tuple(f"{text} ({', '.join(rows)})" for text, rows in places.items())
