"""Stored files say which format they have. Every release reads the formats of earlier ones."""

from cryptfate.moran.errors import InputError


def check_version(version: object, newest: int) -> None:
    if isinstance(version, int | float) and version > newest:
        raise InputError(
            f"format_version = {version} is newer than this cryptfate, which reads up to {newest}; "
            "upgrade cryptfate."
        )
