"""One kind of the history's rows, in packed chunks. Adding rows reads none of them.

A row names its series by an id. Unlike a series' number, that stays when others are added.
"""

from collections.abc import Callable, Iterator, Sequence
from hashlib import blake2b
from typing import NamedTuple

import numpy as np

from streamnv.domain.arrays import extremes
from streamnv.engine.history.packing import Table, length_of, packed, rows_of, stacked, unpacked
from streamnv.engine.items.catalogue import Catalogue
from streamnv.kernels.types import NEVER, Flags, Integers
from streamnv.messages import InputError

Source = Callable[[Sequence[str]], Iterator[bytes]]  # gives the chunks of these keys from a file
# Fewer rows are not worth a chunk, and with more, reading one store would unpack too many others.
_FEWEST_ROWS, _MOST_ROWS = 8192, 65536


class LostHistoryError(InputError):
    """The file that the history was left in no longer has it."""


class Chunk(NamedTuple):
    key: str  # the digest of its content
    first_store: str
    last_store: str
    first_period: int
    last_period: int
    content: bytes | None = None  # until it is saved


class Ids(NamedTuple):
    """The ids of a catalogue's series. A merged series has several."""

    catalogue: Catalogue
    series: Integers  # by id, or -1 once it is forgotten
    of_series: Integers

    @classmethod
    def of(cls, catalogue: Catalogue, series: Integers) -> "Ids":
        """These ids, and a new one for each series that has none."""
        of_series = np.full(catalogue.keys.height + 1, -1, np.int32)
        of_series[series] = np.arange(len(series), dtype=np.int32)
        new = np.flatnonzero(of_series[:-1] < 0)
        of_series[new] = np.arange(len(series), len(series) + len(new))
        return cls(catalogue, np.concatenate([series, new], dtype=np.int32), of_series[:-1])

    def are_merged(self) -> bool:
        return int(np.count_nonzero(self.series >= 0)) > len(self.of_series)


class Selection(NamedTuple):
    """Some stores' rows from the period `first` to `last`."""

    stores: Flags
    first: int = NEVER
    last: int = -NEVER

    def holds(self, table: Table, ids: Ids) -> Flags:
        is_wanted = np.append(self.stores[ids.catalogue.store_of], False)[ids.series[table["id"]]]
        return is_wanted & (self.first <= table["period"]) & (table["period"] <= self.last)

    def may_touch(self, chunks: Sequence[Chunk], ids: Ids) -> list[Chunk]:
        chunks = [c for c in chunks if self.first <= c.last_period and c.first_period <= self.last]
        if not chunks:
            return []
        names = ids.catalogue.store_names.filter(self.stores).to_numpy()
        begins = names.searchsorted([chunk.first_store for chunk in chunks], "left")
        ends = names.searchsorted([chunk.last_store for chunk in chunks], "right")
        return [chunk for chunk, touches in zip(chunks, begins < ends, strict=True) if touches]


class Log(NamedTuple):
    """Rows with an `id` and a `period`, in the order in which they were added."""

    chunks: tuple[Chunk, ...] = ()
    tail: tuple[Table, ...] = ()  # the latest rows, until they are enough for a chunk
    tail_rows: int = 0

    def with_rows(self, table: Table) -> "Log":
        return Log(self.chunks, (*self.tail, table), self.tail_rows + len(table["id"]))

    def is_due(self) -> bool:
        return self.tail_rows >= _FEWEST_ROWS

    def sealed(self, ids: Ids, kept_from: int, span: int) -> "Log":
        """The log with its tail as chunks. Each lies in one `span`, to expire in time."""
        table, new = self.tail_table(kept_from), []
        if table is not None:
            periods = table["period"]
            first, last = (end // span for end in extremes(periods))
            blocks = [table]
            if first < last:
                blocks = [rows_of(table, periods // span == at) for at in range(first, last + 1)]
            new = [chunk for block in blocks for chunk in _chunks_of(block, ids)]
        return Log((*self.expired(kept_from).chunks, *new))

    def expired(self, kept_from: int) -> "Log":
        return self._replace(chunks=tuple(c for c in self.chunks if c.last_period >= kept_from))

    def tail_table(self, kept_from: int) -> Table | None:
        if not self.tail_rows:
            return None
        table = stacked(self.tail)
        if extremes(table["period"])[0] < kept_from:
            table = rows_of(table, table["period"] >= kept_from)
        return table if length_of(table) else None

    def read(self, selection: Selection, ids: Ids, source: Source) -> list[Table]:
        stored = map(unpacked, contents_of(selection.may_touch(self.chunks, ids), source))
        tail = [stacked(self.tail)] if self.tail else []
        return [rows_of(t, selection.holds(t, ids)) for tables in (stored, tail) for t in tables]

    def without(self, selection: Selection, ids: Ids, source: Source) -> "Log":
        touched, rewritten = selection.may_touch(self.chunks, ids), {}
        for chunk, content in zip(touched, contents_of(touched, source), strict=True):
            if (gone := selection.holds(table := unpacked(content), ids)).any():
                rewritten[chunk.key] = _chunks_of(rows_of(table, ~gone), ids)
        log = Log(tuple(new for old in self.chunks for new in rewritten.get(old.key, [old])))
        if not self.tail:
            return log
        return log.with_rows(rows_of(tail := stacked(self.tail), ~selection.holds(tail, ids)))


def key_of(content: bytes) -> str:
    return blake2b(content, digest_size=16).hexdigest()


def contents_of(chunks: Sequence[Chunk], source: Source) -> Iterator[bytes]:
    stored = source([chunk.key for chunk in chunks if chunk.content is None])
    for chunk in chunks:
        yield next(stored) if chunk.content is None else chunk.content


def _chunks_of(table: Table, ids: Ids) -> list[Chunk]:
    series, chunks = ids.series.take(table["id"]), []
    if len(series) and extremes(series)[0] < 0:
        table, series = rows_of(table, series >= 0), series[series >= 0]
    for start in range(0, len(series), _MOST_ROWS):
        rows = slice(start, start + _MOST_ROWS)
        content, periods = packed(rows_of(table, rows)), table["period"][rows]
        first, last = (ids.catalogue.keys[end, 0] for end in extremes(series[rows]))
        chunks.append(Chunk(key_of(content), first, last, *extremes(periods), content))
    return chunks
