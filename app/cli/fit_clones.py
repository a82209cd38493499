"""The command that fits clone sizes over time."""

from typing import Any

import click

import cryptfate
from cryptfate.cli import fitting, options
from cryptfate.crypt.structures import DEFAULT_SPATIAL
from cryptfate.moran.process import MORAN_STRUCTURES, NAMED_STARTS


@fitting.mutant_like_wild_type
@click.command()
@click.argument("control")
@click.option(
    "--mutant", metavar="TABLE", multiple=True, help="Mutant clones of the same tissue. Repeatable."
)
@click.option("--reference", metavar="GROUP", help="The control, among several groups.")
@click.option(
    "--separate",
    metavar="NAME[,…]",
    multiple=True,
    help="Those of n_sc, replacement_rate and lag that each mutant has for itself.",
)
@click.option(
    "--model",
    type=options.OrPlugin(["one-ring", "two-compartment"]),
    metavar="[one-ring|two-compartment|PLUGIN]",
    help="Fit the mutant's chance to replace a neighbour, or compare changed division, changed "
    "differentiation and dedifferentiation.  [default: one-ring]",
)
@click.option(
    "--hold-control",
    is_flag=True,
    help="Treat the control's best values as exact when fitting the mutant.",
)
@fitting.fitted_rate_option
@click.option("--lag", type=float, help="Days before a clone grows.  [default: fitted]")
@click.option(
    "--p-replace", type=float, help="A mutant's chance to win a contest.  [default: fitted]"
)
@click.option(
    "--layout",
    type=click.Choice(["counts", "clones"]),
    help="Whether a cell counts clones or is one clone's size, where the table does not show it.",
)
@click.option(
    "--days",
    metavar="DAY[,…]",
    callback=fitting.read_days,
    help="The columns of a table without a header.",
)
@click.option(
    "--unit",
    metavar="[degrees|percent|fraction|eighths|…]",
    help="The unit of the sizes, where the table does not say.",
)
@click.option(
    "--bins", type=options.COUNT, help="Parts of the crypt, where the table does not say."
)
@options.choice_option(
    "--scoring",
    ("stretched", "nearest"),
    "Whether each size has an equal stretch of the bins, as is the convention, or the share that "
    "a clone covers was rounded.",
)
@options.seed_option
@click.option(
    "--free",
    metavar="NAME[,…]",
    multiple=True,
    help="What to estimate in the two-compartment model: a mutant's values, or the tissue's, "
    "such as eta and during.eta.  [default: eta_mut]",
)
@options.choice_option(
    "--structure",
    MORAN_STRUCTURES,
    "Where offspring can land in the two-compartment model.",
    DEFAULT_SPATIAL,
)
@options.choice_option("--start", NAMED_STARTS, "Where its labelled cells begin.")
@options.during_option
@fitting.shared_value_options
@fitting.shared_options
def fit_clones(**settings: Any) -> None:
    """Fit stem-cell dynamics to clone sizes over time.

    CONTROL is a CSV, TSV, xlsx, rda or rds file, or FILE:NAME for a sheet or an R object. It holds
    counts by size and day, or single clones in rows or columns; and it may name groups and mice.
    Of the crypt's parameters, the one-ring model takes only --n-sc.

    \b
    Examples:
      cryptfate fit-clones mice.xlsx --reference WT --out report
      cryptfate fit-clones control.csv --mutant kras.csv --separate replacement_rate
      cryptfate fit-clones colon.xlsx:WT --mutant colon.xlsx:p53 --model two-compartment
    """
    fitting.run(cryptfate.fit_clones, **settings)
