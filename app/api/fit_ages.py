"""`fit_ages`: stem-cell dynamics from marked crypts against age."""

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

if TYPE_CHECKING:
    from cryptfate.results.fits.ages import AgeFit

USAGE = """Fit stem-cell dynamics to marked crypts against age.

TABLE is a file, or FILE:SHEET. It has the columns age, whole, partial and crypts, or age, kind and
count; and it may name groups and individuals. Give --mutation-rate for a neutral mark, or --n-sc
and --replacement-rate for any other.

\b
Examples:
  cryptfate fit-ages mice.csv --per 100000 --mutation-rate 1.1e-4
  cryptfate fit-ages people.xlsx:KDM6A --n-sc 7 --replacement-rate 1.3/year
"""


def fit_ages(
    table: Table,
    *,
    mutation_rate: float | None = None,
    replacement_rate: float | str | None = None,
    p_replace: float | None = None,
    background: float | None = None,
    variation: float | None = None,
    per: float | None = None,
    age_unit: Literal["days", "weeks", "months", "years"] | None = None,
    reference: str | None = None,
    model: str = "one-ring",
    structure: RingStructure | None = None,
    eta: float | None = None,
    u: float | None = None,
    r_dc: float | None = None,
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
    **parameters: float | None,
) -> "AgeFit":
    """Fit how many crypts are wholly and partly marked at each age.

    With the `mutation_rate` of a neutral mark, it estimates the stem cells and their replacement
    rate. With those two, or beside a neutral mark, it estimates a mark's advantage and mutation
    rate. With less, it gives the slope, the plateau and their ratio, and says what it needs.

    Args:
        table: a file, "FILE:SHEET", a DataFrame, or a list of rows as dicts.
        mutation_rate: the chance that a replacement marks a cell; that of the reference, if any.
        replacement_rate: of each stem cell, per day or as 1.3/year. By default it is fitted.
        p_replace: hold a marked cell's chance to win a contest.
        background: the share of crypts that is wholly marked from birth. By default it is fitted.
        variation: how far individuals scatter, as a share of the mean. By default it is measured.
        per: the number of crypts to which frequencies refer, such as 100000.
        age_unit: the unit of the ages, where the table does not say.
        reference: the group with the neutral mark, unless it is plainly called so.
        model: by default one-ring; or else two-compartment, in which differentiated cells are
            marked too and a mark's advantage is r_mut; or a plugin that gives clone sizes.
        structure: where offspring land in the two-compartment model; by default two-ring.
        free: what to fit beyond the usual, or in place of a mark's usual advantage.
        separate: for tissues with one mark: n_sc, replacement_rate or both.

    >>> rows = [{"age": f"{age} years", "whole": age / 2, "partial": 8} for age in (30, 50, 70)]
    >>> round(fit_ages(rows * 3, per=100_000).estimates["ratio"].value, 4)
    0.0625
    """
    return fit_experiment(fit_ages, locals())
