"""Making the standard streams safe to write to, whatever the shell has done with them."""

import io
import os
import sys
from contextlib import suppress
from typing import Any

from cryptfate.spelling import SPELL


class _Forgiving(io.FileIO):
    """Notes that nobody can read must not cost the answer."""

    def write(self, data: Any) -> int:
        try:
            return super().write(data) or len(data)
        except OSError:
            return len(data)


def prepare_streams() -> None:
    # The next file to be opened would take a closed stream's number, and get what is printed.
    for number in range(3):
        try:
            os.fstat(number)
        except OSError:
            os.set_inheritable(os.open(os.devnull, os.O_RDWR), True)
    stream = sys.stderr
    if stream is sys.__stderr__ and not (stream and stream.isatty()):
        raw = _Forgiving(2, "w", closefd=False)
        encoding = stream.encoding if stream else "utf-8"
        sys.stderr = io.TextIOWrapper(io.BufferedWriter(raw), encoding, line_buffering=True)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=SPELL)


def drop_unwritten_output() -> None:
    """Python would try it again as it exits, and add a message of its own."""
    with suppress(OSError, ValueError):
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
