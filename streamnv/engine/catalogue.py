"""Which series a fleet holds. They are sorted by store and item, so a store's lie together."""

from typing import NamedTuple

import numpy as np
import polars as pl

from streamnv.kernels.types import Integers
from streamnv.messages import InputError
from streamnv.settings import MAX_SERIES

KEYS = ["store", "item"]


class Moves(NamedTuple):
    """Where the series and the stores of a catalogue lie in a larger one."""

    series: Integers
    stores: Integers


class Catalogue(NamedTuple):
    keys: pl.DataFrame
    store_of: Integers  # each series' store
    firsts: Integers  # each store's first series, and one past the last store's

    @classmethod
    def of(cls, keys: pl.DataFrame | None = None) -> "Catalogue":
        """`keys` are distinct and sorted."""
        keys = pl.DataFrame(schema=dict.fromkeys(KEYS, pl.String)) if keys is None else keys
        store_of = keys["store"].rle_id().to_numpy().astype(np.int32)
        return cls(keys, store_of, np.concatenate([[0], np.bincount(store_of).cumsum()]))

    @property
    def stores(self) -> int:
        return len(self.firsts) - 1

    def places(self, keys: pl.DataFrame) -> Integers:
        """The series of each pair, or -1."""
        if keys is self.keys or keys.equals(self.keys):
            return np.arange(keys.height, dtype=np.int32)
        found = keys.join(self.keys.with_row_index(), on=KEYS, how="left", maintain_order="left")
        return found["index"].cast(pl.Int32).fill_null(-1).to_numpy()

    @property
    def store_names(self) -> pl.Series:
        return self.keys["store"].gather(self.firsts[:-1])

    def including(self, keys: pl.DataFrame) -> tuple["Catalogue", Integers, Moves | None]:
        """A catalogue with these sorted pairs too, their series, and the moves if any is new."""
        if not self.keys.height and keys.height <= MAX_SERIES:
            nothing = np.zeros(0, np.int32)
            return (
                Catalogue.of(keys),
                np.arange(keys.height, dtype=np.int32),
                Moves(nothing, nothing),
            )
        places = self.places(keys)
        new = places < 0
        if not new.any():
            return self, places, None
        merged = pl.concat([self.keys, keys.filter(new)]).with_row_index().sort(KEYS)
        if merged.height > MAX_SERIES:
            raise InputError(f"a fleet holds at most {MAX_SERIES:,} series; split it by store")
        moved = np.empty(merged.height, np.int32)
        moved[merged["index"].to_numpy()] = np.arange(merged.height)
        places = np.where(new, self.keys.height + new.cumsum() - 1, places)
        larger = Catalogue.of(merged.drop("index"))
        moves = Moves(moved[: self.keys.height], larger.store_of[moved[self.firsts[:-1]]])
        return larger, moved[places], moves
