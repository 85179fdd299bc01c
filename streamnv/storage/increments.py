"""Saving a state again and again, each time only what has changed."""

from collections import Counter
from collections.abc import Collection
from itertools import chain

import numpy as np

from streamnv.engine.core import Engine
from streamnv.engine.history.archive import Archive
from streamnv.storage import codec, history
from streamnv.storage.database import Database, Pieces

_LEAST_SERIES_A_PIECE, _MOST_PIECES = 32, 1024


class Saver:
    """The one writer of a state. It stores a piece for each store, or for a few small ones."""

    def __init__(self, engine: Engine, database: Database) -> None:
        self._engine, self._database = engine, database
        self._stores = engine.ledger.catalogue.store_names.clear()
        self._cuts: list[int] = []  # the first store of each piece, and one past the last store
        self._feed: dict[str, bytes] = {}  # the feed's parts as last saved
        self._history: Archive | None = None  # likewise
        self._appends: Counter[str] = Counter()  # by part, since it was last written whole

    def save(self, changed_stores: Collection[str]) -> None:
        """Write what these stores have learned, and what is new in the engine's `feed` parts.

        The first save, and one that finds a new store, writes the whole state.
        """
        engine, database = self._engine, self._database
        has_news = engine.history is not self._history
        if has_news:
            history.write_chunks(engine, database)
        if self._cuts and self._stores.equals(engine.ledger.catalogue.store_names):
            feed, dropped = self._feed_changes()
            past = history.pieces(engine, self._history) if has_news else ()
            pieces = chain(self._learned(changed_stores), past, feed)
            database.write(pieces, whole=False, dropped=dropped)
        else:
            self._cut_into_pieces()
            self._appends.clear()
            database.write(codec.pieces(engine, self._cuts), whole=True)
            database.use_small_pages()
        self._feed = dict(engine.feed)
        if has_news:
            self._history = engine.history = history.left_in(engine.history, database)
        database.lock_again()

    def _cut_into_pieces(self) -> None:
        catalogue = self._engine.ledger.catalogue
        size = max(_LEAST_SERIES_A_PIECE, len(self._engine) // _MOST_PIECES)
        starts = np.flatnonzero(np.diff(catalogue.firsts[:-1] // size, prepend=-1))
        self._stores = catalogue.store_names
        self._cuts = [*(starts.tolist() or [0]), catalogue.stores]

    def _learned(self, stores: Collection[str]) -> Pieces:
        if not stores:
            return ()
        indices = self._stores.is_in(list(stores)).arg_true().to_numpy()
        numbers = np.unique(np.searchsorted(self._cuts, indices, "right") - 1)
        return codec.learned_pieces(self._engine, self._cuts, numbers.tolist())

    def _feed_changes(self) -> tuple[Pieces, list[str]]:
        """The pieces to write, and the names to drop first. A part that grew gets only its end."""
        pieces, gone = [], self._feed.keys() - self._engine.feed.keys()
        dropped = [codec.FEED + name for name in gone]
        for name, content in self._engine.feed.items():
            if content == (saved := self._feed.get(name)):
                continue
            if saved and content.startswith(saved):
                self._appends[name] += 1
                content = content[len(saved) :]
            elif self._appends.pop(name, 0):
                dropped.append(codec.FEED + name)
            pieces.append((codec.FEED + name, self._appends[name], codec.byte_parts(content)))
        return pieces, dropped
