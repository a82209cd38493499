"""Writing a file so that it is whole and on the disk, or else as it was before."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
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
        # Of the same kind and number, but it names the file and so needs no traceback.
        named = type(error)(f"'{path}' cannot be written: {error.strerror or error}.")
        named.errno = error.errno
        raise named from None
    finally:
        with suppress(OSError):
            partial.unlink()


def write_bytes(path: Path, data: bytes) -> None:
    with replacing(path) as partial:
        partial.write_bytes(data)


def _flush(path: Path, mode: int) -> None:
    handle = os.open(path, mode)
    try:
        os.fsync(handle)
    finally:
        os.close(handle)
