"""Whether the files of a study are still as they were written."""

import csv
import hashlib
import itertools
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from cryptfate.display import counted
from cryptfate.moran.diagnostics import Diagnostic

_TEXT = (".csv", ".html", ".json", ".txt")
_ENDINGS = {".png": b"IEND\xaeB`\x82", ".pdf": b"%%EOF", ".html": b"</html>"}
_BLOCK = 1 << 20


def checksums(folder: Path, names: Iterable[str]) -> dict[str, str]:
    return {name: _checksum(folder / name) for name in names}


def fault_of(path: Path, checksum: str | None, rows: int | None) -> str:
    """What is wrong with a file, as the rest of a sentence, or "" if nothing is.

    The first release kept no checksums. Its files must end properly, and a table must have its
    `rows`, if their number is known.
    """
    try:
        if checksum is not None:
            return "" if _checksum(path) == checksum else "has been cut short, damaged or changed"
        if path.suffix == ".csv":
            return _fault_of_table(path, rows)
        return "" if path.read_bytes().rstrip().endswith(_ENDINGS[path.suffix]) else "is cut short"
    except FileNotFoundError:
        return "is missing"
    except OSError as error:
        return f"cannot be read ({error.strerror})"


@contextmanager
def kept_aside(folder: Path, faults: Mapping[str, str]) -> Iterator[list[Diagnostic]]:
    """Move faulty files out of the way while they are made again: someone may have edited them.

    Afterwards those that were merely cut short are dropped, and the list says where the rest are.
    """
    moved = {name: _move_aside(folder / name) for name in faults if (folder / name).is_file()}
    notes: list[Diagnostic] = []
    yield notes
    for name, old in moved.items():
        path = folder / name
        if path.is_file() and _begins_with(path, old):
            old.unlink()
            text = f"{name} was cut short, and has been made again."
        else:
            text = (
                f"{name} was damaged or changed, and has been made again; the file that was there "
                f"is now {old.name}."
            )
        notes.append(Diagnostic("file_remade", text))


def _move_aside(path: Path) -> Path:
    marks = itertools.chain(["changed"], (f"changed-{number}" for number in itertools.count(2)))
    names = (path.with_suffix(f".{mark}{path.suffix}") for mark in marks)
    return path.rename(next(name for name in names if not name.exists()))


def _begins_with(whole: Path, part: Path) -> bool:
    start = part.read_bytes().rstrip(b"\0")  # a crash can leave zeros for what it did not write
    with whole.open("rb") as file:
        return file.read(len(start)) == start


def _checksum(path: Path) -> str:
    """Line ends do not count, as git and mail programs change them."""
    digest = hashlib.sha256()
    with path.open("rb") as file:
        while block := file.read(_BLOCK):
            digest.update(block.replace(b"\r", b"") if path.suffix in _TEXT else block)
    return digest.hexdigest()


def _fault_of_table(path: Path, rows: int | None) -> str:
    last = ""

    def lines() -> Iterator[str]:
        nonlocal last
        with path.open(encoding="utf-8", newline="") as file:
            for last in file:
                if "\0" in last:
                    raise csv.Error
                yield last

    try:
        widths = list(map(len, csv.reader(lines(), strict=True)))
    except (csv.Error, UnicodeDecodeError):
        return "is damaged"
    if rows is not None and len(widths) != rows + 1:
        written = "1 was" if rows == 1 else f"{rows:,} were"
        return f"has {counted(max(0, len(widths) - 1), 'row')} where {written} written"
    return "" if last.endswith("\n") and len(set(widths)) == 1 else "is cut short or damaged"
