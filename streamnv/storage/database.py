"""The SQLite file: named parts with checksums, replaced all at once or not at all."""

import hashlib
import os
import re
import sqlite3
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, contextmanager, nullcontext, suppress
from pathlib import Path, PurePath

from zlib_ng import zlib_ng

from streamnv.messages import InputError

FORMAT = 5
APPLICATION_ID = int.from_bytes(b"SNVS")
WAIT_SECONDS = 15.0
_SCHEMA = """CREATE TABLE parts (
    name TEXT NOT NULL, number INTEGER NOT NULL, checksum INTEGER NOT NULL, content BLOB NOT NULL,
    PRIMARY KEY (name, number))"""
_HISTORY = "CREATE TABLE IF NOT EXISTS history (key TEXT PRIMARY KEY, content BLOB NOT NULL)"
_CONTENTS = "contents"  # lists the other parts, so that a lost one is noticed
# A change writes at least a page, and again to the journal. Large pages suit a whole save.
_PAGE_BYTES, _SMALL_PAGE_BYTES = 16384, 2048
_SIGNS_OF_DAMAGE = re.compile(
    "no such|malformed|unsupported file format|Could not decode|has no column"
)
BYTES_A_PART = 1 << 20  # small enough to stay in the processor's cache while it is written
PARTS_A_PIECE = 1 << 20  # the parts of piece p are numbered from p times this

Pieces = Iterable[tuple[str, int, Iterable[bytes]]]  # a name, a piece's number, and its parts


class DamagedError(Exception):
    """A part is missing or is not what was written."""


class Database:
    """One transaction on a state file. Use `opened`."""

    def __init__(self, connection: sqlite3.Connection, name: str, path: Path | None = None) -> None:
        self._connection, self.name, self.path = connection, name, path
        self._version_written = 0
        self._digest: bytes | None = None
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
        check_format(name, version)
        if not self.is_empty and (version < 1 or [*self.read(_CONTENTS)] != [self._contents()]):
            raise DamagedError

    def _contents(self) -> bytes:
        query = "SELECT name, count(*) FROM parts WHERE name != ? GROUP BY name ORDER BY name"
        rows = self._connection.execute(query, [_CONTENTS])
        return "".join(f"{name}: {count}\n" for name, count in rows).encode()

    def names(self) -> list[str]:
        return [name for (name,) in self._connection.execute("SELECT DISTINCT name FROM parts")]

    def read(self, name: str) -> Iterator[bytes]:
        query = "SELECT number, checksum, content FROM parts WHERE name = ? ORDER BY number"
        for number, *stored in self._connection.execute(query, [name]):
            yield checked(name, number, *stored)

    def chunk_keys(self) -> set[str]:
        """The keys of the history's chunks. They lie beside the parts, and outlast a whole save."""
        if not self._connection.execute("PRAGMA table_info(history)").fetchall():
            return set()
        return {key for (key,) in self._connection.execute("SELECT key FROM history")}

    def chunk(self, key: str) -> object:
        return chunk_in(self._connection, key)

    def put_chunk(self, key: str, content: bytes) -> None:
        """Add a chunk, which the next `write` commits."""
        self._connection.execute(_HISTORY)
        self._connection.execute("INSERT INTO history VALUES (?, ?)", (key, content))

    def drop_chunks(self, keys: Iterable[str]) -> None:
        for key in keys:
            self._connection.execute("DELETE FROM history WHERE key = ?", [key])

    def digest(self) -> bytes:
        """Identifies the stored state by its parts' checksums, without reading their content."""
        if self._digest is None:
            query = "SELECT name, number, checksum FROM parts ORDER BY name, number"
            rows = [] if self.is_empty else self._connection.execute(query).fetchall()
            self._digest = hashlib.sha256(repr(rows).encode()).digest()
        return self._digest

    def verify(self) -> None:
        """Read every part, which checks its checksum."""
        for name in [] if self.is_empty else self.names():
            for _ in self.read(name):
                pass

    def write(self, pieces: Pieces, whole: bool, dropped: Sequence[str] = ()) -> None:
        """Commit these pieces, as the `whole` state or beside all but the `dropped` names."""
        execute = self._connection.execute
        if whole:
            # The old pages are freed last, so that none is overwritten and needs journalling.
            if not self.is_empty:
                execute("ALTER TABLE parts RENAME TO replaced")
            execute(_SCHEMA)
            execute(f"PRAGMA application_id = {APPLICATION_ID}")
            execute(f"PRAGMA user_version = {FORMAT}")
        for name in dropped:
            execute("DELETE FROM parts WHERE name = ?", [name])
        for name, piece, contents in pieces:
            number = piece * PARTS_A_PIECE
            for content in contents:
                self._put(name, number, content)
                number += 1
            if not whole:
                rest = name, number, (piece + 1) * PARTS_A_PIECE - 1
                execute("DELETE FROM parts WHERE name = ? AND number BETWEEN ? AND ?", rest)
        if whole:
            execute("DROP TABLE IF EXISTS replaced")
        self._put(_CONTENTS, 0, self._contents())
        (before,) = execute("PRAGMA data_version").fetchone()
        self.is_empty, self.format, self._digest = False, FORMAT, None
        if whole:
            self.digest()  # now, since after the commit it might be that of another writer's state
        execute("COMMIT")
        self._version_written = before

    def _put(self, name: str, number: int, content: bytes) -> None:
        self._connection.execute(
            "INSERT INTO parts VALUES (?, ?, ?, ?) ON CONFLICT (name, number) "
            "DO UPDATE SET checksum = excluded.checksum, content = excluded.content",
            (name, number, checksum_of(name, number, content), content),
        )

    def use_small_pages(self) -> None:
        """Rewrite the file so that small saves write little. Call it before `lock_again`."""
        if self._connection.execute("PRAGMA page_size").fetchone()[0] != _SMALL_PAGE_BYTES:
            self._connection.execute(f"PRAGMA page_size = {_SMALL_PAGE_BYTES}")
            self._connection.execute("VACUUM")
            self._version_written = self._connection.execute("PRAGMA data_version").fetchone()[0]

    def wait_up_to(self, seconds: int) -> None:
        self._connection.execute(f"PRAGMA busy_timeout = {1000 * seconds}")

    def lock_again(self) -> None:
        """Take the write lock after a commit, and refuse if another writer got in between."""
        self._connection.execute("BEGIN IMMEDIATE")
        if self._connection.execute("PRAGMA data_version").fetchone()[0] != self._version_written:
            raise InputError(f"{self.name} was changed by another writer. Start again")

    def to_bytes(self) -> bytes:
        return self._connection.serialize()


def chunk_in(connection: sqlite3.Connection, key: str) -> object:
    rows = connection.execute("SELECT content FROM history WHERE key = ?", [key]).fetchall()
    return rows[0][0] if rows else None


def checksum_of(name: str, number: int, content: bytes) -> int:
    return zlib_ng.crc32(content, zlib_ng.crc32(f"{name} {number}".encode()))


def checked(name: str, number: int, checksum: int, content: object) -> bytes:
    if not isinstance(content, bytes) or checksum != checksum_of(name, number, content):
        raise DamagedError
    return content


def check_format(name: str, version: int) -> None:
    if version > FORMAT:
        raise InputError(
            f"{name} has state format {version}, from a newer streamnv; this one reads up to "
            f"format {FORMAT}. Upgrade streamnv"
        )


def uri_of(path: PurePath) -> str:
    r"""A file's URI. SQLite takes no host there, so that of a network share goes in the path.

    >>> from pathlib import PureWindowsPath
    >>> uri_of(PureWindowsPath(r"\\office\shop\my state.db"))
    'file:////office/shop/my%20state.db'
    """
    uri = path.as_uri()
    return uri if uri.startswith("file:///") else uri.replace("file://", "file:////", 1)


@contextmanager
def opened(path: str | os.PathLike[str], write: bool, lasting: bool = False) -> Iterator[Database]:
    """Open a state file for one transaction. A writer's lock keeps out writers but not readers.

    SQLite lets go of that lock at each commit. So a `lasting` writer, which commits many times,
    also holds the lock of an empty file beside the state.
    """
    path = Path(path)
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a state file")
    if not path.exists() and not (write and path.parent.is_dir()):
        missing = f"the folder {path.parent}" if write else path
        raise InputError(f"{missing} does not exist")
    if path.exists() and 0 < path.stat().st_size < 100:  # SQLite takes one byte for an empty file
        raise InputError(f"{path} is damaged, or is not a streamnv state file")
    lock = Path(f"{path.resolve()}-lock")
    # A reader too may have to roll back what a killed writer left.
    with explained(str(path)), _connected(path.resolve(), write, WAIT_SECONDS) as file:
        file.execute(f"PRAGMA page_size = {_PAGE_BYTES}")
        file.execute("PRAGMA secure_delete = OFF")
        file.execute("BEGIN IMMEDIATE" if write else "BEGIN")
        give_up = time.monotonic() + WAIT_SECONDS
        while write and _is_held(lock):  # this writer got in between two of the other's commits
            file.execute("ROLLBACK")
            if time.monotonic() > give_up:
                raise InputError(f"{path} is in use by another writer. Try again later")
            time.sleep(0.1)
            file.execute("BEGIN IMMEDIATE")
        database = Database(file, str(path), path.resolve())
        with _holding(lock) if lasting else nullcontext():
            yield database


def _connected(path: Path, create: bool, wait: float) -> closing[sqlite3.Connection]:
    address = f"{uri_of(path)}?mode={'rwc' if create else 'rw'}"
    return closing(sqlite3.connect(address, wait, isolation_level=None, uri=True))


@contextmanager
def _holding(lock: Path) -> Iterator[None]:
    """Hold the lock file. A writer touches it only with the state locked, so no two race for it."""
    try:
        with _connected(lock, create=True, wait=0) as file:
            file.execute("PRAGMA journal_mode = OFF")
            file.execute("BEGIN EXCLUSIVE")
            yield
    finally:
        with suppress(OSError):
            lock.unlink()


def _is_held(lock: Path) -> bool:
    """True if a running writer holds the lock file. A killed one leaves it behind, unlocked."""
    try:
        with _connected(lock, create=False, wait=0) as file:
            file.execute("PRAGMA schema_version")
    except sqlite3.Error as error:
        return error.sqlite_errorcode == sqlite3.SQLITE_BUSY
    return False


@contextmanager
def in_memory(content: bytes | None = None) -> Iterator[Database]:
    """A state file in memory: an empty one, or one with these bytes."""
    name = "the stored state"
    with explained(name), closing(sqlite3.connect(":memory:", isolation_level=None)) as memory:
        if content:
            memory.deserialize(content)
        memory.execute("BEGIN")
        yield Database(memory, name)


@contextmanager
def explained(name: str) -> Iterator[None]:
    """Turn damage and SQLite's errors into messages that name the file and a remedy."""
    damaged = f"{name} is damaged, and was left as it is. Restore a copy, or start a new file"
    try:
        yield
    except DamagedError as error:
        raise InputError(damaged) from error
    except sqlite3.Error as error:
        code = getattr(error, "sqlite_errorcode", sqlite3.SQLITE_ERROR) & 0xFF
        if code == sqlite3.SQLITE_BUSY:
            raise InputError(f"{name} is in use by another writer. Try again later") from error
        if code == sqlite3.SQLITE_NOTADB:
            raise InputError(f"{name} is damaged, or is not a streamnv state file") from error
        if code == sqlite3.SQLITE_CORRUPT or _SIGNS_OF_DAMAGE.search(str(error)):
            raise InputError(damaged) from error
        raise InputError(f"{name}: {error}. The stored state is as it was") from error
