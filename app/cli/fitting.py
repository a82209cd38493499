"""What the commands that fit have in common."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from cryptfate.cli import options
from cryptfate.cli.output import show
from cryptfate.moran.parameters import DESCRIPTIONS

AGE_UNITS = click.Choice(["days", "weeks", "months", "years"])
_TEXT_CHANGES = ("free", "separate", "method", "model", "structure", "update", "start")

_DEFAULTS = {
    "n_sc": "fitted",
    "n_dc": "as --n-sc",
    "r_mut": "as --r-wt",
    "r_dc_mut": "as --r-dc-wt, or else --r-mut",
    "u_mut": "as --u-wt",
    "eta_mut": "as --eta-wt",
}


shared_value_options = options.combine(
    click.option("--eta", type=float, help="Dedifferentiation chance of both genotypes."),
    click.option("--u", type=float, help="Differentiation chance of both genotypes."),
    click.option("--r-dc", type=float, help="Division rate of all differentiated cells."),
)
fitted_rate_option = click.option(
    "--replacement-rate",
    metavar="RATE",
    help="Of each stem cell: per day, or as 1.3/year.  [default: fitted]",
)
belt_options = options.combine(
    options.row_options, click.option("--swap", type=float, help="Swap rate of both genotypes.")
)


def read_days(context: click.Context, option: click.Parameter, text: str | None) -> Any:
    try:
        return None if text is None else [float(day) for day in text.split(",")]
    except ValueError:
        raise click.BadParameter(f"{text!r} is not a list of days such as 4,7,14.") from None


def _read_bounds(context: click.Context, option: click.Parameter, texts: tuple[str, ...]) -> Any:
    bounds = {}
    for text in texts:
        name, ends = options.read_pair(text, "NAME=LOW:HIGH")
        if ends.count(":") != 1:
            raise click.BadParameter(f"{text!r} is not of the form NAME=LOW:HIGH.")
        bounds[name] = [options.read_float(end, text) for end in ends.split(":")]
    return bounds


def _read_versus(context: click.Context, option: click.Parameter, texts: tuple[str, ...]) -> Any:
    def changes(text: str) -> dict[str, Any]:
        pairs = dict(options.read_pair(word, "KEY=VALUE") for word in text.split() or [text])
        return {
            k: v if k in _TEXT_CHANGES else options.read_float(v, text) for k, v in pairs.items()
        }

    return tuple(map(changes, texts))


shared_options = options.combine(
    click.option(
        "--bounds",
        metavar="NAME=LOW:HIGH",
        multiple=True,
        callback=_read_bounds,
        help="The range in which to seek a free parameter. Repeatable.",
    ),
    click.option(
        "--prior",
        metavar="NAME=LOW:HIGH",
        multiple=True,
        callback=_read_bounds,
        help="A uniform prior, which frees a value that would be held. Repeatable.",
    ),
    click.option("--posterior", is_flag=True, default=None, help="Also draw from the posterior."),
    click.option(
        "--bootstrap", type=options.COUNT, help="Add an interval from this many resamples."
    ),
    click.option(
        "--versus",
        metavar='"KEY=VALUE …"',
        multiple=True,
        callback=_read_versus,
        help="Rank by AIC against the model with these changes, such as free=r_mut. Repeatable.",
    ),
    options.parameter_options,
    options.own_option,
    options.figure_option,
    click.option(
        "--out",
        metavar="DIR",
        help="Write a report there, with the data and the scenario that repeats the fit.",
    ),
    click.option("--overwrite", is_flag=True, help="Replace a different study in DIR."),
    options.json_option,
)


def mutant_like_wild_type(command: click.Command) -> click.Command:
    """Help for a command that fits the crypt's size, and whose mutant copies the wild type."""
    for option in command.params:
        if isinstance(option, click.Option) and option.name in _DEFAULTS:
            meaning = DESCRIPTIONS[option.name].meaning.capitalize()
            option.help = f"{meaning}.  [default: {_DEFAULTS[option.name]}]"
    return command


def run(
    verb: Callable[..., Any],
    *,
    as_json: bool,
    figure: Path | None,
    own: dict[str, Any],
    **settings: Any,
) -> None:
    result = options.ask(verb, own, settings)
    show(result, as_json, figure)
    if settings["out"] is not None:
        click.echo(f"\nThe report is {Path(settings['out'], 'report.html')}", err=True)
