"""The command that fits clone sizes over time."""

from typing import Any

import click

import cryptfate
from cryptfate.cli import fitting, options
from cryptfate.crypt.structures import DEFAULT_SPATIAL
from cryptfate.moran.parameters import DESCRIPTIONS
from cryptfate.moran.process import STRUCTURES

_DEFAULTS = {
    "n_sc": "fitted",
    "n_dc": "as --n-sc",
    "r_mut": "as --r-wt",
    "r_dc_mut": "as --r-dc-wt, or else --r-mut",
    "u_mut": "as --u-wt",
    "eta_mut": "as --eta-wt",
}


@click.command()
@click.argument("control")
@click.option("--mutant", metavar="TABLE", help="Mutant clones from the same tissue.")
@click.option(
    "--model",
    type=fitting.OrPlugin(["one-ring", "two-compartment"]),
    metavar="[one-ring|two-compartment|PLUGIN]",
    help="Fit the mutant's chance to replace a neighbour, or compare changed division, changed "
    "differentiation and dedifferentiation.  [default: one-ring]",
)
@click.option(
    "--hold-control",
    is_flag=True,
    help="Treat the control's best values as exact when fitting the mutant.",
)
@click.option("--replacement-rate", type=float, help="Per stem cell and day.  [default: fitted]")
@click.option("--lag", type=float, help="Days before a clone grows.  [default: fitted]")
@click.option(
    "--bins", type=options.COUNT, help="Parts of the crypt, where the table does not say."
)
@options.seed_option
@click.option(
    "--free",
    metavar="NAME[,…]",
    multiple=True,
    help="What to estimate in the two-compartment model.  [default: eta_mut]",
)
@options.choice_option(
    "--structure",
    STRUCTURES,
    "Where offspring can land in the two-compartment model.",
    DEFAULT_SPATIAL,
)
@fitting.shared_options
def fit_clones(**settings: Any) -> None:
    """Fit stem-cell dynamics to clone sizes over time.

    CONTROL is a CSV, TSV, xlsx, rda or rds file, or FILE:NAME for a sheet or an R object. It has a
    row for each size and a column for each day; or the columns day, size and count; or a row for
    each clone, with day and one of size, fraction and degrees. Of the crypt's parameters, the
    one-ring model takes only --n-sc.

    \b
    Examples:
      cryptfate fit-clones control.csv --mutant kras.csv --figure fit.png
      cryptfate fit-clones colon.xlsx:WT --mutant colon.xlsx:p53 --model two-compartment
    """
    fitting.run(cryptfate.fit_clones, **settings)


# Here the crypt's size is fitted, and the mutant begins as a copy of the wild type.
for _option in fit_clones.params:
    if isinstance(_option, click.Option) and _option.name in _DEFAULTS:
        _meaning = DESCRIPTIONS[_option.name].meaning.capitalize()
        _option.help = f"{_meaning}.  [default: {_DEFAULTS[_option.name]}]"
