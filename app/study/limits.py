"""Refusing at once a study that cannot be answered as it is written.

Where only some points are past a limit, those fail and are reported, and the others are kept.
"""

from collections.abc import Sequence

from cryptfate.crypt.engines import exact_chain, is_solvable
from cryptfate.experiments import FITS
from cryptfate.moran.errors import InputError
from cryptfate.moran.parameters import ALL_NAMES
from cryptfate.moran.process import SAMPLED_METHODS
from cryptfate.study.scenario.grid import Grid, located
from cryptfate.study.scenario.links import factors
from cryptfate.study.scenario.loading import Scenario
from cryptfate.study.scenario.schema import Document
from cryptfate.study.scenario.values import repeated
from cryptfate.study.sweep.collect import columns_of


def check_answerable(scenario: Scenario) -> None:
    with located(scenario.origin):
        _check_fits_are_unlinked(scenario.document)
        _check_precision_is_used(scenario.grids)
        _check_grids(scenario.grids)


def _check_fits_are_unlinked(document: Document) -> None:
    """A fit, or a row of its table, may change any parameter, and a link would not follow."""
    for name, setting in document.parameters.items():
        tied = [factor for factor in factors({name: setting}) if factor in ALL_NAMES]
        if tied and any(getattr(document, verb) for verb in FITS):
            raise InputError(
                f"{name} is linked to {tied[0]}, but a fit does not follow links; give {name} a "
                "number, or move the link into a panel."
            )


def _check_precision_is_used(grids: Sequence[Grid]) -> None:
    asking = [grid for grid in grids if getattr(grid.asked, "precision", None)]
    if asking and not any(grid.method in SAMPLED_METHODS for grid in asking):
        raise InputError(
            "[fixation]: precision is a standard error, and none of its methods has one; leave it "
            "out, or add the method 'simulate'."
        )


def _check_grids(grids: Sequence[Grid]) -> None:
    for grid in grids:
        with located(grid.place({})):
            if taken := repeated(columns_of(grid.section, [grid])):
                raise InputError(f"{taken[0]!r} names a column of the results; call it otherwise.")
            if grid.section != "fixation":
                continue
            ends = [grid.process(corner) for corner in grid.corners]
            smallest, largest = (process.parameters for process in ends)
            for start in grid.starts:
                grid.start(start, grid.corners[-1], largest)
            one_size = smallest.cells == largest.cells  # on rings, a larger crypt can be easier
            if grid.method == "exact" and one_size and not any(map(is_solvable, ends)):
                exact_chain(ends[0])  # refuses, in the solver's own words
