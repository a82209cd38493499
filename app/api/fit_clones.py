"""`fit_clones`: stem-cell dynamics from clone sizes over time."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Literal

from cryptfate.api.fitting import (
    Columns,
    Names,
    Ranges,
    RingStructure,
    Rivals,
    Table,
    fit_experiment,
)
from cryptfate.moran.injury import During
from cryptfate.moran.process import NamedStart

if TYPE_CHECKING:
    from cryptfate.results.fits.clones import CloneFit

USAGE = """Fit stem-cell dynamics to clone sizes over time.

CONTROL is a file, or FILE:NAME for a sheet or an R object. It holds counts by size and day, or
single clones in rows or columns; and it may name groups and mice. Of the crypt's parameters, the
one-ring model takes only --n-sc.

\b
Examples:
  cryptfate fit-clones mice.xlsx --reference WT --out report
  cryptfate fit-clones control.csv --mutant kras.csv --separate replacement_rate
  cryptfate fit-clones colon.xlsx:WT --mutant colon.xlsx:p53 --model two-compartment
"""


def fit_clones(
    control: Table,
    *,
    mutant: "Table | Sequence[Table] | None" = None,
    reference: str | None = None,
    model: str = "one-ring",
    free: Names | None = None,
    separate: Names = (),
    bounds: Ranges = None,
    prior: Ranges = None,
    posterior: bool = False,
    versus: Rivals = (),
    structure: RingStructure | None = None,
    start: NamedStart | None = None,
    during: During = None,
    eta: float | None = None,
    u: float | None = None,
    r_dc: float | None = None,
    hold_control: bool = False,
    replacement_rate: float | str | None = None,
    lag: float | None = None,
    p_replace: float | None = None,
    premarked: float | None = None,
    rate_spread: float | None = None,
    labelled: float | None = None,
    layout: Literal["counts", "clones"] | None = None,
    days: Sequence[float] | None = None,
    unit: str | None = None,
    bins: int | None = None,
    scoring: Literal["stretched", "nearest"] | None = None,
    bootstrap: int | None = None,
    seed: int | None = None,
    column: Columns = (),
    ignore: Names = (),
    **parameters: float | None,
) -> "CloneFit":
    """Fit the sizes of labelled clones on several days after labelling.

    The control gives the number of stem cells, their replacement rate per day, and the lag before
    a clone begins to grow. A mutant's clones then give its advantage and its fixation probability.
    In the two-compartment model `n_dc` is by default `n_sc`, and each of the mutant's values is by
    default the wild type's. Its injuries, `during`, count their days from the labelling.

    Args:
        control: wild-type clones, as a file, "FILE:SHEET", a DataFrame, or a list of rows as dicts.
            It may hold several groups, in a column or in sheets.
        mutant: a table of mutant clones from the same tissue. There may be several.
        reference: the group that is the control, unless it is plainly called WT or control.
        model: the default, one-ring, fits the mutant's chance to win a contest. two-compartment
            ranks changed division, changed differentiation and dedifferentiation. Any other name
            is a plugin's.
        free: what else to fit: premarked or rate_spread. In the two-compartment model also the
            mutant's values, by default eta_mut; and the tissue's, such as eta and during.eta.
        separate: those of n_sc, replacement_rate, lag, premarked and rate_spread that each mutant
            has for itself.
        structure: where offspring land in the two-compartment model; by default two-ring.
        start: where its labelled cells begin; by default sc. A size counts stem cells.
        hold_control: treat the control's best values as exact when fitting the mutant.
        replacement_rate: of each stem cell, per day or as 1.3/year. By default it is fitted.
        lag: the days before a clone grows. By default it is fitted.
        p_replace: a mutant's chance to win a contest. By default it is fitted.
        premarked: the share of labelled crypts that are whole from the start; by default 0.
        rate_spread: the SD of the logarithm of the replacement rate between crypts; by default 0.
        labelled: the cells labelled in a crypt, where the table has the crypts scored. By default
            it is fitted for each group.
        layout: whether a cell counts clones or is one clone's size, where the table does not show.
        days: those of the columns, in a table without a header.
        unit: that of the sizes, such as degrees or eighths, where the table does not say.
        bins: the parts into which the crypt was divided, where the table does not say.
        scoring: the default, stretched, is the field's convention, and gives each size an equal
            stretch of the bins. nearest rounds the share that cells of unequal width cover.

    >>> import pandas as pd
    >>> clones = pd.DataFrame({"size": [1, 2, 3, 4], 5: [61, 27, 9, 3], 20: [22, 26, 19, 33]})
    >>> fit_clones(clones, lag=0).estimates["n_sc"].value
    4
    """
    return fit_experiment(fit_clones, locals())
