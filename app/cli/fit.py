"""Commands that fit counts of clones, and list the models that they can fit."""

import json
import sys
from contextlib import redirect_stdout
from typing import Any

import click

import cryptfate
from cryptfate.cli import fitting, options
from cryptfate.moran.diagnostics import (
    from_texts,
)
from cryptfate.moran.process import METHODS


@click.command()
@click.argument("table", required=False)
@click.option("--observed", type=float, help="One fixation probability, instead of a table.")
@click.option("--standard-error", type=float, help="Its standard error.")
@click.option("--low", type=float, help="The lower end of its 95% interval.")
@click.option("--high", type=float, help="The upper end of its 95% interval.")
@click.option(
    "--free",
    metavar="NAME[,…]",
    multiple=True,
    help="What to fit, such as eta_mut, eta for both genotypes, or during.eta.  "
    "[default: eta_mut; eta for a traced neutral label; and its value during an injury]",
)
@click.option(
    "--separate",
    metavar="NAME[,…]",
    multiple=True,
    help="Free parameters that each condition has for itself.",
)
@fitting.shared_options
@click.option(
    "--method",
    metavar=f"[{'|'.join(METHODS)}|PLUGIN]",
    help="The model to fit; 'cryptfate models' lists them.  [default: exact]",
)
@options.structure_option
@options.update_option
@options.start_option
@options.day_options
@fitting.shared_value_options
@fitting.belt_options
@click.option("--labelled", type=float, help="Cells labelled in a crypt.  [default: fitted]")
@options.sampling_options
def fit(**settings: Any) -> None:
    """Fit rates to clones that fixed, or that were traced.

    TABLE is a CSV, TSV, xlsx, rda or rds file, or FILE:SHEET. It has the columns fixed and total;
    or fixation_probability with standard_error or low and high; or day, with surviving and total
    or with clones and crypts. Optional are condition, mouse, start, during (such as 2:9), and any
    parameter, which then holds for its row.

    \b
    Examples:
      cryptfate fit --observed 0.343 --r-mut 0.96 --u-mut 0.25
      cryptfate fit counts.xlsx --separate eta_mut --versus free=r_mut
      cryptfate fit traced.csv --n-sc 5 --n-dc 5 --replacement-rate 0.1 --posterior
    """
    fitting.run(cryptfate.fit, **settings)


@click.command()
@options.json_option
def models(as_json: bool) -> None:
    """List the models that fit can use, plugins included."""
    from cryptfate.api.provenance import provenance
    from cryptfate.calibration.plugins import catalogue
    from cryptfate.display import Table, as_text, wrap

    with redirect_stdout(sys.stderr):
        plugins, faults = catalogue()
    if as_json:
        fields = ("description", "origin", "parameters", "simulated")
        listed = {plugin.name: {f: getattr(plugin, f) for f in fields} for plugin in plugins}
        diagnostics = [vars(each) for each in from_texts("broken_plugin", faults)]
        answer = {
            "models": listed,
            "warnings": faults,
            "diagnostics": diagnostics,
            "provenance": provenance("models", {}),
        }
        click.echo(json.dumps(answer, indent=2))
    else:
        rows = [
            (
                plugin.name,
                plugin.origin,
                plugin.description,
                "\n".join(
                    f"{name} = {default:g} ({low:g} to {high:g})"
                    for name, (default, low, high) in plugin.parameters.items()
                ),
            )
            for plugin in plugins
        ]
        click.echo(as_text([Table(("method", "from", "what it is", "own parameters"), rows)]))
    for fault in faults:
        click.secho("\n" + wrap(f"Warning: {fault}"), fg="yellow", err=True)
