"""From the saved points of a swept section to its table, findings and figure."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

from cryptfate.moran.diagnostics import without
from cryptfate.moran.theory.analytic import APPROXIMATE_FORMULA
from cryptfate.plots.sweep import plot_sweep
from cryptfate.study.scenario.loading import Scenario
from cryptfate.study.section import Draft, Drawing, Section
from cryptfate.study.storage.journal import Journal
from cryptfate.study.storage.layout import table_file
from cryptfate.study.storage.tables import write_table
from cryptfate.study.sweep.collect import Collected, Surface, columns_of
from cryptfate.study.sweep.facets import MOST_FACETS, facets_of
from cryptfate.study.sweep.findings import findings


def sum_up(
    scenario: Scenario, name: str, journal: Journal, folder: Path, fit: Section | None
) -> Draft:
    """This writes the section's CSV."""
    collected, grids = Collected(), scenario.numbered_grids(name)
    rows = (row for n, grid in grids.items() for row in collected.read(grid, journal.rows(n)))
    write_table(folder / table_file(name), columns_of(name, list(grids.values())), rows)
    finding, details = findings(name, collected)
    drawing, caption, marks = figure_of(scenario, name, collected.surfaces, fit)
    warnings = tuple(collected.warnings.summary(collected.rows, "At"))
    if marks:
        finding, details = [], finding + details  # the curves are there to show the fit
        if any(each["method"] == "analytic" for each in marks["fits"]):
            warnings = without(warnings, APPROXIMATE_FORMULA.code)  # the fit has said so
    section = Section(
        name=name,
        finding=tuple(finding),
        details=tuple(details),
        diagnostics=(*collected.errors.summary(collected.rows, "No answer at"), *warnings),
        tables=(name,),
        figures={name: caption},
        points=collected.rows,
        failures=collected.errors.counts.total(),
    )
    return Draft(section, figures={name: drawing})


def figure_of(
    scenario: Scenario, name: str, surfaces: Sequence[Surface], fit: Section | None
) -> tuple[Drawing, str, dict[str, Any] | None]:
    """With its caption. A fit to one observation is marked on the curves that it is of."""
    facets, more = facets_of(surfaces)
    marks = fit.marks if fit and name == "fixation" and len(facets) == 1 else None
    if not (marks and all(_is_of_fit(surface, marks, scenario) for surface in surfaces)):
        caption = f"Only the first {MOST_FACETS} panels are drawn." if more else ""
        return partial(plot_sweep, facets), caption, None
    caption = "No estimate is marked, because no model meets the observation at one value."
    if marks["fits"]:
        caption = "A circle marks the estimate of each model that meets the observation."
    return partial(plot_sweep, facets, marks), caption, marks


def _is_of_fit(surface: Surface, marks: dict[str, Any], scenario: Scenario) -> bool:
    grid = surface.grid
    return (
        [axis.name for axis in grid.axes] == [marks["free"]]
        and grid.size > 1
        and [surface.start, grid.update] == marks["process"]
        and all(
            grid.process(end).parameters == scenario.parameters.replace(**end)
            for end in grid.corners
        )
    )
