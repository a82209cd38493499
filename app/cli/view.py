"""Commands that show the crypt in motion."""

from pathlib import Path
from typing import Any

import click

import cryptfate
from cryptfate.cli import options
from cryptfate.cli.output import show, warn
from cryptfate.crypt.structures import DEFAULT_SPATIAL, STRUCTURES


@click.command()
@click.argument("scenario", required=False)
@click.option(
    "--port",
    type=click.IntRange(0, 65535),
    default=8765,
    show_default=True,
    help="The port on this computer; 0 takes any free one.",
)
@options.source_options
@options.crypt_options
@options.choice_option("--structure", STRUCTURES, "Where offspring can land.", DEFAULT_SPATIAL)
@options.update_option
@options.day_options
def view(scenario: str | None, port: int, **settings: Any) -> None:
    """Watch the crypt live in a browser.

    SCENARIO, a file or a shipped name, gives the parameters to open with. So does --fit, and any
    value given beside them. The page is served to this computer only, and needs no network.

    \b
    Examples:
      cryptfate view p53-colitis
      cryptfate view --fit my-fit --group KRAS
    """
    from cryptfate.display import as_text
    from cryptfate.viewer.opening import choose_opening
    from cryptfate.viewer.server import serve

    opening = choose_opening(scenario, options.given(settings))

    def announce(url: str) -> None:
        click.echo(as_text([f"The crypt is at {url} (Ctrl-C stops it).", *opening.notes]))
        for warning in opening.warnings:
            warn(warning)

    serve(opening._asdict(), port, announce)


@click.command()
@click.argument("path", type=click.Path(path_type=Path))
@options.source_options
@options.crypt_options
@options.choice_option("--structure", STRUCTURES, "Where offspring can land.", DEFAULT_SPATIAL)
@options.update_option
@options.start_option
@options.day_options
@options.seed_option
@click.option(
    "--until-fixed", is_flag=True, help="Show the first run from the seed whose mutant is not lost."
)
@click.option("--max-steps", type=options.COUNT, help="Cut the run off after this many steps.")
@click.option("--frames", type=options.COUNT, help="The most frames to draw.  [default: 120]")
@click.option("--fps", type=float, help="Frames a second.  [default: 10]")
@click.option("--overwrite", is_flag=True, help="Replace PATH if it exists.")
@options.figure_option
@options.json_option
def animate(as_json: bool, figure: Path | None, **settings: Any) -> None:
    """Save one simulated run as an animated GIF.

    \b
    Example:
      cryptfate animate crypt.gif --r-mut 0.96 --u-mut 0.25 --eta-mut 0.0709 --until-fixed
    """
    show(cryptfate.animate(**options.given(settings)), as_json, figure)
