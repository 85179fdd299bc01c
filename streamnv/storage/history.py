"""The history in a state file. Its chunks stay there, and are read only when they are needed."""

import json
import os
import sqlite3
import weakref
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from streamnv.domain.settings import HISTORY_DAYS
from streamnv.engine.core import Engine
from streamnv.engine.history.archive import COVERAGE, LOGS, Archive
from streamnv.engine.history.log import Chunk, Ids, Log, LostHistoryError, contents_of, key_of
from streamnv.engine.history.packing import packed, unpacked
from streamnv.engine.rows.ledger import Ledger
from streamnv.messages import InputError, note
from streamnv.storage.bundle import Bundle
from streamnv.storage.database import DamagedError, Database, Pieces, chunk_in, opened, uri_of

_LIMIT, _INDEX, _IDS, _STORES = (f"history/{name}" for name in ("limit", "index", "ids", "stores"))
_MOST_HELD = 64  # files, since a process may open only so many
_held_files: "weakref.WeakSet[HistoryFile]" = weakref.WeakSet()


class HistoryFile:
    """The file that has a fleet's chunks.

    It is held open without a lock, so that they outlast its being moved or deleted. On Windows that
    would forbid both.
    """

    def __init__(self, path: Path) -> None:
        self._path, self._held = path, None
        if os.name == "posix" and len(_held_files) < _MOST_HELD:
            address = f"{uri_of(path)}?mode=ro&immutable=1"
            self._held = sqlite3.connect(address, uri=True, check_same_thread=False)
            weakref.finalize(self, self._held.close)
            _held_files.add(self)

    def __call__(self, keys: Sequence[str]) -> Iterator[bytes]:
        found = 0
        try:
            with opened(self._path, write=False) as database:
                for key in keys:
                    yield _checked(key, database.chunk(key))
                    found += 1
        except InputError:
            yield from map(self._from_held, keys[found:])

    def _from_held(self, key: str) -> bytes:
        try:
            return _checked(key, None if self._held is None else chunk_in(self._held, key))
        except (DamagedError, sqlite3.Error):
            raise LostHistoryError(
                f"the history in {self._path} is damaged, or has changed since it was loaded "
                "(load it again, restore a copy, or clear it with --history-days 0)"
            ) from None


def _checked(key: str, content: object) -> bytes:
    if not isinstance(content, bytes) or key_of(content) != key:
        raise DamagedError
    return content


def write_chunks(engine: Engine, database: Database | Bundle) -> None:
    """Add the chunks that the database lacks, and delete those that the history no longer has."""
    history = engine.history = engine.history.after_tonight().sealed(engine.settings.frequency)
    stored = database.chunk_keys()
    chunks = {chunk.key: chunk for name in LOGS for chunk in getattr(history, name).chunks}
    # Those from another file come first, while this one can still be read.
    new = [chunk for key, chunk in chunks.items() if key not in stored]
    new.sort(key=lambda chunk: chunk.content is not None)
    try:
        for chunk, content in zip(new, contents_of(new, history.source), strict=True):
            database.put_chunk(chunk.key, content)
    except LostHistoryError:
        note("The history starts anew, since its file is damaged or has changed.")
        engine.history = Archive.starting(engine.ledger, history.days)
        write_chunks(engine, database)
    else:
        database.drop_chunks(stored - chunks.keys())


def left_in(history: Archive, database: Database | Bundle) -> Archive:
    """The history without the chunks that this file now has."""
    logs = {name: getattr(history, name) for name in LOGS}
    if database.path is None or not any(log.chunks for log in logs.values()):
        return history
    for name, log in logs.items():
        if any(chunk.content for chunk in log.chunks):
            logs[name] = log._replace(chunks=tuple(Chunk(*chunk[:-1]) for chunk in log.chunks))
    return history._replace(**logs, source=HistoryFile(database.path))


def pieces(engine: Engine, saved: Archive | None = None) -> Pieces:
    """The parts that list the chunks and hold the latest rows, if they differ from the `saved`."""
    history = engine.history
    yield _LIMIT, 0, [json.dumps({"days": history.days, "kept_from": history.kept_from}).encode()]
    logs = {name: getattr(history, name) for name in LOGS}
    if saved is None or any(log.chunks is not getattr(saved, n).chunks for n, log in logs.items()):
        index = {name: [chunk[:-1] for chunk in log.chunks] for name, log in logs.items()}
        yield _INDEX, 0, [json.dumps(index).encode()]
    if saved is None or saved.ids is not history.ids:
        yield _IDS, 0, [packed({"id": history.ids.series})] if len(history.ids.series) else []
    if saved is None or saved.coverage is not history.coverage:
        columns = {name: history.coverage[name] for name in COVERAGE.names or ()}
        yield _STORES, 0, [packed(columns)] if len(history.coverage) else []
    for name, log in logs.items():
        tail = log.tail_table(history.kept_from)
        yield f"history/{name}", 0, [] if tail is None else [packed(tail)]


def read(database: Database | Bundle, ledger: Ledger) -> Archive:
    """The stored history. That of a state without one starts now."""
    if not (limit := b"".join(database.read(_LIMIT))):
        return Archive.starting(ledger, HISTORY_DAYS)
    history = Archive.starting(ledger, (limits := json.loads(limit))["days"])
    for part in database.read(_IDS):
        history = history._replace(ids=Ids.of(ledger.catalogue, unpacked(part)["id"]))
    for part in database.read(_STORES):
        for name, column in unpacked(part).items():
            history.coverage[name] = column
    logs: dict[str, Any] = {}
    for name, listed in json.loads(b"".join(database.read(_INDEX))).items():
        chunks = [Chunk(*chunk) for chunk in listed]
        if database.path is None:
            chunks = [c._replace(content=_checked(c.key, database.chunk(c.key))) for c in chunks]
        logs[name] = Log(tuple(chunks))
        for part in database.read(f"history/{name}"):
            logs[name] = logs[name].with_rows(unpacked(part))
    history = history._replace(kept_from=limits["kept_from"], **logs)
    return left_in(history, database)
