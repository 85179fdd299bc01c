"""Copies of single stores' state, from which their last periods can be learned again."""

import numpy as np

from streamnv.engine.state.columns import Columns
from streamnv.kernels.rows.snapshots import GROUP, StoreSlots, Words, pack_stores, unpack_stores
from streamnv.kernels.types import Flags, Integers

NONE = 2**40  # as the period of a snapshot: later than any
SERIES_AT_ONCE = 2048  # the scratch space of so many stays in the cache


class Snapshots:
    """At most one snapshot for each store."""

    def __init__(self, stores: int) -> None:
        self.periods = np.full(stores, NONE)  # the last that each had learned
        self._packed = np.full(stores, None, object)

    def renumbered(self, places: Integers, stores: int) -> "Snapshots":
        larger = Snapshots(stores)
        larger.periods[places], larger._packed[places] = self.periods, self._packed
        return larger

    def take(self, columns: Columns, periods: Integers, stores: Integers) -> None:
        series, of_stores, slots = _arguments(columns, stores)
        most = _most_words(series) * slots.sizes.sum() + (_most_words(of_stores) + 1) * len(stores)
        packed, ends = np.empty(most, np.int64), np.empty(len(stores), np.int64)
        pack_stores(series, of_stores, slots, packed, ends)
        bounds = ends.tolist()
        for store, begin, end in zip(stores.tolist(), [0, *bounds], bounds, strict=False):
            self._packed[store] = packed[begin:end].tobytes()
        self.periods[stores] = periods[stores]

    def restore(self, columns: Columns, stores: Integers) -> None:
        packed = np.frombuffer(b"".join(self._packed[stores]), np.int64)
        unpack_stores(*_arguments(columns, stores), packed)

    def drop(self, stores: Flags) -> None:
        self.periods[stores], self._packed[stores] = NONE, None

    def take_over(self, other: "Snapshots", stores: Flags) -> None:
        self.periods[stores], self._packed[stores] = other.periods[stores], other._packed[stores]
        other.drop(stores)


def _arguments(columns: Columns, stores: Integers) -> tuple[Words, Words, StoreSlots]:
    series, of_stores = (
        Words(each.words, each.blank_row) for each in (columns.series, columns.stores)
    )
    first_slots, sizes = columns.placement.first_slots, columns.catalogue.sizes
    return series, of_stores, StoreSlots(stores, first_slots[stores], sizes[stores])


def _most_words(words: Words) -> int:
    return len(words.blank) + len(words.blank) // GROUP + 1
