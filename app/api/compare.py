"""`compare`: a spatial crypt beside a well-mixed one."""

from collections.abc import Sequence
from dataclasses import fields, replace
from functools import partial
from typing import TYPE_CHECKING, Any, Unpack

from cryptfate.api.asked_crypt import AskedCrypt
from cryptfate.api.intervals import at_a_draw, intervals_of, numbers_of
from cryptfate.api.options import given_options
from cryptfate.api.provenance import provenance
from cryptfate.api.questions import about_inputs, usual_seed
from cryptfate.calibration.inference.propagation import Answer
from cryptfate.crypt.best_method import QUICK, QUICK_AT_A_DRAW, THOROUGH
from cryptfate.crypt.contrast import (
    Difference,
    Solved,
    chances_by_eta,
    compared_times,
    difference,
    solve_structures,
    well_mixed_twin,
)
from cryptfate.crypt.structures import DEFAULT_SPATIAL, SPATIAL_STRUCTURES, WELL_MIXED
from cryptfate.moran.checks import check_choice
from cryptfate.moran.diagnostics import Diagnostic
from cryptfate.moran.injury import During
from cryptfate.moran.inputs import Inputs
from cryptfate.moran.parameters import CryptValues
from cryptfate.moran.process import NAMED_STARTS, Start, Structure, Update, check_start, start_label
from cryptfate.moran.simulation.sampling import Sampling
from cryptfate.results.base import announce, jsonable
from cryptfate.results.comparison import Comparison, ComparisonRow
from cryptfate.results.comparison_summary import largest_first, selection
from cryptfate.results.predicted import Interval

if TYPE_CHECKING:
    from cryptfate.api.saved import SavedFit

DEFAULT_PRECISION = 0.00025  # a difference of 0.001 is then four standard errors


def compare(
    *,
    fit: "SavedFit | None" = None,
    group: str | None = None,
    p_replace: float | None = None,
    structure: Structure | None = None,
    update: Update | None = None,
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

    `complete` minus `well-mixed` is therefore the effect of self-replacement, and `two-ring` minus
    `complete` that of geometry. Where only the probability is exact, the times come from about 500
    simulated takeovers. The summary calls a change of under 1% "barely".

    Args:
        structure: the spatial one; by default that of the `fit`, or "two-ring".
        start: the start that the summary leads with. By default that is "sc", and the table has
            "dc" too. It always has "random".
        precision: the standard error of each simulated probability; by default 0.00025.
        runs: the most runs to make for each.

    The other arguments are those of `fixation`.
    """
    inputs = Inputs(given_options(compare, locals()))
    check_choice(
        "structure", DEFAULT_SPATIAL if structure is None else structure, SPATIAL_STRUCTURES
    )
    asked = AskedCrypt.choose(inputs, parameters, DEFAULT_SPATIAL).in_space()
    process = asked.process()
    given = None if start is None else check_start(start, process.parameters)
    starts = NAMED_STARTS if given is None else list(dict.fromkeys((given, NAMED_STARTS[-1])))
    sampling = Sampling.choose(
        runs=runs,
        precision=DEFAULT_PRECISION if precision is None else precision,
        seed=usual_seed(seed, asked),
        workers=workers,
        max_steps=max_steps,
    )
    effort = THOROUGH if asked.is_plain else QUICK
    solved = solve_structures(process, starts, sampling, inputs, effort)
    rows = _rows(solved, starts)

    def at_draw(drawn: dict[str, float]) -> Answer:
        other, quick = asked.process(drawn), Inputs({})
        check_start(starts[0], other.parameters)
        there = solve_structures(other, starts, at_a_draw(sampling), quick, QUICK_AT_A_DRAW)
        inputs.use(*["seed", "workers"] * quick.is_used("seed"))
        return _columns(_rows(there, starts))

    intervals, doubts = intervals_of(asked, _columns(rows), at_draw)
    effect, verdict = selection(process, solved)
    keywords = asked.record(process.keywords())
    keywords |= {"start": None if given is None else start_label(given)}
    if inputs.is_used("runs") or inputs.is_used("seed"):
        keywords |= {n: v if inputs.is_used(n) else None for n, v in sampling.keywords().items()}
    inputs.use("replacement_rate", "during")
    unused = about_inputs(
        inputs, process.parameters, asked, precision="the probabilities are exact"
    )
    found = asked.explained(process, _diagnostics(solved, wants_precision=precision is not None))
    caveats = (*asked.diagnostics(), *doubts, *unused)
    return announce(
        Comparison(
            effect=effect,
            summary=f"{largest_first(process, solved, starts[0])} {verdict}",
            rows=rows,
            parameters=process.parameters,
            well_mixed_parameters=well_mixed_twin(process).parameters,
            structure=process.structure,
            update=process.update,
            start=start_label(starts[0]),
            **process.timing(),
            **asked.result_fields(),
            intervals=_with_rows(intervals, rows),
            _by_eta=partial(chances_by_eta, process, starts[0], at_a_draw(sampling)),
            _timed=compared_times(process),
            diagnostics=found + caveats,
            provenance=provenance("compare", keywords),
        )
    )


def _rows(solved: Solved, starts: Sequence[Start]) -> tuple[ComparisonRow, ...]:
    return tuple(_row(solved, start, structure) for start in starts for structure in solved)


def _columns(rows: Sequence[ComparisonRow]) -> Answer:
    """Each number of the rows, as a list."""
    parts = [numbers_of(vars(row)) for row in rows]
    values: dict[str, Any] = {n: [part.values[n] for part in parts] for n in parts[0].values}
    errors = {name: [part.errors[name] for part in parts] for name in values}
    values = {name: column for name, column in values.items() if any(column)}
    values["difference"] = [row.difference for row in rows]
    return Answer(values, errors | {"difference": errors["fixation_probability"]})


def _with_rows(columns: dict[str, Interval], rows: Sequence[ComparisonRow]) -> dict[str, Interval]:
    """The same ends once more, in the shape of the `rows`."""

    def at(end: str) -> tuple[ComparisonRow, ...]:
        ends = {name: jsonable(getattr(each, end)) for name, each in columns.items()}
        return tuple(
            replace(row, **{name: column[k] for name, column in ends.items()})
            for k, row in enumerate(rows)
        )

    return columns and columns | {"rows": Interval(at("low"), at("high"))}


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
