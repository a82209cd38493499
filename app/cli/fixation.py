"""Commands that answer one question about one crypt."""

from typing import Any

import click

import cryptfate
from cryptfate.cli import options
from cryptfate.cli.output import show


@click.command()
@options.parameter_options
@options.method_option
@options.structure_option
@options.update_option
@options.start_option
@options.sampling_options
@options.json_option
def fixation(as_json: bool, **settings: Any) -> None:
    """The chance that a mutant takes the crypt, and how long it takes.

    \b
    Example:
      cryptfate fixation --r-mut 0.96 --u-mut 0.25 --eta-mut 0.12
    """
    show(cryptfate.fixation(**options.given(settings)), as_json)
