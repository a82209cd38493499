"""`--figure` and `--figure-size`, for every command whose result has a figure."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from cryptfate.moran.errors import InputError

_SIZE = "cryptfate.figure_size"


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


def save_figure(result: Any, path: Path) -> None:
    from cryptfate.plots.canvas import draw, save

    save(draw(result.plot, click.get_current_context().meta.get(_SIZE)), path)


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
