"""The SQLite file: named parts with checksums, replaced all at once or not at all."""

import os
import sqlite3
import zlib
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from streamnv.messages import InputError

FORMAT = 3
APPLICATION_ID = int.from_bytes(b"SNVS")
WAIT_SECONDS = 15.0
_SCHEMA = """CREATE TABLE parts (
    name TEXT NOT NULL, number INTEGER NOT NULL, checksum INTEGER NOT NULL, content BLOB NOT NULL,
    PRIMARY KEY (name, number))"""
_CONTENTS = "contents"  # lists the other parts, so that a lost one is noticed

Parts = Iterable[tuple[str, bytes]]


class DamagedError(Exception):
    """A part is missing or is not what was written."""


class Database:
    """One transaction on a state file. Use `opened`."""

    def __init__(self, connection: sqlite3.Connection, name: str) -> None:
        self._connection, self.name = connection, name
        self._version_written = 0
        identity, version, tables = (
            connection.execute(query).fetchone()[0]
            for query in (
                "PRAGMA application_id",
                "PRAGMA user_version",
                "SELECT count(*) FROM sqlite_master",
            )
        )
        # An empty file is what a first run leaves when it is killed.
        self.is_empty, self.format = not (identity or version or tables), version
        if not self.is_empty and identity != APPLICATION_ID:
            raise InputError(f"{name} is not a streamnv state file. Name another file")
        if version > FORMAT:
            raise InputError(
                f"{name} has state format {version}, from a newer streamnv; this one reads up to "
                f"format {FORMAT}. Upgrade streamnv"
            )
        if not self.is_empty and (version < 1 or [*self.read(_CONTENTS)] != [self._contents()]):
            raise DamagedError

    def _contents(self) -> bytes:
        query = "SELECT name, count(*) FROM parts WHERE name != ? GROUP BY name ORDER BY name"
        rows = self._connection.execute(query, [_CONTENTS])
        return "".join(f"{name}: {count}\n" for name, count in rows).encode()

    def names(self) -> list[str]:
        return [name for (name,) in self._connection.execute("SELECT DISTINCT name FROM parts")]

    def read(self, name: str) -> Iterator[bytes]:
        query = "SELECT checksum, content FROM parts WHERE name = ? ORDER BY number"
        for number, (checksum, content) in enumerate(self._connection.execute(query, [name])):
            if not isinstance(content, bytes) or checksum != _checksum(name, number, content):
                raise DamagedError
            yield content

    def verify(self) -> None:
        for name in [] if self.is_empty else self.names():
            for _ in self.read(name):
                pass

    def replace(self, parts: Parts) -> None:
        """Commit these parts in place of the old ones, and keep the writer's lock."""
        execute = self._connection.execute
        if self.is_empty:
            execute(_SCHEMA)
            execute(f"PRAGMA application_id = {APPLICATION_ID}")
        execute(f"PRAGMA user_version = {FORMAT}")
        execute("DELETE FROM parts")
        counts: dict[str, int] = {}
        for name, content in parts:
            self._insert(name, counts.setdefault(name, 0), content)
            counts[name] += 1
        self._insert(_CONTENTS, 0, self._contents())
        (before,) = execute("PRAGMA data_version").fetchone()
        execute("COMMIT")
        self.is_empty, self.format = False, FORMAT
        self._version_written = before

    def _insert(self, name: str, number: int, content: bytes) -> None:
        row = name, number, _checksum(name, number, content), content
        self._connection.execute("INSERT INTO parts VALUES (?, ?, ?, ?)", row)

    def wait_up_to(self, seconds: int) -> None:
        self._connection.execute(f"PRAGMA busy_timeout = {1000 * seconds}")

    def lock_again(self) -> None:
        """For a writer that goes on after `replace`."""
        self._connection.execute("BEGIN IMMEDIATE")
        if self._connection.execute("PRAGMA data_version").fetchone()[0] != self._version_written:
            raise InputError(f"{self.name} was changed by another writer. Start again")

    def to_bytes(self) -> bytes:
        return self._connection.serialize()


def _checksum(name: str, number: int, content: bytes) -> int:
    return zlib.crc32(content, zlib.crc32(f"{name} {number}".encode()))


@contextmanager
def opened(path: str | os.PathLike[str], write: bool) -> Iterator[Database]:
    """A writer holds the file's lock throughout, which keeps out writers but not readers."""
    path = Path(path)
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a state file")
    if not path.exists() and not (write and path.parent.is_dir()):
        missing = f"the folder {path.parent}" if write else path
        raise InputError(f"{missing} does not exist")
    if path.exists() and 0 < path.stat().st_size < 100:  # SQLite takes one byte for an empty file
        raise InputError(f"{path} is damaged, or is not a streamnv state file")
    # A reader too may have to roll back what a killed writer left.
    address = f"{path.resolve().as_uri()}?mode={'rwc' if write else 'rw'}"
    with (
        _explained(str(path)),
        closing(sqlite3.connect(address, WAIT_SECONDS, isolation_level=None, uri=True)) as file,
    ):
        file.execute("PRAGMA page_size = 16384")
        file.execute("PRAGMA secure_delete = OFF")
        file.execute("BEGIN IMMEDIATE" if write else "BEGIN")
        yield Database(file, str(path))


@contextmanager
def in_memory(content: bytes | None = None) -> Iterator[Database]:
    """The same format as bytes."""
    name = "the stored state"
    with _explained(name), closing(sqlite3.connect(":memory:", isolation_level=None)) as memory:
        if content:
            memory.deserialize(content)
        memory.execute("BEGIN")
        yield Database(memory, name)


@contextmanager
def _explained(name: str) -> Iterator[None]:
    damaged = f"{name} is damaged, and was left as it is. Restore a copy, or start a new file"
    try:
        yield
    except DamagedError as error:
        raise InputError(damaged) from error
    except sqlite3.Error as error:
        code = getattr(error, "sqlite_errorcode", sqlite3.SQLITE_CORRUPT) & 0xFF
        if code == sqlite3.SQLITE_BUSY:
            raise InputError(f"{name} is in use by another writer. Try again later") from error
        if code == sqlite3.SQLITE_NOTADB:
            raise InputError(f"{name} is damaged, or is not a streamnv state file") from error
        if code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_ERROR):
            raise InputError(damaged) from error
        raise InputError(f"{name}: {error}. The stored state is as it was") from error
