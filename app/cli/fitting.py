"""What the commands that fit have in common."""

import sys
from collections.abc import Callable
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

import click

from cryptfate.cli import options
from cryptfate.cli.output import show
from cryptfate.moran.parameters import BELT_NAMES, DESCRIPTIONS

AGE_UNITS = click.Choice(["days", "weeks", "months", "years"])
_TEXT_CHANGES = ("free", "separate", "method", "model", "structure", "update", "start")
_SHARED_NAMES = {"eta", "u", "r_dc", "swap", "labelled", "replacement_rate", *BELT_NAMES}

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
belt_options = options.combine(
    options.belt_options, click.option("--swap", type=float, help="Swap rate of both genotypes.")
)


class OrPlugin(click.Choice[str]):
    """Choices to complete. Any other name goes on to the verb, which knows the plugins."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        return value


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


def read_days(context: click.Context, option: click.Parameter, text: str | None) -> Any:
    try:
        return None if text is None else [float(day) for day in text.split(",")]
    except ValueError:
        raise click.BadParameter(f"{text!r} is not a list of days such as 4,7,14.") from None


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
    click.option(
        "--set",
        "own",
        metavar="NAME=VALUE",
        multiple=True,
        callback=_read_values,
        help="The value of a plugin's own parameter. Repeatable.",
    ),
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
    # A plugin may have a parameter of the same name as one of the flags that hold a number.
    for name in own.keys() & (settings.keys() - _SHARED_NAMES | options.given(settings).keys()):
        raise click.BadParameter(f"give {name} as --{name.replace('_', '-')}.", param_hint="--set")
    with redirect_stdout(sys.stderr):  # whatever a plugin prints is not part of the answer
        result = verb(**options.given(settings), **own)
    show(result, as_json, figure)
    if settings["out"] is not None:
        click.echo(f"\nThe report is {Path(settings['out'], 'report.html')}", err=True)
