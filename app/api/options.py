"""A verb's keywords, from which its flags and its scenario keys are made."""

import inspect
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache
from types import UnionType
from typing import Any, Literal, NamedTuple, Union, get_args, get_origin

_signature = cache(inspect.signature)  # a small exact answer would notice its cost


class Option(NamedTuple):
    """`kind` is bool, int, float, str or, for several numbers, list."""

    name: str
    kind: type
    choices: tuple[str, ...]
    help: str


def options_of(verb: Callable[..., Any]) -> Iterator[Option]:
    """In the order of the signature, with the help of each from the docstring, if it has any."""
    entries = re.findall(r"^    (\w+): (.*(?:\n        .*)*)", inspect.getdoc(verb) or "", re.M)
    helps = {name: " ".join(text.split()) for name, text in entries}
    for name, parameter in inspect.signature(verb).parameters.items():
        if parameter.kind in (parameter.VAR_KEYWORD, parameter.VAR_POSITIONAL):
            continue
        kind = parameter.annotation
        kind = get_args(kind)[0] if get_origin(kind) in (Union, UnionType) else kind
        choices = get_args(kind) if get_origin(kind) is Literal else ()
        kind = list if kind == Sequence[float] else kind if kind in (bool, int, float) else str
        yield Option(name, kind, choices, helps.get(name, ""))


def given_options(verb: Callable[..., Any], arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Those of a call's `arguments` that say more than leaving them out would."""
    given: dict[str, Any] = {}
    for name, parameter in _signature(verb).parameters.items():
        value = arguments.get(name)
        if parameter.kind is parameter.VAR_KEYWORD:
            given |= value or {}
        elif not (type(value) is type(parameter.default) and value == parameter.default):
            given[name] = value
    return {name: value for name, value in given.items() if value is not None}
