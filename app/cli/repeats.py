"""Refusing a repeated flag where click would keep only its last value."""

from collections import Counter

import click


def refuse_repeats(command: click.Command, context: click.Context, arguments: list[str]) -> None:
    """A flag of one value may come once, and a flag of NAME=… once for each NAME."""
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
