"""Stores' rows of the state, without the words that are still as in a new row.

The rows of a store that share a tile are packed together. Each GROUP words of them become one word
with a bit for each that differs in any row, and then those words of each row.
"""

from typing import NamedTuple

from streamnv.kernels.compile import inline, kernel, lanes
from streamnv.kernels.compile.processor import LANES
from streamnv.kernels.types import Integers

GROUP = 60


class Words(NamedTuple):
    tiles: Integers
    blank: Integers  # a new row


class StoreSlots(NamedTuple):
    """For each of some stores: its row, and the rows of its series."""

    stores: Integers
    first_slots: Integers
    sizes: Integers


@inline
def _pack_rows(words: Words, row: int, rows: int, packed: Integers, at: int) -> int:
    tile, begin = words.tiles[row // LANES], row % LANES
    for first in range(0, len(words.blank), GROUP):
        head, kept = at, 0
        at += 1
        for word in range(first, min(first + GROUP, len(words.blank))):
            differs = False
            for lane in lanes(begin, begin + rows):
                packed[lane + (at - begin)] = found = tile[word, lane]
                differs |= found != words.blank[word]
            at, kept = at + rows * differs, kept | int(differs) << (word - first)
        packed[head] = kept
    return at


@inline
def _unpack_rows(words: Words, row: int, rows: int, packed: Integers, at: int) -> int:
    tile, begin = words.tiles[row // LANES], row % LANES
    for first in range(0, len(words.blank), GROUP):
        kept = packed[at]
        at += 1
        for word in range(first, min(first + GROUP, len(words.blank))):
            differs = kept >> (word - first) & 1
            for lane in lanes(begin, begin + rows):
                tile[word, lane] = packed[lane + (at - begin)] if differs else words.blank[word]
            at += rows * differs
    return at


@kernel
def pack_stores(
    series: Words, stores: Words, slots: StoreSlots, packed: Integers, ends: Integers
) -> None:
    """A store's snapshot is its number of series, its row and theirs."""
    at = 0
    for index, store in enumerate(slots.stores):
        packed[at] = size = slots.sizes[index]
        at = _pack_rows(stores, store, 1, packed, at + 1)
        for position in range(0, size, LANES):
            rows = min(size - position, LANES)
            at = _pack_rows(series, slots.first_slots[index] + position, rows, packed, at)
        ends[index] = at


@kernel
def unpack_stores(series: Words, stores: Words, slots: StoreSlots, packed: Integers) -> None:
    """A series that has been added since the snapshot becomes new again."""
    at = 0
    for index, store in enumerate(slots.stores):
        size, first = packed[at], slots.first_slots[index]
        at = _unpack_rows(stores, store, 1, packed, at + 1)
        for position in range(0, size, LANES):
            at = _unpack_rows(series, first + position, min(size - position, LANES), packed, at)
        for slot in range(first + size, first + slots.sizes[index]):
            for word in range(len(series.blank)):
                series.tiles[slot // LANES, word, slot % LANES] = series.blank[word]
