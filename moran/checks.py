"""Checks of single input values, so that every entry point refuses bad input in the same words."""

import difflib
import math
import re
from collections.abc import Collection, Sequence
from contextlib import suppress
from numbers import Real
from typing import Any, TypeVar

from cryptfate.moran.errors import InputError

Choice = TypeVar("Choice", bound=str)

YEAR = 365.25
_DAYS_IN = {"d|day": 1.0, "wk?|week": 7.0, "mo|month": YEAR / 12, "yr?|year": YEAR}


def check_number(name: str, value: object, low: float = 0, high: float = math.inf) -> float:
    """Return `value` as a finite float from `low` to `high`."""
    if type(value) is float and low <= value <= high and math.isfinite(value):
        return value + 0.0  # the usual case, which a fit meets some 100,000 times
    if isinstance(value, bool) or not isinstance(value, Real):
        raise InputError(f"{name} = {value!r} is not a number; give one {_span(low, high)}.")
    number = math.inf if isinstance(value, int) and abs(value) > 1e308 else float(value)
    if not math.isfinite(number):
        raise InputError(f"{name} = {value} is not a finite number; give one {_span(low, high)}.")
    if number < low:
        fault = "negative" if number < 0 <= low else f"below {_plain(low)}"
    elif number > high:
        fault = f"above {'1' if high == 1 else 'the limit of ' + _plain(high)}"
    else:
        return number + 0.0  # turns -0.0 into 0.0
    raise InputError(f"{name} = {value} is {fault}; give a value {_span(low, high)}.")


def check_whole(name: str, value: object, low: int = 0, high: float = math.inf) -> int:
    """Return `value` as an int from `low` to `high`. A float such as 1e5 is accepted."""
    if not check_number(name, value, low, high).is_integer():
        raise InputError(f"{name} = {value} is not a whole number; give one {_span(low, high)}.")
    return int(value)  # type: ignore[call-overload]


def check_flag(name: str, value: object) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"{name} = {value!r} is neither true nor false; give one, without quotes.")
    return value


def check_choice(name: str, value: object, choices: Sequence[Choice]) -> Choice:
    """Return the member of `choices` that equals `value`."""
    for choice in choices:
        if isinstance(value, str) and value == choice:
            return choice
    raise InputError(f"{name} = {value!r} is unknown. {suggest(str(value), choices)}")


def read_number(text: Any) -> Any:
    """The int or float that `text` spells. All else is returned as it is, for a check to refuse."""
    for read in (int, float) if isinstance(text, str) else ():
        with suppress(ValueError):
            return read(text)
    return text


def read_rate(name: str, value: Any) -> Any:
    """A rate per day, from text such as "1.3/year" or "0.7%/year". All else is as `read_number`
    leaves it."""
    pattern = r"\s*(\S+?)\s*(%?)\s*(?:/|\s(?:per|an?)\s)\s*(\S*)\s*"
    if not (match := isinstance(value, str) and re.fullmatch(pattern, value)):
        return read_number(value)
    word = match[3].lower()
    for spellings, days in _DAYS_IN.items():
        if re.fullmatch(f"(?:{spellings})s?", word):
            return check_number(name, read_number(match[1])) / (100 if match[2] else 1) / days
    raise InputError(
        f"{name} = {value!r} has an unknown unit; give day, week, month or year, as in 1.3/year."
    )


def suggest(unknown: str, valid: Collection[str]) -> str:
    """Sentences that offer the nearest valid name, and list them all."""
    nearest = difflib.get_close_matches(unknown.lower(), list(valid), n=1)
    hint = f"Did you mean {nearest[0]!r}? " if nearest else ""
    return f"{hint}Choose from: {', '.join(valid)}." if any(valid) else "There is none to choose."


def _span(low: float, high: float) -> str:
    if high == math.inf:
        return f"of at least {_plain(low)}"
    return f"from {_plain(low)} to {_plain(high)}"


def _plain(number: float) -> str:
    return f"{number:,}" if isinstance(number, int) else f"{number:g}"
