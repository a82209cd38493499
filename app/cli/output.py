"""Showing a result: the answer on standard output, all else on standard error, and `--figure`."""

import json
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from cryptfate.moran.errors import InputError

if TYPE_CHECKING:
    from cryptfate.display import Block
    from cryptfate.results.base import Result

_SIZE = "cryptfate.figure_size"


def show(
    result: "Result", as_json: bool, figure: Path | None = None, blocks: Sequence["Block"] = ()
) -> None:
    """`blocks` are printed in place of the result's own."""
    from cryptfate.display import as_text

    if as_json:
        click.echo(json.dumps(result.to_dict(), indent=2, allow_nan=False))
    else:
        click.echo(as_text(blocks or result._blocks()))
    for warning in result.warnings:
        warn(warning)
    if figure is not None:
        from cryptfate.plots.canvas import draw, save

        size = click.get_current_context().meta.get(_SIZE)
        for boxes in save(draw(result.plot, size), figure):  # type: ignore[attr-defined]
            if boxes.text not in result.warnings:
                warn(boxes.text)
        click.echo(f"Saved {figure}", err=True)


def warn(warning: str) -> None:
    from cryptfate.display import wrap

    click.secho("\n" + wrap(f"Warning: {warning}"), fg="yellow", err=True)


def figure_option(command: Callable[..., Any]) -> Callable[..., Any]:
    """The command gets `figure`, to hand to `show`, which finds the size by itself."""
    size = click.option(
        "--figure-size",
        metavar="SIZE",
        is_eager=True,
        expose_value=False,
        callback=_keep_size,
        help="one-column, two-column, a width such as 89mm, or WIDTH,HEIGHT.",
    )
    figure = click.option(
        "--figure",
        type=click.Path(dir_okay=False, writable=True, path_type=Path),
        callback=_check_figure,
        help="Save the figure to this .png, .pdf or .svg file.",
    )
    return figure(size(command))


def _keep_size(context: click.Context, option: click.Parameter, text: str | None) -> None:
    if text is not None:
        from cryptfate.plots.canvas import check_size

        context.meta[_SIZE] = size = tuple(text.split(",")) if "," in text else text
        try:
            check_size(size)
        except InputError as error:
            raise click.BadParameter(str(error)) from None


def _check_figure(
    context: click.Context, option: click.Parameter, path: Path | None
) -> Path | None:
    """Refuse a bad name before the work, not after it."""
    if path is None:
        if _SIZE in context.meta:
            raise click.UsageError("--figure-size needs --figure, with the name of a file.")
    elif path.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise click.BadParameter(f"'{path}' must end in .png, .pdf or .svg.")
    elif not path.parent.is_dir():
        raise click.BadParameter(f"the folder '{path.parent}' does not exist.")
    return path
