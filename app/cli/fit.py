"""Commands that fit fixation probabilities, and list the models that they can fit."""

import json
import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

import click

import cryptfate
from cryptfate.cli import options
from cryptfate.cli.output import show
from cryptfate.moran.process import METHODS

_TEXT_CHANGES = ("free", "separate", "method", "structure", "update", "start")


def _pair(text: str, form: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not equals:
        raise click.BadParameter(f"{text!r} is not of the form {form}.")
    return name.strip().lstrip("-").replace("-", "_"), value


def _number(text: str, whole: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise click.BadParameter(f"{text!r} in {whole!r} is not a number.") from None


def _read_values(context: click.Context, option: click.Parameter, texts: tuple[str, ...]) -> Any:
    pairs = ((_pair(text, "NAME=VALUE"), text) for text in texts)
    return {name: _number(value, text) for (name, value), text in pairs}


def _read_bounds(context: click.Context, option: click.Parameter, texts: tuple[str, ...]) -> Any:
    bounds = {}
    for text in texts:
        name, ends = _pair(text, "NAME=LOW:HIGH")
        if ends.count(":") != 1:
            raise click.BadParameter(f"{text!r} is not of the form NAME=LOW:HIGH.")
        bounds[name] = [_number(end, text) for end in ends.split(":")]
    return bounds


def _read_versus(context: click.Context, option: click.Parameter, texts: tuple[str, ...]) -> Any:
    def changes(text: str) -> dict[str, Any]:
        pairs = dict(_pair(word, "KEY=VALUE") for word in text.split() or [text])
        return {k: v if k in _TEXT_CHANGES else _number(v, text) for k, v in pairs.items()}

    return tuple(map(changes, texts))


@click.command()
@click.argument("table", required=False)
@click.option("--observed", type=float, help="One fixation probability, instead of a table.")
@click.option("--standard-error", type=float, help="Its standard error.")
@click.option("--low", type=float, help="The lower end of its 95% interval.")
@click.option("--high", type=float, help="The upper end of its 95% interval.")
@click.option("--free", metavar="NAME[,…]", multiple=True, help="What to fit.  [default: eta_mut]")
@click.option(
    "--separate",
    metavar="NAME[,…]",
    multiple=True,
    help="Free parameters that each condition has for itself.",
)
@click.option(
    "--bounds",
    metavar="NAME=LOW:HIGH",
    multiple=True,
    callback=_read_bounds,
    help="The range in which to seek a free parameter. Repeatable.",
)
@click.option("--bootstrap", type=options.COUNT, help="Add an interval from this many resamples.")
@click.option(
    "--versus",
    metavar="'KEY=VALUE …'",
    multiple=True,
    callback=_read_versus,
    help="Rank by AIC against the model with these changes, such as free=r_mut. Repeatable.",
)
@options.parameter_options
@click.option(
    "--set",
    "own",
    metavar="NAME=VALUE",
    multiple=True,
    callback=_read_values,
    help="The value of a plugin's own parameter. Repeatable.",
)
@click.option(
    "--method",
    metavar=f"[{'|'.join(METHODS)}|PLUGIN]",
    help="The model to fit; 'cryptfate models' lists them.  [default: exact]",
)
@options.structure_option
@options.update_option
@options.start_option
@options.sampling_options
@options.figure_option
@options.json_option
def fit(as_json: bool, figure: Path | None, own: dict[str, Any], **settings: Any) -> None:
    """Fit rates to fixation counts or probabilities.

    TABLE is a CSV, TSV, xlsx, rda or rds file, or FILE:SHEET. It has the columns fixed and total,
    or fixation_probability with standard_error or low and high; optionally condition, start, and
    any parameter, which then holds for its row.

    \b
    Examples:
      cryptfate fit --observed 0.343 --r-mut 0.96 --u-mut 0.25
      cryptfate fit counts.xlsx --separate eta_mut --versus free=r_mut
    """
    given = options.given(settings)
    for name in own.keys() & settings.keys():
        raise click.BadParameter(f"give {name} as --{name.replace('_', '-')}.", param_hint="--set")
    with redirect_stdout(sys.stderr):  # whatever a plugin prints is not part of the answer
        result = cryptfate.fit(**given, **own)
    show(result, as_json, figure)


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
        answer = {"models": listed, "warnings": faults, "provenance": provenance("models", {})}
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
