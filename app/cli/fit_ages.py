"""The command that fits marked crypts against age."""

from typing import Any

import click

import cryptfate
from cryptfate.cli import fitting, options
from cryptfate.crypt.structures import DEFAULT_SPATIAL
from cryptfate.moran.process import MORAN_STRUCTURES


@fitting.mutant_like_wild_type
@click.command()
@click.argument("table")
@click.option("--mutation-rate", type=float, help="The chance that a replacement marks a cell.")
@fitting.fitted_rate_option
@click.option("--p-replace", type=float, help="Hold a marked cell's chance to win a contest.")
@click.option("--background", type=float, help="The share marked from birth.  [default: fitted]")
@click.option("--variation", type=float, help="How far individuals scatter.  [default: measured]")
@click.option("--per", type=float, help="The crypts to which frequencies refer, such as 100000.")
@click.option(
    "--age-unit",
    type=fitting.AGE_UNITS,
    help="The unit of the ages, where the table does not say.",
)
@click.option("--reference", metavar="GROUP", help="The neutral mark, among several groups.")
@click.option(
    "--separate",
    metavar="NAME[,…]",
    multiple=True,
    help="n_sc, replacement_rate or both, if the groups are tissues with one mark.",
)
@options.choice_option(
    "--model", ["one-ring", "two-compartment"], "Whether differentiated cells are marked too."
)
@options.choice_option(
    "--structure",
    MORAN_STRUCTURES,
    "Where offspring land in the two-compartment model.",
    DEFAULT_SPATIAL,
)
@fitting.shared_value_options
@click.option("--free", metavar="NAME[,…]", multiple=True, help="What to fit beyond the usual.")
@options.seed_option
@fitting.shared_options
def fit_ages(**settings: Any) -> None:
    """Fit stem-cell dynamics to marked crypts against age.

    TABLE is a CSV, TSV, xlsx, rda or rds file, or FILE:SHEET. It has the columns age, whole,
    partial and crypts, or age, kind and count; and it may name groups and individuals. Give
    --mutation-rate for a neutral mark, or --n-sc and --replacement-rate for any other.

    \b
    Examples:
      cryptfate fit-ages mice.csv --per 100000 --mutation-rate 1.1e-4
      cryptfate fit-ages people.xlsx:KDM6A --n-sc 7 --replacement-rate 1.3/year
    """
    fitting.run(cryptfate.fit_ages, **settings)
