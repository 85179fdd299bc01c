"""Saving a state again and again, each time only what has changed."""

from collections.abc import Collection, Sequence
from itertools import chain

import msgspec
import numpy as np

from streamnv.engine.core import Engine
from streamnv.storage import codec
from streamnv.storage.database import Database
from streamnv.storage.patches import Change

_LEAST_SERIES_A_PIECE, _MOST_PIECES = 32, 1024
# Patches are folded into their parts once they outgrow both those parts and these limits.
_LEAST_PATCH_BYTES, _MOST_PATCHES = 1 << 20, 10_000


class Saver:
    """For the one writer of a state, which it stores in a piece for each store or few stores."""

    def __init__(self, engine: Engine, database: Database) -> None:
        self._engine, self._database = engine, database
        self._stores = engine.ledger.catalogue.store_names.clear()
        self._cuts: list[int] = []
        self._feed: dict[str, bytes] = {}  # as last written whole
        self._patches = self._patch_bytes = 0

    @property
    def takes_patches(self) -> bool:
        """Otherwise the next save needs the engine's `feed` brought up to date."""
        room = max(_LEAST_PATCH_BYTES, sum(map(len, self._feed.values())))
        return (
            self._has_same_stores() and self._patches < _MOST_PATCHES and self._patch_bytes < room
        )

    def save(self, taught: Collection[str], changes: Sequence[Change] | None) -> None:
        """Only the `taught` stores have changed. Without `changes`, `feed` is written as it is."""
        engine, database = self._engine, self._database
        if not self._has_same_stores():
            assert changes is None
            self._cut()
            database.write(codec.pieces(engine, self._cuts), whole=True)
            database.use_small_pages()
        elif changes is None:
            feed = {
                name: part for name, part in engine.feed.items() if part != self._feed.get(name)
            }
            pieces = chain(self._learned(taught), codec.feed_pieces(feed))
            database.write(pieces, whole=False, dropped=[codec.PATCHES])
        else:
            patch = msgspec.json.encode(changes)
            pieces = chain(self._learned(taught), [(codec.PATCHES, self._patches, [patch])])
            database.write(pieces, whole=False)
            self._patches, self._patch_bytes = self._patches + 1, self._patch_bytes + len(patch)
        if changes is None:
            self._feed, self._patches, self._patch_bytes = dict(engine.feed), 0, 0
        database.lock_again()

    def _has_same_stores(self) -> bool:
        return bool(self._cuts) and self._stores.equals(self._engine.ledger.catalogue.store_names)

    def _cut(self) -> None:
        catalogue = self._engine.ledger.catalogue
        size = max(_LEAST_SERIES_A_PIECE, len(self._engine) // _MOST_PIECES)
        starts = np.flatnonzero(np.diff(catalogue.firsts[:-1] // size, prepend=-1))
        self._stores, self._cuts = (
            catalogue.store_names,
            [*(starts.tolist() or [0]), catalogue.stores],
        )

    def _learned(self, taught: Collection[str]) -> codec.Pieces:
        if not taught:
            return ()
        stores = self._stores.is_in(list(taught)).arg_true().to_numpy()
        numbers = np.unique(np.searchsorted(self._cuts, stores, "right") - 1)
        return codec.learned_pieces(self._engine, self._cuts, numbers.tolist())
