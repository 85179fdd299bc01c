"""Numbering the pairs of store and item in a batch."""

import numpy as np

from streamnv.kernels.jit import inline, jit
from streamnv.kernels.types import Integers, unsigned

_ODD = np.uint64(0x9E3779B97F4A7C15)


@inline
def _slot(store: np.uint64, item: np.uint64, mask: np.uint64) -> np.uint64:
    return (((store * _ODD + item) * _ODD) >> np.uint64(32)) & mask


@jit
def number_pairs(
    stores: Integers, items: Integers, table: Integers, numbers: Integers, first_rows: Integers
) -> int:
    """Number pairs of hashes as they appear, and return their count, or -1 past `first_rows`.

    `table` is an empty open-addressing table whose length is a power of two.
    """
    count, mask = 0, np.uint64(len(table) - 1)
    for row in range(len(numbers)):
        store, item = stores[row], items[row]
        if row and store == stores[row - 1] and item == items[row - 1]:
            numbers[row] = numbers[row - 1]
            continue
        slot = _slot(store, item, mask)
        while table[slot]:
            first = unsigned(first_rows[unsigned(table[slot] - 1)])
            if stores[first] == store and items[first] == item:
                break
            slot = (slot + np.uint64(1)) & mask
        if table[slot] == 0:
            if count == len(first_rows):
                return -1
            first_rows[count] = row
            count += 1
            table[slot] = count
        numbers[row] = table[slot] - 1
    return count


@jit
def find_known(hashes: Integers, known: Integers, table: Integers, numbers: Integers) -> bool:
    """False if any is new. `number_pairs` made the table, of each known hash paired with itself."""
    mask = np.uint64(len(table) - 1)
    for row in range(len(numbers)):
        slot = _slot(hashes[row], hashes[row], mask)
        while table[slot] and known[unsigned(table[slot] - 1)] != hashes[row]:
            slot = (slot + np.uint64(1)) & mask
        if not table[slot]:
            return False
        numbers[row] = table[slot] - 1
    return True


@jit
def renumber(numbers: Integers, places: Integers) -> None:
    """In place: fresh memory costs more than the work."""
    for row in range(len(numbers)):
        numbers[row] = places[unsigned(numbers[row])]
