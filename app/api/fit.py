"""`fit`: the rates that explain how many clones fixed, or survived to a day."""

from typing import TYPE_CHECKING

from cryptfate.api.fitting import Columns, Names, Ranges, Rivals, Table, fit_experiment
from cryptfate.moran.injury import During
from cryptfate.moran.process import Scored, Start, Structure, Update

if TYPE_CHECKING:
    from cryptfate.results.fits.counts import Fit

USAGE = """Fit rates to clones that fixed, or that were traced.

TABLE is a file, or FILE:SHEET. It has the columns fixed and total; or fixation_probability with
standard_error or low and high; or day, with surviving and total or with clones and crypts.
Optional are condition, mouse, start, during (such as 2:9), and any parameter, which then holds for
its row.

\b
Examples:
  cryptfate fit --observed 0.343 --r-mut 0.96 --u-mut 0.25
  cryptfate fit counts.xlsx --separate eta_mut --versus free=r_mut
  cryptfate fit traced.csv --n-sc 5 --n-dc 5 --replacement-rate 0.1 --posterior
  cryptfate fit imaged.csv --structure belt --n-sc 20 --n-dc 80 --scored niche \\
      --free swap,replacement_rate
"""


def fit(
    table: "Table | None" = None,
    *,
    observed: float | None = None,
    low: float | None = None,
    high: float | None = None,
    standard_error: float | None = None,
    free: Names | None = None,
    separate: Names = (),
    bounds: Ranges = None,
    prior: Ranges = None,
    posterior: bool = False,
    bootstrap: int | None = None,
    versus: Rivals = (),
    model: str = "two-compartment",
    method: str = "exact",
    structure: Structure = "well-mixed",
    update: Update = "birth-death",
    start: Start | str | None = None,
    scored: Scored = "any",
    replacement_rate: float | str | None = None,
    during: During = None,
    eta: float | None = None,
    u: float | None = None,
    r_dc: float | None = None,
    swap: float | None = None,
    p_replace: float | None = None,
    labelled: float | None = None,
    runs: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    max_steps: int | None = None,
    column: Columns = (),
    ignore: Names = (),
    **parameters: float | None,
) -> "Fit":
    """Fit rates to a table of clones that fixed or were traced, or to one `observed` probability.

    A value without uncertainty is matched exactly and gets no interval. If it is out of reach, the
    `InputError` has the range that can be reached as `reachable`. The options from `structure` to
    `during`, and from `runs` on, are as for `fixation`.

    Args:
        table: a file, "FILE:SHEET", a DataFrame, or a list with a dict for each row.
        observed: one fixation probability, instead of a table.
        low: the lower end of its 95% interval.
        high: the upper end of its 95% interval.
        standard_error: its standard error, instead of an interval.
        free: what to fit, such as eta_mut, eta for both genotypes, or during.eta. By default it is
            eta_mut, or eta for a traced neutral label, and its value during any injury.
        separate: the free parameters that each condition has for itself.
        model: by default two-compartment; or else one-ring, or the name of a plugin.
        method: the engine of the two-compartment model, by default exact; or the name of a plugin.
        scored: when a traced clone counts: by default while it has any cell, or with niche while
            it has a stem cell, as in live imaging.
        p_replace: in the one-ring model, the mutant's chance to win a contest.
        labelled: the cells labelled in a crypt, for clones per crypts. By default it is fitted.

    >>> round(fit(observed=0.343, r_mut=0.96, u_mut=0.25).estimates["eta_mut"].value, 4)
    0.0797
    """
    return fit_experiment(fit, locals())
