"""The record of how a result was made."""

import platform
from functools import cache
from importlib import metadata
from typing import Any

from cryptfate.moran.errors import InputError

FORMAT_VERSION = 1
_PACKAGES = ("cryptfate", "lmfit", "mesa", "numba", "numpy", "pandas", "scipy")


def provenance(command: str, inputs: dict[str, Any]) -> dict[str, Any]:
    """`inputs` are the keyword arguments with which the function `command` repeats the result."""
    return {
        "format_version": FORMAT_VERSION,
        "command": command,
        "versions": dict(_versions()),
        "inputs": inputs,
        "seed": inputs.get("seed"),
    }


def check_version(version: object, newest: int) -> None:
    """Every release reads the formats of earlier ones."""
    if isinstance(version, int | float) and version > newest:
        raise InputError(
            f"format_version = {version} is newer than this cryptfate, which reads up to {newest}; "
            "upgrade cryptfate."
        )


@cache
def _versions() -> dict[str, str]:
    return {"python": platform.python_version()} | {
        package: metadata.version(package) for package in _PACKAGES
    }
