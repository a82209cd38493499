"""From the saved points of a swept section to its table, findings and figure."""

from pathlib import Path
from typing import Any

from cryptfate.moran.analytic import APPROXIMATION_WARNING
from cryptfate.plots.fit_study import mark_fits
from cryptfate.plots.sweep import plot_sweep
from cryptfate.study.collect import Surface, collect
from cryptfate.study.facets import MOST_FACETS, facets_of
from cryptfate.study.findings import findings
from cryptfate.study.folder import table_file
from cryptfate.study.journal import Journal
from cryptfate.study.scenario import Scenario
from cryptfate.study.section import Draft, Section


def sum_up(
    scenario: Scenario, name: str, journal: Journal, folder: Path, fit: Section | None
) -> Draft:
    """Write the section's CSV. A fit to one observation is marked on the curves that it is of."""
    collected = collect(name, scenario.grids, journal, folder / table_file(name))
    finding, details = findings(name, collected)
    facets, more = facets_of(collected.surfaces)
    figure = plot_sweep(facets)
    caption = f"Only the first {MOST_FACETS} panels are drawn." if more else ""
    marks = fit.marks if fit and name == "fixation" else None
    if (
        marks
        and len(facets) == 1
        and all(_is_of_fit(s, marks, scenario) for s in collected.surfaces)
    ):
        mark_fits(figure, marks)
        caption = "No estimate is marked, because no model meets the observation at one value."
        if marks["fits"]:
            caption = "A circle marks the estimate of each model that meets the observation."
        finding, details = [], finding + details  # the curves are there to show the fit
        if any(each["method"] == "analytic" for each in marks["fits"]):
            collected.warnings.forget(APPROXIMATION_WARNING)  # the fit has said so
    section = Section(
        name=name,
        finding=tuple(finding),
        details=tuple(details),
        warnings=(
            *collected.errors.summary(collected.rows, "No answer at"),
            *collected.warnings.summary(collected.rows, "At"),
        ),
        tables=(name,),
        figures={name: caption},
        points=collected.rows,
        failures=collected.errors.counts.total(),
    )
    return Draft(section, figures={name: figure})


def _is_of_fit(surface: Surface, marks: dict[str, Any], scenario: Scenario) -> bool:
    grid = surface.grid
    return (
        [axis.name for axis in grid.axes] == [marks["free"]]
        and grid.size > 1
        and [surface.start, grid.update] == marks["process"]
        and all(grid.parameters(end) == scenario.parameters.replace(**end) for end in grid.corners)
    )
