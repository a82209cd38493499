"""`compare`: a spatial crypt beside a well-mixed one."""

from dataclasses import fields, replace
from typing import Unpack

from cryptfate.api.options import given_options
from cryptfate.api.provenance import provenance
from cryptfate.api.questions import about_inputs
from cryptfate.crypt.contrast import (
    Difference,
    Solved,
    compared_times,
    difference,
    solve_structures,
    well_mixed_twin,
)
from cryptfate.crypt.structures import DEFAULT_SPATIAL, SPATIAL_STRUCTURES, WELL_MIXED, make_process
from cryptfate.moran.checks import check_choice
from cryptfate.moran.diagnostics import Diagnostic
from cryptfate.moran.injury import During
from cryptfate.moran.inputs import Inputs
from cryptfate.moran.parameters import CryptValues
from cryptfate.moran.process import NAMED_STARTS, Start, Structure, Update, check_start, start_label
from cryptfate.moran.simulation.sampling import Sampling
from cryptfate.results.base import announce
from cryptfate.results.comparison import Comparison, ComparisonRow
from cryptfate.results.comparison_summary import largest_first, selection

DEFAULT_PRECISION = 0.00025  # a difference of 0.001 is then four standard errors


def compare(
    *,
    structure: Structure = DEFAULT_SPATIAL,
    update: Update = "birth-death",
    start: Start | str | None = None,
    replacement_rate: float | None = None,
    during: During = None,
    runs: int | None = None,
    precision: float | None = None,
    seed: int | None = None,
    workers: int | None = None,
    max_steps: int | None = None,
    **parameters: Unpack[CryptValues],
) -> Comparison:
    """What a spatial crypt does to a mutant's chance and time, against a well-mixed one.

    Each is solved exactly if it can be, and simulated otherwise. "two-ring" also gets `complete`
    as a control, which differs from `well-mixed` only in that an offspring cannot replace its own
    parent. "belt" is compared with the well-mixed crypt whose η matches it.

    Args:
        start: the start that the summary leads with. By default that is "sc", and the table has
            "dc" too. It always has "random".
        precision: the standard error of each simulated probability; by default 0.00025.
        runs: the most runs to make for each.

    The other arguments are those of `fixation`.
    """
    inputs = Inputs(given_options(compare, locals()))
    check_choice("structure", structure, SPATIAL_STRUCTURES)
    process = make_process(parameters, structure, update, replacement_rate, during)
    given = None if start is None else check_start(start, process.parameters)
    starts = NAMED_STARTS if given is None else list(dict.fromkeys((given, NAMED_STARTS[-1])))
    sampling = Sampling.choose(
        runs=runs,
        precision=DEFAULT_PRECISION if precision is None else precision,
        seed=seed,
        workers=workers,
        max_steps=max_steps,
    )
    solved = solve_structures(process, starts, sampling, inputs)
    rows = tuple(_row(solved, each, name) for each in starts for name in solved)
    effect, verdict = selection(process, solved)
    keywords = process.keywords() | {"start": None if given is None else start_label(given)}
    if inputs.is_used("runs"):
        keywords |= {n: v if inputs.is_used(n) else None for n, v in sampling.keywords().items()}
    inputs.use("replacement_rate", "during")
    caveats = about_inputs(inputs, process.parameters, precision="the probabilities are exact")
    return announce(
        Comparison(
            effect=effect,
            summary=f"{largest_first(process, solved, starts[0])} {verdict}",
            rows=rows,
            parameters=process.parameters,
            well_mixed_parameters=well_mixed_twin(process).parameters,
            structure=structure,
            update=update,
            start=start_label(starts[0]),
            **process.timing(),
            _timed=compared_times(process),
            diagnostics=_diagnostics(solved, wants_precision=precision is not None) + caveats,
            provenance=provenance("compare", keywords),
        )
    )


def _row(solved: Solved, start: Start, structure: Structure) -> ComparisonRow:
    outcome = solved[structure][start]
    gap = difference(outcome, solved[WELL_MIXED.name][start])
    if structure == WELL_MIXED.name:
        gap = Difference(None if gap.value is None else 0.0)
    names = {field.name for field in fields(ComparisonRow)}
    return ComparisonRow(
        start=start_label(start),
        structure=structure,
        method="exact" if outcome.runs is None else "simulate",
        difference=gap.value,
        difference_low=gap.low,
        difference_high=gap.high,
        **{name: value for name, value in vars(outcome).items() if name in names},
    )


def _diagnostics(solved: Solved, *, wants_precision: bool) -> tuple[Diagnostic, ...]:
    """Each kind once, with the rows that it is about. Its figures are those of the first row."""
    kinds: dict[tuple[str, str | None], tuple[Diagnostic, list[str]]] = {}
    for structure, outcomes in solved.items():
        for start, outcome in outcomes.items():
            for each in outcome.diagnostics:
                if wants_precision or each.code != "precision_not_reached":
                    _, rows = kinds.setdefault((each.code, each.parameter), (each, []))
                    rows.append(f"{structure} from {start_label(start)}")
    return tuple(
        replace(each, text=f"{each.text} ({row}{'; likewise ' * bool(others)}{', '.join(others)})")
        for each, (row, *others) in kinds.values()
    )
