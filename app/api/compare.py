"""`compare`: the three structures side by side."""

from dataclasses import fields
from functools import partial
from itertools import product
from typing import Unpack

from cryptfate.api.provenance import provenance
from cryptfate.crypt.contrast import Difference, Solved, difference, scan_rates, solve_structures
from cryptfate.crypt.structures import WELL_MIXED
from cryptfate.moran.injury import During, check_during
from cryptfate.moran.parameters import Parameters, ParameterValues
from cryptfate.moran.process import NAMED_STARTS, NamedStart, Process, Structure, Update
from cryptfate.moran.sampling import Sampling
from cryptfate.results.base import announce
from cryptfate.results.comparison import Comparison, ComparisonRow
from cryptfate.results.comparison_summary import summarise


def compare(
    *,
    update: Update = "birth-death",
    start: str | None = None,
    replacement_rate: float | None = None,
    during: During = None,
    runs: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    max_steps: int | None = None,
    precision: float | None = None,
    **parameters: Unpack[ParameterValues],
) -> Comparison:
    """`well-mixed`, `complete` and `two-ring` side by side, for SC, DC and random starts.

    Each is solved exactly if it can be, and simulated otherwise. `complete` is the control: it
    differs from `well-mixed` only in that an offspring cannot replace its own parent.

    The arguments are those of `fixation`. `runs` is 1,000,000 by default, as the differences are
    small.
    """
    crypt = Parameters.from_dict(parameters)
    process = Process(crypt, WELL_MIXED.name, update, replacement_rate, check_during(during))
    sampling = Sampling.choose(
        runs=10**6 if runs is None else runs,
        seed=seed,
        workers=workers,
        max_steps=max_steps,
        precision=precision,
    )
    solved = solve_structures(process, sampling)
    rows = tuple(_row(solved, start, structure) for start in NAMED_STARTS for structure in solved)
    effect, summary = summarise(process, solved)
    simulated = any(row.method == "simulate" for row in rows)
    inputs = process.parameters.to_dict() | {"update": update} | process.timing()
    return announce(
        Comparison(
            effect=effect,
            summary=summary,
            rows=rows,
            parameters=process.parameters,
            update=update,
            **process.timing(),
            _scans=partial(scan_rates, process, sampling),
            warnings=_warnings(solved),
            provenance=provenance("compare", inputs, sampling if simulated else None),
        )
    )


def _row(solved: dict[Structure, Solved], start: NamedStart, structure: Structure) -> ComparisonRow:
    method, outcomes = solved[structure]
    gap = difference(outcomes[start], solved[WELL_MIXED.name].outcomes[start])
    if structure == WELL_MIXED.name:
        gap = Difference(None if gap.value is None else 0.0)
    names = {field.name for field in fields(ComparisonRow)}
    return ComparisonRow(
        start=start,
        structure=structure,
        method=method,
        difference=gap.value,
        difference_low=gap.low,
        difference_high=gap.high,
        **{name: value for name, value in vars(outcomes[start]).items() if name in names},
    )


def _warnings(solved: dict[Structure, Solved]) -> tuple[str, ...]:
    """Each text once, with the rows that it is about."""
    places: dict[str, list[str]] = {}
    for start, structure in product(NAMED_STARTS, solved):
        for text in solved[structure].outcomes[start].warnings:
            places.setdefault(text, []).append(f"{structure} from {start}")
    return tuple(f"{text} ({', '.join(rows)})" for text, rows in places.items())
