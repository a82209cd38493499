"""The flags that the fits and the plans have in common."""

from typing import Any

import click

from cryptfate.cli import options
from cryptfate.moran.parameters import DESCRIPTIONS
from cryptfate.moran.process import METHODS

AGE_UNITS = click.Choice(["days", "weeks", "months", "years"])
_TEXT_CHANGES = {"free", "separate", "method", "model", "structure", "update", "start"}
_TEXT_CHANGES |= {"scoring", "scored"}

_DEFAULTS = {
    "n_sc": "fitted",
    "n_dc": "as --n-sc",
    "r_mut": "as --r-wt",
    "r_dc_mut": "as --r-dc-wt, or else --r-mut",
    "u_mut": "as --u-wt",
    "eta_mut": "as --eta-wt",
}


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
        has_unit = name.endswith("_rate") and "/" in ends
        bounds[name] = [
            end if has_unit else options.read_float(end, text) for end in ends.split(":")
        ]
    return bounds


def _read_versus(context: click.Context, option: click.Parameter, texts: tuple[str, ...]) -> Any:
    def changes(text: str) -> dict[str, Any]:
        pairs = dict(options.read_pair(word, "KEY=VALUE") for word in text.split() or [text])
        return {
            k: v
            if k in _TEXT_CHANGES or (k.endswith("_rate") and "/" in v)
            else options.read_float(v, text)
            for k, v in pairs.items()
        }

    return tuple(map(changes, texts))


_NAMES = {"metavar": "NAME[,…]", "multiple": True}
_RANGES: dict[str, Any] = {"metavar": "NAME=LOW:HIGH", "multiple": True, "callback": _read_bounds}
_MODELS = ("one-ring", "two-compartment")

# How a flag is typed: by its name, or else by the kind of its keyword.
FORMS: dict[object, dict[str, Any]] = {
    "free": _NAMES,
    "separate": _NAMES,
    "reference": {"metavar": "GROUP"},
    **{name: {"metavar": "RATE"} for name in ("replacement_rate", "fission_rate", "loss_rate")},
    "model": {"type": options.OrPlugin(_MODELS), "metavar": f"[{'|'.join(_MODELS)}|PLUGIN]"},
    "method": {"metavar": f"[{'|'.join(METHODS)}|PLUGIN]"},
    bool: {"is_flag": True, "default": None},
    int: {"type": options.COUNT},
    float: {"type": float},
    list: {"metavar": "NUMBER[,…]", "callback": read_days},
    str: {},
}
SHARED_FLAGS: dict[str, options.Decorator] = {
    "column": click.option(
        "--column",
        metavar="ROLE=NAME",
        multiple=True,
        help="Say what a column is, as in group=Diet or 'day (weeks)=Time'. Repeatable.",
    ),
    "ignore": click.option(
        "--ignore",
        metavar="NAME",
        multiple=True,
        help="Leave out a column, a sheet, or a row such as 'row 7'. Repeatable.",
    ),
    "bounds": click.option(
        "--bounds", help="The range in which to seek a free parameter. Repeatable.", **_RANGES
    ),
    "prior": click.option(
        "--prior",
        help="A uniform prior, which frees a value that would be held. Repeatable.",
        **_RANGES,
    ),
    "posterior": click.option("--posterior", help="Also draw from the posterior.", **FORMS[bool]),
    "bootstrap": click.option(
        "--bootstrap", type=options.COUNT, help="Add an interval from this many resamples."
    ),
    "versus": click.option(
        "--versus",
        metavar='"KEY=VALUE …"',
        multiple=True,
        callback=_read_versus,
        help="Rank by AIC against the model with these changes, such as free=r_mut. Repeatable.",
    ),
    "eta": click.option("--eta", type=float, help="Dedifferentiation chance of both genotypes."),
    "u": click.option("--u", type=float, help="Differentiation chance of both genotypes."),
    "r_dc": click.option("--r-dc", type=float, help="Division rate of all differentiated cells."),
    "swap": click.option("--swap", type=float, help="Swap rate of both genotypes."),
    "structure": options.structure_option,
    "update": options.update_option,
    "start": options.start_option,
    "replacement_rate": options.replacement_rate_option,
    "during": options.during_option,
    "runs": options.runs_option,
    "seed": options.seed_option,
    "workers": options.workers_option,
    "max_steps": options.max_steps_option,
}
output_options = options.combine(
    options.figure_option,
    click.option(
        "--out",
        metavar="DIR",
        help="Write a report there, with the data and the scenario that repeats the fit.",
    ),
    click.option("--overwrite", is_flag=True, help="Replace a different study in DIR."),
    click.option(
        "--details", is_flag=True, help="Also print all further numbers. --json always has them."
    ),
    options.json_option,
)


def like_wild_type(command: click.Command) -> click.Command:
    """Help for a command that fits the crypt's size, and whose mutant copies the wild type."""
    for option in command.params:
        if isinstance(option, click.Option) and option.name in _DEFAULTS:
            meaning = DESCRIPTIONS[option.name].meaning.capitalize()
            option.help = f"{meaning}.  [default: {_DEFAULTS[option.name]}]"
    return command
