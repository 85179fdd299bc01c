"""Which series a fleet holds. They are numbered by store and item, so a store's lie together."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from streamnv.domain.arrays import ranges
from streamnv.domain.settings import MAX_SERIES
from streamnv.kernels.rows.keys import fill_table, find_known
from streamnv.kernels.types import Integers
from streamnv.messages import InputError

KEYS = ["store", "item"]
_GROUPS = 64  # of stores, in the chain's totals. More would part more stores, and cost memory


def groups_of(stores: pl.Series) -> Integers:
    """Each store's group, from 1 on. Spark's buckets go by this hash too, so each has few."""
    return np.array([1 + zlib.crc32(name.encode()) % _GROUPS for name in stores], np.int64)


class Growth(NamedTuple):
    """A catalogue and a larger one, with the places that the series and stores have in that."""

    before: "Catalogue"
    after: "Catalogue"
    series: Integers
    stores: Integers
    new_series: Integers


@dataclass(frozen=True, eq=False)
class Catalogue:
    keys: pl.DataFrame
    store_of: Integers  # each series' store
    firsts: Integers  # each store's first series, and one past the last store's
    # Each series' place among its store's, in the order of their arrival. A new series changes the
    # numbers of others but no position, so the journals and the state go by these.
    positions: Integers

    @classmethod
    def of(cls, keys: pl.DataFrame | None = None) -> "Catalogue":
        """The catalogue of distinct, sorted pairs of names."""
        keys = pl.DataFrame(schema=dict.fromkeys(KEYS, pl.String)) if keys is None else keys
        store_of = keys["store"].rle_id().to_numpy().astype(np.int32)
        firsts = np.concatenate([[0], np.bincount(store_of).cumsum()])
        return cls(
            keys, store_of, firsts, (np.arange(len(keys)) - firsts[store_of]).astype(np.int32)
        )

    @property
    def stores(self) -> int:
        return len(self.firsts) - 1

    @cached_property
    def sizes(self) -> Integers:
        return np.diff(self.firsts)

    @cached_property
    def most_items(self) -> int:
        return int(self.sizes.max(initial=0))

    @cached_property
    def by_position(self) -> Integers:
        """The series of each store, in the order of their positions."""
        series = np.empty_like(self.positions)
        series[self.firsts[self.store_of] + self.positions] = np.arange(len(series))
        return series

    @cached_property
    def store_names(self) -> pl.Series:
        return self.keys["store"].gather(self.firsts[:-1])

    @cached_property
    def groups(self) -> tuple[Integers, Integers]:
        """The groups that have a store, and each store's place among them."""
        return np.unique(groups_of(self.store_names), return_inverse=True)

    def stores_named(self, names: Sequence[str]) -> Integers:
        return self.store_names.is_in(names).arg_true().to_numpy().astype(np.int64)

    def series_of(self, stores: Integers) -> Integers:
        return ranges(self.firsts[stores], self.firsts[stores + 1])

    def places(self, keys: pl.DataFrame) -> Integers:
        """The series of each pair of names, or -1."""
        if keys is self.keys:
            return np.arange(keys.height, dtype=np.int32)
        return self._found(keys[KEYS])

    def places_of(self, stores: pl.Series, items: pl.Series) -> Integers:
        """The series of each row of a batch. Most batches repeat the names of the one before."""
        places, names = self._last_batch
        if names and items.equals(names[1]) and stores.equals(names[0]):
            return places
        found = self._found(pl.DataFrame([stores, items]))
        if 0 < len(found) <= 2 * self.keys.height and found.min() >= 0:
            # Our own names are kept, as the batch's may hold a much larger table in memory.
            names = self.keys[found].get_columns() if np.array_equal(found, places) else []
            self._last_batch[:] = found, names
        return found

    def _found(self, keys: pl.DataFrame) -> Integers:
        places = np.empty(keys.height, np.int32)
        find_known(_hashes_of(keys), self._hashes, self._table, places)
        return places

    @cached_property
    def _last_batch(self) -> list[Any]:
        return [(), []]

    @cached_property
    def _hashes(self) -> Integers:
        return _hashes_of(self.keys)

    @cached_property
    def _table(self) -> Integers:
        fill_table(self._hashes, table := np.zeros(4 << self.keys.height.bit_length(), np.int32))
        return table

    def grown(self, new: pl.DataFrame) -> Growth:
        """Add sorted pairs of names, all of which are new. Only their stores are sorted again."""
        known, total = self.keys.height, self.keys.height + new.height
        if total > MAX_SERIES:
            raise InputError(f"a fleet holds at most {MAX_SERIES:,} series; split it by store")
        if not known:
            nothing = np.zeros(0, np.int32)
            return Growth(
                self, Catalogue.of(new), nothing, nothing, np.arange(total, dtype=np.int32)
            )
        added, before = np.arange(new.height, dtype=np.int32), self._series_before(new)
        new_series, sources = (before + added).astype(np.int32), np.arange(known, dtype=np.uint32)
        keys = pl.concat([self.keys, new])[np.insert(sources, before, known + added)]
        series, plain = np.delete(np.arange(total, dtype=np.int32), new_series), Catalogue.of(keys)
        stores, sizes = plain.store_of[series[self.firsts[:-1]]], np.zeros(plain.stores, np.int32)
        sizes[stores], of_new = self.sizes, plain.store_of[new_series]
        earlier = added - of_new.searchsorted(of_new)  # new ones of the same store
        positions = np.insert(self.positions, before, sizes[of_new] + earlier)
        after = Catalogue(keys, plain.store_of, plain.firsts, positions)
        vars(after)["_hashes"] = np.insert(self._hashes, before, _hashes_of(new))
        if after.stores == self.stores:
            vars(after)["groups"] = self.groups
        return Growth(self, after, series, stores, new_series)

    def _series_before(self, new: pl.DataFrame) -> Integers:
        """For each new pair, how many of the known ones sort before it."""
        stores, ends = (
            self.store_names.search_sorted(new["store"], side).to_numpy().astype(np.int64)
            for side in ("left", "right")
        )
        series = self.series_of(np.unique(stores[stores < ends]))
        is_known = pl.concat([self.keys[series], new]).with_row_index().sort(KEYS)[
            "index"
        ].to_numpy() < len(series)
        within = is_known.cumsum()[~is_known] - series.searchsorted(self.firsts[stores])
        return self.firsts[stores] + within


def _hashes_of(keys: pl.DataFrame) -> Integers:
    """Hashes compare ten times quicker than text. Among a million, a clash has odds of 3e-8."""
    return keys.hash_rows().to_numpy().view(np.int64)
