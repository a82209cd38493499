"""The finished work of a study under way. SQLite makes each save whole or absent after a kill.

SQLite does not notice a changed byte, and cannot read past a damaged page. So each record has
a checksum, and a damaged journal is made anew from the records that are intact. A record is its
text and then `#key#length#checksum#`, and so can be picked out of a damaged file's bytes.
"""

import json
import re
import sqlite3
import zlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from cryptfate.api.provenance import check_version
from cryptfate.moran.errors import InputError
from cryptfate.results.base import jsonable
from cryptfate.saving import replacing
from cryptfate.study.scenario.grid import located
from cryptfate.study.section import Section
from cryptfate.study.storage.tables import Row

FORMAT_VERSION = 1
_APPLICATION = int.from_bytes(b"crpt")  # tells a journal from any other database
_PLAUSIBLE_VERSIONS = 100
_TRAILER = re.compile(rb"#([\w.]{1,40})#(\d{1,10})#([0-9a-f]{8})#")

# Large pages hold most records in one piece. With an exclusive lock, the write-ahead log needs no
# shared memory, and works on network disks.
_LOCK = "PRAGMA locking_mode = EXCLUSIVE"
_SETUP = f"""
{_LOCK};
PRAGMA page_size = 16384;
BEGIN EXCLUSIVE;
PRAGMA application_id = {_APPLICATION};
PRAGMA user_version = {FORMAT_VERSION};
CREATE TABLE IF NOT EXISTS points (
    grid INTEGER, point INTEGER, failed INTEGER, rows TEXT, PRIMARY KEY (grid, point)
) WITHOUT ROWID;
CREATE TABLE IF NOT EXISTS sections (name TEXT PRIMARY KEY, content TEXT);
COMMIT;
PRAGMA journal_mode = WAL;
PRAGMA synchronous = NORMAL;
"""
# The last two columns: whether it has tables, and whether they are a journal's.
_IDENTITY = """
SELECT application_id, user_version, EXISTS (SELECT * FROM sqlite_master),
    NOT EXISTS (SELECT * FROM sqlite_master WHERE tbl_name NOT IN ('points', 'sections'))
    AND (SELECT group_concat(name) FROM pragma_table_info('points')) IS 'grid,point,failed,rows'
FROM pragma_application_id, pragma_user_version
"""
_POINTS = "SELECT grid || '.' || point, CAST(rows AS BLOB), failed FROM points"
_SECTIONS = "SELECT name, CAST(content AS BLOB), NULL FROM sections"
_NOT_DAMAGE = tuple(f"SQLITE_{name}" for name in ("BUSY", "FULL", "IOERR", "CANTOPEN", "PERM"))


class Journal:
    """`was_damaged` tells whether it had to be made anew when it was opened."""

    def __init__(self, database: sqlite3.Connection, was_damaged: bool) -> None:
        self._database = database
        self.was_damaged = was_damaged

    def clear(self) -> None:
        """No byte of the records may stay, or a later repair would find them."""
        self._database.executescript(
            "BEGIN; DELETE FROM points; DELETE FROM sections; COMMIT;"
            "VACUUM; PRAGMA wal_checkpoint(TRUNCATE);"
        )

    def save(self, grid: int, first: int, points: Sequence[list[Row]]) -> None:
        records = (
            (grid, index, _has_failed(rows), _as_record(f"{grid}.{index}", _as_text(rows)))
            for index, rows in enumerate(points, first)
        )
        with self._database:
            self._database.executemany("REPLACE INTO points VALUES (?, ?, ?, ?)", records)

    def missing(self, grid: int, size: int) -> Iterator[range]:
        """The points still to answer. Failed ones get another try."""
        first = 0
        query = "SELECT point FROM points WHERE grid = ? AND NOT failed ORDER BY point"
        for (done,) in self._database.execute(query, (grid,)):
            if done > first:
                yield range(first, done)
            first = done + 1
        if first < size:
            yield range(first, size)

    def count(self) -> int:
        """Of the points that have an answer."""
        return self._database.execute("SELECT count(*) FROM points WHERE NOT failed").fetchone()[0]

    def rows(self, grid: int) -> Iterator[tuple[int, Row]]:
        """Each row with the number of its point, in order."""
        query = "SELECT point, CAST(rows AS BLOB) FROM points WHERE grid = ? ORDER BY point"
        for index, rows in self._database.execute(query, (grid,)):
            for row in json.loads(_text_of(rows)):
                yield index, row

    def save_section(self, section: Section) -> None:
        record = section.name, _as_record(section.name, json.dumps(jsonable(section)))
        with self._database:
            self._database.execute("REPLACE INTO sections VALUES (?, ?)", record)

    def sections(self) -> list[Section]:
        saved = self._database.execute(_SECTIONS)
        return [Section.from_dict(json.loads(_text_of(content))) for _, content, _ in saved]


@contextmanager
def open_journal(path: Path, is_ours: bool = False) -> Iterator[Journal]:
    """While it is open, no other run can open it.

    A file that cannot be read is repaired if it `is_ours`, and is otherwise left alone.
    """
    log = _bytes_of(_log_of(path))  # now, for SQLite drops all that follows a damaged part of it
    try:
        with ExitStack() as stack:
            database = stack.enter_context(_connect(path))
            if was_damaged := not _set_up(database, path):
                database.close()
                if not is_ours:
                    raise _not_a_journal(path)
                _repair(path, log)
                database = stack.enter_context(_connect(path))
                database.executescript(_SETUP)
            _restore(database, _intact_records(log))
            del log
            yield Journal(database, was_damaged)
    except sqlite3.DatabaseError as error:
        if _name_of(error).startswith("SQLITE_BUSY"):
            raise InputError(
                f"Another run is writing to '{path.parent}'; wait for it, or choose another folder."
            ) from None
        with suppress(OSError):
            if not path.stat().st_size:
                path.unlink()
        raise OSError(f"'{path}' cannot be written: {error}.") from None


def _connect(path: Path) -> closing[sqlite3.Connection]:
    return closing(sqlite3.connect(path, timeout=0.2))


def _set_up(database: sqlite3.Connection, path: Path) -> bool:
    """Lock it, and make any tables that it lacks. Returns whether it is undamaged."""
    try:
        database.execute(_LOCK)
        application, version, has_tables, has_ours = database.execute(_IDENTITY).fetchone()
        if has_tables and application != _APPLICATION:
            if not has_ours:
                raise _not_a_journal(path)
            return False
        if version < _PLAUSIBLE_VERSIONS:
            with located(str(path)):
                check_version(version, FORMAT_VERSION)
        database.executescript(_SETUP)
        if database.execute("PRAGMA quick_check(1)").fetchone() != ("ok",):
            return False
        records = (record for query in (_POINTS, _SECTIONS) for record in database.execute(query))
        return all(_is_as_saved(*record) for record in records)
    except (sqlite3.DatabaseError, UnicodeDecodeError) as error:
        if _name_of(error).startswith(_NOT_DAMAGE):
            raise
        return False


def _is_as_saved(key: object, saved: object, failed: object) -> bool:
    if not (isinstance(key, str) and isinstance(saved, bytes)):
        return False
    if saved.endswith(b"#"):
        is_intact = saved.isascii() and _as_record(key, _text_of(saved).decode()).encode() == saved
        return is_intact and (failed != 0 or b'"error": ' not in saved)
    try:
        return isinstance(json.loads(saved), list | dict)
    except ValueError:
        return False


def _repair(path: Path, log: bytes) -> None:
    with replacing(path) as partial:
        partial.unlink(missing_ok=True)
        with _connect(partial) as database:
            database.executescript(_SETUP)
            for records in (
                _intact_records(_bytes_of(path)),
                _intact_records(log),
                _reachable(path),
            ):
                _restore(database, records)
        _log_of(path).unlink(missing_ok=True)


def _reachable(path: Path) -> Iterator[tuple[str, str]]:
    """What SQLite still reads, from either end. Only it can join a record that spans pages."""
    with _connect(path) as database:
        for query in (_POINTS, f"{_POINTS} ORDER BY grid DESC, point DESC", _SECTIONS):
            with suppress(sqlite3.DatabaseError, UnicodeDecodeError):
                database.execute(_LOCK)
                database.execute("PRAGMA writable_schema = ON")  # lets it open a cut file
                for _, saved, _ in database.execute(query):
                    yield from _intact_records(saved or b"")


def _restore(database: sqlite3.Connection, records: Iterable[tuple[str, str]]) -> None:
    with database:
        for key, text in records:
            if "." not in key:
                values: tuple[Any, ...] = key, _as_record(key, text)
                database.execute("INSERT OR IGNORE INTO sections VALUES (?, ?)", values)
            elif not _has_failed(json.loads(text)):
                values = *map(int, key.split(".")), _as_record(key, text)
                database.execute("INSERT OR IGNORE INTO points VALUES (?, ?, 0, ?)", values)


def _log_of(path: Path) -> Path:
    return path.with_name(f"{path.name}-wal")


def _bytes_of(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError:
        return b""


def _name_of(error: BaseException) -> str:
    return getattr(error, "sqlite_errorname", "")


def _not_a_journal(path: Path) -> InputError:
    return InputError(
        f"'{path}' is another program's, or belongs to no study; move it away, or choose another "
        "folder."
    )


def _has_failed(rows: Sequence[Row]) -> bool:
    return any("error" in row for row in rows)


def _as_text(rows: Sequence[Row]) -> str:
    return json.dumps([{k: v for k, v in row.items() if v is not None and v != ()} for row in rows])


def _as_record(key: str, text: str) -> str:
    """`text` is ASCII, and `key` has only letters, digits, underscores and dots."""
    return f"{text}#{key}#{len(text)}#{_checksum(key.encode(), text.encode())}#"


def _text_of(record: bytes) -> bytes:
    """The first release saved its JSON without a checksum."""
    return record.rsplit(b"#", 4)[0] if record.endswith(b"#") else record


def _intact_records(data: bytes) -> Iterator[tuple[str, str]]:
    """The key and the text of each whole record anywhere in `data`."""
    for trailer in _TRAILER.finditer(data):
        key, length, checksum = trailer.groups()
        text = data[max(0, trailer.start() - int(length)) : trailer.start()]
        if text.isascii() and _checksum(key, text) == checksum.decode():
            yield key.decode(), text.decode()


def _checksum(key: bytes, text: bytes) -> str:
    return f"{zlib.crc32(text, zlib.crc32(key)):08x}"
