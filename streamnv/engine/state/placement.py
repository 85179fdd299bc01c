"""Which rows of the tiles each store has. A series keeps its slot until its store moves."""

from typing import NamedTuple

import numpy as np

from streamnv.engine.items.catalogue import Catalogue, Growth
from streamnv.kernels.compile.processor import LANES
from streamnv.kernels.types import Integers

_SPARE_SHARE = 32  # one row in so many waits for stores that outgrow theirs
_HEADROOM_SHARE = 8  # such a store gets one more row for so many


class Placement(NamedTuple):
    first_slots: Integers  # by store
    rooms: Integers  # how many slots each has
    used: int  # the slots from here on are free
    length: int

    @classmethod
    def of(cls, sizes: Integers) -> "Placement":
        first_slots, rooms, used = _packed(sizes)
        return cls(first_slots, rooms, used, used + used // _SPARE_SHARE)

    def slots(self, catalogue: Catalogue) -> Integers:
        return self.first_slots[catalogue.store_of] + catalogue.positions

    def grown(self, growth: Growth) -> tuple["Placement", bool]:
        """Stores that need more room move to the free slots. True if all must move instead."""
        sizes = growth.after.sizes
        first_slots, rooms = np.zeros((2, len(sizes)), np.int64)
        first_slots[growth.stores], rooms[growth.stores] = self.first_slots, self.rooms
        cramped = sizes > rooms
        wanted = np.where(cramped, sizes + (rooms > 0) * (sizes // _HEADROOM_SHARE), rooms)
        firsts, rooms[cramped], more = _packed(wanted[cramped])
        if self.used + more > self.length:
            return Placement.of(wanted), True
        first_slots[cramped] = self.used + firsts
        return Placement(first_slots, rooms, self.used + more, self.length), False

    def parts(self, stores: Integers, count: int) -> list[Integers]:
        """Split the stores into about `count` parts of like size. No two parts share a tile."""
        if count <= 1:
            return [stores]
        stores = stores[self.first_slots[stores].argsort()]
        tiles, ends = self.first_slots[stores] // LANES, self.rooms[stores].cumsum()
        cuts = ends.searchsorted(np.arange(1, count) * ends[-1] / count, "right")
        cuts = np.unique(tiles.searchsorted(tiles[cuts]))
        return np.split(stores, cuts[cuts > 0])


def _packed(sizes: Integers) -> tuple[Integers, Integers, int]:
    """Each store's first slot and room, and the slots that they take in whole tiles.

    A store with less than a tile gets a power of two. From the largest down, none spans two tiles.
    """
    powers = 1 << np.ceil(np.log2(np.maximum(sizes, 1))).astype(np.int64)
    rooms = np.where(sizes < LANES, powers, -(-sizes // LANES) * LANES)
    sequence, first_slots = (
        np.argsort(-np.minimum(rooms, LANES), kind="stable"),
        np.empty_like(rooms),
    )
    first_slots[sequence] = rooms[sequence].cumsum() - rooms[sequence]
    return first_slots, rooms, -(-int(rooms.sum()) // LANES) * LANES
