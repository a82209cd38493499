"""`fit_patches`: the rate of crypt fission from the sizes of marked patches against age."""

from typing import TYPE_CHECKING, Literal

from cryptfate.api.fitting import Columns, Names, Ranges, Rivals, Table, fit_experiment

if TYPE_CHECKING:
    from cryptfate.results.fits.patches import PatchFit

USAGE = """Fit the rate of crypt fission to patch sizes.

TABLE is a file, or FILE:SHEET. It has an age and a column for each size (1, 2, … >10); or an age
and a size, in a row for each patch or with a count. It may name groups and individuals.

\b
Examples:
  cryptfate fit-patches patches.csv --reference mPAS --figure patches.png
  cryptfate fit-patches people.xlsx:KDM6A --loss-rate 0.7%/year
"""


def fit_patches(
    table: Table,
    *,
    loss_rate: float | str | None = None,
    variation: float | None = None,
    age_unit: Literal["days", "weeks", "months", "years"] | None = None,
    reference: str | None = None,
    free: Names = (),
    separate: Names = (),
    bounds: Ranges = None,
    prior: Ranges = None,
    posterior: bool = False,
    versus: Rivals = (),
    bootstrap: int | None = None,
    seed: int | None = None,
    column: Columns = (),
    ignore: Names = (),
) -> "PatchFit":
    """Fit how many crypts the marked patches have at each age.

    It estimates each group's `fission_rate`, per day, as the mean over individuals who may differ
    many times over.

    Args:
        table: a file, "FILE:SHEET", a DataFrame, or a list of rows as dicts.
        loss_rate: at which a marked crypt is lost, per day or as 0.7%/year. By default it is 0.
        variation: how far individuals' rates differ, as a share of the mean. By default it is
            measured in each group.
        age_unit: the unit of the ages, where the table does not say.
        reference: the group to which the others are compared; by default a control, or the first.
        free: loss_rate, to fit that too. Only a wide range of ages says anything of it.
        separate: loss_rate, to give each group its own. Each always has its own fission_rate.

    >>> rows = [{"age": "50 years", "1": 90, "2": doubles} for doubles in (10, 10, 10, 10, 10, 10)]
    >>> round(fit_patches(rows).estimates["fission_rate"].value * 365.25, 5)
    0.004
    """
    return fit_experiment(fit_patches, locals())
