"""How a fit was called, so that saving it later can copy the user's own files."""

import os
from collections.abc import Mapping, Sequence
from copy import deepcopy
from pathlib import Path
from typing import Any, NamedTuple, Self


class Call(NamedTuple):
    """`files` has the state in which each table was when it was read."""

    keywords: dict[str, Any]
    files: dict[str, object]

    @classmethod
    def of(cls, keywords: Mapping[str, Any], tables: Sequence[str]) -> Self | None:
        """None unless all `tables` are files. A DataFrame may change without a trace."""
        given = [keywords[name] for name in tables if name in keywords]
        paths = [path for each in given for path in (each if isinstance(each, list) else [each])]
        if not all(isinstance(path, str | os.PathLike) for path in paths):
            return None
        files = {os.fspath(path): file_state(os.fspath(path)) for path in paths}
        return cls(deepcopy(dict(keywords)), files) if all(files.values()) else None


def file_state(reference: str) -> object:
    """What changes with a file, or with the one in FILE:SHEET. None if there is no such file."""
    for name in filter(os.path.isfile, (reference, reference.rpartition(":")[0])):
        state = Path(name).stat()
        return os.path.realpath(name), state.st_size, state.st_mtime_ns
    return None
