"""Workers as fresh interpreters that talk through their standard input and output, on any system.

Unlike those of `multiprocessing` they never import the user's script, and can be started from a
notebook or a daemonic worker.
"""

import os
import subprocess
import sys
from typing import BinaryIO

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def start_interpreter(module: str, *, silent: bool = False) -> subprocess.Popen[bytes]:
    """Run `module` as a program. With `silent`, what it prints is dropped."""
    return subprocess.Popen(
        [sys.executable, "-P", "-m", module],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL if silent or not _has_standard_error() else None,
        env=os.environ | _ONE_THREAD | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
        # Ctrl-C is for the parent alone. POSIX heeds the first of these, and Windows the second.
        start_new_session=True,
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
    )


def channels() -> tuple[BinaryIO, BinaryIO]:
    """In a worker, its requests and its replies. Nothing that a library prints gets among them."""
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    return requests, replies


def _has_standard_error() -> bool:
    """A program without a console has none, and then descriptor 2 may be any file."""
    return sys.__stderr__ is not None and not sys.__stderr__.closed
