"""Numbering the pairs of store and item in a batch."""

from streamnv.kernels.compile import inline, kernel
from streamnv.kernels.types import Integers, unsigned

_ODD = 0x1E3779B97F4A7C15  # its products mix all the bits of a hash


@inline
def _slot(store: int, item: int, mask: int) -> int:
    return (((store * _ODD + item) * _ODD) >> 32) & mask


@kernel
def number_pairs(
    stores: Integers, items: Integers, table: Integers, numbers: Integers, first_rows: Integers
) -> int:
    """Number pairs of hashes as they appear, and return their count, or -1 past `first_rows`.

    `table` is an empty open-addressing table whose length is a power of two.
    """
    count, mask = 0, len(table) - 1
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
            slot = (slot + 1) & mask
        if table[slot] == 0:
            if count == len(first_rows):
                return -1
            first_rows[count] = row
            count += 1
            table[slot] = count
        numbers[row] = table[slot] - 1
    return count


@kernel
def fill_table(hashes: Integers, table: Integers) -> None:
    """Enter distinct hashes in an empty open-addressing table whose length is a power of two."""
    mask = len(table) - 1
    for number in range(len(hashes)):
        slot = hashes[number] & mask
        while table[slot]:
            slot = (slot + 1) & mask
        table[slot] = number + 1


@kernel
def find_known(hashes: Integers, known: Integers, table: Integers, numbers: Integers) -> int:
    """Write each hash's place among the known ones, or -1. Returns how many are new."""
    mask, new = len(table) - 1, 0
    for row in range(len(numbers)):
        slot = hashes[row] & mask
        while table[slot] and known[table[slot] - 1] != hashes[row]:
            slot = (slot + 1) & mask
        numbers[row] = table[slot] - 1
        new += table[slot] == 0
    return new


@kernel
def renumber(numbers: Integers, places: Integers) -> None:
    """Replace each number with its place. A new array would cost more than the work."""
    for row in range(len(numbers)):
        numbers[row] = places[unsigned(numbers[row])]


@kernel
def number_kinds(values: Integers, kinds: Integers, numbers: Integers) -> int:
    """Number values of few kinds as they appear, and return how many kinds there are."""
    count = number = 0
    for row in range(len(values)):
        if count == 0 or kinds[number] != values[row]:
            number, kinds[count] = 0, values[row]
            while kinds[number] != values[row]:
                number += 1
            count += number == count
        numbers[row] = number
    return count
