"""Refusing at once a series that has no answer at any of its points.

Where only some points are past a limit, those fail and are reported, and the others are kept.
"""

from cryptfate.crypt.engines import exact_chain, exact_fits
from cryptfate.moran.errors import InputError
from cryptfate.moran.process import Process, check_start
from cryptfate.study.collect import columns_of
from cryptfate.study.grid import located
from cryptfate.study.links import parameters_of
from cryptfate.study.scenario import Scenario


def check_answerable(scenario: Scenario) -> None:
    for grid in scenario.grids:
        with located(": ".join(filter(None, (str(scenario.path or ""), grid.place({}))))):
            columns = columns_of(grid.section, [grid])
            if taken := [name for name in columns if columns.count(name) > 1]:
                raise InputError(f"{taken[0]!r} names a column of the results; call it otherwise.")
            if grid.section != "fixation":
                continue
            smallest, largest = (
                parameters_of(grid.values(grid.corner(highest=highest)))
                for highest in (False, True)
            )
            for start in grid.starts:
                check_start(start, largest)
            process = Process(smallest, grid.structure, grid.update)
            one_size = smallest.cells == largest.cells  # on rings, a larger crypt can be easier
            if grid.method == "exact" and one_size and not exact_fits(process):
                exact_chain(process)  # refuses, in the solver's own words
