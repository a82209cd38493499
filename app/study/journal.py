"""The finished work of a study under way. SQLite makes each save whole or absent after a kill."""

import json
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from cryptfate.api.provenance import check_version
from cryptfate.moran.errors import InputError
from cryptfate.study.grid import located
from cryptfate.study.points import Row

FORMAT_VERSION = 1
_APPLICATION = int.from_bytes(b"crpt")  # tells a journal from any other database

# With an exclusive lock, the write-ahead log needs no shared memory, and works on network disks.
_SETUP = f"""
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
_IDENTITY = """
SELECT application_id, user_version, (SELECT count(*) FROM sqlite_master)
FROM pragma_application_id, pragma_user_version
"""


class Journal:
    def __init__(self, database: sqlite3.Connection) -> None:
        self._database = database

    def clear(self) -> None:
        with self._database:
            self._database.execute("DELETE FROM points")
            self._database.execute("DELETE FROM sections")

    def save(self, grid: int, first: int, points: Sequence[list[Row]]) -> None:
        records = (
            (grid, index, any("error" in row for row in rows), json.dumps(list(map(_brief, rows))))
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

    def rows(self, grid: int) -> Iterator[tuple[int, Row]]:
        """Each row with the number of its point, in order."""
        query = "SELECT point, rows FROM points WHERE grid = ? ORDER BY point"
        for index, rows in self._database.execute(query, (grid,)):
            for row in json.loads(rows):
                yield index, row

    def save_section(self, name: str, content: dict[str, Any]) -> None:
        with self._database:
            self._database.execute(
                "REPLACE INTO sections VALUES (?, ?)", (name, json.dumps(content))
            )

    def sections(self) -> dict[str, dict[str, Any]]:
        saved = self._database.execute("SELECT name, content FROM sections")
        return {name: json.loads(content) for name, content in saved}


@contextmanager
def open_journal(path: Path) -> Iterator[Journal]:
    """While it is open, no other run can open it."""
    database = None
    try:
        database = sqlite3.connect(path, timeout=0.2)
        database.execute("PRAGMA locking_mode = EXCLUSIVE")
        application, version, tables = database.execute(_IDENTITY).fetchone()
        if tables and application != _APPLICATION:
            raise _not_a_journal(path)
        with located(str(path)):
            check_version(version, FORMAT_VERSION)
        database.executescript(_SETUP)
        yield Journal(database)
    except sqlite3.DatabaseError as error:
        if error.sqlite_errorname.startswith("SQLITE_BUSY"):
            raise InputError(
                f"Another run is writing to '{path.parent}'; wait for it, or choose another folder."
            ) from None
        if error.sqlite_errorname.startswith(("SQLITE_NOTADB", "SQLITE_CORRUPT")):
            raise _not_a_journal(path) from None
        raise OSError(f"'{path}' cannot be written: {error}.") from None
    finally:
        if database is not None:
            database.close()


def _not_a_journal(path: Path) -> InputError:
    return InputError(
        f"'{path}' is damaged, or is another program's; move it away to start the study afresh."
    )


def _brief(row: Row) -> Row:
    return {name: value for name, value in row.items() if value is not None and value != ()}
