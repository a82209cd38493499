"""The `cryptfate` command."""

import atexit
import errno
import gc
import sys
import warnings
from collections import Counter
from importlib import import_module
from traceback import walk_tb
from typing import Any, NoReturn

import click

from cryptfate.cli.streams import drop_unwritten_output, prepare_streams
from cryptfate.experiments import FITS
from cryptfate.moran.checks import suggest
from cryptfate.moran.errors import CryptfateWarning, InputError, SolverError

_FAILED, _BAD_INPUT, _INTERRUPTED = 1, 2, 130
_OUT_OF_MEMORY = (
    "There is not enough memory. Allow the command more, or ask for less: a smaller crypt, fewer "
    "--workers, or --method simulate in place of exact."
)

_BY_COMMAND = {kind.command: kind for kind in FITS.values()}
# Each command and the module that defines it, in the order of the help page.
_COMMANDS = {
    "fixation": "fixation",
    "compare": "fixation",
    "time-course": "fixation",
    **dict.fromkeys(_BY_COMMAND, "fit"),
    "progression": "progression",
    "run": "run",
    "scenarios": "run",
    "models": "fit",
    "plan": "plan",
    "simulate-table": "plan",
    "view": "view",
    "animate": "view",
}


class _Commands(click.Group):
    """Lists commands in the order given, and turns our errors into a message and an exit code."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        module = import_module(f"cryptfate.cli.{_COMMANDS[cmd_name]}")
        if cmd_name in _BY_COMMAND:
            return module.fit_command(_BY_COMMAND[cmd_name])
        return getattr(module, cmd_name.replace("-", "_"))

    def resolve_command(self, ctx: click.Context, args: list[str]) -> Any:
        if args[0] not in _COMMANDS and not (args[0].startswith("-") or ctx.resilient_parsing):
            ctx.fail(f"No such command {args[0]!r}. {suggest(args[0], _COMMANDS)}")
        name, command, rest = super().resolve_command(ctx, args)
        if command is not None and not ctx.resilient_parsing:
            _refuse_repeats(command, click.Context(command, ctx, name), rest)
        return name, command, rest

    def main(self, *args: Any, **kwargs: Any) -> Any:
        prepare_streams()
        _collect_garbage_seldom()
        try:
            return super().main(*args, **kwargs)
        except OSError as error:  # from the help page, which is printed before `invoke`
            click.echo(_about_failure(error), err=True)
            sys.exit(_FAILED)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", CryptfateWarning)  # `show` prints them
                return super().invoke(ctx)
        except InputError as error:
            _exit(f"Error: {error}", _BAD_INPUT)
        except SolverError as error:
            _exit(f"Error: {error}", _FAILED)
        except BrokenPipeError:
            raise  # click ends quietly
        except (OSError, MemoryError, ImportError, RuntimeError) as error:
            if not (isinstance(error, OSError) or _is_for_lack_of_memory(error)):
                raise
            _exit(_about_failure(error), _FAILED)
        except KeyboardInterrupt as interrupt:
            _exit(f"\nStopped. {interrupt}".rstrip(), _INTERRUPTED)


def _refuse_repeats(command: click.Command, context: click.Context, arguments: list[str]) -> None:
    """click would keep only the last value of a repeated flag, or of a repeated NAME in NAME=…."""
    try:
        values, _, flags = command.make_parser(context).parse_args(list(arguments))
    except click.UsageError:
        return  # click reports it, with the command's own usage
    for flag, times in Counter(flags).items():
        if not isinstance(flag, click.Option) or flag.is_flag:
            continue
        if times > 1 and not flag.multiple:
            context.fail(
                f"{flag.opts[0]} is given {times} times, but takes one value; give it once."
            )
        if flag.multiple and (flag.metavar or "").startswith("NAME="):
            names = Counter(text.partition("=")[0].strip() for text in values[flag.name])
            if twice := [name for name in names if names[name] > 1]:
                context.fail(f"{flag.opts[0]} sets {twice[0]} more than once; give it one value.")


def _collect_garbage_seldom() -> None:
    """The libraries are a million lasting objects. Searching them takes a fifth of a short run."""
    gc.set_threshold(100_000, 20, 20)
    atexit.register(gc.freeze)


def _about_failure(error: Exception) -> str:
    message = str(error)
    if _is_for_lack_of_memory(error):
        message = _OUT_OF_MEMORY
    elif any(frame.f_code is click.echo.__code__ for frame, _ in walk_tb(error.__traceback__)):
        drop_unwritten_output()
        message = f"Standard output cannot be written: {getattr(error, 'strerror', error)}."
    return " ".join(["Error:", message, *getattr(error, "__notes__", ())])


def _is_for_lack_of_memory(error: BaseException | None) -> bool:
    """A library that cannot be loaded, or a thread that cannot start, says so only in words."""
    if error is None:
        return False
    if isinstance(error, MemoryError) or getattr(error, "errno", None) == errno.ENOMEM:
        return True
    said = any(words in str(error) for words in ("failed to map segment", "can't start new thread"))
    return said or _is_for_lack_of_memory(error.__context__)


def _exit(message: str, code: int) -> NoReturn:
    click.echo(message, err=True)
    raise click.exceptions.Exit(code)


@click.group(
    cls=_Commands,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(package_name="cryptfate", prog_name="cryptfate")
def main() -> None:
    """What becomes of a mutant cell in an intestinal crypt?

    New here? Try: cryptfate run p53-colitis
    """
