"""Writing a file so that it is whole and on the disk, or else as it was before."""

import errno
import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

_LONGEST_NAME = 60  # characters of up to 4 bytes, of the 255 that a file system allows


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A name to write to, with the same ending. It becomes `path` once the file is whole."""
    target = Path(os.path.realpath(path))  # a link stays a link
    partial = target.with_name(f".partial-{target.name[-_LONGEST_NAME:]}")
    try:
        if path.exists() and not (path.is_file() and os.access(target.parent, os.W_OK)):
            yield path  # a pipe, a device or a file in a closed folder cannot be replaced
            return
        target.parent.mkdir(parents=True, exist_ok=True)
        yield partial
        _flush(partial, os.O_RDWR)
        with suppress(OSError):
            shutil.copymode(target, partial)
        partial.replace(target)
        with suppress(OSError):  # Windows and some network disks cannot flush a folder
            _flush(target.parent, os.O_RDONLY)
    except OSError as error:
        raise _named(error, path, "written") from None
    finally:
        with suppress(OSError):
            partial.unlink()


@contextmanager
def removing(paths: Iterable[Path]) -> Iterator[None]:
    """The files are out of the way at once, and are put back if that or what follows fails.

    Windows refuses to move a file that another program holds open, just as it refuses to remove it.
    """
    aside = {path: path.with_name(f".removed-{path.name[-_LONGEST_NAME:]}") for path in paths}
    with ExitStack() as undo:
        for path in filter(os.path.lexists, aside):
            try:
                if path.is_dir():
                    raise IsADirectoryError(errno.EISDIR, "it is a folder")
                path.replace(aside[path])
            except OSError as error:
                advice = " Close any program that has it open." * isinstance(error, PermissionError)
                raise _named(error, path, "replaced", advice) from None
            undo.callback(aside[path].replace, path)
        yield
        undo.pop_all()
    for path in aside.values():
        with suppress(OSError):
            path.unlink()


def write_bytes(path: Path, data: bytes) -> None:
    with replacing(path) as partial:
        partial.write_bytes(data)


def _named(error: OSError, path: Path, done: str, advice: str = "") -> OSError:
    """Of the same kind and number, but it names the file and so needs no traceback."""
    named = type(error)(f"'{path}' cannot be {done}: {error.strerror or error}.{advice}")
    named.errno = error.errno
    return named


def _flush(path: Path, mode: int) -> None:
    handle = os.open(path, mode)
    try:
        os.fsync(handle)
    finally:
        os.close(handle)
