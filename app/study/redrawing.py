"""A figure of a finished study: a sweep's and a fit's from what was saved, and any other anew."""

import warnings
from collections import deque
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import Any

import pandas as pd

from cryptfate.api.provenance import provenance
from cryptfate.api.saved import read_fit
from cryptfate.moran.errors import CryptfateWarning, SolverError
from cryptfate.moran.simulation.sampling import choose_workers
from cryptfate.plots.fit_study import plot_sensitivity
from cryptfate.study.fitting.sensitivity import assumed_value
from cryptfate.study.scenario.grid import Grid
from cryptfate.study.scenario.loading import load_scenario
from cryptfate.study.section import Drawing, Section, figures_of
from cryptfate.study.storage import layout
from cryptfate.study.storage.tables import Row
from cryptfate.study.sweep.collect import KEPT, Collected
from cryptfate.study.sweep.section import figure_of
from cryptfate.study.verbs import ask

_DRAWN = (*KEPT, "phase", "boundary", "value")


def drawings_of_sweep(
    record: dict[str, Any], name: str, table: pd.DataFrame, fit: Section | None
) -> dict[str, Drawing]:
    scenario = load_scenario(record["inputs"]["scenario"])
    collected, grids = Collected(), list(scenario.numbered_grids(name).values())
    points = _points(table, grids)
    for grid in grids:
        rows = ((index, row) for index in range(grid.size) for row in next(points))
        deque(collected.read(grid, rows), maxlen=0)
    return {name: figure_of(scenario, name, collected.surfaces, fit)[0]}


def drawings_of_fit(file: Path, refits: pd.DataFrame | None) -> dict[str, Drawing]:
    """`refits` is the table of its sensitivity, if that figure is wanted."""
    fit = read_fit(file)
    if refits is None:
        return figures_of(fit)
    assumed = {name: assumed_value(fit, name) for name in refits["held"]}
    return {"sensitivity": partial(plot_sensitivity, refits, assumed, fit.method)}  # type: ignore[attr-defined]


def drawings_of_single(record: dict[str, Any], name: str, folder: Path) -> dict[str, Drawing]:
    """The saved seed gives the saved numbers, unless the packages have changed."""
    scenario = load_scenario(record["inputs"]["scenario"])
    draft = ask(scenario, name, record["seed"], choose_workers(None))
    if draft.section.failures:
        raise SolverError(" ".join(draft.section.warnings))
    if record.get("versions") != provenance("run", {})["versions"]:
        warnings.warn(
            f"[{name}] was computed again for this figure, with other versions than those in "
            f"'{folder / layout.PROVENANCE}'. Its numbers may differ from the saved ones.",
            CryptfateWarning,
            stacklevel=4,
        )
    return dict(draft.figures)


def _points(table: pd.DataFrame, grids: Sequence[Grid]) -> Iterator[list[Row]]:
    """The rows of each point in turn, with what is drawn. Neighbours differ in what was asked."""
    swept = {axis.name for grid in grids for axis in grid.axes}
    asked = ("panel", "series", "method", "structure", "update", *swept)
    columns = table.columns.intersection([*asked, "start", *_DRAWN])
    rows = (
        {name: cell for name, cell in zip(columns, cells, strict=True) if not pd.isna(cell)}
        for cells in table[columns].itertuples(index=False)
    )
    return (list(point) for _, point in groupby(rows, lambda row: [*map(row.get, asked)]))
