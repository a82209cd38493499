"""Defaults that a user's other values make doubtful."""

from collections.abc import Collection, Iterator, Mapping
from typing import Any

from cryptfate.moran.diagnostics import Diagnostic
from cryptfate.moran.injury import SHARED_NAMES

# Each value, and the one that a user who gives that other alone may well take it to follow.
_PARTNERS = {"n_dc": "n_sc", "n_sc": "n_dc"} | {mut: wt for wt, mut in SHARED_NAMES.values()}


def doubtful_defaults(given: Collection[str], values: Mapping[str, Any]) -> Iterator[Diagnostic]:
    """Among the `values` in force, those left at a default that their `given` partner is not at.

    A partner that is given, but is not among the `values`, takes several.
    """
    for name, partner in _PARTNERS.items():
        value = values.get(name)
        if partner in given and name not in given and value not in (None, values.get(partner)):
            yield Diagnostic(
                "doubtful_default",
                f"{name} = {value:g} is the default, and does not follow the {partner} that you "
                f"gave. The answer rests on it, so give {name} too.",
                name,
            )
