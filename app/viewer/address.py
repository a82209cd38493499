"""The settings in the page's address, so that a view survives a reload and can be shared."""

from typing import NamedTuple
from urllib.parse import parse_qsl, urlencode

from cryptfate.viewer.controls import CHOICES, DEFAULTS, Settings, as_typed, in_use, opening

_UNTIL_FIXED = "until_fixed"


class Address(NamedTuple):
    """`unread` are the parts of the address that are no settings."""

    settings: Settings
    until_fixed: bool = False
    unread: tuple[str, ...] = ()


def write_address(settings: Settings, until_fixed: bool) -> str:
    """All that differs from the defaults, so that it means the same to any viewer."""
    used = {name: settings[name] for name in in_use(settings)}
    changed = {n: text for n, text in used.items() if n == "seed" or text != as_typed(DEFAULTS[n])}
    return urlencode(changed | ({_UNTIL_FIXED: "true"} if until_fixed else {}), safe=":/")


def read_address(query: str, otherwise: Settings) -> Address:
    """An address without settings gives those `otherwise`."""
    given = dict(parse_qsl(query, keep_blank_values=True))
    if until_fixed := given.get(_UNTIL_FIXED) == "true":
        del given[_UNTIL_FIXED]
    known = {
        n: text for n, text in given.items() if n in DEFAULTS and text in CHOICES.get(n, [text])
    }
    unread = tuple(f"{name}={text}" for name, text in given.items() if name not in known)
    return Address(opening({}) | known if known else otherwise, until_fixed, unread)
