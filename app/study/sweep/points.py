"""Answering points of a grid. This is all that a worker does."""

import hashlib
import time
from dataclasses import dataclass, fields
from importlib import metadata
from typing import NamedTuple

from cryptfate.crypt.engines import solve
from cryptfate.crypt.structures import structure_of
from cryptfate.moran.errors import InputError, SolverError
from cryptfate.moran.outcome import DAY_FIELDS, Outcome
from cryptfate.moran.process import SAMPLED_METHODS, Method, Process, start_label
from cryptfate.moran.runtime.progress import quiet
from cryptfate.moran.simulation.sampling import Sampling
from cryptfate.study.scenario import schema
from cryptfate.study.scenario.grid import Grid
from cryptfate.study.storage.tables import Row

# A chunk that outlasts this is handed back unfinished, so that little is lost in a kill.
CHUNK_SECONDS = 0.5
VERSION = metadata.version("cryptfate")

_OUTCOME = tuple(
    field.name for field in fields(Outcome) if field.name not in ("diagnostics", *DAY_FIELDS)
)
# For each section, the columns that say what was asked besides the parameters, and the answers.
QUESTIONS = {
    "fixation": ("method", "structure", "update", "start"),
    "phase": (),
    "phase_boundary": ("vary",),
}
ANSWERS = {
    "fixation": (*_OUTCOME, "seed"),
    "phase": ("phase",),
    "phase_boundary": ("boundary", "value"),
}


@dataclass(frozen=True)
class Chunk:
    grid: Grid
    indices: range
    seed: int
    threads: int
    version: str = VERSION


class Answers(NamedTuple):
    """The rows of a chunk's first points, and the time that they took."""

    points: list[list[Row]]
    seconds: float


def answer(chunk: Chunk) -> Answers:
    if chunk.version != VERSION:
        raise SolverError(
            f"A worker has cryptfate {VERSION}, not {chunk.version}; install the same everywhere."
        )
    began, points = time.perf_counter(), []
    with quiet():
        for index in chunk.indices:
            points.append(_rows(chunk, index))
            if time.perf_counter() - began > CHUNK_SECONDS:
                break
    return Answers(points, time.perf_counter() - began)


def failed(grid: Grid, index: int, reason: str) -> list[Row]:
    """The rows of a point that has no answer."""
    values = grid.values(grid.coordinates(index))
    return [_question(grid, values, start) | {"error": reason} for start in grid.starts]


def point_seed(seed: int, process: Process, method: Method, label: str) -> int:
    """From the study's seed and the labelled point alone. Spreadsheets keep 48 bits exact."""
    values = [float(process.parameters.value(name)).hex() for name in process.parameters.names()]
    timing = map(str, process.timing().values())
    text = " ".join((str(seed), *values, process.structure, process.update, method, label, *timing))
    return int.from_bytes(hashlib.sha256(text.encode()).digest()[:6])


def runs_for(method: str, runs: int | dict[str, int] | None) -> int | None:
    return runs.get(method) if isinstance(runs, dict) else runs


def _rows(chunk: Chunk, index: int) -> list[Row]:
    grid, coordinates = chunk.grid, chunk.grid.coordinates(index)
    values = grid.values(coordinates)
    try:
        process = grid.process(coordinates)
        values |= {name: process.parameters.value(name) for name in process.parameters.names()}
        if isinstance(grid.asked, schema.Fixation):
            answers = _fixation(process, coordinates, grid.asked, chunk)
        else:
            answers = _boundaries(process, grid.vary) if grid.vary else _phase(process)
    except (InputError, SolverError) as error:
        return failed(grid, index, str(error))
    except Exception as error:  # whatever goes wrong here, the other points must not be lost
        return failed(grid, index, f"{type(error).__name__}: {error}")
    return [_question(grid, values, row.get("start", "")) | row for row in answers]


def _question(grid: Grid, values: dict[str, float], start: str) -> Row:
    row: Row = dict(values)
    if isinstance(grid.asked, schema.Fixation):
        row |= {"method": grid.method, "structure": grid.structure, "update": grid.update}
        row["start"] = start
    if vary := grid.vary:
        row |= {"vary": vary, vary: None}
        follower = vary.replace("r_", "r_dc_", 1)
        if follower not in grid.names:
            row.pop(follower, None)
    return row


def _fixation(
    process: Process, coordinates: dict[str, float], asked: schema.Fixation, chunk: Chunk
) -> list[Row]:
    method, starts = chunk.grid.method, {}
    rows: dict[str, Row] = {}
    for label in chunk.grid.starts:
        try:
            starts[label] = chunk.grid.start(label, coordinates, process.parameters)
        except InputError as error:
            rows[label] = {"error": str(error)}
    if method in SAMPLED_METHODS:
        for label, start in starts.items():
            seed = chunk.seed if asked.seed is None else asked.seed
            sampling = Sampling.choose(
                method,
                runs=runs_for(method, asked.runs),
                precision=asked.precision,
                seed=point_seed(seed, process, method, start_label(start)),
                workers=chunk.threads,
                max_steps=asked.max_steps,
            )
            (outcome,) = solve(process, [start], method, sampling)
            rows[label] = _row(outcome) | {"seed": sampling.seed}
    elif starts:
        outcomes = solve(process, list(starts.values()), method)
        rows |= dict(zip(starts, map(_row, outcomes), strict=True))
    timing = process.timing() and process.timing() | {"during": "; ".join(map(str, process.during))}
    common = timing | structure_of(process.structure).summarise(process.parameters)
    return [{"start": label} | common | rows[label] for label in chunk.grid.starts]


def _row(outcome: Outcome) -> Row:
    """`codes` has the code and the parameter of each of the `warnings`. It is no column."""
    codes = tuple((each.code, each.parameter) for each in outcome.diagnostics)
    row = vars(outcome) | {"warnings": outcome.warnings, "codes": codes}
    del row["diagnostics"]
    return row


def _phase(process: Process) -> list[Row]:
    from cryptfate.moran.theory.phases import classify  # late, so that other workers start sooner

    return [{"phase": classify(process)}]


def _boundaries(process: Process, vary: str) -> list[Row]:
    from cryptfate.api.theory import phase_boundary

    boundaries = phase_boundary(vary=vary, **process.parameters.to_dict())
    return [
        {"boundary": boundary, "value": value}
        for boundary in ("invasion", "takeover")
        for value in getattr(boundaries, boundary) or (None,)
    ]
