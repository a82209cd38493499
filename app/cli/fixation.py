"""Commands that answer one question about one crypt."""

from pathlib import Path
from typing import Any

import click

import cryptfate
from cryptfate.cli import options
from cryptfate.cli.output import show
from cryptfate.crypt.structures import DEFAULT_SPATIAL, ROW_STRUCTURES, SPATIAL_STRUCTURES
from cryptfate.moran.process import METHODS


@click.command()
@options.source_options
@options.crypt_options
@options.own_option
@options.method_option
@options.structure_option
@options.update_option
@options.start_option
@options.day_options
@click.option(
    "--sensitivity",
    is_flag=True,
    help="Rank the values by how far each moves the answer. With --fit these are the held ones, "
    "and the fit is made again at each.",
)
@options.sampling_options
@options.precision_option
@options.figure_option
@options.json_option
def fixation(as_json: bool, figure: Path | None, own: dict[str, float], **settings: Any) -> None:
    """The chance and the time for a mutant to take the crypt.

    On a belt it gives the fate by starting row too. --figure draws that, or the --sensitivity.

    \b
    Examples:
      cryptfate fixation --r-mut 0.96 --u-mut 0.25 --eta-mut 0.12
      cryptfate fixation --fit my-fit --group KRAS
      cryptfate fixation --p-replace 0.78 --n-sc 5 --replacement-rate 0.1
      cryptfate fixation --start dc --replacement-rate 0.1 --during "2:9 eta=0.3"
      cryptfate fixation --structure belt --n-sc 20 --n-dc 80 --swap-wt 0.25 --swap-mut 0.25
    """
    if figure is not None and not (settings["sensitivity"] or _gives_rows(settings)):
        raise click.UsageError(
            "--figure shows the --sensitivity, or else the fate by row, which needs --structure "
            f"{' or '.join(ROW_STRUCTURES)} and a built-in method."
        )
    show(options.ask(cryptfate.fixation, own, settings), as_json, figure)


def _gives_rows(settings: dict[str, Any]) -> bool:
    structure = settings["structure"]
    if structure is None and settings["fit"]:
        from cryptfate.api.saved import fitted_crypt

        structure = fitted_crypt(settings["fit"], settings["group"]).structure
    return structure in ROW_STRUCTURES and settings["method"] in (None, *METHODS)


@click.command()
@options.source_options
@options.crypt_options
@options.choice_option("--structure", SPATIAL_STRUCTURES, "The spatial crypt.", DEFAULT_SPATIAL)
@options.update_option
@click.option(
    "--start",
    metavar=options.STARTS,
    help="Lead with this start.  [default: sc, with dc and random in the table]",
)
@options.day_options
@click.option("--runs", type=options.COUNT, help="The most runs to make, where simulated.")
@options.precision_option
@options.seed_option
@options.workers_option
@options.max_steps_option
@options.figure_option
@options.json_option
def compare(as_json: bool, figure: Path | None, **settings: Any) -> None:
    """A spatial crypt against a well-mixed one.

    Each is solved exactly if it can be, and otherwise simulated to --precision, by default
    0.00025. The figure shows the probabilities and times of the table, and fixation against η.

    \b
    Example:
      cryptfate compare --r-mut 0.96 --u-mut 0.25 --eta-mut 0.12 --figure compare.png
    """
    show(cryptfate.compare(**options.given(settings)), as_json, figure)


def _read_times(context: click.Context, option: click.Parameter, text: str | None) -> Any:
    if text is None:
        return None
    try:
        times = [float(time) for time in text.split(",")]
    except ValueError:
        raise click.BadParameter(f"{text!r} is neither a number nor a list like 1,5,20.") from None
    return times if len(times) > 1 else times[0]


@click.command()
@click.option(
    "--generations",
    metavar="T|T1,T2,...",
    callback=_read_times,
    help="The times, or one number for evenly spaced times up to it.",
)
@click.option(
    "--days",
    metavar="T|T1,T2,...",
    callback=_read_times,
    help="The same in days, in place of --generations. It needs --replacement-rate, or a fit.",
)
@options.source_options
@options.crypt_options
@options.own_option
@click.option(
    "--method",
    type=options.OrPlugin(["exact", "simulate", "agents"]),
    help="How to answer.  [default: exact where the crypt and the time allow it, else simulate]",
)
@options.structure_option
@options.update_option
@options.start_option
@options.day_options
@click.option("--trajectories", type=options.COUNT, help="Also record this many single runs.")
@options.runs_option
@options.seed_option
@options.workers_option
@options.figure_option
@options.json_option
def time_course(as_json: bool, figure: Path | None, own: dict[str, float], **settings: Any) -> None:
    """Mutant counts, fixation and loss over time.

    \b
    Example:
      cryptfate time-course --generations 50 --r-mut 1.1 --eta-mut 0.1 --figure course.png
    """
    show(options.ask(cryptfate.time_course, own, settings), as_json, figure)
