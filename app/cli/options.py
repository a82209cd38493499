"""Flags that several commands share.

A flag that is not given is None, and `given` drops it, so that defaults and checks live in the
Python functions alone.
"""

import sys
from collections.abc import Callable, Sequence
from contextlib import redirect_stdout
from typing import Any

import click

from cryptfate.cli.output import figure_option as figure_option
from cryptfate.crypt.structures import PARAMETER_DEFAULTS, STRUCTURES, structures_with
from cryptfate.moran.checks import read_number, read_rate
from cryptfate.moran.parameters import DESCRIPTIONS, PARAMETER_NAMES, ROW_NAMES, WHOLE_NUMBERS
from cryptfate.moran.process import METHODS, UPDATES
from cryptfate.moran.simulation.sampling import DEFAULT_AGENT_RUNS, DEFAULT_RUNS

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]


class _Count(click.ParamType):
    """A whole number, which may be written 1e6."""

    name = "integer"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if isinstance(number := read_number(value), str):
            self.fail(f"{value!r} is not a whole number.", param, ctx)
        return number


class OrPlugin(click.Choice[str]):
    """Choices to complete. Any other name goes on to the verb, which knows the plugins."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        return value


COUNT = _Count()
STARTS = "[sc|dc|random|I,J|row:K]"


def given(options: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value not in (None, ())}


def ask(verb: Callable[..., Any], own: dict[str, float], settings: dict[str, Any]) -> Any:
    """Call a verb that may run a plugin, with the `own` values of that."""
    # A plugin may have a parameter of its own by the name of a flag, if that flag is not given.
    for name in own.keys() & {*PARAMETER_NAMES, *given(settings)}:
        raise click.BadParameter(f"give {name} as --{name.replace('_', '-')}.", param_hint="--set")
    with redirect_stdout(sys.stderr):  # whatever a plugin prints is not part of the answer
        return verb(**given(settings), **own)


def read_pair(text: str, form: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not equals:
        raise click.BadParameter(f"{text!r} is not of the form {form}.")
    return name.strip().lstrip("-").replace("-", "_"), value


def read_float(text: str, whole: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise click.BadParameter(f"{text!r} in {whole!r} is not a number.") from None


def _read_values(context: click.Context, option: click.Parameter, texts: tuple[str, ...]) -> Any:
    pairs = ((read_pair(text, "NAME=VALUE"), text) for text in texts)
    return {name: read_float(value, text) for (name, value), text in pairs}


def combine(*options: Decorator) -> Decorator:
    def decorate(command: Callable[..., Any]) -> Callable[..., Any]:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


def choice_option(flag: str, choices: Sequence[str], text: str, default: str = "") -> Decorator:
    """Unless another is named, the first choice is the default."""
    shown = f"{text}  [default: {default or choices[0]}]"
    return click.option(flag, type=click.Choice(choices), help=shown)


def _parameter_option(name: str) -> Decorator:
    default = PARAMETER_DEFAULTS[name]
    shown = f"as --{name.replace('_dc_', '-')}" if default is None else f"{default:g}"
    only = "" if name in PARAMETER_NAMES else f" (structure {' or '.join(structures_with(name))})"
    return click.option(
        f"--{name.replace('_', '-')}",
        type=COUNT if name in WHOLE_NUMBERS else float,
        help=f"{DESCRIPTIONS[name].meaning.capitalize()}{only}.  [default: {shown}]",
    )


parameter_options = combine(*map(_parameter_option, PARAMETER_NAMES))
row_options = combine(*map(_parameter_option, ROW_NAMES))
crypt_options = combine(parameter_options, row_options)
method_option = click.option(
    "--method",
    type=OrPlugin(METHODS),
    help="Solve the chain, use the published approximation, run the compiled simulator, or run the "
    "Mesa model or an installed subclass of it.  [default: exact]",
)
own_option = click.option(
    "--set",
    "own",
    metavar="NAME=VALUE",
    multiple=True,
    callback=_read_values,
    help="The value of a plugin's own parameter. Repeatable.",
)
structure_option = choice_option("--structure", STRUCTURES, "Where offspring can land.")
update_option = choice_option(
    "--update", UPDATES, "Whether the parent or the place is drawn first."
)
start_option = click.option(
    "--start",
    metavar=STARTS,
    help="One mutant in that compartment, I mutant stem and J mutant differentiated cells, or "
    "one in row K of a belt (0 is the base).  [default: sc]",
)
replacement_rate_option = click.option(
    "--replacement-rate",
    metavar="RATE",
    callback=lambda context, option, text: read_rate("replacement_rate", text),
    help="How often a wild-type stem cell replaces a stem cell: per day, or as 1.3/year. It puts "
    "times in days.",
)
during_option = click.option(
    "--during",
    metavar='"FROM:TO NAME=VALUE …"',
    multiple=True,
    help="An injury: between those days, those rates and chances take those values. eta, u, r and "
    "r_dc set both genotypes. Repeatable.",
)
day_options = combine(replacement_rate_option, during_option)
fit_options = combine(
    click.option(
        "--fit",
        metavar="DIR",
        help="Use the crypt of the fit in this folder, with its doubt. A value given beside it "
        "asks what if.",
    ),
    click.option(
        "--group", metavar="NAME", help="That fit's group.  [default: its only one, or only mutant]"
    ),
)
source_options = combine(
    fit_options,
    click.option(
        "--p-replace",
        type=float,
        metavar="P",
        help="The mutant's chance to win a contest on one ring, P_R; --replacement-rate is then "
        "that model's λ. It implies two rings without dedifferentiation.",
    ),
)
runs_option = click.option(
    "--runs",
    type=COUNT,
    help=f"Simulated runs.  [default: {DEFAULT_RUNS}; {DEFAULT_AGENT_RUNS} for agents]",
)
precision_option = click.option(
    "--precision",
    type=float,
    metavar="E",
    help="Simulate until the standard error of the probability is at most E. --runs is then the "
    "most to make.",
)
seed_option = click.option("--seed", type=COUNT, help="Random seed.  [default: a fresh one]")
workers_option = click.option(
    "--workers", type=COUNT, help="Cores to use; the numbers do not depend on it.  [default: all]"
)
max_steps_option = click.option(
    "--max-steps", type=COUNT, help="Cut a run off after this many steps, and count it apart."
)
sampling_options = combine(runs_option, seed_option, workers_option, max_steps_option)
json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
