"""The command that takes one crypt's fate to the organ."""

from pathlib import Path
from typing import Any

import click

import cryptfate
from cryptfate.cli import fitting, options
from cryptfate.cli.output import show
from cryptfate.crypt.structures import DEFAULT_SPATIAL, STRUCTURES


@click.command()
@click.argument("table")
@click.option(
    "--years", metavar="AGE[,…]", callback=fitting.read_days, help="Ages.  [default: 20,40,60,80]"
)
@click.option("--crypts", type=float, help="Those of the organ.  [default: 1e7]")
@click.option(
    "--replacement-rate", metavar="RATE", help="Of each stem cell.  [default: 1.3/year, or a fit's]"
)
@click.option("--fit", metavar="DIR", help="A saved fit, for the stem cells and their rate.")
@click.option("--group", metavar="NAME", help="The group of that fit.")
@options.choice_option("--structure", STRUCTURES, "Where offspring can land.", DEFAULT_SPATIAL)
@options.update_option
@options.crypt_options
@fitting.SHARED_FLAGS["column"]
@fitting.SHARED_FLAGS["ignore"]
@options.figure_option
@options.json_option
def progression(as_json: bool, figure: Path | None, **settings: Any) -> None:
    """The risk from successive mutations in an organ's crypts.

    TABLE has a row for each step, with the columns gene, from, to, mutation_rate (per replacement)
    and fission_rate; and one of fixation_probability, p_replace, fit, or a mutant's parameters such
    as eta_mut. A rate may be a range such as 1e-6:3e-6, or the folder of a fit.

    \b
    Examples:
      cryptfate progression steps.csv --crypts 1e8 --n-sc 7 --replacement-rate 1/year --years 40,80
      cryptfate progression steps.csv --fit colon --eta-mut 0.12 --structure well-mixed
    """
    show(cryptfate.progression(**options.given(settings)), as_json, figure)


for option in fitting.like_wild_type(progression).params:
    if isinstance(option, click.Option) and option.name == "n_sc":
        option.help = "Number of stem cells.  [default: 7, or a fit's]"
