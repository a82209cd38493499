"""Printing a result: the answer on standard output, all else on standard error."""

import json
from pathlib import Path
from typing import TYPE_CHECKING

import click

from cryptfate.cli.figures import save_figure

if TYPE_CHECKING:
    from cryptfate.results.base import Result


def show(result: "Result", as_json: bool, figure: Path | None = None) -> None:
    from cryptfate.display import as_text, wrap

    if as_json:
        click.echo(json.dumps(result.to_dict(), indent=2, allow_nan=False))
    else:
        click.echo(as_text(result._blocks()))
    for warning in result.warnings:
        click.secho("\n" + wrap(f"Warning: {warning}"), fg="yellow", err=True)
    if figure is not None:
        save_figure(result, figure)
        click.echo(f"Saved {figure}", err=True)
