"""The command of each fit, made from its verb; and the command that lists the models."""

import json
import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

import click

import cryptfate
from cryptfate.api.options import Option, options_of
from cryptfate.cli import fitting, options
from cryptfate.cli.headings import HeadedCommand
from cryptfate.cli.output import show
from cryptfate.experiments import JOINT, Kind
from cryptfate.moran.diagnostics import from_texts


def fit_command(kind: Kind) -> click.Command:
    def run(*, as_json: bool, details: bool, figure: Path | None, **settings: Any) -> None:
        result = options.ask(getattr(cryptfate, kind.verb), settings.pop("own", {}), settings)
        if details:
            show(result, as_json, figure, [*result._blocks(), *result._detail_blocks()])
        else:
            show(result, as_json, figure, result._pointing_to("--details"))
        if settings["out"] is not None:
            click.echo(f"\nThe report is {Path(settings['out'], 'report.html')}", err=True)

    table, *keywords = options_of(kind.function)
    cells = options.parameter_options if kind.like_wild_type else options.crypt_options
    flags = options.combine(
        click.argument(table.name, required=kind.needs_table, nargs=-1 if kind is JOINT else 1),
        *(_flag(each, kind) for each in keywords),
        *(cells, options.own_option) * kind.has_cells,
        fitting.output_options,
    )
    command = click.command(kind.command, cls=HeadedCommand, help=kind.module.USAGE)(flags(run))
    return fitting.like_wild_type(command) if kind.like_wild_type else command


def _flag(option: Option, kind: Kind) -> options.Decorator:
    """The verb's docstring has the help of each option that is its own."""
    if not option.help:
        return fitting.SHARED_FLAGS[option.name]
    form: dict[str, Any] = fitting.FORMS.get(option.name) or fitting.FORMS[option.kind]
    form = {"type": click.Choice(option.choices)} if option.choices else form
    form = {"metavar": "TABLE", "multiple": True} if option.name in kind.tables else form
    text = option.help[0].upper() + option.help[1:]
    return click.option(f"--{option.name.replace('_', '-')}", help=text, **form)


@click.command()
@options.json_option
def models(as_json: bool) -> None:
    """List the models that fit can use, plugins included."""
    from cryptfate.api.provenance import provenance
    from cryptfate.calibration.models.plugins import catalogue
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
